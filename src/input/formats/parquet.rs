//! Parquet files, which are read a row group at a time.

use std::path::{Path, PathBuf};
use std::sync::Arc;

use arrow::array::{ArrayRef, NullArray};
use arrow::datatypes::FieldRef;
use parquet::arrow::ProjectionMask;
use parquet::arrow::arrow_reader::{
    ArrowReaderMetadata, ArrowReaderOptions, ParquetRecordBatchReaderBuilder,
};
use parquet::basic::LogicalType;
use parquet::file::metadata::RowGroupMetaData;

use super::chunk::{Chunk, ChunkSink};
use super::int96::Int96Types;
use super::local_file::open_file;
use super::uuids::UUID_BYTES;
use crate::error::Result;
use crate::model::ReadingRules;

/// A value is taken to need this much once it is decoded, however small its encoding makes it.
const MIN_DECODED_VALUE_BYTES: i64 = 8;

pub struct ParquetFile {
    path: PathBuf,
    metadata: ArrowReaderMetadata,
    /// The columns of timestamps that lose their nanoseconds.
    pub rounded: Vec<String>,
}

impl ParquetFile {
    pub fn open(path: &Path, rules: ReadingRules) -> Result<Self> {
        let metadata = ArrowReaderMetadata::load(&open_file(path)?, ArrowReaderOptions::new())?;
        let Int96Types { metadata, rounded } = Int96Types::choose(path, metadata, rules)?;
        Ok(Self { path: path.to_owned(), metadata, rounded })
    }

    /// Whether all the values of 16 bytes in `column`, at any depth, are UUIDs, and there are some.
    pub fn has_uuids(&self, column: usize) -> bool {
        let schema = self.metadata.parquet_schema();
        let mut leaves = (0..schema.num_columns())
            .filter(|&leaf| schema.get_column_root_idx(leaf) == column)
            .map(|leaf| schema.column(leaf))
            .filter(|leaf| leaf.type_length() == UUID_BYTES)
            .peekable();
        leaves.peek().is_some()
            && leaves.all(|leaf| leaf.logical_type_ref() == Some(&LogicalType::Uuid))
    }

    /// The primary column in the metadata of GeoParquet.
    pub fn geometry_column(&self) -> Option<String> {
        let entries = self.metadata.metadata().file_metadata().key_value_metadata()?;
        let geo = entries.iter().find(|entry| entry.key == "geo")?.value.as_deref()?;
        let geo: serde_json::Value = serde_json::from_str(geo).ok()?;
        Some(geo["primary_column"].as_str()?.to_owned())
    }

    pub fn fields(&self) -> &[FieldRef] {
        self.metadata.schema().fields()
    }

    fn groups(&self) -> &[RowGroupMetaData] {
        self.metadata.metadata().row_groups()
    }

    pub fn row_groups(&self) -> usize {
        self.groups().len()
    }

    pub fn rows(&self) -> u64 {
        total_rows(self.groups())
    }

    /// Whether the statistics prove that `column` is all NULL. They never do for a nested column,
    /// since they count the NULLs of the values within it.
    pub fn is_all_null(&self, column: usize) -> bool {
        let Some(leaf) = self.leaf_of_flat_column(column) else { return false };
        self.groups().iter().filter(|group| group.num_rows() > 0).all(|group| {
            let statistics = group.column(leaf).statistics();
            let nulls = statistics.and_then(|statistics| statistics.null_count_opt());
            nulls == Some(group.num_rows() as u64)
        })
    }

    /// The index of `column` among Parquet's leaf columns, if it is neither nested nor repeated.
    fn leaf_of_flat_column(&self, column: usize) -> Option<usize> {
        let schema = self.metadata.parquet_schema();
        let mut leaves = 0..schema.num_columns();
        let leaf = leaves.find(|&leaf| schema.get_column_root_idx(leaf) == column)?;
        let is_primitive = schema.get_column_root(leaf).is_primitive();
        let is_repeated = schema.column(leaf).max_rep_level() != 0;
        (is_primitive && !is_repeated).then_some(leaf)
    }

    /// Reads one row group. The columns that are not `wanted` are all NULL.
    pub fn read(
        &self,
        row_group: usize,
        wanted: &[usize],
        chunk_bytes: usize,
        sink: ChunkSink<'_>,
    ) -> Result<()> {
        let width = self.fields().len();
        // A batch has its columns in the file's order, each once. `wanted` may not.
        let projected: Vec<usize> = (0..width).filter(|column| wanted.contains(column)).collect();
        let mask = ProjectionMask::roots(self.metadata.parquet_schema(), projected.iter().copied());
        let first_row = total_rows(&self.groups()[..row_group]);

        let file = open_file(&self.path)?;
        let batches =
            ParquetRecordBatchReaderBuilder::new_with_metadata(file, self.metadata.clone())
                .with_projection(mask)
                .with_row_groups(vec![row_group])
                .with_batch_size(rows_per_chunk(&self.groups()[row_group], chunk_bytes))
                .build()?;
        for batch in batches {
            let batch = batch?;
            let len = batch.num_rows();
            let nulls: ArrayRef = Arc::new(NullArray::new(len));
            let mut columns = vec![nulls; width];
            for (&column, values) in projected.iter().zip(batch.columns()) {
                columns[column] = Arc::clone(values);
            }
            sink(Chunk { columns, len, first_row, ..Chunk::default() })?;
        }
        Ok(())
    }
}

fn total_rows(groups: &[RowGroupMetaData]) -> u64 {
    groups.iter().map(|group| group.num_rows() as u64).sum()
}

/// How many rows of `group` take about `chunk_bytes` once they are decoded. It is at least one.
fn rows_per_chunk(group: &RowGroupMetaData, chunk_bytes: usize) -> usize {
    let mut group_bytes = 0;
    for column in group.columns() {
        let min_bytes = MIN_DECODED_VALUE_BYTES * column.num_values();
        group_bytes += column.uncompressed_size().max(min_bytes);
    }
    let rows = chunk_bytes as f64 * group.num_rows() as f64 / group_bytes.max(1) as f64;
    (rows as usize).max(1)
}
