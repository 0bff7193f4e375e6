//! Arrow and Parquet input.

use std::sync::Arc;

use arrow::array::{ArrayRef, Int64Array, RecordBatch, RecordBatchIterator, RecordBatchReader};
use parquet::arrow::ArrowWriter;

/// An `Int64` column without NULLs.
pub fn integers(values: impl IntoIterator<Item = usize>) -> ArrayRef {
    Arc::new(Int64Array::from_iter_values(values.into_iter().map(|value| value as i64)))
}

/// A batch of named columns, all of them nullable.
pub fn batch(columns: Vec<(&str, ArrayRef)>) -> RecordBatch {
    let is_nullable = true;
    let columns = columns.into_iter().map(|(name, column)| (name, column, is_nullable));
    RecordBatch::try_from_iter_with_nullable(columns).unwrap()
}

/// A reader that yields only `batch`.
pub fn reader(batch: RecordBatch) -> impl RecordBatchReader {
    let schema = batch.schema();
    RecordBatchIterator::new([Ok(batch)], schema)
}

/// The bytes of a Parquet file that holds `batch`.
pub fn parquet_bytes(batch: &RecordBatch) -> Vec<u8> {
    let mut writer = ArrowWriter::try_new(Vec::new(), batch.schema(), None).unwrap();
    writer.write(batch).unwrap();
    writer.into_inner().unwrap()
}
