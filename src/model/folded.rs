//! Columns of visits that are held with one value for each trip, because they vary within none.
//!
//! A file of visits repeats a trip's ticket in every row. Only the end of a build can tell whether such
//! a column belongs on `trips`, and until then *folding* spares it most of its bytes.
//!
//! Every trip has a visit, so a column is folded just if it is as long as there are trips. Where
//! each trip has one visit, the two forms are the same. `offsets` says where each trip's visits
//! begin, and where the last ends.

use std::sync::Arc;

use arrow::array::{Array, ArrayRef, UInt32Array};
use arrow::compute::{partition, take};

use super::batch_columns::absent_column;
use crate::error::Result;

/// Most columns that vary do so within this many visits, which are looked at first.
const FIRST_LOOK: usize = 256;

pub fn is_folded(column: &ArrayRef, offsets: &[u32]) -> bool {
    column.len() + 1 == offsets.len()
}

/// `column` folded, or else as it is.
pub fn folded(column: &ArrayRef, offsets: &[u32]) -> Result<ArrayRef> {
    if column.data_type().is_null() {
        return Ok(absent_column(offsets.len() - 1));
    }
    let changes_only_between_trips = |len: usize| -> Result<bool> {
        let runs = partition(&[column.slice(0, len)])?.ranges();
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
