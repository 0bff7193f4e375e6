//! One file of a feed.

use arrow::array::{Array, ArrayRef, AsArray, StringArray, new_empty_array};
use arrow::datatypes::{DataType, FieldRef};

use crate::error::{Error, Result, invalid};
use crate::input::formats::chunk::{Chunk, ChunkSink};
use crate::input::formats::csv::CsvFile;
use crate::input::formats::local_file::LocalFile;
use crate::input::formats::tables::FeedFiles;
use crate::input::formats::text::TextFile;
use crate::input::values::{ParsedTime, parse_time};
use crate::model::{Findings, Options, SECOND, concat_columns};

/// How much of a file is read at a time, where nothing else says.
pub const CHUNK_BYTES: usize = 1 << 20;

/// Each file that is read has one of these columns.
const KEYS: [&str; 4] = ["trip_id", "route_id", "service_id", "agency_timezone"];

pub struct FeedFile {
    /// What messages call it.
    pub name: String,
    csv: CsvFile,
    _local_file: LocalFile,
}

/// Opens the files of one feed.
pub struct FeedFolder<'a> {
    pub name: &'a str,
    pub files: FeedFiles,
    pub options: &'a Options,
    pub findings: Findings,
}

impl FeedFolder<'_> {
    /// `None` if the feed has no such file, or a blank one.
    pub fn optional(&mut self, file_name: &str) -> Result<Option<FeedFile>> {
        let Some(file) = self.files.remove(file_name) else { return Ok(None) };
        let name = format!("{}/{file_name}", self.name);
        let text = TextFile::open(&file.path, self.options).map_err(cannot_read(&name))?;
        text.note_guessed_encoding(&name, &mut self.findings);
        let sample = text.sample().map_err(cannot_read(&name))?;
        let options = Options { delimiter: self.options.delimiter, ..Options::default() };
        let is_header =
            |fields: &[FieldRef]| fields.iter().any(|field| KEYS.contains(&field.name().as_str()));
        let csv = CsvFile::open(text, &sample, &options, &is_header).without_footers();
        Ok((!csv.fields().is_empty()).then_some(FeedFile { name, csv, _local_file: file }))
    }

    pub fn required(&mut self, file_name: &str) -> Result<FeedFile> {
        let file = self.optional(file_name)?;
        file.ok_or_else(|| invalid!("the GTFS feed {} has no {file_name}", self.name))
    }
}

impl FeedFile {
    pub fn fields(&self) -> &[FieldRef] {
        self.csv.fields()
    }

    pub fn find_column(&self, name: &str) -> Option<usize> {
        self.fields().iter().position(|field| field.name() == name)
    }

    pub fn column(&self, name: &str) -> Result<usize> {
        self.find_column(name).ok_or_else(|| invalid!("{} has no column {name}", self.name))
    }

    pub fn read(&self, chunk_bytes: usize, sink: ChunkSink<'_>) -> Result<()> {
        self.csv.read(chunk_bytes, sink)
    }

    /// Reads the whole file. A line that is no row is an error, since much may depend on it.
    pub fn load(self) -> Result<LoadedFile> {
        let mut pieces = vec![vec![new_empty_array(&DataType::Utf8)]; self.fields().len()];
        let mut lines = Vec::new();
        let mut keep = |chunk: Chunk| {
            if let Some(bad) = chunk.bad_lines.first() {
                return Err(invalid!("line {}: {}", bad.line, bad.reason));
            }
            pieces.iter_mut().zip(chunk.columns).for_each(|(pieces, piece)| pieces.push(piece));
            lines.extend(chunk.lines);
            Ok(())
        };
        self.read(CHUNK_BYTES, &mut keep).map_err(cannot_read(&self.name))?;
        let columns = pieces.iter().map(|pieces| concat_columns(pieces)).collect::<Result<_>>()?;
        Ok(LoadedFile { file: self, columns, lines })
    }
}

pub struct LoadedFile {
    pub file: FeedFile,
    /// All are `Utf8`.
    pub columns: Vec<ArrayRef>,
    lines: Vec<u64>,
}

impl LoadedFile {
    pub fn len(&self) -> usize {
        self.lines.len()
    }

    /// The cell of `row` in a column that every row must fill.
    pub fn text(&self, row: usize, column: &str) -> Result<&str> {
        self.parse(row, column, "a value", Some)
    }

    /// What `parse` makes of a cell. If it makes nothing, the error says that it is not `expected`.
    pub fn parse<'a, T>(
        &'a self,
        row: usize,
        column: &str,
        expected: &str,
        parse: impl FnOnce(&'a str) -> Option<T>,
    ) -> Result<T> {
        let text = cell(self.columns[self.file.column(column)?].as_string(), row);
        text.and_then(parse).ok_or_else(|| {
            let text = text.unwrap_or_default();
            self.error(row, &format!("{column} must be {expected}, and is {text:?}"))
        })
    }

    pub fn error(&self, row: usize, reason: &str) -> Error {
        invalid!("{}, line {}: {reason}", self.file.name, self.lines[row])
    }
}

#[inline]
pub fn cell(column: &StringArray, row: usize) -> Option<&str> {
    column.is_valid(row).then(|| column.value(row))
}

/// Reads `8:00:00` or `25:30:00` as seconds from the start of a service day.
pub fn parse_seconds(text: &str) -> Option<i64> {
    match parse_time(text)? {
        ParsedTime::TimeOfDay(nanos) if nanos % SECOND == 0 => Some((nanos / SECOND) as i64),
        _ => None,
    }
}

pub fn cannot_read(name: &str) -> impl Fn(Error) -> Error {
    move |error| invalid!("cannot read {name}: {error}")
}
