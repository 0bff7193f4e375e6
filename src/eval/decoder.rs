//! Reads the columns of chosen rows, by single probes or from tables unpacked in bulk.

use super::bulk::{self, DecodeCache, gather};
use super::controls::{Controls, Decoding};
use super::costs::{self, BulkTable, Demand};
use super::probe::{self, NO_ROW, Owner, TripEnds, as_ranges};
use super::walk::{Walked, trips_per_walk, walk};
use crate::error::Result;
use crate::model::{Keys, Table, TimeColumn};
use crate::segment::Segment;
use crate::succinct::MISSING;

/// Decodes rows of one segment, for one [`Demand`]. Use it inside the segment's guard.
///
/// Rows must ascend, unless a method says otherwise.
pub struct Decoder<'a> {
    pub(super) segment: &'a Segment,
    cache: &'a mut DecodeCache,
    planner: TablePlanner<'a>,
}

/// Decides which bulk tables are made.
#[derive(Clone, Copy)]
struct TablePlanner<'a> {
    segment: &'a Segment,
    controls: &'a Controls,
    demand: Demand,
}

impl TablePlanner<'_> {
    /// How to decode a column that has no table yet. The table would hold entries of type `T`.
    fn choose<T>(self, table: BulkTable) -> Decoding {
        let summary = &self.segment.summary;
        let entries = match table {
            BulkTable::EndTimes | BulkTable::TripEnds => summary.trips,
            _ => summary.visits,
        };
        let cheaper = costs::decoding(table, self.demand, summary);
        self.controls.decoding(cheaper, entries as usize * size_of::<T>())
    }

    /// The table in `slot`, which `unpack` makes if it now pays. `None` means to probe.
    fn table<T>(
        self,
        table: BulkTable,
        slot: &mut Option<Vec<T>>,
        unpack: fn(&Segment) -> Vec<T>,
    ) -> Option<&[T]> {
        if slot.is_none() && self.choose::<T>(table) == Decoding::Bulk {
            *slot = Some(unpack(self.segment));
        }
        slot.as_deref()
    }
}

impl<'a> Decoder<'a> {
    /// `cache` must hold nothing of another segment.
    pub fn new(
        segment: &'a Segment,
        controls: &'a Controls,
        cache: &'a mut DecodeCache,
        demand: Demand,
    ) -> Self {
        Self { segment, cache, planner: TablePlanner { segment, controls, demand } }
    }

    /// The times of rows of the table that has `column`.
    pub fn times(&mut self, column: TimeColumn, rows: &[u32]) -> Vec<i64> {
        match column {
            TimeColumn::Ts => self.visit_times(rows),
            TimeColumn::NextTs => self.next_times(rows),
            TimeColumn::Start => self.segment.starts.get(rows),
            TimeColumn::End => self.end_times(rows),
        }
    }

    /// The times of visits in any order.
    pub fn visit_times(&mut self, rows: &[u32]) -> Vec<i64> {
        let slot = &mut self.cache.visit_times;
        match self.planner.table(BulkTable::VisitTimes, slot, bulk::visit_times) {
            Some(table) => gather(table, rows),
            None => self.segment.times.get(rows),
        }
    }

    fn end_times(&mut self, trips: &[u32]) -> Vec<i64> {
        let slot = &mut self.cache.end_times;
        match self.planner.table(BulkTable::EndTimes, slot, bulk::end_times) {
            Some(table) => gather(table, trips),
            None => probe::end_times(self.segment, trips),
        }
    }

    fn next_times(&mut self, rows: &[u32]) -> Vec<i64> {
        let slot = &mut self.cache.next_rows;
        let next_rows = match self.planner.table(BulkTable::NextRows, slot, bulk::next_rows) {
            Some(table) => gather(table, rows),
            None => probe::next_rows(self.segment, rows),
        };
        let existing: Vec<u32> = next_rows.iter().copied().filter(|&row| row != NO_ROW).collect();
        let mut times = self.visit_times(&existing).into_iter();
        let time_of = |row| if row == NO_ROW { MISSING } else { times.next().unwrap_or(MISSING) };
        next_rows.into_iter().map(time_of).collect()
    }

    /// One of the ends of trips in any order.
    pub(super) fn trip_ends(
        &mut self,
        trips: impl Iterator<Item = u32>,
        pick: impl Fn(TripEnds) -> u32,
    ) -> Vec<u32> {
        let slot = &mut self.cache.trip_ends;
        match self.planner.table(BulkTable::TripEnds, slot, bulk::trip_ends) {
            Some(table) => trips.map(|trip| pick(table[trip as usize])).collect(),
            None => trips.map(|trip| pick(probe::trip_ends(self.segment, trip))).collect(),
        }
    }

    /// The ids of trips in any order.
    pub fn ids(&mut self, trips: impl Iterator<Item = u32>) -> Keys {
        self.segment.ids.get(trips, &mut self.cache.id_blocks)
    }

    /// The visits of `trips`, of which there should be no more than [`Self::trips_per_walk`].
    pub fn walk(&mut self, trips: &[u32]) -> Walked {
        let segment = self.segment;
        let last_visits = probe::last_visits(segment, as_ranges(trips));
        let slot = &mut self.cache.previous_visits;
        match self.planner.table(BulkTable::PreviousVisits, slot, bulk::previous_visits) {
            Some(table) => {
                walk(segment, last_visits, |front, earlier| bulk::step_back(table, front, earlier))
            }
            None => walk(segment, last_visits, |front, earlier| {
                probe::step_back(segment, front, earlier);
            }),
        }
    }

    /// How many trips are best walked at a time.
    pub fn trips_per_walk(&self) -> usize {
        trips_per_walk(self.segment)
    }

    /// The trip of each visit, and its position there.
    pub fn owners(&mut self, rows: &[u32]) -> Result<Vec<Owner>> {
        if self.cache.owners.is_none()
            && self.planner.choose::<Owner>(BulkTable::Owners) == Decoding::Bulk
        {
            self.cache.owners = Some(self.all_owners()?);
            // It served only to make this table.
            self.cache.previous_visits = None;
        }
        match &self.cache.owners {
            Some(table) => Ok(gather(table, rows)),
            None => probe::owners(self.segment, rows, &self.planner.controls.stop),
        }
    }

    /// The owner of every visit, from a walk of every trip.
    fn all_owners(&mut self) -> Result<Vec<Owner>> {
        let TablePlanner { segment, controls, .. } = self.planner;
        let visit_count = segment.summary.visits as usize;
        let everything = Demand::of(&segment.summary, Table::Visits, visit_count);
        let mut decoder = Decoder::new(segment, controls, self.cache, everything);

        let mut owners = vec![Owner::default(); visit_count];
        for trips in segment.all_rows(Table::Trips).chunks(trips_per_walk(segment)) {
            controls.stop.check()?;
            let walked = decoder.walk(&trips);
            for (&trip, rows) in trips.iter().zip(walked.rows_by_trip()) {
                for (&row, seq) in rows.iter().zip(1..) {
                    owners[row as usize] = Owner { trip, seq };
                }
            }
        }
        Ok(owners)
    }
}
