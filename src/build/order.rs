//! Puts one trip's visits in order, and gives them their final times.
//!
//! Visits go by their sequence numbers if the input has those, else by their times if all have one,
//! and else stay in input order. So do the visits of a trip that was given as one row.
//!
//! A refresh must give the order that a fresh build would, and that goes by the times as they were
//! given. For *stored* visits, which come back from the index, those may be lost: to
//! `--resolution`, to `--clock`, or to the choice that was made in a repeated hour, when clocks go
//! back and a local time occurs twice. Where the lost times could matter, the trip is refused.

use std::ops::Range;

use arrow::array::timezone::Tz;
use arrow::array::{Array, Int64Array};
use arrow::datatypes::DataType;

use crate::error::Result;
use crate::input::infer::Plan;
use crate::input::needs_rebuild;
use crate::model::{Coarsening, REPEATED_HOUR, is_second_occurrence, nanoseconds_in};
use crate::store::Source;
use crate::succinct::MISSING;

/// One visit of the trip that is being ordered.
#[derive(Clone, Copy)]
pub struct VisitToOrder {
    /// Its row in the batch's visit columns. Stored visits stand there in their stored order.
    pub row: u32,
    pub source: u32,
    /// Its place in input order. Before [`Orderer::order`] this only compares the visits of one
    /// source; afterwards it counts through the whole trip, from 0.
    pub input_position: i64,
    pub time: i64,
    /// It comes from the input, not from the index.
    pub is_new: bool,
}

impl VisitToOrder {
    fn has_time(&self) -> bool {
        self.time != MISSING
    }
}

/// What becomes of the visits that the index had of a trip.
#[derive(Clone, Copy, PartialEq)]
pub enum StoredVisits {
    /// It had none: the trip is new.
    None,
    AllKept,
    /// Some are dropped with their source.
    SomeDropped,
    /// Some are dropped, and one of those had no time. Unless the trip has sequence numbers, it was
    /// therefore stored in input order.
    UntimedDropped,
}

/// The visit columns, beside the time, that have a say in the order. An absent one is `None`.
#[derive(Clone, Copy)]
pub struct OrderColumns<'a> {
    pub sequence_numbers: Option<&'a Int64Array>,
    /// For a new visit at a local time that occurs twice, how much later the second occurrence is.
    pub repeated_hour_shifts: Option<&'a Int64Array>,
}

impl OrderColumns<'_> {
    fn sequence_number(&self, visit: &VisitToOrder) -> Option<i64> {
        value_of(self.sequence_numbers?, visit)
    }

    fn repeated_hour_shift(&self, visit: &VisitToOrder) -> Option<i64> {
        value_of(self.repeated_hour_shifts?, visit)
    }
}

fn value_of(column: &Int64Array, visit: &VisitToOrder) -> Option<i64> {
    let row = visit.row as usize;
    column.is_valid(row).then(|| column.value(row))
}

/// What a trip's visits are sorted by.
#[derive(Clone, Copy, PartialEq)]
enum SortBy {
    SequenceNumber,
    Time,
    InputOrder,
}

/// Recognises the times that lie in the second occurrence of a repeated hour.
struct RepeatedHours {
    zone: Tz,
    /// The nanoseconds in one unit of the time type.
    tick: i128,
}

impl RepeatedHours {
    fn is_second_occurrence(&self, time: i64) -> bool {
        is_second_occurrence(&self.zone, i128::from(time) * self.tick)
    }
}

/// Orders the trips of one build.
pub struct Orderer<'a> {
    plan: &'a Plan<'a>,
    coarsening: Option<Coarsening<'a>>,
    /// `None` unless some source has had a time in a repeated hour.
    repeated_hours: Option<RepeatedHours>,
}

impl<'a> Orderer<'a> {
    pub fn new(plan: &'a Plan<'a>, sources: &[Source]) -> Result<Self> {
        let has_repeated_hours =
            sources.iter().any(|source| source.findings.by_kind.contains_key(REPEATED_HOUR));
        let repeated_hours = match &plan.time.data_type {
            DataType::Timestamp(unit, Some(zone)) if has_repeated_hours => {
                Some(RepeatedHours { zone: zone.parse()?, tick: nanoseconds_in(*unit) })
            }
            _ => None,
        };
        let coarsening = Coarsening::new(plan.options, &plan.time.data_type)?;
        Ok(Self { plan, coarsening, repeated_hours })
    }

    /// Whether it is plain that [`Self::order`] would change nothing of a new trip whose visits are at
    /// `rows` of `times` and `columns`, in input order.
    pub fn leaves_alone(
        &self,
        rows: Range<usize>,
        times: &[i64],
        columns: OrderColumns<'_>,
    ) -> bool {
        if self.coarsening.is_some() || columns.repeated_hour_shifts.is_some() {
            return false;
        }
        match columns.sequence_numbers {
            _ if !self.plan.rows_share_ids => true,
            Some(numbers) => {
                numbers.null_count() == 0 && numbers.values()[rows].is_sorted_by(|a, b| a < b)
            }
            None => times[rows].is_sorted(),
        }
    }

