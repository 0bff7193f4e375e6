//! Gathers the parts of each trip, and puts its visits in order.
//!
//! A *part* is a run of one trip's visits that came together, from the input or from the index.
//! Grouping sorts the parts by trip id, lists the visits of each trip for the [`Orderer`], and then
//! copies every column once, into the new order.

use std::collections::BTreeSet;
use std::sync::Mutex;

use arrow::array::{Array, AsArray, UInt32Array};
use arrow::datatypes::{Int64Type, UInt32Type};
use serde::{Deserialize, Serialize};

use super::grouped_trips::GroupedTrips;
use super::order::{OrderColumns, Orderer, StoredVisits, VisitToOrder};
use super::variation::Variation;
use crate::error::Result;
use crate::input::infer::Plan;
use crate::model::{
    Findings, MAX_TRIP_VISITS, REPEATED_IDS, STORED_ALL_KEPT, STORED_SOME_DROPPED,
    STORED_UNTIMED_DROPPED, TripBatch, absent_column, trip_column, trip_too_long, visit_column,
};
use crate::threads::locked;

/// What grouping has found in all the trips so far. The index's schema depends on it.
#[derive(Default, Serialize, Deserialize)]
pub struct GroupingReport {
    /// One for each of the plan's columns.
    pub variations: Vec<Variation>,
    /// Some sequence number differs from its visit's position, so the numbers must be stored.
    pub has_own_numbers: bool,
    pub findings: Findings,
    pub left_out: LeftOut,
}

/// The deleted trips that a build has met in its files.
#[derive(Default, Serialize, Deserialize)]
pub struct LeftOut {
    pub trips: u64,
    pub sources: BTreeSet<u32>,
}

impl LeftOut {
    pub fn merge(&mut self, other: Self) {
        self.trips += other.trips;
        self.sources.extend(other.sources);
    }
}

/// Groups the batches of one build, on any number of threads.
pub struct Grouper<'a> {
    pub plan: &'a Plan<'a>,
    pub orderer: Orderer<'a>,
    /// For each source's id, its place in the order of all sources' names. Input order goes by this
    /// first, and then by row.
    pub source_order: Vec<u32>,
    /// Its `variations` must begin with an entry for each of the plan's columns.
    pub report: Mutex<GroupingReport>,
}

