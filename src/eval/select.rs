//! The one translation of a condition into row ranges × time intervals.

use super::condition::Condition;
use super::decode::Decoder;
use crate::error::Result;
use crate::model::{Filter, NodeColumn, PathTest, Table, TimeColumn, all_times};
use crate::succinct::Spans;

/// The rows among `rows` whose own time lies in `times`.
pub struct Term {
    pub rows: Spans<u32>,
    pub times: Option<Spans<i64>>,
}

impl PathTest<u32> {
    fn holds(&self, path: &[u32]) -> bool {
        match self {
            Self::Follows(nodes) => path.windows(nodes.len()).any(|run| run == nodes),
            Self::Passes(nodes) => {
                let mut rest = path.iter();
                nodes.iter().all(|node| rest.any(|it| it == node))
            }
            Self::Meets(sorted) => path.iter().any(|node| sorted.binary_search(node).is_ok()),
        }
    }
}

impl Decoder {
    /// The rows of `table` that pass `filter`.
    pub fn select(&mut self, table: Table, filter: &Filter) -> Result<Spans<u32>> {
        let (condition, all) =
            (Condition::resolve(self.segment(), filter), self.segment().all_rows(table));
        self.rows(table, &condition, &all)
    }

    pub(super) fn rows(
        &mut self,
        table: Table,
        condition: &Condition<'_>,
        within: &Spans<u32>,
    ) -> Result<Spans<u32>> {
        let terms = self.terms(table, condition, within)?.into_iter();
        let rows = terms.map(|term| self.term_rows(table, term));
        Ok(rows.reduce(|all, more| all.union(&more)).unwrap_or_default())
    }

    pub(super) fn term_rows(&self, table: Table, term: Term) -> Spans<u32> {
        match term.times {
            Some(times) => self.segment().own_times(table).select(&term.rows, &times),
            None => term.rows,
        }
    }

    /// The rows among `within` that pass, as terms that share no row. A test on the rows' own
    /// time is left in its term, to be counted rather than listed, unless it would spare work.
    pub(super) fn terms(
        &mut self,
        table: Table,
        condition: &Condition<'_>,
        within: &Spans<u32>,
    ) -> Result<Vec<Term>> {
        let [first, second] = table.sorted_by().map(|column| condition.symbols(column));
        let rows = if first.or(second).is_some() {
            let every = (0..self.segment().alphabet()).into();
            self.segment().runs(table).select(first.unwrap_or(&every), second).intersect(within)
        } else {
            within.clone()
        };
        let mut term = Term { rows, times: condition.times(table.own_time()).cloned() };
        let mut rest: Vec<&Condition<'_>> = condition.conjuncts().iter().collect();
        rest.retain(|part| match part {
            Condition::Symbols(..) => part.cost(table) > 0,
            Condition::Time(column, _) => *column != table.own_time(),
            _ => true,
        });
        rest.sort_by_key(|part| part.cost(table));
        for (index, part) in rest.iter().enumerate() {
            if let (Condition::Time(TimeColumn::End, ends), true) = (part, index + 1 == rest.len())
            {
                return self.ending_in(term, ends);
            }
            if part.cost(table) > 0 {
                term = Term { rows: self.term_rows(table, term), times: None };
            }
            if term.rows.is_empty() {
                return Ok(Vec::new());
            }
            term.rows = self.narrow(table, part, &term.rows)?;
        }
        Ok(vec![term])
    }

    /// Narrows trips to those that end in `ends`. A regular trip's start mostly settles that, so
    /// only trips near a boundary, and the irregular ones, have their end looked up.
    fn ending_in(&mut self, trips: Term, ends: &Spans<i64>) -> Result<Vec<Term>> {
        let segment = std::sync::Arc::clone(self.segment());
        let (longest, starts) = (segment.longest_duration, trips.times.unwrap_or_else(all_times));
        let sure: Spans<i64> =
            ends.iter().map(|it| it.start..it.end.saturating_sub(longest)).collect();
        let possible: Spans<i64> =
            ends.iter().map(|it| it.start.saturating_sub(longest)..it.end).collect();
        let regular = trips.rows.minus(&segment.irregular);
        let near = segment.starts.select(&regular, &possible.minus(&sure).intersect(&starts));
        let unsettled =
            near.union(&segment.starts.select(&trips.rows.intersect(&segment.irregular), &starts));
        let looked_up =
            self.narrow(Table::Trips, &Condition::Time(TimeColumn::End, ends.clone()), &unsettled)?;
        Ok(vec![
            Term { rows: regular, times: Some(sure.intersect(&starts)) },
            Term { rows: looked_up, times: None },
        ])
    }

