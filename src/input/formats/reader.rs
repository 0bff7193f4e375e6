//! A table of a source file, whatever its format and wherever it is.

use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::Arc;

use arrow::array::{ArrayRef, StringArray};
use arrow::datatypes::{DataType, Field, FieldRef, Schema};
use serde::{Deserialize, Deserializer, Serialize, Serializer};

use super::chunk::{Chunk, ChunkSink};
use super::chunk_copy::{ChunkCopy, CopiedPart};
use super::copy_space::CopySpace;
use super::csv_header::HeaderTest;
use super::described::{DescribedFile, Description};
use super::format::Format;
use super::gtfs::Feed;
use super::local_file::LocalFile;
use super::signature::Signature;
use super::tables::{Content, StopsFile, Table, Tables};
use super::untyped::untyped_field;
use super::uuids::{field_with_text, uuids_to_text};
use crate::error::{Error, Result, invalid};
use crate::input::listing::{Partition, STOP_TIMES, SourceFile};
use crate::input::values::without_words;
use crate::model::{Findings, MAX_COLUMNS, Options, PASSED_OVER, Quoting};

/// A table whose columns are known. It can be read any number of times, from any thread.
pub struct SourceReader {
    /// What messages call it.
    pub name: String,
    /// Its own columns, and then those of its partitions. A blank file has none at all.
    pub fields: Vec<FieldRef>,
    /// What opening it has shown.
    pub findings: Findings,
    /// The words of `--null`. A cell that is one of them is read as NULL.
    pub null_words: Vec<String>,
    /// Its rows are the visits of a GTFS feed's runs, or a query has made them of those.
    pub holds_runs: bool,
    format: Format,
    /// The rows of a text table, once it has been parsed.
    copy: ChunkCopy,
    /// The columns whose UUIDs are read as text.
    uuid_columns: Vec<usize>,
    /// The value of each partition's column, which is the same in every row.
    partition_values: Vec<Option<String>>,
    /// Keeps the file that `format` reads. A feed keeps its own.
    _local_file: Option<LocalFile>,
}

/// Consecutive rows of a table. A table's parts can be read side by side.
pub enum Part {
    /// One that the file itself has, to be read in chunks of about `chunk_bytes`.
    Own {
        index: usize,
        chunk_bytes: usize,
    },
    Copied(CopiedPart),
}

impl SourceReader {
    /// Opens each table of `source`, of which there is at least one.
    ///
    /// `is_header` finds the header of a CSV file. It is given the partitions' columns too. Parsed
    /// text is kept in `copies`.
    pub fn open_all(
        source: &SourceFile,
        options: &Options,
        is_header: HeaderTest<'_>,
        copies: &CopySpace,
    ) -> Result<Vec<Self>> {
        let Tables { found, passed_over } = tables_of(source)?;
        let mut readers = Vec::new();
        for table in found {
            readers.push(Self::open(table, source, options, is_header, copies)?);
        }
        let Some(first) = readers.first_mut() else {
            return Err(invalid!("{} holds no table", source.name));
        };
        first.findings.note(PASSED_OVER, passed_over.len() as u64, || {
            format!("{}; to index it, unpack it and name it", passed_over[0])
        });
        Ok(readers)
    }

    /// Like [`Self::open_all`], for a file of nodes.
    pub fn open_lookups(
        source: &SourceFile,
        options: &Options,
        is_header: HeaderTest<'_>,
        copies: &CopySpace,
    ) -> Result<Vec<Self>> {
        let open = |table: Table| {
            Self::open(table.into_lookup(options)?, source, options, is_header, copies)
        };
        tables_of(source)?.found.into_iter().map(open).collect()
    }

    fn open(
        table: Table,
        source: &SourceFile,
        options: &Options,
        is_header: HeaderTest<'_>,
        copies: &CopySpace,
    ) -> Result<Self> {
        let Table { name, content, partitions } = table;
        let partitions = [&source.partitions[..], &partitions].concat();
        let is_header = &|own_fields: &[FieldRef]| {
            let mut fields = own_fields.to_vec();
            fields.extend(partitions.iter().map(partition_field));
            is_header(&fields)
        };
        let copy = ChunkCopy::new(copies);
        let open = |file: LocalFile, signature: &Signature, options: &Options| {
            let open_format = || Format::open(&file.path, signature, options, is_header, &copy);
            let format = with_read_errors(&name, open_format);
            Ok::<_, Error>((format?, Some(file)))
        };
        let (format, local_file) = match content {
            Content::File(file, signature) => open(file, &signature, options)?,
            Content::Sheet(file) => {
                let signature = Signature::read(&file.path, "").map_err(Error::io(&name))?;
                let as_written = Options {
                    delimiter: Some(b','),
                    encoding: Some("utf-8".to_owned()),
                    quoting: Some(Quoting::Standard),
                    ..options.clone()
                };
                open(file, &signature, &as_written)?
            }
            Content::Feed(files) => {
                (Format::Feed(Box::new(Feed::open(&name, files, options)?)), None)
            }
        };
        check_column_count(&name, source, format.fields().len())?;

        let mut reader = Self {
            name,
            fields: format.fields().to_vec(),
            findings: Findings::default(),
            null_words: options.null_words.clone().unwrap_or_default(),
            holds_runs: source.holds_runs || matches!(format, Format::Feed(_)),
            format,
            copy,
            uuid_columns: Vec::new(),
            partition_values: Vec::new(),
            _local_file: local_file,
        };
        reader.format.note_findings(&reader.name, &mut reader.findings);
        if !options.rules.are_literal() {
            reader.read_uuids_as_text();
        }
        if !reader.fields.is_empty() {
            reader.add_partition_columns(&partitions);
        }
        Ok(reader)
    }

