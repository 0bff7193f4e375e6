//! The one translation of a condition into row ranges × time intervals.

use super::condition::{Condition, Effort};
use super::controls::Matching;
use super::costs;
use super::evaluator::{Evaluator, FormulaTest};
use super::paths::Witnesses;
use super::row_columns::RowColumns;
use crate::error::{Error, Result};
use crate::model::{Table, TimeColumn, all_times};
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
        Ok(self.list_all_rows(table, regions))
    }

    fn list_all_rows(&self, table: Table, regions: Vec<Region>) -> Spans<u32> {
        let listed = regions.into_iter().map(|region| self.list_rows(table, region));
        listed.reduce(|all, more| all.union(&more)).unwrap_or_default()
    }

    pub(super) fn list_rows(&self, table: Table, region: Region) -> Spans<u32> {
        match region.times {
            Some(times) => self.segment.indexed_times(table).matching_rows(&region.rows, &times),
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
            if let Condition::Time(TimeColumn::End, ends) = part {
                let regions = self.trips_ending_in(region, ends)?;
                if index + 1 == remaining.len() {
                    return Ok(regions);
                }
                region = Region::at_any_time(self.list_all_rows(table, regions));
                continue;
            }
            if table == Table::Visits && part.is_of_trip() {
                region =
                    self.visits_whose_trip_passes(part, region, condition.times(TimeColumn::Ts))?;
                continue;
            }
            // Dearer tests should see as few rows as possible, so the times are applied first.
            if part.effort(table) > Effort::Ranges
                && !self.walks_whatever_the_rows(table, part, &region)
            {
                region = Region::at_any_time(self.list_rows(table, region));
            }
            if region.rows.is_empty() {
                return Ok(Vec::new());
            }
            region.rows = self.narrow(table, part, &region.rows)?;
        }
        Ok(vec![region])
    }

    /// Whether `condition` is a test of paths that would be made from its own visits even among just
    /// the rows of `region`. Listing those would then spare it nothing.
    fn walks_whatever_the_rows(
        &self,
        table: Table,
        condition: &Condition<'_>,
        region: &Region,
    ) -> bool {
        let (Condition::Path { test, .. }, Some(times)) = (condition, &region.times) else {
            return false;
        };
        let trips = region.rows.len() as f64 * self.segment.indexed_times(table).share(times);
        let visits = Witnesses::of(self.segment, test).visits.len();
        self.controls.matching(|| costs::path_matching(visits, trips as usize)) == Matching::Ranges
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
            (Condition::Formula(formula, wanted), _) => {
                self.rows_passing_formula(FormulaTest { formula, wanted: *wanted, table }, within)
            }
            (Condition::Trip { via, condition, holds }, Table::Trips) => {
                let passing = match via {
                    Table::Trips => self.passing_rows(Table::Trips, condition, within)?,
                    Table::Visits => self.trips_with_visit(condition, within)?,
                };
                Ok(if *holds { passing } else { within.minus(&passing) })
            }
            // This ends, since `regions` takes a conjunction apart, and itself applies symbols and
            // the tests of a visit's trip.
            (Condition::All(_) | Condition::Symbols(..), _)
            | (Condition::Id(_) | Condition::Path { .. } | Condition::Trip { .. }, Table::Visits) => {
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
            Ok(RowColumns::new(decoder.reborrow(), table, rows.to_vec()).times(column).to_vec())
        };
        within.filter_by_lookup(decode, |time| times.contains(time))
    }

    fn rows_passing_formula(
        &mut self,
        test: FormulaTest<'_>,
        within: &Spans<u32>,
    ) -> Result<Spans<u32>> {
        let Some(engine) = self.engine else {
            return Err(Error::Internal(format!("nothing can evaluate {}", test.formula.text)));
        };
        engine.passing_rows(test, within, self.decoder(self.demand(test.table, within.len())))
    }

    /// Narrows `visits` to those whose trip passes `condition`. A `window` holds all their times.
    fn visits_whose_trip_passes(
        &mut self,
        condition: &Condition<'_>,
        mut visits: Region,
        window: Option<&Spans<i64>>,
    ) -> Result<Region> {
        self.controls.stop.check()?;
        let segment = self.segment;
        if costs::lists_window_first(visits.rows.len(), &segment.summary) {
            visits = Region::at_any_time(self.list_rows(Table::Visits, visits));
        }
        if visits.rows.is_empty() {
            return Ok(visits);
        }
        let fraction =
            visits.times.as_ref().map_or(1.0, |times| segment.visit_times().share(times));
        let count = (visits.rows.len() as f64 * fraction) as usize;
        if let Some(trips) = self.test_trips_first(condition, count, window)? {
            return self.visits_of(&trips, visits, count);
        }
        let visits = self.list_rows(Table::Visits, visits);
        self.visits_whose_owner_passes(condition, &visits).map(Region::at_any_time)
    }

    /// The trips that pass `condition` and may have a visit in `window`. `None` if it is better put to
    /// just the trips of the `visit_count` visits in question.
    fn test_trips_first(
        &mut self,
        condition: &Condition<'_>,
        visit_count: usize,
        window: Option<&Spans<i64>>,
    ) -> Result<Option<Spans<u32>>> {
        let cheaper = || costs::trip_test_matching(visit_count, &self.segment.summary);
        if !condition.is_ranges_of_trips() && self.controls.matching(cheaper) == Matching::Rows {
            return Ok(None);
        }
        match self.passing_rows(Table::Trips, condition, &self.trips_perhaps_in(window)) {
            Ok(trips) => Ok(Some(trips)),
            // A formula may have failed on a trip that has none of those visits.
            Err(Error::Engine(_)) if condition.can_fail() => Ok(None),
            Err(error) => Err(error),
        }
    }

    /// Narrows `visits`, which are about `count`, to those of `trips`.
    fn visits_of(&mut self, trips: &Spans<u32>, visits: Region, count: usize) -> Result<Region> {
        if self.controls.matching(|| costs::visit_matching(trips.len(), count)) == Matching::Ranges
        {
            let rows = self.all_visits_of(trips)?.intersect(&visits.rows);
            return Ok(Region { rows, ..visits });
        }
        let visits = self.list_rows(Table::Visits, visits);
        self.visits_by_owners(trips, &visits).map(Region::at_any_time)
    }

    /// The visits among `within` whose trip passes `condition`, which is put to no other trip.
    fn visits_whose_owner_passes(
        &mut self,
        condition: &Condition<'_>,
        within: &Spans<u32>,
    ) -> Result<Spans<u32>> {
        let visits: Vec<u32> = within.values().collect();
        let owners = self.decoder(self.demand(Table::Visits, visits.len())).trips_of(&visits)?;
        let trips =
            self.passing_rows(Table::Trips, condition, &Spans::of_values(owners.clone()))?;
        let mut passing = Spans::new();
        for (visit, owner) in visits.into_iter().zip(owners) {
            if trips.contains(owner) {
                passing.push(visit..visit + 1);
            }
        }
        Ok(passing)
    }

    /// The trips among `within` that have a visit which passes `condition`.
    fn trips_with_visit(
        &mut self,
        condition: &Condition<'_>,
        within: &Spans<u32>,
    ) -> Result<Spans<u32>> {
        let segment = self.segment;
        let cheaper = || costs::visit_test_matching(within.len(), &segment.summary);
        let candidates = match self.controls.matching(cheaper) {
            Matching::Ranges => segment.all_rows(Table::Visits),
            Matching::Rows => self.all_visits_of(within)?,
        };
        let visits = self.passing_rows(Table::Visits, condition, &candidates)?;
        let cheaper = || costs::distinct_matching(visits.len(), &segment.summary);
        let trips = match self.controls.matching(cheaper) {
            Matching::Ranges => self.trips_by_ranges(&visits)?,
            Matching::Rows => self.trips_by_owners(&visits)?,
        };
        Ok(trips.intersect(within))
    }
}
