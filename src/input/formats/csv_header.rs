//! Finds the delimiter and the header of a CSV file, which may have title rows above it.

use std::io::Read;

use arrow::datatypes::FieldRef;
use csv::ReaderBuilder;

use super::compression::BUFFER_BYTES;
use super::untyped::untyped_field;

/// The delimiters that are tried. Of two that fit as well, the earlier wins.
const DELIMITERS: [u8; 4] = *b",;\t|";

/// The header is looked for among this many rows, which is more than any title takes.
const HEADER_SEARCH_ROWS: usize = 100;

/// Says whether a row, taken as the header, would give the columns that are needed.
pub type HeaderTest<'a> = &'a dyn Fn(&[FieldRef]) -> bool;

/// The rows above the header that are not blank.
pub struct TitleRows {
    pub count: u64,
    /// The text of the first of them.
    pub first: String,
}

/// What the first rows of a file say about the rest.
pub struct Header {
    pub delimiter: u8,
    /// The number of records up to and including the header.
    pub records: usize,
    pub fields: Vec<FieldRef>,
    pub title_rows: Option<TitleRows>,
}

impl Header {
    /// Finds the header in `sample`, with the delimiter that fits best unless one is given. A blank
    /// file has a header with no fields.
    pub fn find(sample: &str, delimiter: Option<u8>, is_header: HeaderTest<'_>) -> Self {
        let delimiters = if delimiter.is_some() { delimiter.as_slice() } else { &DELIMITERS };
        let mut best: Option<Candidate> = None;
        for &delimiter in delimiters {
            if let Some(candidate) = Candidate::find(sample, delimiter, is_header)
                && best.as_ref().is_none_or(|best| candidate.fit > best.fit)
            {
                best = Some(candidate);
            }
        }
        match best {
            Some(candidate) => candidate.header,
            None => Self { delimiter: b',', records: 0, fields: Vec::new(), title_rows: None },
        }
    }

    /// Like [`Self::find`], for a table of which no column is known. Its first row is the header
    /// if it can be, since nothing would tell a title from a header with few names.
    pub fn of_any_table(sample: &str) -> Self {
        let fit = |&delimiter: &u8| {
            let rows = first_rows(sample, delimiter);
            let names = rows.first()?;
            let unnamed = names.len() - count_values(names);
            if unnamed > 1 || rows.iter().any(|row| row.len() > names.len()) {
                return None;
            }
            let full_rows = rows.iter().filter(|row| row.len() == names.len()).count();
            let header =
                Self { delimiter, records: 1, fields: fields_named(names), title_rows: None };
            Some(((names.len() > 1, full_rows, names.len()), header))
        };
        // Of several that are greatest, the last is taken.
        let best = DELIMITERS.iter().rev().filter_map(fit).max_by_key(|(fit, _)| *fit);
        match best {
            // With a delimiter that the file lacks, every line fits as one cell.
            Some((_, header)) if header.fields.len() > 1 || header.delimiter == b',' => header,
            _ => Self::find(sample, None, &|_| false),
        }
    }

    /// The header of a file that has none, whose columns are called `names`. The comments at its
    /// top are passed over, and so is a first row that has those very names.
    pub fn given(sample: &str, delimiter: Option<u8>, names: &[String]) -> Self {
        let full_rows = |delimiter: &u8| {
            first_rows(sample, *delimiter).iter().filter(|row| row.len() == names.len()).count()
        };
        // Of several that are greatest, the last is taken.
        let best = || DELIMITERS.into_iter().rev().max_by_key(full_rows);
        let delimiter = delimiter.or_else(best).unwrap_or(b',');

        let rows = first_rows(sample, delimiter);
        let is_comment = |row: &&Vec<String>| row[0].starts_with('#') && row.len() != names.len();
        let comments = rows.iter().take_while(is_comment).count();
        let has_names = rows.get(comments).is_some_and(|row| row == names);
        Self {
            delimiter,
            records: comments + usize::from(has_names),
            fields: fields_named(names),
            title_rows: title_rows(&rows[..comments]),
        }
    }
}

/// The header that a file would have with one delimiter.
struct Candidate {
    header: Header,
    fit: Fit,
}

/// How well a delimiter fits. More is better, and the first field counts before the second.
#[derive(PartialEq, PartialOrd)]
struct Fit {
    has_needed_columns: bool,
    named_columns: usize,
}

impl Candidate {
    /// The header is the first full row that passes `is_header`, or else the first full row. A row
    /// is full if it has over half as many values as the fullest; a title that happens to name a
    /// column does not.
    fn find(sample: &str, delimiter: u8, is_header: HeaderTest<'_>) -> Option<Self> {
        let rows = first_rows(sample, delimiter);
        let most_values = rows.iter().map(|row| count_values(row)).max()?;
        let is_full = |row: &[String]| 2 * count_values(row) > most_values;

        let passing = rows.iter().position(|row| is_full(row) && is_header(&fields_named(row)));
        let index = passing.or_else(|| rows.iter().position(|row| is_full(row)))?;
        let names = &rows[index];
        let header = Header {
            delimiter,
            records: index + 1,
            fields: fields_named(names),
            title_rows: title_rows(&rows[..index]),
        };
        let fit = Fit { has_needed_columns: passing.is_some(), named_columns: count_values(names) };
        Some(Self { header, fit })
    }
}

fn first_rows(sample: &str, delimiter: u8) -> Vec<Vec<String>> {
    let records = csv_parser(sample.as_bytes(), delimiter).into_records();
    let mut rows = Vec::new();
    for record in records.take(HEADER_SEARCH_ROWS).flatten() {
        rows.push(record.iter().map(|cell| trim_cell(cell).to_owned()).collect());
    }
    rows
}

fn count_values(row: &[String]) -> usize {
    row.iter().filter(|cell| !cell.is_empty()).count()
}

fn fields_named(names: &[String]) -> Vec<FieldRef> {
    names.iter().map(|name| untyped_field(name)).collect()
}

fn title_rows(rows_above_header: &[Vec<String>]) -> Option<TitleRows> {
    let titles: Vec<_> = rows_above_header.iter().filter(|row| count_values(row) > 0).collect();
    let first = titles.first()?.join(" ");
    Some(TitleRows { count: titles.len() as u64, first: first.trim().to_owned() })
}

/// A parser that gives every record, the header included, whatever its number of cells.
pub fn csv_parser<R: Read>(text: R, delimiter: u8) -> csv::Reader<R> {
    ReaderBuilder::new()
        .delimiter(delimiter)
        .has_headers(false)
        .flexible(true)
        .buffer_capacity(BUFFER_BYTES)
        .from_reader(text)
}

/// A cell without its padding. Padding before a quote hides it from the parser, so such quotes are
/// removed here.
#[inline]
pub fn trim_cell(cell: &str) -> &str {
    let trimmed = cell.trim();
    if let Some(after_quote) = trimmed.strip_prefix('"')
        && let Some(unquoted) = after_quote.strip_suffix('"')
        && cell.starts_with([' ', '\t'])
    {
        return unquoted.trim();
    }
    trimmed
}
