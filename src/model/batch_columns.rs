//! Makes and combines the Arrow columns of a batch of trips.

use std::ops::Range;
use std::sync::Arc;

use arrow::array::{Array, ArrayRef, AsArray, Int64Array, NullArray, UInt32Array, new_null_array};
use arrow::compute::{concat, take};
use arrow::datatypes::Int64Type;

use crate::error::Result;

/// A column of NULLs that takes no memory. It has Arrow's `Null` type, and stands in for a column
/// of any type.
pub fn absent_column(len: usize) -> ArrayRef {
    Arc::new(NullArray::new(len))
}

pub fn integer_column(values: Vec<i64>) -> ArrayRef {
    Arc::new(Int64Array::from(values))
}

/// The rows at `indices` of each column.
pub fn take_all(columns: &[ArrayRef], indices: Vec<u32>) -> Result<Vec<ArrayRef>> {
    let indices = UInt32Array::from(indices);
    columns.iter().map(|column| Ok(take(column, &indices, None)?)).collect()
}

/// Some rows of a table in any order, as ranges. Long ones are copied whole.
#[derive(Default)]
pub struct RowRanges {
    ranges: Vec<Range<u32>>,
    len: usize,
}

impl RowRanges {
    #[inline]
    pub fn push(&mut self, rows: Range<u32>) {
        self.len += rows.len();
        match self.ranges.last_mut() {
            Some(last) if last.end == rows.start => last.end = rows.end,
            _ => self.ranges.push(rows),
        }
    }

    pub fn len(&self) -> usize {
        self.len
    }

    /// These rows of `column`.
    pub fn take(&self, column: &ArrayRef) -> Result<ArrayRef> {
        if column.data_type().is_null() {
            return Ok(absent_column(self.len));
        }
        if let Some(integers) = integers_without_nulls(column) {
            let mut taken = Vec::with_capacity(self.len);
            for rows in &self.ranges {
                match &integers[rows.start as usize..rows.end as usize] {
                    &[only] => taken.push(only),
                    several => taken.extend_from_slice(several),
                }
            }
            return Ok(integer_column(taken));
        }
        let mut indices = Vec::with_capacity(self.len);
        for rows in &self.ranges {
            indices.extend(rows.clone());
        }
        Ok(take(column, &UInt32Array::from(indices), None)?)
    }
}

/// The values of `column`, if it is `Int64` and has no NULL.
pub fn integers_without_nulls(column: &ArrayRef) -> Option<&[i64]> {
    let integers = column.as_primitive_opt::<Int64Type>()?;
    (integers.null_count() == 0).then(|| &integers.values()[..])
}

/// Joins columns end to end. They must have one type, but any may be absent; the result is absent
/// only if all are.
pub fn concat_columns(columns: &[ArrayRef]) -> Result<ArrayRef> {
    let mut types = columns.iter().map(Array::data_type);
    let Some(data_type) = types.find(|data_type| !data_type.is_null()) else {
        return Ok(absent_column(columns.iter().map(Array::len).sum()));
    };
    let with_type = |column: &ArrayRef| {
        if column.data_type().is_null() {
            new_null_array(data_type, column.len())
        } else {
            Arc::clone(column)
        }
    };
    let typed: Vec<ArrayRef> = columns.iter().map(with_type).collect();
    let borrowed: Vec<&dyn Array> = typed.iter().map(AsRef::as_ref).collect();
    Ok(concat(&borrowed)?)
}

/// Where each of the ranges with these lengths begins if they are laid end to end, and where the
/// last ends.
pub fn offsets_of(lengths: impl Iterator<Item = usize>) -> Vec<u32> {
    let mut end = 0;
    let ends = lengths.map(|length| {
        end += length as u32;
        end
    });
    std::iter::once(0).chain(ends).collect()
}

/// The bytes that the values of `column` take.
pub fn column_bytes(column: &ArrayRef) -> usize {
    column.to_data().get_slice_memory_size().unwrap_or(0)
}
