//! Goes from a set of trips to their visits, and from a set of visits to their trips.

use super::controls::Matching;
use super::costs;
use super::evaluator::Evaluator;
use super::owner_table::OwnerParts;
use super::paths::{Witnesses, path_passes};
use crate::error::Result;
use crate::model::{PathTest, Table};
use crate::succinct::{RankedSet, Spans};

/// The owners of this many visits are found at a time.
const OWNER_BATCH: usize = 1 << 18;

impl Evaluator<'_> {
    /// Some trips, among which are all that have a visit in `window`.
    pub(super) fn trips_perhaps_in(&self, window: Option<&Spans<i64>>) -> Spans<u32> {
        match window {
            Some(window) => self.segment.trips_perhaps_in(window),
            None => self.segment.all_rows(Table::Trips),
        }
    }

    /// The visits among `within` that belong to `trips`, found from the owner of each.
    pub(super) fn visits_by_owners(
        &mut self,
        trips: &Spans<u32>,
        within: &Spans<u32>,
    ) -> Result<Spans<u32>> {
        let trips = RankedSet::new(trips);
        let mut decoder = self.decoder(self.demand(Table::Visits, within.len()));
        decoder.expect_owners_of(within, OwnerParts::Trip)?;
        within.filter_by_lookup(|rows| decoder.trips_of(rows), |trip| trips.rank_of(trip).is_some())
    }

    /// Every visit of `trips`, found by walking them.
    pub(super) fn all_visits_of(&mut self, trips: &Spans<u32>) -> Result<Spans<u32>> {
        let stop = &self.controls.stop;
        let mut decoder = self.decoder(self.demand(Table::Trips, trips.len()));
        let mut rows = Vec::new();
        for trips in trips.chunks(decoder.trips_per_walk()) {
            stop.check()?;
            rows.extend(decoder.trail(&trips).iter().map(|reached| reached.visit.row));
        }
        Ok(Spans::of_values(rows))
    }

    /// The trips that make one of `visits`, found by walking their ranges back.
    pub(super) fn trips_by_ranges(&self, visits: &Spans<u32>) -> Result<Spans<u32>> {
        let longest = self.segment.summary.longest_trip;
        let trips =
            self.segment.csa.trips_of(visits, &[], longest, || self.controls.stop.check())?;
        Ok(Spans::of_values(trips))
    }

    /// The same, found from the owner of each visit.
    pub(super) fn trips_by_owners(&mut self, visits: &Spans<u32>) -> Result<Spans<u32>> {
        let mut decoder = self.decoder(self.demand(Table::Visits, visits.len()));
        decoder.expect_owners_of(visits, OwnerParts::Trip)?;
        let mut trips = Spans::new();
        for rows in visits.chunks(OWNER_BATCH) {
            trips = trips.union(&Spans::of_values(decoder.trips_of(&rows)?));
        }
        Ok(trips)
    }

    /// The trips among `within` whose path passes `test`.
    pub(super) fn trips_with_path(
        &mut self,
        test: &PathTest<u32>,
        within: &Spans<u32>,
    ) -> Result<Spans<u32>> {
        let witnesses = Witnesses::of(self.segment, test);
        let cheaper = || costs::path_matching(witnesses.visits.len(), within.len());
        if self.controls.matching(cheaper) == Matching::Ranges {
            return witnesses.trips(self.segment, within, &self.controls.stop);
        }
        let stop = &self.controls.stop;
        let mut decoder = self.decoder(self.demand(Table::Trips, within.len()));
        let test_paths = |trips: &[u32]| {
            let mut outcomes = Vec::with_capacity(trips.len());
            for trips in trips.chunks(decoder.trips_per_walk()) {
                stop.check()?;
                outcomes.extend(decoder.walk(trips).paths().map(|path| path_passes(test, path)));
            }
            Ok(outcomes)
        };
        within.filter_by_lookup(test_paths, |passes| passes)
    }
}