impl Grouper<'_> {
    /// Makes whole, ordered trips of `batch`, whose "trips" are still parts of trips. It must hold
    /// all the parts of each trip that it has any of.
    pub fn group(&self, batch: &TripBatch) -> Result<TripBatch> {
        let (mut trips, findings) = self.whole_trips(batch)?;
        let has_own_numbers = has_own_sequence_numbers(&trips);
        if !has_own_numbers {
            trips.visit_columns[visit_column::SEQUENCE] = absent_column(trips.visit_count());
        }
        let variations = self.find_variations(&trips)?;
        let report = GroupingReport { variations, has_own_numbers, findings, ..Default::default() };
        locked(&self.report).merge(report);
        Ok(trips)
    }

    /// The parts of `batch` that make each of its [`Self::whole_trips`].
    pub fn parts_of_each_trip(&self, batch: &TripBatch) -> Vec<Vec<u32>> {
        let sorted = Parts::new(batch).sort_by_id(&self.source_order);
        let trips =
            sorted.groups().flat_map(|same_id| same_id.chunks(self.parts_per_trip(same_id)));
        trips.map(<[u32]>::to_vec).collect()
    }

    /// The parts with one id are one trip, or else each is a trip of its own.
    fn parts_per_trip(&self, same_id: &[u32]) -> usize {
        if self.plan.rows_share_ids { same_id.len() } else { 1 }
    }

    /// The work of [`Self::group`], which adds nothing to the report.
    pub fn whole_trips(&self, batch: &TripBatch) -> Result<(TripBatch, Findings)> {
        let parts = Parts::new(batch);
        let sorted = parts.sort_by_id(&self.source_order);
        let mut grouped = GroupedTrips::with_capacity(batch.visit_count());
        let mut findings = Findings::default();
        // One buffer serves all trips.
        let mut visits = Vec::new();
        for same_id in sorted.groups() {
            if !self.plan.rows_share_ids {
                parts.note_repeated_id(same_id, &mut findings);
            }
            for trip_parts in same_id.chunks(self.parts_per_trip(same_id)) {
                if let &[part] = trip_parts
                    && self.is_finished_trip(&parts, part as usize)
                {
                    let rows = batch.range(part as usize);
                    let times = &parts.visit_times[rows.clone()];
                    grouped.push_unchanged(part, parts.sources[part as usize], rows, times);
                    continue;
                }
                parts.list_visits(trip_parts, &mut visits)?;
                self.order_visits(&parts, trip_parts, &mut visits)?;
                // A refresh needs the input order back, unless sequence numbers give the order.
                if !self.plan.has_sequence_numbers && !is_in_input_order(&visits) {
                    grouped.keep_input_order_of_next_trip(&visits);
                }
                grouped.push_trip(trip_parts, &visits);
            }
        }
        // This is freed before the columns are copied, when the most memory is in use.
        drop(sorted);

        Ok((grouped.into_batch(batch)?, findings))
    }

    /// Whether `part`, if it is all of its trip, is new and needs nothing done to its visits, as is usual.
    fn is_finished_trip(&self, parts: &Parts<'_>, part: usize) -> bool {
        let rows = parts.batch.range(part);
        parts.is_new(part)
            && rows.len() <= MAX_TRIP_VISITS
            && self.orderer.leaves_alone(rows, parts.visit_times, parts.order_columns)
    }

    /// Orders the `visits` of the trip that is made of `trip_parts`.
    fn order_visits(
        &self,
        parts: &Parts<'_>,
        trip_parts: &[u32],
        visits: &mut [VisitToOrder],
    ) -> Result<()> {
        let stored = parts.stored_visits(trip_parts);
        let is_unchanged = stored == StoredVisits::AllKept && trip_parts.len() == 1;
        if is_unchanged {
            return Ok(());
        }
        if stored != StoredVisits::None {
            // Stored visits come in the trip's order, but the orderer starts from input order.
            visits.sort_by_key(|visit| {
                (self.source_order[visit.source as usize], visit.input_position)
            });
        }
        let trip_id = || parts.batch.id(trip_parts[0] as usize);
        self.orderer.order(visits, parts.order_columns, stored, trip_id)
    }

    /// How each of the plan's columns varies within `trips`.
    fn find_variations(&self, trips: &TripBatch) -> Result<Vec<Variation>> {
        let mut variations = vec![Variation::default(); self.plan.columns.len()];
        let planned = self.plan.columns.iter().zip(&mut variations);
        let per_visit = planned.filter(|(column, _)| column.per_visit);
        let their_values = &trips.visit_columns[visit_column::FIRST_OTHER..];
        for ((_, variation), values) in per_visit.zip(their_values) {
            *variation = Variation::of(trips, values)?;
        }
        Ok(variations)
    }
}

impl GroupingReport {
    pub fn of_no_trips(plan: &Plan<'_>) -> Self {
        Self { variations: vec![Variation::default(); plan.columns.len()], ..Self::default() }
    }

    pub fn merge(&mut self, other: Self) {
        for (variation, other_variation) in self.variations.iter_mut().zip(other.variations) {
            variation.merge(other_variation);
        }
        self.has_own_numbers |= other.has_own_numbers;
        self.findings.merge(&other.findings);
        self.left_out.merge(other.left_out);
    }
}

/// A batch of parts, with typed views of the columns that grouping reads. A part is known by its
/// index in the batch.
struct Parts<'a> {
    batch: &'a TripBatch,
    /// Each part's first row in its source, or a negative marker if it comes from the index.
    input_rows: &'a [i64],
    sources: &'a [u32],
    visit_times: &'a [i64],
    visit_sources: Option<&'a UInt32Array>,
    input_positions: Option<&'a UInt32Array>,
    order_columns: OrderColumns<'a>,
}

impl<'a> Parts<'a> {
    fn new(batch: &'a TripBatch) -> Self {
        let visits = &batch.visit_columns;
        Self {
            batch,
            input_rows: batch.trip_columns[trip_column::ROW].as_primitive::<Int64Type>().values(),
            sources: batch.sources(),
            visit_times: batch.times(),
            visit_sources: visits[visit_column::SOURCE].as_primitive_opt::<UInt32Type>(),
            input_positions: visits[visit_column::INPUT_POSITION].as_primitive_opt::<UInt32Type>(),
            order_columns: OrderColumns {
                sequence_numbers: visits[visit_column::SEQUENCE].as_primitive_opt(),
                repeated_hour_shifts: visits[visit_column::REPEATED_HOUR_SHIFT].as_primitive_opt(),
            },
        }
    }

    /// Whether a part comes from the input, not from the index.
    fn is_new(&self, part: usize) -> bool {
        self.input_rows[part] >= 0
    }

    fn sort_by_id(&self, source_order: &[u32]) -> SortedParts {
        let input_order =
            |part: usize| (source_order[self.sources[part] as usize], self.input_rows[part]);
        let ids = &self.batch.trip_columns[trip_column::ID];
        match ids.as_primitive_opt::<Int64Type>() {
            Some(integers) => SortedParts::new(integers.values().iter().copied(), input_order),
            None => SortedParts::new(ids.as_string::<i64>().iter(), input_order),
        }
    }

