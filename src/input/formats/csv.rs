//! Delimited text, as programs and spreadsheets write it.
//!
//! This uses the `csv` crate, as Arrow's reader does, but directly: that reader cannot say which
//! line a row was on, nor go on past a bad one.

use std::mem;
use std::sync::Arc;

use arrow::array::{ArrayRef, StringBuilder};
use arrow::datatypes::FieldRef;
use csv::ByteRecord;

use super::chunk::{BadLine, Chunk, ChunkSink};
use super::csv_header::{Header, HeaderTest, TitleRows, trim_cell};
use super::csv_records::Records;
use super::text::TextFile;
use crate::error::Result;
use crate::model::{Findings, Options, REPEATED_HEADERS, SHORT_ROWS};

/// The words with which a spreadsheet's row of totals begins.
const TOTAL_LABELS: [&str; 5] = ["total", "totals", "subtotal", "grand total", "sum"];

const BYTE_ORDER_MARK: char = '\u{feff}';

/// What a cell is taken to need in a chunk beyond its text, as for its offset.
const CELL_OVERHEAD_BYTES: usize = 8;

pub struct CsvFile {
    pub text: TextFile,
    header: Header,
    /// People and reports may have added totals and notes to it.
    may_have_footers: bool,
}

impl CsvFile {
    /// `sample` is the start of `text`.
    pub fn open(
        text: TextFile,
        sample: &str,
        options: &Options,
        is_header: HeaderTest<'_>,
    ) -> Self {
        let header = match &options.column_names {
            Some(names) => Header::given(sample, options.delimiter, names),
            None => Header::find(sample, options.delimiter, is_header),
        };
        Self { text, header, may_have_footers: true }
    }

    /// For a file of a standard, in which no row is to be taken for totals or a note.
    pub fn without_footers(self) -> Self {
        Self { may_have_footers: false, ..self }
    }

    pub fn fields(&self) -> &[FieldRef] {
        &self.header.fields
    }

    pub fn delimiter(&self) -> u8 {
        self.header.delimiter
    }

    pub fn title_rows(&self) -> Option<&TitleRows> {
        self.header.title_rows.as_ref()
    }

    /// Files that are joined end to end have it several times. In a single column, its name could
    /// be a value too.
    fn is_header_again(&self, cells: &[&str]) -> bool {
        let names = self.fields().iter().map(|field| field.name().as_str());
        let cells = cells.iter().map(|cell| cell.trim_start_matches(BYTE_ORDER_MARK));
        self.fields().len() > 1 && !self.text.rules.are_literal() && names.eq(cells)
    }

    /// Gives `sink` at least one chunk. The last may be empty.
    pub fn read(&self, chunk_bytes: usize, sink: ChunkSink<'_>) -> Result<()> {
        let mut records = Records::new(&self.text, &self.header)?;
        let mut records_to_skip = self.header.records;
        let mut builder = ChunkBuilder::new(self);
        while records.advance()? {
            if records_to_skip > 0 {
                records_to_skip -= 1;
                continue;
            }
            builder.push(&mut records);
            if builder.bytes >= chunk_bytes {
                sink(builder.finish(&mut records))?;
            }
        }
        sink(builder.finish(&mut records))
    }
}

/// What a record below the header turns out to be.
enum Row<'a> {
    /// It has no values, and is passed over in silence.
    Blank,
    /// Its cells. Any beyond the last column are empty.
    Cells(Vec<&'a str>),
    /// The reason why it is no row.
    Bad(String),
}

impl<'a> Row<'a> {
    /// `above` is the wordiest of the first cells of the rows above it.
    fn parse(
        record: &'a ByteRecord,
        may_be_short: bool,
        above: Option<FirstCell>,
        file: &CsvFile,
    ) -> Self {
        let width = file.fields().len();
        let mut cells = Vec::with_capacity(record.len());
        for cell in record {
            match file.text.check(cell) {
                Ok(cell) => cells.push(trim_cell(cell)),
                Err(reason) => return Self::Bad(reason),
            }
        }

        let Some(last_value) = cells.iter().rposition(|cell| !cell.is_empty()) else {
            return Self::Blank;
        };
        let is_below_numbers = above == Some(FirstCell::Number) && !file.text.rules.are_literal();
        if file.may_have_footers && looks_like_totals(&cells, width, is_below_numbers) {
            return Self::Bad("it looks like a row of totals".to_owned());
        }
        // A line without a delimiter is a note, or belongs to a file with another delimiter.
        let fewest = if may_be_short { width.min(2) } else { width };
        if cells.len() < fewest || last_value >= width {
            return Self::Bad(format!("it has {} fields, and the header has {width}", cells.len()));
        }
        Self::Cells(cells)
    }
}

