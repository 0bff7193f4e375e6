//! Evaluates a formula of a trip's start and end as if the trip had started at 0.
//!
//! Its end is then its stored time, and no wavelet is read.

use crate::model::{ColumnSource, Formula, TimeColumn};
use crate::segment::{CodedColumn, Segment};

/// The stored times of the segment's trips, if they are all that `formula` needs of starts and ends.
pub fn sufficient_trip_times<'s>(
    formula: &Formula,
    segment: &'s Segment,
) -> Option<&'s CodedColumn> {
    let shift = formula.time_shift?;
    let known = &segment.summary.times.known;
    let are_in_reach = -shift.reach <= known.start && known.end <= shift.reach;
    let can_shift = are_in_reach && segment.times.has_only_multiples_of(shift.step);
    segment.trip_times.as_ref().filter(|_| can_shift)
}

/// Which of a trip's two times `source` is, for the trip itself or at its visits.
pub fn start_or_end(source: &ColumnSource) -> Option<TimeColumn> {
    match source {
        ColumnSource::Time(column @ (TimeColumn::Start | TimeColumn::End)) => Some(*column),
        ColumnSource::OfTrip(source) => start_or_end(source),
        _ => None,
    }
}