    /// Where each part is a trip of its own, notes those that repeat an id.
    fn note_repeated_id(&self, same_id: &[u32], findings: &mut Findings) {
        // Repeats among the index's own trips have been counted before.
        let new_trips = same_id.iter().filter(|&&part| self.is_new(part as usize)).count();
        // If all are new, the first is no repeat.
        let repeats = new_trips.min(same_id.len() - 1);
        let example = || format!("trip {}", self.batch.id(same_id[0] as usize));
        findings.note(REPEATED_IDS, repeats as u64, example);
    }

    /// Replaces `visits` with those of the trip that is made of `trip_parts`, part after part.
    fn list_visits(&self, trip_parts: &[u32], visits: &mut Vec<VisitToOrder>) -> Result<()> {
        visits.clear();
        for &part in trip_parts {
            let part = part as usize;
            let is_new = self.is_new(part);
            let part_source = self.sources[part];
            let first_position = if is_new { self.input_rows[part] } else { 0 };
            let rows = self.batch.range(part);
            visits.extend(rows.zip(first_position..).map(|(row, default_position)| VisitToOrder {
                row: row as u32,
                source: value_at(self.visit_sources, row).unwrap_or(part_source),
                input_position:
                    value_at(self.input_positions, row).map_or(default_position, i64::from),
                time: self.visit_times[row],
                is_new,
            }));
        }
        if visits.len() > MAX_TRIP_VISITS {
            return Err(trip_too_long(&self.batch.id(trip_parts[0] as usize)));
        }
        Ok(())
    }

    /// The worst that has happened to any of the parts. Losing a visit with no time is worst, since
    /// that visit may be why the trip kept its input order.
    fn stored_visits(&self, trip_parts: &[u32]) -> StoredVisits {
        let has_marker =
            |marker: i64| trip_parts.iter().any(|&part| self.input_rows[part as usize] == marker);
        if has_marker(STORED_UNTIMED_DROPPED) {
            StoredVisits::UntimedDropped
        } else if has_marker(STORED_SOME_DROPPED) {
            StoredVisits::SomeDropped
        } else if has_marker(STORED_ALL_KEPT) {
            StoredVisits::AllKept
        } else {
            StoredVisits::None
        }
    }
}

/// The parts of a batch in order of id, and within an id in input order.
struct SortedParts {
    parts: Vec<u32>,
    /// Where the parts of each id begin, and where the last end.
    offsets: Vec<usize>,
}

impl SortedParts {
    /// `ids` has the id of each part, and `input_order` gives the key that sorts a part within its
    /// id.
    fn new<Id: Ord, Key: Ord>(
        ids: impl Iterator<Item = Id>,
        input_order: impl Fn(usize) -> Key,
    ) -> Self {
        let mut ids_and_parts: Vec<(Id, u32)> = ids.zip(0..).collect();
        ids_and_parts.sort_unstable();
        let mut offsets = vec![0];
        let mut end = 0;
        for same_id in ids_and_parts.chunk_by_mut(|(id, _), (next_id, _)| id == next_id) {
            same_id.sort_by_key(|&(_, part)| input_order(part as usize));
            end += same_id.len();
            offsets.push(end);
        }
        Self { parts: ids_and_parts.into_iter().map(|(_, part)| part).collect(), offsets }
    }

    /// The parts of each id. No group is empty.
    fn groups(&self) -> impl Iterator<Item = &[u32]> {
        self.offsets.array_windows().map(|&[start, end]| &self.parts[start..end])
    }
}

/// The value in a row, unless it is NULL or the column is absent.
fn value_at(column: Option<&UInt32Array>, row: usize) -> Option<u32> {
    let column = column?;
    column.is_valid(row).then(|| column.value(row))
}

fn is_in_input_order(visits: &[VisitToOrder]) -> bool {
    visits.iter().zip(0..).all(|(visit, position)| visit.input_position == position)
}

/// Whether the trips have sequence numbers that do not just count each trip's visits from 1.
fn has_own_sequence_numbers(trips: &TripBatch) -> bool {
    let Some(numbers) = trips.visit_columns[visit_column::SEQUENCE].as_primitive_opt::<Int64Type>()
    else {
        return false;
    };
    let count_from_one = |own: &[i64]| (1..).zip(own).all(|(position, &number)| number == position);
    numbers.null_count() > 0 || !trips.ranges().all(|rows| count_from_one(&numbers.values()[rows]))
}