/// A row of totals begins with a label, and fills at most half of the columns. A fuller row may
/// be that of a stop or a trip that happens to be called `Total`, unless the label stands
/// below numbers.
fn looks_like_totals(cells: &[&str], width: usize, is_below_numbers: bool) -> bool {
    let mut values = cells.iter().filter(|cell| !cell.is_empty());
    let Some(first) = values.next() else { return false };
    let first = first.trim_end_matches(':');
    if !TOTAL_LABELS.iter().any(|label| label.eq_ignore_ascii_case(first)) {
        return false;
    }
    let value_count = 1 + values.count();
    2 * value_count <= width || is_below_numbers && !cells[0].is_empty()
}

/// What a record begins with. A footer is told by being wordier than all the rows above it.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum FirstCell {
    /// Or a time, or nothing.
    Number,
    Word,
    /// As in `Exported by ACME, Inc.`
    Words,
}

impl FirstCell {
    fn of(record: &ByteRecord) -> Self {
        let cell = record.get(0).unwrap_or_default().trim_ascii();
        if cell.first().is_none_or(u8::is_ascii_digit) {
            Self::Number
        } else if cell.contains(&b' ') {
            Self::Words
        } else {
            Self::Word
        }
    }
}

/// Gathers records into chunks, in which an empty cell is NULL.
struct ChunkBuilder<'a> {
    file: &'a CsvFile,
    columns: Vec<StringBuilder>,
    lines: Vec<u64>,
    bad_lines: Vec<BadLine>,
    findings: Findings,
    /// Some row of the file has left off its last cells.
    has_short_rows: bool,
    /// The wordiest that a row has begun with. `None` before the first.
    first_cells: Option<FirstCell>,
    /// About how much memory the records since the last chunk take.
    bytes: usize,
}

impl<'a> ChunkBuilder<'a> {
    fn new(file: &'a CsvFile) -> Self {
        Self {
            file,
            columns: file.fields().iter().map(|_| StringBuilder::new()).collect(),
            lines: Vec::new(),
            bad_lines: Vec::new(),
            findings: Findings::default(),
            has_short_rows: false,
            first_cells: None,
            bytes: 0,
        }
    }

    /// Adds the current one of `records`.
    fn push(&mut self, records: &mut Records) {
        let width = self.columns.len();
        let may_be_short = records.current.len() < width && self.allows_short_row(records);
        let (record, line) = (&records.current, records.current_line());
        match Row::parse(record, may_be_short, self.first_cells, self.file) {
            Row::Blank => {}
            Row::Cells(cells) if self.file.is_header_again(&cells) => {
                self.findings.note(REPEATED_HEADERS, 1, || format!("line {line}"));
            }
            Row::Cells(mut cells) => {
                if cells.len() < width {
                    self.has_short_rows = true;
                    let example = || format!("line {line}: the cells that it lacks are NULL");
                    self.findings.note(SHORT_ROWS, 1, example);
                    cells.resize(width, "");
                }
                for (column, cell) in self.columns.iter_mut().zip(cells) {
                    if cell.is_empty() {
                        column.append_null();
                    } else {
                        column.append_value(cell);
                    }
                }
                self.lines.push(line);
                self.first_cells = self.first_cells.max(Some(FirstCell::of(record)));
            }
            Row::Bad(reason) => {
                let cells: Vec<_> = record.iter().map(String::from_utf8_lossy).collect();
                let text = cells.join(&char::from(self.file.header.delimiter).to_string());
                self.bad_lines.push(BadLine { line, reason, text });
            }
        }
        self.bytes += record.as_slice().len() + CELL_OVERHEAD_BYTES * width;
    }

    /// Whether the current one of `records`, which is short, has only left off its empty cells.
    fn allows_short_row(&self, records: &mut Records) -> bool {
        if self.file.text.rules.are_literal() {
            return false;
        }
        let is_note = self.file.may_have_footers
            && self.first_cells.is_some_and(|above| above < FirstCell::Words)
            && FirstCell::of(&records.current) == FirstCell::Words;
        // If only the unfinished last line is short, the file was cut off.
        !is_note && (self.has_short_rows || !records.is_unfinished())
    }

    /// Takes the records gathered so far, and leaves the builder empty.
    fn finish(&mut self, records: &mut Records) -> Chunk {
        self.findings.merge(&records.take_findings());
        self.bytes = 0;
        let columns = self.columns.iter_mut().map(|column| Arc::new(column.finish()) as ArrayRef);
        Chunk {
            columns: columns.collect(),
            len: self.lines.len(),
            first_row: 0,
            lines: mem::take(&mut self.lines),
            bad_lines: mem::take(&mut self.bad_lines),
            findings: mem::take(&mut self.findings),
        }
    }
}