    /// Orders `visits`, which come in input order, and coarsens the times of the new ones.
    /// `trip_id` names their trip in errors.
    pub fn order(
        &self,
        visits: &mut [VisitToOrder],
        columns: OrderColumns<'_>,
        stored: StoredVisits,
        trip_id: impl Fn() -> String,
    ) -> Result<()> {
        let is_stored = stored != StoredVisits::None;
        if is_stored && self.plan.options.clock.is_some() {
            return Err(needs_rebuild(format!(
                "trip {} changes, and its times are already folded by --clock",
                trip_id()
            )));
        }
        for (position, visit) in visits.iter_mut().enumerate() {
            visit.input_position = position as i64;
        }

        // The choice in a repeated hour depends on the order by sequence number or input, and the
        // order by time depends on that choice.
        let sort_by = self.choose_sort(visits, columns);
        if sort_by == SortBy::SequenceNumber {
            self.sort_by_sequence_number(visits, columns);
        }
        let is_hour_in_doubt = is_stored && self.is_repeated_hour_in_doubt(visits, columns, stored);
        if columns.repeated_hour_shifts.is_some() {
            resolve_repeated_hours(visits, columns);
        }
        if sort_by == SortBy::Time {
            visits.sort_by_key(|visit| self.time_key(visit));
        }
        self.coarsen_new_times(visits)?;

        let has_floored_times = is_stored && self.coarsening.is_some();
        let is_tie_in_doubt =
            has_floored_times && has_tie_in_doubt(visits, columns, sort_by, stored);
        if is_hour_in_doubt || is_tie_in_doubt {
            return Err(needs_rebuild(format!(
                "the order of trip {} depends on times that the index has floored or placed in a \
                 repeated hour",
                trip_id()
            )));
        }
        Ok(())
    }

    fn choose_sort(&self, visits: &[VisitToOrder], columns: OrderColumns<'_>) -> SortBy {
        if !self.plan.rows_share_ids {
            SortBy::InputOrder
        } else if columns.sequence_numbers.is_some() {
            SortBy::SequenceNumber
        } else if visits.iter().all(VisitToOrder::has_time) {
            SortBy::Time
        } else {
            SortBy::InputOrder
        }
    }

    /// Equal numbers go by time. A missing number or time comes last.
    fn sort_by_sequence_number(&self, visits: &mut [VisitToOrder], columns: OrderColumns<'_>) {
        visits.sort_by_key(|visit| {
            let number = columns.sequence_number(visit);
            (number.is_none(), number, !visit.has_time(), self.time_key(visit))
        });
    }

    /// The key that sorts by time. Stored visits whose floored times tie were stored in the order
    /// of their full times, and keep it.
    fn time_key(&self, visit: &VisitToOrder) -> (i64, u32) {
        let is_floored = self.coarsening.is_some() && !visit.is_new && visit.has_time();
        let tie_breaker = if is_floored { visit.row } else { 0 };
        (visit.time, tie_breaker)
    }

    fn coarsen_new_times(&self, visits: &mut [VisitToOrder]) -> Result<()> {
        let Some(coarsening) = &self.coarsening else { return Ok(()) };
        for visit in visits.iter_mut().filter(|visit| visit.is_new) {
            visit.time = coarsening.apply(visit.time)?;
        }
        Ok(())
    }

    /// Whether a fresh build could choose the other occurrence of some time in a repeated hour.
    /// The choice for each visit depends on the visits before it.
    fn is_repeated_hour_in_doubt(
        &self,
        visits: &[VisitToOrder],
        columns: OrderColumns<'_>,
        stored: StoredVisits,
    ) -> bool {
        let Some(repeated_hours) = &self.repeated_hours else { return false };
        // A stored visit got its second occurrence from what came before it, which may now differ.
        let mut follows_change = stored != StoredVisits::AllKept;
        // A new visit that takes its second occurrence may push a stored one after it to its own.
        let mut follows_ambiguous = false;
        // A new visit's occurrence is chosen against the full time of the one just before it.
        let mut follows_floored = false;
        for visit in visits.iter().filter(|visit| visit.has_time()) {
            let is_ambiguous = columns.repeated_hour_shift(visit).is_some();
            let is_in_doubt = if visit.is_new {
                is_ambiguous && follows_floored
            } else {
                follows_ambiguous
                    || (follows_change && repeated_hours.is_second_occurrence(visit.time))
            };
            if is_in_doubt {
                return true;
            }
            follows_change |= visit.is_new;
            follows_ambiguous |= is_ambiguous;
            follows_floored = !visit.is_new && self.coarsening.is_some();
        }
        false
    }
}

/// Moves a time that occurs twice to its second occurrence, if that keeps the trip running forward.
fn resolve_repeated_hours(visits: &mut [VisitToOrder], columns: OrderColumns<'_>) {
    let mut previous_time = MISSING;
    for visit in visits.iter_mut().filter(|visit| visit.has_time()) {
        if let Some(shift) = columns.repeated_hour_shift(visit) {
            let second_occurrence = visit.time + shift;
            if visit.time < previous_time && previous_time <= second_occurrence {
                visit.time = second_occurrence;
            }
        }
        previous_time = visit.time;
    }
}

/// Whether two neighbours among sorted `visits` have one floored time, and no known order.
///
/// A fresh build orders them by their full times. A stored visit's is lost, so it cannot be placed
/// against a new visit, nor against another stored one if the trip was never sorted by time.
fn has_tie_in_doubt(
    visits: &[VisitToOrder],
    columns: OrderColumns<'_>,
    sort_by: SortBy,
    stored: StoredVisits,
) -> bool {
    let was_never_sorted = stored == StoredVisits::UntimedDropped;
    visits.array_windows().any(|[first, second]| {
        if !first.has_time() || first.time != second.time {
            return false;
        }
        let only_one_is_new = first.is_new != second.is_new;
        let both_are_stored = !first.is_new && !second.is_new;
        match sort_by {
            SortBy::SequenceNumber => {
                only_one_is_new && columns.sequence_number(first) == columns.sequence_number(second)
            }
            SortBy::Time => only_one_is_new || (both_are_stored && was_never_sorted),
            SortBy::InputOrder => false,
        }
    })
}
