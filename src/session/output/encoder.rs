//! What each format of results implements.

use arrow::array::RecordBatch;

use crate::error::Result;

/// Turns one result into bytes, which it appends to `out`.
pub trait Encoder: Send {
    /// Writes what comes before the rows.
    fn begin(&mut self, _out: &mut Vec<u8>) {}

    /// Takes the next rows. `batch` has at least one row and one column.
    fn push(&mut self, batch: RecordBatch, out: &mut Vec<u8>) -> Result<()>;

    /// Writes any rows that were held back, and what comes after them.
    fn finish(&mut self, _out: &mut Vec<u8>) -> Result<()> {
        Ok(())
    }
}
