//! Reads the columns of chosen rows, by single probes or from tables unpacked in bulk.

use super::all_owners::{bytes_of_all_owners, owners_of_all_visits};
use super::bulk::{self, DecodeCache};
use super::controls::{Controls, Decoding, Matching};
use super::costs::{self, BulkTable, Demand};
use super::owner_table::{Chains, OwnerParts, OwnerTable, Owners};
use super::paths::Witnesses;
use super::probe::{self, TripEnds, as_ranges, gather};
use super::walk::{Walked, sort_by_trip, trips_per_walk, walk};
use crate::csa::NO_ROW;
use crate::error::Result;
use crate::model::{Keys, PathTest, Table, TimeColumn};
use crate::segment::{BatchTexts, Reached, Segment, TextDictionary};
use crate::succinct::{MISSING, Spans};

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

    /// The same decoder, for a shorter time.
    pub fn reborrow(&mut self) -> Decoder<'_> {
        Decoder { segment: self.segment, cache: self.cache, planner: self.planner }
    }

    pub fn controls(&self) -> &'a Controls {
        self.planner.controls
    }

    /// The times of rows of the table that has `column`.
    pub(super) fn times(&mut self, column: TimeColumn, rows: &[u32]) -> Vec<i64> {
        match column {
            TimeColumn::Ts => match self.segment.visit_times().exact() {
                // Ascending rows are decoded as quickly with no table.
                Some(times) if self.cache.visit_times.is_none() => times.get(rows),
                _ => self.visit_times(rows),
            },
            TimeColumn::NextTs => self.next_times(rows),
            TimeColumn::Start => self.segment.starts.get(rows),
            TimeColumn::End => self.end_times(rows),
        }
    }

    /// The times of visits in any order.
    pub fn visit_times(&mut self, rows: &[u32]) -> Vec<i64> {
        let segment = self.segment;
        match self.visit_time_table() {
            Some(table) => gather(table, rows),
            None => segment.visit_times().get(rows),
        }
    }

    fn visit_time_table(&mut self) -> Option<&[i64]> {
        let times = self.segment.visit_times();
        let kind =
            if times.exact().is_some() { BulkTable::VisitTimes } else { BulkTable::SteppedTimes };
        self.planner.table(kind, &mut self.cache.visit_times, bulk::visit_times)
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
        let unpack = |segment: &Segment| segment.csa.next_rows();
        let mut next_rows = match self.planner.table(BulkTable::NextRows, slot, unpack) {
            Some(table) => gather(table, rows),
            None => probe::next_rows(self.segment, rows),
        };
        if let Some(table) = self.visit_time_table() {
            let time_of = |&row: &u32| table.get(row as usize).copied().unwrap_or(MISSING);
            return next_rows.iter().map(time_of).collect();
        }
        let places: Vec<usize> =
            (0..rows.len()).filter(|&place| next_rows[place] != NO_ROW).collect();
        next_rows.retain(|&row| row != NO_ROW);
        let mut times = vec![MISSING; rows.len()];
        for (place, time) in places.into_iter().zip(self.visit_times(&next_rows)) {
            times[place] = time;
        }
        times
    }

    /// The ends of trips in any order.
    pub(super) fn trip_ends(&mut self, trips: &[u32]) -> Vec<TripEnds> {
        let slot = &mut self.cache.trip_ends;
        match self.planner.table(BulkTable::TripEnds, slot, bulk::trip_ends) {
            Some(table) => gather(table, trips),
            None => probe::trip_ends(self.segment, trips),
        }
    }

    /// The ids of trips in any order.
    pub fn ids(&mut self, trips: impl Iterator<Item = u32>) -> Keys {
        let controls = self.controls();
        self.segment
            .ids
            .get(trips, &mut self.cache.id_blocks, |bytes| controls.reserve_texts(bytes))
    }

    /// The texts of `ranks` in `dictionary`, which is that of the column of `table` with this key.
    pub fn texts(
        &mut self,
        table: Table,
        key: &str,
        dictionary: &TextDictionary,
        ranks: impl Iterator<Item = u32>,
    ) -> BatchTexts<'_> {
        let controls = self.controls();
        let blocks = self.cache.text_blocks.entry((table, key.to_owned())).or_default();
        blocks.read(dictionary, ranks, |bytes| controls.reserve_texts(bytes))
    }

    /// The visits of `trips`, of which there should be no more than [`Self::trips_per_walk`].
    pub fn walk(&mut self, trips: &[u32]) -> Walked {
        sort_by_trip(trips.len(), self.trail(trips))
    }

    /// The same visits, in no order.
    pub(super) fn trail(&mut self, trips: &[u32]) -> Vec<Reached> {
        let segment = self.segment;
        let last_visits = segment.csa.last_visits(as_ranges(trips));
        let slot = &mut self.cache.previous_visits;
        let unpack = |segment: &Segment| segment.csa.previous_visits();
        match self.planner.table(BulkTable::PreviousVisits, slot, unpack) {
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

    /// All the trips that pass `test`, if finding them beats walking those that are in demand.
    pub(super) fn passing_trips(&mut self, test: &PathTest<u32>) -> Result<Option<&Spans<u32>>> {
        let TablePlanner { segment, controls, demand } = self.planner;
        let known = &mut self.cache.passing_trips;
        if let Some(at) = known.iter().position(|(tested, _)| tested == test) {
            return Ok(Some(&known[at].1));
        }
        let witnesses = Witnesses::of(segment, test);
        let cheaper =
            || costs::path_matching(witnesses.visits.len(), demand.trips(&segment.summary));
        if controls.matching(cheaper) == Matching::Rows {
            return Ok(None);
        }
        let all_trips = segment.all_rows(Table::Trips);
        known.push((test.clone(), witnesses.trips(segment, &all_trips, &controls.stop)?));
        Ok(known.last().map(|(_, trips)| trips))
    }

    /// Says that these `parts` of the owners of `visits` will be asked for, a batch at a time. It may
    /// be quicker to find them all at once.
    pub fn expect_owners_of(&mut self, visits: &Spans<u32>, parts: OwnerParts) -> Result<()> {
        let TablePlanner { segment, controls, .. } = self.planner;
        let parts = *self.cache.expected_parts.insert(parts.with(self.cache.expected_parts));
        let Some(hull) = visits.hull() else { return Ok(()) };
        let node_of = |row| segment.csa.visits.run_of(row, None).first;
        let is_at_one_node = node_of(hull.start) == node_of(hull.end - 1);
        let known = self.cache.owners.as_ref();
        if is_at_one_node || known.is_some_and(|known| known.has(parts) && known.holds(visits)) {
            return Ok(());
        }
        let count = visits.len();
        let is_chosen = match controls.forced.matching {
            Some(forced) => forced == Matching::Ranges,
            None => costs::chains_pay(count, &segment.summary),
        };
        if !is_chosen || !controls.reserve_bulk(Chains::bytes(segment, count, count)) {
            return Ok(());
        }
        let chains = Chains::of(segment, visits, &controls.stop)?;
        // Where the visits have turned out to be scattered along their trips, nothing is gained.
        let walks = Demand::of(&segment.summary, Table::Visits, chains.walk_count());
        if costs::decoding(BulkTable::Owners, walks, &segment.summary) == Decoding::Probe {
            self.cache.owners = Some(chains.into_owners(segment, parts, &controls.stop)?);
        }
        Ok(())
    }

    /// The trip of each visit.
    pub fn trips_of(&mut self, rows: &[u32]) -> Result<Vec<u32>> {
        Ok(self.owners(rows, OwnerParts::Trip)?.trips)
    }

    /// At least these `parts` of each visit's owner. They are looked up in the table of owners. If that
    /// lacks them, the table of all visits is made if it pays, and otherwise they are probed for.
    pub(super) fn owners(&mut self, rows: &[u32], parts: OwnerParts) -> Result<Owners> {
        let look_up = |table: &OwnerTable| table.has(parts).then(|| table.look_up(rows)).flatten();
        if let Some(found) = self.cache.owners.as_ref().and_then(look_up) {
            return Ok(found);
        }
        let TablePlanner { segment, controls, demand } = self.planner;
        let parts = *self.cache.expected_parts.insert(parts.with(self.cache.expected_parts));
        let cheaper = costs::decoding(BulkTable::Owners, demand, &segment.summary);
        if controls.decoding(cheaper, bytes_of_all_owners(segment, parts)) == Decoding::Probe {
            let visits = probe::visits(segment, rows);
            return Ok(Owners::of(&probe::owners(segment, &visits, &controls.stop)?));
        }
        self.cache.owners = None;
        let table = owners_of_all_visits(segment, parts, &controls.stop)?;
        Ok(self.cache.owners.insert(table).owners.subset(rows))
    }
}
