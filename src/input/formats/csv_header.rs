//! Finds the delimiter and the header of a CSV file, which may have title rows above it.

use std::io::Read;

use arrow::datatypes::FieldRef;
use csv::ReaderBuilder;

use super::compression::BUFFER_BYTES;
use super::untyped::untyped_field;

/// The delimiters that are tried. Of two that fit as well, the earlier wins.
const DELIMITERS: [u8; 4] = *b",;\t|";

/// What comes before the delimiter in a first line that tells it to Excel.
const DELIMITER_HINT: &str = "sep=";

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
    /// unless the rows below show it to be a title.
    pub fn of_any_table(sample: &str) -> Self {
        let with_delimiter = |delimiter: u8| {
            let rows = first_rows(sample, delimiter);
            let found = (0..rows.len()).find(|&index| can_head_a_table(&rows, index));
            let index = found.unwrap_or(0);
            let names = without_blank_columns(rows.get(index).map_or(&[], Vec::as_slice));
            let header = Self {
                delimiter,
                records: index + 1,
                fields: fields_named(names),
                title_rows: title_rows(&rows[..index]),
            };
            let full_rows = rows.iter().filter(|row| row.len() >= names.len()).count();
            let has_columns = names.len() > 1;
            ((found.is_some(), has_columns, if has_columns { full_rows } else { 0 }), header)
        };
        best_delimiter(with_delimiter)
    }

    /// The header of a file that has none, whose columns are called `names`. The comments at its
    /// top are passed over, and so is a first row that has those very names.
    pub fn given(sample: &str, delimiter: Option<u8>, names: &[String]) -> Self {
        let with_delimiter = |delimiter: u8| {
            let rows = first_rows(sample, delimiter);
            (rows.iter().filter(|row| row.len() == names.len()).count(), delimiter)
        };
        let delimiter = delimiter.unwrap_or_else(|| best_delimiter(with_delimiter));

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

/// `try_one` says how well a delimiter fits, and what follows from it. This returns what follows
/// from the one that fits best.
fn best_delimiter<F: Ord, T>(try_one: impl Fn(u8) -> (F, T)) -> T {
    let [first, others @ ..] = DELIMITERS.map(try_one);
    others.into_iter().fold(first, |best, next| if next.0 > best.0 { next } else { best }).1
}

/// Whether the row at `index` names several columns, and no row below has a value beyond them.
fn can_head_a_table(rows: &[Vec<String>], index: usize) -> bool {
    let (above, names, below) = (&rows[..index], &rows[index], &rows[index + 1..]);
    let names = without_blank_columns(names);
    let is_too_wide = |row: &Vec<String>| row.iter().skip(names.len()).any(|cell| !cell.is_empty());
    // pandas leaves the column of its index without a name.
    let has_names = names.len() > 1 && names.len() - count_values(names) <= 1;
    if !has_names || names[0] == DELIMITER_HINT || below.iter().any(is_too_wide) {
        return false;
    }
    let is_title = |row: &Vec<String>| 2 * count_values(row) <= names.len();
    above.is_empty() || above.iter().all(is_title) && outranks_first_row(rows, index)
}

/// Whether the row at `index` is likelier a header than a row of the single column that the first
/// row would name, such as a path with semicolons.
fn outranks_first_row(rows: &[Vec<String>], index: usize) -> bool {
    let below = &rows[index + 1..];
    let with_columns = below.iter().filter(|row| row.len() > 1).count();
    let begins_with_number = rows[index][0].starts_with(|first: char| first.is_ascii_digit());
    2 * with_columns > below.len() && !begins_with_number
}

/// A spreadsheet saves the blank columns to the right of a table too. A single one may be a column
/// with values and no name.
fn without_blank_columns(names: &[String]) -> &[String] {
    let named = names.iter().rposition(|name| !name.is_empty()).map_or(0, |last| last + 1);
    if names.len() - named > 1 { &names[..named] } else { names }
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
        let has_one_column = rows[0].len() == 1 && !outranks_first_row(&rows, index);
        let index = if passing.is_none() && has_one_column { 0 } else { index };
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
