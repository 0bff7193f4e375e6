//! Input files as one SQL table, for shaping with a query before they are indexed.
//!
//! Text files are parsed when they are opened, to find the types of their columns, and a scan reads
//! their copies. Other files are read whenever the table is scanned.

use std::collections::HashMap;
use std::fmt;
use std::path::PathBuf;
use std::sync::Arc;

use arrow::array::{ArrayRef, RecordBatch, new_null_array};
use arrow::compute::cast;
use arrow::datatypes::{DataType, Field, Schema, SchemaRef};
use datafusion::catalog::TableProvider;
use datafusion::catalog::streaming::StreamingTable;
use datafusion::execution::{SendableRecordBatchStream, TaskContext};
use datafusion::physical_plan::stream::RecordBatchReceiverStream;
use datafusion::physical_plan::streaming::PartitionStream;

use crate::error::{Error, Result, invalid};
use crate::input::formats::{
    Chunk, CopySpace, SourceReader, StopsFile, TEXT_CHUNK_BYTES, is_untyped,
};
use crate::input::infer::{Roles, TextEvidence, replaces_empty_type, widen};
use crate::input::listing::SourceFile;
use crate::input::values::{Faults, convert_other, shown_type, working_type};
use crate::model::{Findings, InputColumn, Options};

/// Each chunk becomes one batch. The query's memory is not bounded here, so they are kept small.
const CHUNK_BYTES: usize = TEXT_CHUNK_BYTES;

/// Reading runs this many batches ahead of the query, which is enough for the two to overlap.
const BATCHES_AHEAD: usize = 2;

/// Files that have been opened, and the columns that they have between them, matched by name and
/// widened.
pub struct InputTables {
    options: Options,
    schema: MergedSchema,
    /// The tables of each file, by its name.
    opened: HashMap<String, Vec<Arc<TypedFile>>>,
    copies: CopySpace,
}

impl InputTables {
    /// Parsed text is kept in the folder `scratch`.
    pub fn new(options: Options, scratch: PathBuf) -> Self {
        Self {
            options,
            schema: MergedSchema { columns: Vec::new() },
            opened: HashMap::new(),
            copies: CopySpace::new(scratch, CHUNK_BYTES),
        }
    }

    /// Gives the table the `known` columns, widened and added to by those of `sources`. Each file is
    /// opened only once, however often this is called.
    pub fn set_columns(&mut self, known: &[InputColumn], sources: &[&SourceFile]) -> Result<()> {
        self.schema.columns = known.to_vec();
        for source in sources {
            if !self.opened.contains_key(&source.name) {
                let files = TypedFile::open_all(source, &self.options, &self.copies)?;
                self.opened.insert(source.name.clone(), files.into_iter().map(Arc::new).collect());
            }
            for file in &self.opened[&source.name] {
                self.schema.add_file(file)?;
            }
        }
        Ok(())
    }

    pub fn columns(&self) -> &[InputColumn] {
        &self.schema.columns
    }

    /// The rows of `sources`, which must have been opened, in that order and with all the columns.
    pub fn table(&self, sources: &[&SourceFile]) -> Result<Arc<dyn TableProvider>> {
        let schema = self.schema.to_arrow();
        let files = self.files_of(sources).cloned().collect();
        let stream = FileStream { schema: Arc::clone(&schema), files };
        Ok(Arc::new(StreamingTable::try_new(schema, vec![Arc::new(stream)])?))
    }

    /// What was unusual in `sources`.
    pub fn findings(&self, sources: &[&SourceFile]) -> Findings {
        let mut findings = Findings::default();
        for file in self.files_of(sources) {
            findings.merge(&file.reader.findings);
        }
        findings
    }

    /// Whether any of `sources` is a GTFS feed.
    pub fn hold_runs(&self, sources: &[&SourceFile]) -> bool {
        self.files_of(sources).any(|file| file.reader.holds_runs)
    }