    fn read_uuids_as_text(&mut self) {
        for (column, field) in self.fields.iter_mut().enumerate() {
            if self.format.has_uuids(column) {
                *field = field_with_text(field);
                self.uuid_columns.push(column);
            }
        }
    }

    /// A column of the file itself wins over a partition of the same name.
    fn add_partition_columns(&mut self, partitions: &[Partition]) {
        for partition in partitions {
            if !self.fields.iter().any(|field| field.name().eq_ignore_ascii_case(&partition.key)) {
                self.fields.push(partition_field(partition));
                self.partition_values.push(partition.value.clone());
            }
        }
    }

    /// All the table's parts, in order. Each gives chunks of at most about `chunk_bytes`.
    pub fn parts(&self, chunk_bytes: usize) -> Vec<Part> {
        if self.fields.is_empty() {
            return Vec::new();
        }
        if let Some(copied) = self.copy.parts() {
            return copied.into_iter().map(Part::Copied).collect();
        }
        let count = match &self.format {
            Format::Parquet(parquet) => parquet.row_groups(),
            Format::Feed(feed) => feed.parts(),
            _ => 1,
        };
        (0..count).map(|index| Part::Own { index, chunk_bytes }).collect()
    }

    /// The number of rows, if the file states it.
    pub fn stated_rows(&self) -> Option<u64> {
        match &self.format {
            Format::Parquet(parquet) => Some(parquet.rows()),
            Format::Feed(feed) => Some(feed.rows()),
            _ => None,
        }
    }

    /// Whether the file states that a column is all NULL.
    pub fn states_empty(&self, column: usize) -> bool {
        match &self.format {
            Format::Parquet(parquet) => parquet.is_all_null(column),
            _ => false,
        }
    }

    /// The column that a GeoParquet file declares to be its geometry.
    pub fn geometry_column(&self) -> Option<String> {
        match &self.format {
            Format::Parquet(parquet) => parquet.geometry_column(),
            _ => None,
        }
    }

    /// If this is a GTFS feed, its stops.
    pub fn stops(&self) -> Option<StopsFile> {
        match &self.format {
            Format::Feed(feed) => feed.stops.clone(),
            _ => None,
        }
    }

    /// Whether the file wrote its untyped values as numbers, and not as text that looks like them.
    pub fn has_typed_numbers(&self) -> bool {
        self.format.text_traits().has_typed_numbers
    }

    /// Whether a comma in a number may be a decimal point.
    pub fn allows_decimal_comma(&self) -> bool {
        self.format.text_traits().allows_decimal_comma
    }

    /// Whether it is delimited as the spreadsheets do that write decimal commas.
    pub fn has_semicolons(&self) -> bool {
        self.format.text_traits().has_semicolons
    }

