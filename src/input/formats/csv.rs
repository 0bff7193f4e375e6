//! Delimited text, as programs and spreadsheets write it.
//!
//! This uses the `csv` crate, as Arrow's reader does, but directly: that reader cannot say which
//! line a row was on, nor go on past a bad one.

use std::io::Read;
use std::sync::Arc;

use arrow::array::{ArrayRef, StringBuilder};
use arrow::datatypes::FieldRef;
use csv::{ByteRecord, ReaderBuilder};

use super::text::Text;
use super::{BadLine, Chunk, Visit, untyped};
use crate::error::{Result, invalid};
use crate::model::Options;

const DELIMITERS: [u8; 4] = [b',', b';', b'\t', b'|'];
const TOTALS: [&str; 5] = ["total", "totals", "subtotal", "grand total", "sum"];
/// The header is looked for among this many rows.
const HEADER_SEARCH: usize = 100;
/// Put after the file. A quote that is never closed swallows it, and so is found out.
const LAST_LINE: &str = "\n\u{1}end\n";

pub struct Csv {
    text: Text,
    delimiter: u8,
    /// The rows up to and including the header.
    skip: usize,
    width: usize,
    title: Option<(u64, String)>,
}

fn parser<R: Read>(text: R, delimiter: u8) -> csv::Reader<R> {
    ReaderBuilder::new()
        .delimiter(delimiter)
        .has_headers(false)
        .flexible(true)
        .buffer_capacity(1 << 16)
        .from_reader(text)
}

/// A cell without its padding. Padding before a quote hides it from the parser.
fn clean(cell: &str) -> &str {
    let trimmed = cell.trim();
    let quoted = trimmed
        .strip_prefix('"')
        .and_then(|it| it.strip_suffix('"'))
        .filter(|_| cell.starts_with([' ', '\t']));
    quoted.map_or(trimmed, str::trim)
}

fn header_fields(row: &[String]) -> Vec<FieldRef> {
    row.iter().map(|name| untyped(name)).collect()
}

impl Csv {
    pub fn open(
        text: Text,
        options: &Options,
        is_header: &dyn Fn(&[FieldRef]) -> bool,
    ) -> Result<(Self, Vec<FieldRef>)> {
        let sample = text.sample()?;
        let filled = |row: &[String]| row.iter().filter(|cell| !cell.is_empty()).count();
        let candidate = |delimiter: u8| {
            let records =
                parser(sample.as_bytes(), delimiter).into_records().take(HEADER_SEARCH).flatten();
            let rows: Vec<Vec<String>> = records
                .map(|row| row.iter().map(|cell| clean(cell).to_owned()).collect())
                .collect();
            let widest = rows.iter().map(|row| filled(row)).max().filter(|&it| it > 0)?;
            // A title may happen to name a column, so a header must also be about full.
            let is_full = |row: &Vec<String>| 2 * filled(row) > widest;
            let named = rows.iter().position(|row| is_full(row) && is_header(&header_fields(row)));
            let at = named.or_else(|| rows.iter().position(is_full))?;
            Some(((named.is_some(), filled(&rows[at])), delimiter, at, rows))
        };
        let delimiters = options.delimiter.map_or(DELIMITERS.to_vec(), |given| vec![given]);
        let Some((_, delimiter, at, rows)) =
            delimiters.into_iter().rev().filter_map(candidate).max_by_key(|it| it.0)
        else {
            return Ok((
                Self { text, delimiter: b',', skip: 0, width: 0, title: None },
                Vec::new(),
            ));
        };
        let titles: Vec<_> = rows[..at].iter().filter(|row| filled(row) > 0).collect();
        let title =
            titles.first().map(|first| (titles.len() as u64, first.join(" ").trim().to_owned()));
        Ok((
            Self { text, delimiter, skip: at + 1, width: rows[at].len(), title },
            header_fields(&rows[at]),
        ))
    }

    pub fn title(&self) -> Option<(u64, &str)> {
        self.title.as_ref().map(|(count, first)| (*count, first.as_str()))
    }

    /// The cells of a row, or why it is none.
    fn cells<'a>(&self, record: &'a ByteRecord, cells: &mut Vec<&'a str>) -> Result<(), String> {
        for cell in record {
            cells.push(clean(
                str::from_utf8(cell)
                    .map_err(|_| "it is not valid UTF-8; --encoding names another encoding")?,
            ));
        }
        let last_filled = cells.iter().rposition(|cell| !cell.is_empty());
        let mut filled = cells.iter().filter(|cell| !cell.is_empty());
        let is_label = |cell: &&str| {
            TOTALS.iter().any(|it| it.eq_ignore_ascii_case(cell.trim_end_matches(':')))
        };
        let is_total = filled.next().is_some_and(is_label);
        match last_filled {
            None => cells.clear(),
            Some(_) if is_total && 2 * (1 + filled.count()) <= self.width => {
                return Err("it looks like a row of totals".to_owned());
            }
            Some(last) if cells.len() < self.width || last >= self.width => {
                return Err(format!(
                    "it has {} fields, and the header has {}",
                    cells.len(),
                    self.width
                ));
            }
            Some(_) => {}
        }
        Ok(())
    }

    pub fn read(&self, chunk_bytes: usize, visit: Visit<'_>) -> Result<()> {
        let (lines, gauge) = self.text.reader()?;
        let (mut parser, mut record) =
            (parser(lines.chain(LAST_LINE.as_bytes()), self.delimiter), ByteRecord::new());
        let mut builders: Vec<StringBuilder> =
            (0..self.width).map(|_| StringBuilder::new()).collect();
        let (mut chunk, mut bytes) = (Chunk::default(), 0);
        for index in 0.. {
            let next_line = parser.position().line();
            parser
                .read_byte_record(&mut record)
                .map_err(|error| invalid!("line {next_line}: {error}"))?;
            gauge.set(0);
            let is_end = record.as_slice() == LAST_LINE.trim().as_bytes() || record.is_empty();
            if record.as_slice().ends_with(LAST_LINE.as_bytes()) {
                return Err(invalid!("line {next_line}: a quote is never closed"));
            }
            if !is_end && index >= self.skip {
                let line = parser.position().line()
                    - 1
                    - record.as_slice().iter().filter(|&&byte| byte == b'\n').count() as u64;
                let mut cells = Vec::with_capacity(record.len());
                match self.cells(&record, &mut cells) {
                    Ok(()) if cells.is_empty() => {}
                    Ok(()) => {
                        builders.iter_mut().zip(cells).for_each(|(column, cell)| {
                            column.append_option(Some(cell).filter(|it| !it.is_empty()))
                        });
                        chunk.lines.push(line);
                    }
                    Err(reason) => {
                        let text = record
                            .iter()
                            .map(String::from_utf8_lossy)
                            .collect::<Vec<_>>()
                            .join(&char::from(self.delimiter).to_string());
                        chunk.bad_lines.push(BadLine { line, reason, text });
                    }
                }
                bytes += record.as_slice().len() + 8 * self.width;
            }
            if is_end || bytes >= chunk_bytes {
                let columns = builders
                    .iter_mut()
                    .map(|column| Arc::new(column.finish()) as ArrayRef)
                    .collect();
                visit(Chunk { columns, len: chunk.lines.len(), ..std::mem::take(&mut chunk) })?;
                bytes = 0;
            }
            if is_end {
                break;
            }
        }
        Ok(())
    }
}
