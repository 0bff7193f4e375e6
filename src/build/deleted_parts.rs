//! Keeps the trips that have been deleted from coming back when their files are read again.

use arrow::array::AsArray;
use arrow::datatypes::Int64Type;

use super::group::{Grouper, LeftOut};
use super::trip_hashes::TripHasher;
use crate::error::Result;
use crate::model::{TripBatch, trip_column};
use crate::store::{APPENDED, DeletedTrips};

/// Takes out of `parts` those that files have given of deleted trips.
///
/// Trips of the index stay, and so do those that a user adds by hand, such as a corrected one.
pub fn drop_deleted_parts(
    parts: &mut TripBatch,
    grouper: &Grouper<'_>,
    deleted: &DeletedTrips,
) -> Result<LeftOut> {
    let plan = grouper.plan;
    let input_rows = parts.trip_columns[trip_column::ROW].as_primitive::<Int64Type>().values();
    let is_of_file = |part: usize| input_rows[part] >= 0 && parts.sources()[part] != APPENDED;
    let hasher = TripHasher { deleted, plan, trips: parts };
    let may_be_deleted = |part: usize| deleted.facts.by_paths || deleted.contains(&hasher.id(part));
    let suspects = (0..parts.len()).filter(|&part| is_of_file(part) && may_be_deleted(part));
    let suspects: Vec<u32> = suspects.map(|part| part as u32).collect();
    if suspects.is_empty() {
        return Ok(LeftOut::default());
    }

    // A trip's keys are known only once it is in order, and its times are as they would be stored.
    let suspect_parts = parts.take(suspects.clone())?;
    let (trips, _) = grouper.whole_trips(&suspect_parts)?;
    let hasher = TripHasher { deleted, plan, trips: &trips };
    let mut is_kept = vec![true; parts.len()];
    let mut left_out = LeftOut::default();
    for (trip, own_parts) in grouper.parts_of_each_trip(&suspect_parts).into_iter().enumerate() {
        if !hasher.is_deleted(trip)? {
            continue;
        }
        left_out.trips += 1;
        for part in own_parts.into_iter().map(|suspect| suspects[suspect as usize] as usize) {
            is_kept[part] = false;
            left_out.sources.insert(parts.sources()[part]);
        }
    }
    if left_out.trips > 0 {
        *parts =
            parts.take((0..parts.len() as u32).filter(|&part| is_kept[part as usize]).collect())?;
    }
    Ok(left_out)
}