    /// Gives `sink` the chunks of one part. The columns that are not `wanted` may be NULL.
    pub fn read(
        &self,
        part: &Part,
        wanted: &[usize],
        sink: impl FnMut(Chunk) -> Result<()>,
    ) -> Result<()> {
        let read = |sink: ChunkSink<'_>| match *part {
            Part::Own { index, chunk_bytes } => {
                self.format.read(index, wanted, chunk_bytes, &self.copy, sink)
            }
            Part::Copied(ref copied) => copied.read(sink),
        };
        self.read_with(read, sink)
    }

    /// Reads enough of all the parts to show every type that their values need.
    pub fn read_for_types(
        &self,
        wanted: &[usize],
        chunk_bytes: usize,
        mut sink: impl FnMut(Chunk) -> Result<()>,
    ) -> Result<()> {
        if let Format::Feed(feed) = &self.format {
            return self.read_with(|sink| feed.read_one_run_each(chunk_bytes, sink), sink);
        }
        self.parts(chunk_bytes).iter().try_for_each(|part| self.read(part, wanted, &mut sink))
    }

    /// Completes the chunks that `read` gives, and passes them on to `sink`.
    fn read_with(
        &self,
        read: impl FnOnce(ChunkSink<'_>) -> Result<()>,
        mut sink: impl FnMut(Chunk) -> Result<()>,
    ) -> Result<()> {
        let mut rows_read = 0;
        // The sink's errors and panics are no fault of the file, so they go round
        // `with_read_errors`.
        let mut sink_error = None;
        let mut complete_chunk = |mut chunk: Chunk| {
            self.complete(&mut chunk)?;
            chunk.first_row += rows_read;
            rows_read += chunk.len as u64;
            let taken = catch_unwind(AssertUnwindSafe(|| sink(chunk))).map_err(Error::from_panic);
            if let Err(error) = taken.flatten() {
                sink_error = Some(error);
                return Err(Error::Cancelled);
            }
            Ok(())
        };
        let outcome = with_read_errors(&self.name, || read(&mut complete_chunk));
        match sink_error {
            Some(error) => Err(error),
            None => outcome,
        }
    }

    /// Makes the chunk of a format's reader into one that has the reader's `fields`.
    fn complete(&self, chunk: &mut Chunk) -> Result<()> {
        for &column in &self.uuid_columns {
            chunk.columns[column] = uuids_to_text(&chunk.columns[column])?;
        }
        for value in &self.partition_values {
            chunk.columns.push(constant_column(value.as_deref(), chunk.len));
        }
        for column in &mut chunk.columns {
            *column = without_words(Arc::clone(column), &self.null_words)?;
        }
        for finding in chunk.findings.by_kind.values_mut() {
            finding.example = format!("{}, {}", self.place_of_lines(), finding.example);
        }
        Ok(())
    }

    /// The file that the lines of a chunk are in, for messages.
    pub fn place_of_lines(&self) -> String {
        match self.format {
            Format::Feed(_) => format!("{}/{STOP_TIMES}", self.name),
            _ => self.name.clone(),
        }
    }
}

/// As its [`Description`].
impl Serialize for SourceReader {
    fn serialize<S: Serializer>(&self, to: S) -> Result<S::Ok, S::Error> {
        let description = Description {
            name: self.name.clone(),
            schema: Schema::new(self.fields.clone()),
            findings: self.findings.clone(),
            holds_runs: self.holds_runs,
            traits: self.format.text_traits(),
        };
        description.serialize(to)
    }
}

/// As a table that cannot be read.
impl<'de> Deserialize<'de> for SourceReader {
    fn deserialize<D: Deserializer<'de>>(from: D) -> Result<Self, D::Error> {
        let Description { name, schema, findings, holds_runs, traits } =
            Description::deserialize(from)?;
        let fields = schema.fields().to_vec();
        Ok(Self {
            name,
            format: Format::Described(DescribedFile { fields: fields.clone(), traits }),
            fields,
            findings,
            null_words: Vec::new(),
            holds_runs,
            copy: ChunkCopy::new(&CopySpace::none()),
            uuid_columns: Vec::new(),
            partition_values: Vec::new(),
            _local_file: None,
        })
    }
}

fn tables_of(source: &SourceFile) -> Result<Tables> {
    catch_unwind(AssertUnwindSafe(|| Tables::of(source))).map_err(|_| damaged(&source.name))?
}

fn check_column_count(name: &str, source: &SourceFile, columns: usize) -> Result<()> {
    // Even a table with no rows has a header, so most likely the pipe's writer failed.
    if columns == 0 && source.pipe_copy.is_some() && name == source.name {
        return Err(invalid!("no table came from {name}, so nothing was built"));
    }
    if columns > MAX_COLUMNS {
        return Err(invalid!("{name} has {columns} columns; the limit is {MAX_COLUMNS}"));
    }
    Ok(())
}

fn partition_field(partition: &Partition) -> FieldRef {
    if partition.is_text {
        Arc::new(Field::new(&partition.key, DataType::Utf8, true))
    } else {
        untyped_field(&partition.key)
    }
}

fn constant_column(value: Option<&str>, len: usize) -> ArrayRef {
    Arc::new(std::iter::repeat_n(value, len).collect::<StringArray>())
}

/// Runs `read`, and reports any failure as one to read the file `name`. That includes a panic,
/// which is how Arrow's readers answer some damaged files.
fn with_read_errors<T>(name: &str, read: impl FnOnce() -> Result<T>) -> Result<T> {
    match catch_unwind(AssertUnwindSafe(read)) {
        Ok(Ok(value)) => Ok(value),
        // The error's own location is left out, since it may be that of a temporary copy.
        Ok(Err(Error::Io { source, .. })) => Err(invalid!("cannot read {name}: {source}")),
        Ok(Err(error)) => Err(invalid!("cannot read {name}: {error}")),
        Err(_) => Err(damaged(name)),
    }
}

fn damaged(name: &str) -> Error {
    invalid!("cannot read {name}: it is damaged")
}