    /// The stops of those of `sources` that are GTFS feeds.
    pub fn stops(&self, sources: &[&SourceFile]) -> Vec<StopsFile> {
        self.files_of(sources).filter_map(|file| file.reader.stops()).collect()
    }

    fn files_of(&self, sources: &[&SourceFile]) -> impl Iterator<Item = &Arc<TypedFile>> {
        sources.iter().flat_map(|source| &self.opened[&source.name])
    }
}

/// Reads the `wanted` columns of a whole file. A line that is no row is an error.
fn read_all(
    reader: &SourceReader,
    wanted: &[usize],
    mut sink: impl FnMut(Chunk) -> Result<()>,
) -> Result<()> {
    if wanted.is_empty() {
        return Ok(());
    }
    for part in reader.parts(CHUNK_BYTES) {
        reader.read(&part, wanted, |chunk| {
            if let Some(bad) = chunk.bad_lines.first() {
                let place = format!("{}, line {}", reader.name, bad.line);
                return Err(invalid!("{place}: {}; a query's input cannot skip lines", bad.reason));
            }
            sink(chunk)
        })?;
    }
    Ok(())
}

/// The type of each column of a file: the one that it declares, or the one that its text fits.
/// What reading it shows is added to the reader's findings.
fn find_types(reader: &mut SourceReader, options: &Options) -> Result<Vec<DataType>> {
    let fields = &reader.fields;
    let untyped: Vec<usize> =
        (0..fields.len()).filter(|&column| is_untyped(&fields[column])).collect();

    let mut evidence = vec![TextEvidence::new(reader.allows_decimal_comma()); fields.len()];
    let mut findings = reader.findings.clone();
    read_all(reader, &untyped, |chunk| {
        findings.merge(&chunk.findings);
        for &column in &untyped {
            evidence[column].observe(&chunk.columns[column], options);
        }
        Ok(())
    })?;

    reader.findings = findings;

    let types = fields.iter().zip(&evidence).map(|(field, evidence)| {
        if is_untyped(field) { evidence.data_type() } else { shown_type(field.data_type()) }
    });
    let mut types: Vec<DataType> = types.collect();
    // Such ids as `5379.10` are codes, as they would be without the query.
    for column in key_columns(reader, options) {
        if evidence[column].has_fractions() {
            types[column] = DataType::Utf8View;
        }
    }
    Ok(types)
}

/// The columns that a build of the file itself would take for trip ids and nodes.
fn key_columns(reader: &SourceReader, options: &Options) -> Vec<usize> {
    let Ok(roles) = Roles::find(&reader.name, &reader.fields, options) else { return Vec::new() };
    roles.nodes().map(|place| place.column).chain(roles.trip.iter().copied()).collect()
}

/// A file whose columns all have a type.
struct TypedFile {
    reader: SourceReader,
    /// One for each of the reader's fields.
    types: Vec<DataType>,
}

impl TypedFile {
    fn open_all(source: &SourceFile, options: &Options, copies: &CopySpace) -> Result<Vec<Self>> {
        let mut files = Vec::new();
        // The query may use any columns, so no names mark a row as the header.
        for mut reader in SourceReader::open_all(source, options, &|_| false, copies)? {
            files.push(Self { types: find_types(&mut reader, options)?, reader });
        }
        Ok(files)
    }

    /// Reads the whole file as batches of the table's `schema`.
    fn read_batches(
        &self,
        schema: &SchemaRef,
        mut sink: impl FnMut(RecordBatch) -> Result<()>,
    ) -> Result<()> {
        let all_columns: Vec<usize> = (0..self.types.len()).collect();
        read_all(&self.reader, &all_columns, |chunk| {
            let columns = schema.fields().iter().map(|field| self.table_column(&chunk, field));
            let columns = columns.collect::<Result<_>>()?;
            sink(RecordBatch::try_new(Arc::clone(schema), columns)?)
        })
    }

