//! The one translation of a condition into row ranges × time intervals.

use super::condition::{Condition, Effort};
use super::controls::Matching;
use super::costs;
use super::evaluator::Evaluator;
use super::walk::trips_per_walk;
use crate::error::Result;
use crate::model::{NodeColumn, PathTest, Table, TimeColumn, all_times};
use crate::succinct::Spans;

/// Row ranges × time intervals: those of `rows` whose indexed time lies in `times`. They can be
/// counted without being listed.
pub struct Region {
    pub rows: Spans<u32>,
    /// `None` admits every time.
    pub times: Option<Spans<i64>>,
}

impl Region {
    fn at_any_time(rows: Spans<u32>) -> Self {
        Self { rows, times: None }
    }
}

impl Evaluator<'_> {
    /// The rows among `within` that pass `condition`.
    pub(super) fn passing_rows(
        &mut self,
        table: Table,
        condition: &Condition<'_>,
        within: &Spans<u32>,
    ) -> Result<Spans<u32>> {
        let regions = self.regions(table, condition, within)?;
        let listed = regions.into_iter().map(|region| self.list_rows(table, region));
        Ok(listed.reduce(|all, more| all.union(&more)).unwrap_or_default())
    }

    pub(super) fn list_rows(&self, table: Table, region: Region) -> Spans<u32> {
        match region.times {
            Some(times) => {
                self.segment.indexed_times(table).matching_positions(&region.rows, &times)
            }
            None => region.rows,
        }
    }

    /// The rows among `within` that pass, as regions that share no row.
    pub(super) fn regions(
        &mut self,
        table: Table,
        condition: &Condition<'_>,
        within: &Spans<u32>,
    ) -> Result<Vec<Region>> {
        let mut region = self.sorted_region(table, condition, within);
        let is_in_region = |part: &Condition<'_>| match part {
            Condition::Symbols(column, _) => table.sort_columns().contains(column),
            Condition::Time(column, _) => *column == table.indexed_time(),
            _ => false,
        };
        let mut remaining: Vec<_> =
            condition.conjuncts().iter().filter(|part| !is_in_region(part)).collect();
        remaining.sort_by_key(|part| part.effort(table));

        for (index, part) in remaining.iter().enumerate() {
            // Only trips have an end time, and a test of it sorts last.
            let is_last = index + 1 == remaining.len();
            if is_last && let Condition::Time(TimeColumn::End, ends) = part {
                return self.trips_ending_in(region, ends);
            }
            // Dearer tests should see as few rows as possible, so the times are applied first.
            if part.effort(table) > Effort::Ranges {
                region = Region::at_any_time(self.list_rows(table, region));
            }
            if region.rows.is_empty() {
                return Ok(Vec::new());
            }
            region.rows = self.narrow(table, part, &region.rows)?;
        }
        Ok(vec![region])
    }

    /// What the conjuncts on the table's sort columns and indexed time leave of `within`.
    fn sorted_region(
        &self,
        table: Table,
        condition: &Condition<'_>,
        within: &Spans<u32>,
    ) -> Region {
        let [firsts, seconds] = table.sort_columns().map(|column| condition.symbols(column));
        let rows = if firsts.is_none() && seconds.is_none() {
            within.clone()
        } else {
            let every_symbol = Spans::from(0..self.segment.alphabet());
            let firsts = firsts.unwrap_or(&every_symbol);
            self.segment.runs(table).matching_rows(firsts, seconds).intersect(within)
        };
        Region { rows, times: condition.times(table.indexed_time()).cloned() }
    }

    /// Narrows trips to those that end in `ends`. A regular trip's start mostly settles that, so
    /// only trips that start near a boundary, and the irregular ones, have their end looked up.
    fn trips_ending_in(&mut self, trips: Region, ends: &Spans<i64>) -> Result<Vec<Region>> {
        let segment = self.segment;
        let longest = segment.durations.longest_regular;
        let wanted_starts = trips.times.unwrap_or_else(all_times);
        // For a regular trip, start <= end <= start + longest.
        let sure_starts: Spans<i64> =
            ends.iter().map(|window| window.start..window.end.saturating_sub(longest)).collect();
        let possible_starts: Spans<i64> =
            ends.iter().map(|window| window.start.saturating_sub(longest)..window.end).collect();
        let doubtful_starts = possible_starts.minus(&sure_starts).intersect(&wanted_starts);

        let regular = trips.rows.minus(&segment.durations.irregular);
        let irregular = trips.rows.intersect(&segment.durations.irregular);
        let near_boundary = segment.starts.matching_positions(&regular, &doubtful_starts);
        let doubtful =
            near_boundary.union(&segment.starts.matching_positions(&irregular, &wanted_starts));
        let confirmed = self.rows_with_time(Table::Trips, TimeColumn::End, ends, &doubtful)?;

        let sure = Region { rows: regular, times: Some(sure_starts.intersect(&wanted_starts)) };
        Ok(vec![sure, Region::at_any_time(confirmed)])
    }

    /// The rows among `within` that pass one conjunct.
    fn narrow(
        &mut self,
        table: Table,
        condition: &Condition<'_>,
        within: &Spans<u32>,
    ) -> Result<Spans<u32>> {
        self.controls.stop.check()?;
        match (condition, table) {
            (Condition::Any(parts), _) => self.rows_passing_any(table, parts, within),
            (Condition::VisitRows { rows, .. }, _) => Ok(rows.intersect(within)),
            (Condition::Time(column, times), _) => {
                self.rows_with_time(table, *column, times, within)
            }
            (Condition::Id(test), Table::Trips) => Ok(self.segment.ids.select(within, test)),
            (Condition::Path { test, holds }, Table::Trips) => {
                let passing = self.trips_with_path(test, within)?;
                Ok(if *holds { passing } else { within.minus(&passing) })
            }
            // These test a visit's trip.
            (
                Condition::Id(_)
                | Condition::Path { .. }
                | Condition::Symbols(NodeColumn::Origin | NodeColumn::Destination, _),
                Table::Visits,
            ) => {
                let all_trips = self.segment.all_rows(Table::Trips);
                let trips = self.passing_rows(Table::Trips, condition, &all_trips)?;
                self.visits_of(&trips, within)
            }
            // This ends, since `regions` takes a conjunction apart and applies these symbols
            // itself.
            (Condition::All(_) | Condition::Symbols(..), _) => {
                self.passing_rows(table, condition, within)
            }
        }
    }

    fn rows_passing_any(
        &mut self,
        table: Table,
        parts: &[Condition<'_>],
        within: &Spans<u32>,
    ) -> Result<Spans<u32>> {
        let mut found = Spans::new();
        for part in parts {
            self.controls.stop.check()?;
            let more = self.passing_rows(table, part, &within.minus(&found))?;
            found = found.union(&more);
        }
        Ok(found)
    }

    /// The rows among `within` whose `column` lies in `times`, found by decoding it.
    fn rows_with_time(
        &mut self,
        table: Table,
        column: TimeColumn,
        times: &Spans<i64>,
        within: &Spans<u32>,
    ) -> Result<Spans<u32>> {
        let stop = &self.controls.stop;
        let mut decoder = self.decoder(self.demand(table, within.len()));
        let decode = |rows: &[u32]| {
            stop.check()?;
            Ok(decoder.times(column, rows))
        };
        within.filter_by_lookup(decode, |time| times.contains(time))
    }

    /// The visits among `within` that belong to `trips`.
    fn visits_of(&mut self, trips: &Spans<u32>, within: &Spans<u32>) -> Result<Spans<u32>> {
        let controls = self.controls;
        match controls.matching(|| costs::visit_matching(trips.len(), within.len())) {
            Matching::Ranges => {
                let mut decoder = self.decoder(self.demand(Table::Trips, trips.len()));
                let mut rows = Vec::new();
                for trips in trips.chunks(decoder.trips_per_walk()) {
                    controls.stop.check()?;
                    rows.extend(decoder.walk(&trips).rows);
                }
                Ok(Spans::of_values(rows).intersect(within))
            }
            Matching::Rows => {
                let mut decoder = self.decoder(self.demand(Table::Visits, within.len()));
                within.filter_by_lookup(
                    |rows| decoder.owners(rows),
                    |owner| trips.contains(owner.trip),
                )
            }
        }
    }

    /// The trips that make one of `visits` after passing the nodes `earlier` in that order.
    pub(super) fn trips_of(&self, visits: &Spans<u32>, earlier: &[u32]) -> Result<Spans<u32>> {
        let longest = self.segment.summary.longest_trip;
        self.segment.csa.trips_of(visits, earlier, longest, || self.controls.stop.check())
    }

    /// The trips among `within` whose path passes `test`.
    fn trips_with_path(&mut self, test: &PathTest<u32>, within: &Spans<u32>) -> Result<Spans<u32>> {
        // A trip passes if it makes one of these visits, having come by the `earlier` nodes.
        let csa = &self.segment.csa;
        let (visits, earlier): (Spans<u32>, &[u32]) = match test {
            PathTest::Consecutive(nodes) => (csa.search(nodes).into(), &[]),
            PathTest::InOrder(nodes) => {
                let (earlier, last) = nodes.split_at(nodes.len() - 1);
                (csa.search(last).into(), earlier)
            }
            PathTest::AnyOf(nodes) => {
                (nodes.iter().map(|&node| csa.search(&[node])).collect(), &[])
            }
        };
        match self.controls.matching(|| costs::path_matching(visits.len(), within.len())) {
            Matching::Ranges => Ok(self.trips_of(&visits, earlier)?.intersect(within)),
            Matching::Rows => self.test_each_path(test, within),
        }
    }

    fn test_each_path(&mut self, test: &PathTest<u32>, within: &Spans<u32>) -> Result<Spans<u32>> {
        let stop = &self.controls.stop;
        let walk_size = trips_per_walk(self.segment);
        let mut decoder = self.decoder(self.demand(Table::Trips, within.len()));
        let test_paths = |trips: &[u32]| {
            let mut outcomes = Vec::with_capacity(trips.len());
            for trips in trips.chunks(walk_size) {
                stop.check()?;
                outcomes.extend(decoder.walk(trips).paths().map(|path| path_passes(test, path)));
            }
            Ok(outcomes)
        };
        within.filter_by_lookup(test_paths, |passes| passes)
    }
}

fn path_passes(test: &PathTest<u32>, path: &[u32]) -> bool {
    match test {
        PathTest::Consecutive(nodes) => path.windows(nodes.len()).any(|stretch| stretch == nodes),
        PathTest::InOrder(nodes) => {
            let mut ahead = path.iter();
            nodes.iter().all(|node| ahead.any(|visited| visited == node))
        }
        PathTest::AnyOf(sorted) => path.iter().any(|node| sorted.binary_search(node).is_ok()),
    }
}