    fn narrow(
        &mut self,
        table: Table,
        condition: &Condition<'_>,
        within: &Spans<u32>,
    ) -> Result<Spans<u32>> {
        self.stop.check()?;
        self.expect(table, within.len());
        match (condition, table) {
            (Condition::Any(parts), _) => parts.iter().try_fold(Spans::new(), |found, part| {
                self.stop.check()?;
                let more = self.rows(table, part, &within.minus(&found))?;
                Ok(found.union(&more))
            }),
            (Condition::Rows(_, rows), _) => Ok(rows.intersect(within)),
            (Condition::Time(column, times), _) => {
                let look_up = |rows: &[u32]| self.stop.check().map(|()| self.times(*column, rows));
                within.filter(look_up, |time| times.contains(time))
            }
            (Condition::Id(test), Table::Trips) => Ok(self.segment().ids.select(within, test)),
            (Condition::Path(test, holds), Table::Trips) => {
                let passing = self.on_path(test, within)?;
                Ok(if *holds { passing } else { within.minus(&passing) })
            }
            (
                Condition::Id(_)
                | Condition::Path(..)
                | Condition::Symbols(NodeColumn::Origin | NodeColumn::Destination, _),
                Table::Visits,
            ) => {
                let trips =
                    self.rows(Table::Trips, condition, &self.segment().all_rows(Table::Trips))?;
                self.visits_of(&trips, within)
            }
            (Condition::All(_) | Condition::Symbols(..), _) => self.rows(table, condition, within),
        }
    }

    /// The visits among `within` that belong to `trips`, found from whichever side is smaller.
    fn visits_of(&mut self, trips: &Spans<u32>, within: &Spans<u32>) -> Result<Spans<u32>> {
        if 2 * trips.len() > within.len() {
            self.expect(Table::Visits, within.len());
            return within.filter(|rows| self.owners(rows), |(trip, _)| trips.contains(trip));
        }
        self.expect(Table::Trips, trips.len());
        let mut rows = Vec::new();
        for trips in trips.chunks(self.walk_size()) {
            self.stop.check()?;
            rows.extend(self.walk(&trips).rows);
        }
        Ok(Spans::of_values(rows).intersect(within))
    }

    /// The trips that make one of `visits` after passing the nodes `earlier` in that order.
    pub(super) fn trips_of(&self, visits: &Spans<u32>, earlier: &[u32]) -> Result<Spans<u32>> {
        let segment = self.segment();
        segment.csa.trips_of(visits, earlier, segment.summary.longest_trip, || self.stop.check())
    }

    /// The trips among `within` whose path passes `test`: by walking back from the rows where a
    /// match would lie or, if the candidates are much fewer, by reading their paths.
    fn on_path(&mut self, test: &PathTest<u32>, within: &Spans<u32>) -> Result<Spans<u32>> {
        /// Walking a range back to its trips' starts costs this much less than reading them.
        const RANGE_ADVANTAGE: usize = 4;
        let csa = &self.segment().csa;
        let (anchors, earlier): (Spans<u32>, &[u32]) = match test {
            PathTest::Follows(nodes) => (csa.search(nodes).into(), &[]),
            PathTest::Passes(nodes) => {
                (csa.search(&nodes[nodes.len() - 1..]).into(), &nodes[..nodes.len() - 1])
            }
            PathTest::Meets(nodes) => {
                (nodes.iter().map(|&node| csa.search(&[node])).collect(), &[])
            }
        };
        if anchors.len() < RANGE_ADVANTAGE * within.len() {
            return Ok(self.trips_of(&anchors, earlier)?.intersect(within));
        }
        let size = self.walk_size();
        let verdicts = |trips: &[u32]| {
            let mut verdicts = Vec::with_capacity(trips.len());
            for trips in trips.chunks(size) {
                self.stop.check()?;
                verdicts.extend(self.walk(trips).paths().map(|path| test.holds(path)));
            }
            Ok(verdicts)
        };
        within.filter(verdicts, |holds| holds)
    }
}
