//! Delimited text, as programs and spreadsheets write it.
//!
//! This uses the `csv` crate, as Arrow's reader does, but directly: that reader cannot say which
//! line a row was on, nor go on past a bad one.

use std::io::{Chain, Read};
use std::mem;
use std::sync::Arc;

use arrow::array::{ArrayRef, StringBuilder};
use arrow::datatypes::FieldRef;
use csv::ByteRecord;

use super::chunk::{BadLine, Chunk, ChunkSink};
use super::csv_header::{Header, HeaderTest, TitleRows, csv_parser, trim_cell};
use super::text::{TextFile, TextReader, count_line_ends};
use crate::error::{Result, invalid};
use crate::model::Options;

/// The words with which a spreadsheet's row of totals begins.
const TOTAL_LABELS: [&str; 5] = ["total", "totals", "subtotal", "grand total", "sum"];

/// A line that is put after the file. The parser takes the end of the text for a closing quote,
/// but a quote that is never closed swallows this line, and so is found out.
const SENTINEL_LINE: &str = "\n\u{1}end\n";

/// What a cell is taken to need in a chunk beyond its text, as for its offset.
const CELL_OVERHEAD_BYTES: usize = 8;

pub struct CsvFile {
    text: TextFile,
    header: Header,
}

impl CsvFile {
    /// `sample` is the start of `text`.
    pub fn open(
        text: TextFile,
        sample: &str,
        options: &Options,
        is_header: HeaderTest<'_>,
    ) -> Self {
        Self { text, header: Header::find(sample, options.delimiter, is_header) }
    }

    pub fn fields(&self) -> &[FieldRef] {
        &self.header.fields
    }

    pub fn title_rows(&self) -> Option<&TitleRows> {
        self.header.title_rows.as_ref()
    }

    /// Gives `sink` at least one chunk. The last may be empty.
    pub fn read(&self, chunk_bytes: usize, sink: ChunkSink<'_>) -> Result<()> {
        let mut records = Records::new(self.text.reader()?, self.header.delimiter);
        let mut records_to_skip = self.header.records;
        let mut builder = ChunkBuilder::new(&self.header);
        while records.advance()? {
            if records_to_skip > 0 {
                records_to_skip -= 1;
                continue;
            }
            builder.push(&records.current, records.current_line());
            if builder.bytes >= chunk_bytes {
                sink(builder.finish())?;
            }
        }
        sink(builder.finish())
    }
}

/// A cursor over the records of a file.
struct Records {
    parser: csv::Reader<Chain<TextReader, &'static [u8]>>,
    current: ByteRecord,
}

impl Records {
    fn new(text: TextReader, delimiter: u8) -> Self {
        let parser = csv_parser(text.chain(SENTINEL_LINE.as_bytes()), delimiter);
        Self { parser, current: ByteRecord::new() }
    }

    /// Moves to the next record, and returns whether there is one.
    fn advance(&mut self) -> Result<bool> {
        let line = self.parser.position().line();
        let has_record = self
            .parser
            .read_byte_record(&mut self.current)
            .map_err(|error| invalid!("line {line}: {error}"))?;
        let (text, _sentinel) = self.parser.get_mut().get_mut();
        text.end_row();

        let bytes = self.current.as_slice();
        if bytes.ends_with(SENTINEL_LINE.as_bytes()) {
            return Err(invalid!("line {line}: a quote is never closed"));
        }
        Ok(has_record && bytes != SENTINEL_LINE.trim().as_bytes())
    }

    /// The line that the current record begins on. It is counted back from the record's end, since
    /// the parser's position before a record does not count the blank lines that it then skips.
    fn current_line(&self) -> u64 {
        let last_line = self.parser.position().line() - 1;
        last_line - count_line_ends(self.current.as_slice())
    }
}

/// What a record below the header turns out to be.
enum Row<'a> {
    /// It has no values, and is passed over in silence.
    Blank,
    /// Its cells, at least one for each column. Any beyond those are empty.
    Cells(Vec<&'a str>),
    /// The reason why it is no row.
    Bad(String),
}

impl<'a> Row<'a> {
    fn parse(record: &'a ByteRecord, width: usize) -> Self {
        let mut cells = Vec::with_capacity(record.len());
        for cell in record {
            let Ok(cell) = str::from_utf8(cell) else {
                let reason = "it is not valid UTF-8; --encoding names another encoding";
                return Self::Bad(reason.to_owned());
            };
            cells.push(trim_cell(cell));
        }

        let Some(last_value) = cells.iter().rposition(|cell| !cell.is_empty()) else {
            return Self::Blank;
        };
        if looks_like_totals(&cells, width) {
            return Self::Bad("it looks like a row of totals".to_owned());
        }
        if cells.len() < width || last_value >= width {
            return Self::Bad(format!("it has {} fields, and the header has {width}", cells.len()));
        }
        Self::Cells(cells)
    }
}

/// A row of totals begins with a label, and fills at most half of the columns. A fuller row may
/// be that of a stop or a trip that happens to be called `Total`.
fn looks_like_totals(cells: &[&str], width: usize) -> bool {
    let mut values = cells.iter().filter(|cell| !cell.is_empty());
    let Some(first) = values.next() else { return false };
    let first = first.trim_end_matches(':');
    if !TOTAL_LABELS.iter().any(|label| label.eq_ignore_ascii_case(first)) {
        return false;
    }
    let value_count = 1 + values.count();
    2 * value_count <= width
}

/// Gathers records into chunks, in which an empty cell is NULL.
struct ChunkBuilder {
    delimiter: u8,
    columns: Vec<StringBuilder>,
    lines: Vec<u64>,
    bad_lines: Vec<BadLine>,
    /// About how much memory the records since the last chunk take.
    bytes: usize,
}

impl ChunkBuilder {
    fn new(header: &Header) -> Self {
        Self {
            delimiter: header.delimiter,
            columns: header.fields.iter().map(|_| StringBuilder::new()).collect(),
            lines: Vec::new(),
            bad_lines: Vec::new(),
            bytes: 0,
        }
    }

    fn push(&mut self, record: &ByteRecord, line: u64) {
        let width = self.columns.len();
        match Row::parse(record, width) {
            Row::Blank => {}
            Row::Cells(cells) => {
                for (column, cell) in self.columns.iter_mut().zip(cells) {
                    if cell.is_empty() {
                        column.append_null();
                    } else {
                        column.append_value(cell);
                    }
                }
                self.lines.push(line);
            }
            Row::Bad(reason) => {
                let cells: Vec<_> = record.iter().map(String::from_utf8_lossy).collect();
                let text = cells.join(&char::from(self.delimiter).to_string());
                self.bad_lines.push(BadLine { line, reason, text });
            }
        }
        self.bytes += record.as_slice().len() + CELL_OVERHEAD_BYTES * width;
    }

    /// Takes the records gathered so far, and leaves the builder empty.
    fn finish(&mut self) -> Chunk {
        self.bytes = 0;
        let columns = self.columns.iter_mut().map(|column| Arc::new(column.finish()) as ArrayRef);
        Chunk {
            columns: columns.collect(),
            len: self.lines.len(),
            first_row: 0,
            lines: mem::take(&mut self.lines),
            bad_lines: mem::take(&mut self.bad_lines),
        }
    }
}
