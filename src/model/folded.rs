//! Columns of visits that are held with one value for each trip, because they vary within none.
//!
//! A file of visits repeats a trip's ticket in every row. Only the end of a build can tell whether such
//! a column belongs on `trips`, and until then *folding* spares it most of its bytes.
//!
//! Every trip has a visit, so a column is folded just if it is as long as there are trips. Where
//! each trip has one visit, the two forms are the same. `offsets` says where each trip's visits
//! begin, and where the last ends.

use std::sync::Arc;

use arrow::array::{Array, ArrayRef, AsArray, UInt32Array};
use arrow::compute::kernels::length::length;
use arrow::compute::{cast, partition, take};
use arrow::datatypes::{DataType, Int64Type};

use super::batch_columns::{absent_column, column_bytes};
use crate::error::Result;

/// Most columns that vary do so within this many visits, which are looked at first.
const FIRST_LOOK: usize = 256;

pub fn is_folded(column: &ArrayRef, offsets: &[u32]) -> bool {
    column.len() + 1 == offsets.len()
}

/// `column` folded if it varies within no trip, and otherwise as it is.
pub fn fold_if_constant(column: &ArrayRef, offsets: &[u32]) -> Result<ArrayRef> {
    if column.data_type().is_null() {
        return Ok(absent_column(offsets.len() - 1));
    }
    let changes_only_between_trips = |len: usize| -> Result<bool> {
        let runs = partition(&[column.slice(0, len)])?.ranges();
        // Both ascend, so each search goes on from where the last ended.
        let mut trip_starts = offsets.iter();
        Ok(runs.iter().all(|run| trip_starts.any(|&start| start as usize == run.start)))
    };
    if is_folded(column, offsets)
        || !changes_only_between_trips(FIRST_LOOK.min(column.len()))?
        || !changes_only_between_trips(column.len())?
    {
        return Ok(Arc::clone(column));
    }
    first_values(column, offsets)
}

/// The value of each trip's first visit.
pub fn first_values(column: &ArrayRef, offsets: &[u32]) -> Result<ArrayRef> {
    if is_folded(column, offsets) {
        return Ok(Arc::clone(column));
    }
    Ok(take(column, &UInt32Array::from(offsets[..offsets.len() - 1].to_vec()), None)?)
}

/// `column` with a value for each visit.
pub fn unfolded(column: &ArrayRef, offsets: &[u32]) -> Result<ArrayRef> {
    let visit_count = offsets[offsets.len() - 1] as usize;
    if column.len() == visit_count {
        return Ok(Arc::clone(column));
    }
    let mut trips = Vec::with_capacity(visit_count);
    for (trip, &end) in (0..).zip(&offsets[1..]) {
        trips.resize(end as usize, trip);
    }
    Ok(take(column, &UInt32Array::from(trips), None)?)
}

/// About how many bytes `column` would take with a value for each visit.
pub fn unfolded_bytes(column: &ArrayRef, offsets: &[u32]) -> usize {
    let bytes = column_bytes(column);
    let visit_count = offsets[offsets.len() - 1] as usize;
    if column.len() == visit_count {
        return bytes;
    }
    let Ok(lengths) = length(column).and_then(|lengths| cast(&lengths, &DataType::Int64)) else {
        return bytes * visit_count / column.len();
    };
    // Long trips may have long values, so each value counts for its own trip's visits.
    let mut folded_size = 0.0;
    let mut unfolded_size = 0.0;
    for (length, trip) in lengths.as_primitive::<Int64Type>().iter().zip(offsets.windows(2)) {
        let size = (length.unwrap_or(0) + 1) as f64;
        folded_size += size;
        unfolded_size += size * f64::from(trip[1] - trip[0]);
    }
    (bytes as f64 * unfolded_size / folded_size) as usize
}

#[cfg(test)]
mod tests {
    use arrow::array::LargeStringArray;

    use super::*;

    #[test]
    fn a_long_value_counts_for_each_visit_of_its_own_trip() {
        let long = "x".repeat(5000);
        let column: ArrayRef = Arc::new(LargeStringArray::from(vec![&long, "", "", ""]));
        let offsets = [0, 100, 101, 102, 103];
        let actual = column_bytes(&unfolded(&column, &offsets).unwrap());
        assert!(unfolded_bytes(&column, &offsets).abs_diff(actual) < actual / 20);
    }
}
