//! One source file as a table, whatever its format and wherever it is.

use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::Arc;

use arrow::array::{ArrayRef, StringArray};
use arrow::datatypes::FieldRef;

use super::chunk::Chunk;
use super::csv_header::{HeaderTest, TitleRows};
use super::format::{Format, Signature};
use super::local_file::LocalFile;
use super::untyped::untyped_field;
use crate::error::{Error, Result, invalid};
use crate::input::listing::{Partition, SourceFile};
use crate::model::{MAX_COLUMNS, Options};

/// A source file whose columns are known. It can be read any number of times, from any thread.
pub struct SourceReader {
    /// What messages call the file.
    pub name: String,
    /// The file's own columns, and then those of its partitions. A blank file has none at all.
    pub fields: Vec<FieldRef>,
    format: Format,
    /// The value of each partition's column, which is the same in every row.
    partition_values: Vec<Option<String>>,
    /// Keeps the file that `format` reads.
    _local_file: LocalFile,
}

impl SourceReader {
    /// `is_header` finds the header of a CSV file. It is given the partitions' columns too.
    pub fn open(source: &SourceFile, options: &Options, is_header: HeaderTest<'_>) -> Result<Self> {
        let name = &source.name;
        let local_file = LocalFile::fetch(source)?;
        let signature = Signature::read(&local_file.path, name).map_err(Error::io(name))?;

        let is_header_with_partitions = |own_fields: &[FieldRef]| {
            let mut fields = own_fields.to_vec();
            fields.extend(source.partitions.iter().map(|partition| untyped_field(&partition.key)));
            is_header(&fields)
        };
        let format = with_read_errors(name, || {
            Format::open(&local_file.path, &signature, options, &is_header_with_partitions)
        })?;
        check_column_count(source, format.fields().len())?;

        let mut reader = Self {
            name: name.clone(),
            fields: format.fields().to_vec(),
            format,
            partition_values: Vec::new(),
            _local_file: local_file,
        };
        if !reader.fields.is_empty() {
            reader.add_partition_columns(&source.partitions);
        }
        Ok(reader)
    }

    /// A column of the file itself wins over a partition of the same name.
    fn add_partition_columns(&mut self, partitions: &[Partition]) {
        for Partition { key, value } in partitions {
            if !self.fields.iter().any(|field| field.name().eq_ignore_ascii_case(key)) {
                self.fields.push(untyped_field(key));
                self.partition_values.push(value.clone());
            }
        }
    }

    /// How many parts the file has. They can be read side by side.
    pub fn parts(&self) -> usize {
        match &self.format {
            Format::Parquet(parquet) => parquet.row_groups(),
            _ if self.fields.is_empty() => 0,
            _ => 1,
        }
    }

    /// The number of rows, if the file states it.
    pub fn stated_rows(&self) -> Option<u64> {
        match &self.format {
            Format::Parquet(parquet) => Some(parquet.rows()),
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

    /// Whether the file wrote its untyped values as numbers, and not as text that looks like them.
    pub fn has_typed_numbers(&self) -> bool {
        matches!(self.format, Format::Json(_))
    }

    /// Whether a comma in a number may be a decimal point.
    pub fn allows_decimal_comma(&self) -> bool {
        matches!(self.format, Format::Csv(_))
    }

    /// The rows that were passed over before the header, if there are any.
    pub fn title_rows(&self) -> Option<&TitleRows> {
        match &self.format {
            Format::Csv(csv) => csv.title_rows(),
            _ => None,
        }
    }

    /// Reads one part, and gives `sink` a chunk of about `chunk_bytes` at a time. The columns that
    /// are not `wanted` may be NULL.
    pub fn read(
        &self,
        part: usize,
        wanted: &[usize],
        chunk_bytes: usize,
        mut sink: impl FnMut(Chunk) -> Result<()>,
    ) -> Result<()> {
        let mut rows_read = 0;
        // The sink's errors and panics are no fault of the file, so they go round
        // `with_read_errors`.
        let mut sink_error = None;
        let mut complete_chunk = |mut chunk: Chunk| {
            for value in &self.partition_values {
                chunk.columns.push(constant_column(value.as_deref(), chunk.len));
            }
            chunk.first_row += rows_read;
            rows_read += chunk.len as u64;
            let taken = catch_unwind(AssertUnwindSafe(|| sink(chunk))).map_err(Error::from_panic);
            if let Err(error) = taken.flatten() {
                sink_error = Some(error);
                return Err(Error::Cancelled);
            }
            Ok(())
        };
        let outcome = with_read_errors(&self.name, || {
            self.format.read(part, wanted, chunk_bytes, &mut complete_chunk)
        });
        match sink_error {
            Some(error) => Err(error),
            None => outcome,
        }
    }
}

fn check_column_count(source: &SourceFile, columns: usize) -> Result<()> {
    let name = &source.name;
    // Even a table with no rows has a header, so most likely the pipe's writer failed.
    if columns == 0 && source.pipe_copy.is_some() {
        return Err(invalid!("no table came from {name}, so nothing was built"));
    }
    if columns > MAX_COLUMNS {
        return Err(invalid!("{name} has {columns} columns; the limit is {MAX_COLUMNS}"));
    }
    Ok(())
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
        Err(_) => Err(invalid!("cannot read {name}: it is damaged")),
    }
}