    /// The values that `chunk` has for the table's `field`. They are NULL if the file lacks it.
    fn table_column(&self, chunk: &Chunk, field: &Field) -> Result<ArrayRef> {
        let own_fields = &self.reader.fields;
        let column =
            own_fields.iter().position(|own| own.name().eq_ignore_ascii_case(field.name()));
        let Some(column) = column else { return Ok(new_null_array(field.data_type(), chunk.len)) };

        let type_of_text = is_untyped(&own_fields[column]).then_some(&self.types[column]);
        let target = working_type(field.data_type());
        let mut faults = Faults::new();
        let values = convert_other(&chunk.columns[column], type_of_text, &target, &mut faults)?;
        if let Some((row, reason)) = faults.first() {
            return Err(invalid!(
                "{}, row {}: column {:?} {reason}",
                self.reader.name,
                chunk.first_row + *row as u64 + 1,
                field.name()
            ));
        }
        Ok(cast(&values, field.data_type())?)
    }
}

/// The table's columns, as far as the files have been seen, in order of first appearance.
struct MergedSchema {
    columns: Vec<InputColumn>,
}

impl MergedSchema {
    fn add_file(&mut self, file: &TypedFile) -> Result<()> {
        for (column, field) in file.reader.fields.iter().enumerate() {
            self.find_or_add(field.name()).widen_to_hold(file, column)?;
        }
        Ok(())
    }

    fn find_or_add(&mut self, name: &str) -> &mut InputColumn {
        let known = self.columns.iter().position(|column| column.name.eq_ignore_ascii_case(name));
        if let Some(index) = known {
            return &mut self.columns[index];
        }
        let name = name.to_owned();
        self.columns.push_mut(InputColumn { name, data_type: DataType::Null, has_values: false })
    }

    fn to_arrow(&self) -> SchemaRef {
        let columns = self.columns.iter();
        let fields = columns.map(|column| Field::new(&column.name, column.data_type.clone(), true));
        Arc::new(Schema::new(fields.collect::<Vec<_>>()))
    }
}

impl InputColumn {
    /// Widens the type to hold a `column` of `file` too, by the rules of a build.
    fn widen_to_hold(&mut self, file: &TypedFile, column: usize) -> Result<()> {
        let field = &file.reader.fields[column];
        let new_type = &file.types[column];

        // The first type is kept even if only NULLs come in it. Later ones need values.
        let is_empty = new_type.is_null() || file.reader.states_empty(column);
        if is_empty && !self.data_type.is_null() {
            return Ok(());
        }
        if !self.has_values && replaces_empty_type(&self.data_type, new_type, is_untyped(field)) {
            self.data_type = DataType::Null;
        }

        self.data_type = match widen(&self.data_type, new_type) {
            Some(wider) => wider,
            None if is_untyped(field) => DataType::Utf8View,
            None => {
                return Err(invalid!(
                    "{}: column {:?} has type {new_type}, and {} in an earlier file",
                    file.reader.name,
                    field.name(),
                    self.data_type
                ));
            }
        };
        self.has_values |= !is_empty;
        Ok(())
    }
}

/// All the files as one partition, which keeps their rows in order.
struct FileStream {
    schema: SchemaRef,
    files: Arc<[Arc<TypedFile>]>,
}

impl fmt::Debug for FileStream {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{} input files", self.files.len())
    }
}

impl PartitionStream for FileStream {
    fn schema(&self) -> &SchemaRef {
        &self.schema
    }

    fn execute(&self, _: Arc<TaskContext>) -> SendableRecordBatchStream {
        let schema = Arc::clone(&self.schema);
        let files = Arc::clone(&self.files);
        let mut stream = RecordBatchReceiverStream::builder(Arc::clone(&schema), BATCHES_AHEAD);
        let sender = stream.tx();
        stream.spawn_blocking(move || {
            // Sending fails only when the query has stopped listening.
            let send = |batch| sender.blocking_send(Ok(batch)).map_err(|_| Error::Cancelled);
            for file in files.iter() {
                file.read_batches(&schema, send)?;
            }
            Ok(())
        });
        stream.build()
    }
}
