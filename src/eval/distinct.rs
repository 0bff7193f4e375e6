//! Counts the distinct trips among the visits of each group.

use std::collections::HashSet;

use foldhash::fast::RandomState;

use super::aggregation::Aggregation;
use super::condition::Condition;
use super::controls::Matching;
use super::costs::{self, Demand};
use super::count::KEY_BATCH;
use super::evaluator::Evaluator;
use super::groups::{GroupKey, Groups};
use super::owner_table::OwnerParts;
use super::row_columns::RowColumns;
use super::walk::trips_per_walk;
use crate::csa::END;
use crate::error::Result;
use crate::model::{Grouping, NodeColumn, Table};
use crate::segment::{RepeatedVisit, Segment};
use crate::succinct::Spans;

/// A visit, with a number that it shares only with other visits of its trip. They sort by row.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
struct TripVisit {
    row: u32,
    trip: u32,
}

/// A group's number and a trip in one word, which sorts by group.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
struct GroupTrip(u64);

impl GroupTrip {
    fn new(group: usize, trip: u32) -> Self {
        Self((group as u64) << u32::BITS | u64::from(trip))
    }

    fn group(self) -> usize {
        (self.0 >> u32::BITS) as usize
    }
}

/// The symbols that the visits which pass `condition` can have.
fn possible_nodes(segment: &Segment, condition: &Condition<'_>) -> Spans<u32> {
    for conjunct in condition.conjuncts() {
        match conjunct {
            Condition::VisitRows { symbol, .. } => return (*symbol..symbol + 1).into(),
            // `$` comes along with NULL, and has no rows.
            Condition::Symbols(NodeColumn::Node, symbols) => {
                return symbols.minus(&(END..END + 1).into());
            }
            _ => {}
        }
    }
    (0..segment.alphabet()).into()
}

impl Evaluator<'_> {
    /// Adds each trip once to each group that one of its visits in `aggregation` is in.
    pub(super) fn count_distinct_trips(
        &mut self,
        aggregation: &Aggregation<'_>,
        groups: &mut Groups,
    ) -> Result<()> {
        let nodes = possible_nodes(self.segment, &aggregation.condition);
        let is_by_node = aggregation.groupings.contains(&Grouping::Node(NodeColumn::Node));
        if nodes.len() == 1 || is_by_node {
            self.count(aggregation, groups)?;
            return self.subtract_repeats(aggregation, &nodes, groups);
        }

        let all_visits = self.segment.all_rows(Table::Visits);
        let rows = self.passing_rows(Table::Visits, &aggregation.condition, &all_visits)?;
        if aggregation.groupings.is_empty()
            && let Some(trips) = self.count_trips_by_ranges(&rows)?
        {
            groups.add(GroupKey::default(), aggregation.measure, trips as i64);
            return Ok(());
        }
        if let Some(pairs) = self.group_trip_pairs(aggregation, &rows, groups)? {
            add_distinct_pairs(pairs, aggregation, groups);
            return Ok(());
        }
        self.count_by_walking(aggregation, &rows, groups)
    }

    /// The number of trips that make one of `visits`, if it is cheap to find from their ranges.
    fn count_trips_by_ranges(&self, visits: &Spans<u32>) -> Result<Option<usize>> {
        let summary = &self.segment.summary;
        if visits.len() == summary.visits as usize {
            return Ok(Some(summary.trips as usize));
        }
        match self.controls.matching(|| costs::distinct_matching(visits.len(), summary)) {
            Matching::Ranges => Ok(Some(self.trips_by_ranges(visits)?.len())),
            Matching::Rows => Ok(None),
        }
    }

    /// Where no group has two nodes, and visits have been counted: takes away those whose trip is
    /// already in their group.
    fn subtract_repeats(
        &mut self,
        aggregation: &Aggregation<'_>,
        nodes: &Spans<u32>,
        groups: &mut Groups,
    ) -> Result<()> {
        let segment = self.segment;
        let mut repeats: Vec<TripVisit> = nodes
            .iter()
            .flat_map(|symbols| segment.repeats.visits(&segment.csa.visits.rows(symbols)))
            .map(|RepeatedVisit { row, cluster }| TripVisit { row, trip: cluster })
            .collect();
        if repeats.is_empty() {
            return Ok(());
        }
        let rows = Spans::of_values(repeats.iter().map(|visit| visit.row).collect());
        let passing = self.passing_rows(Table::Visits, &aggregation.condition, &rows)?;
        repeats.retain(|visit| passing.contains(visit.row));

        let demand = self.demand(Table::Visits, repeats.len());
        let mut pending = &mut repeats[..];
        while !pending.is_empty() {
            let (batch, rest) = pending.split_at_mut(whole_trips_length(pending));
            self.for_each_key(aggregation, batch, demand, |key, is_first| {
                if !is_first {
                    groups.add(key, aggregation.measure, -1);
                }
            })?;
            pending = rest;
        }
        Ok(())
    }

    /// The group and the trip of each of `rows`. `None` if they do not fit in memory, or if the
    /// groups overflowed meanwhile, which gives them new numbers.
    fn group_trip_pairs(
        &mut self,
        aggregation: &Aggregation<'_>,
        rows: &Spans<u32>,
        groups: &mut Groups,
    ) -> Result<Option<Vec<GroupTrip>>> {
        let bytes = rows.len() * size_of::<GroupTrip>();
        if !self.controls.reserve_bulk(bytes) {
            return Ok(None);
        }
        let demand = self.demand(Table::Visits, rows.len());
        self.decoder(demand).expect_owners_of(rows, OwnerParts::Trip)?;
        let flushes_before = groups.flush_count();
        let mut pairs = Vec::with_capacity(rows.len());
        for rows in rows.chunks(KEY_BATCH) {
            self.controls.stop.check()?;
            let mut columns = RowColumns::new(self.decoder(demand), Table::Visits, rows);
            let keys = aggregation.keys_of(&mut columns)?;
            for (key, &trip) in keys.into_iter().zip(columns.trip_rows()?) {
                pairs.push(GroupTrip::new(groups.group(key), trip));
            }
            if groups.flush_count() != flushes_before {
                return Ok(None);
            }
        }
        Ok(Some(pairs))
    }

    /// Walks every trip, a few at a time, and counts each once in the groups of its `rows`. This is
    /// the slowest way, and needs the least memory.
    fn count_by_walking(
        &mut self,
        aggregation: &Aggregation<'_>,
        rows: &Spans<u32>,
        groups: &mut Groups,
    ) -> Result<()> {
        let all_trips = self.segment.all_rows(Table::Trips);
        let demand = self.demand(Table::Trips, all_trips.len());
        for trips in all_trips.chunks(trips_per_walk(self.segment)) {
            let walked = self.decoder(demand).walk(&trips);
            let mut visits = Vec::new();
            for (&trip, trip_rows) in trips.iter().zip(walked.rows_by_trip()) {
                let wanted = trip_rows.iter().filter(|&&row| rows.contains(row));
                visits.extend(wanted.map(|&row| TripVisit { row, trip }));
            }
            self.for_each_key(aggregation, &mut visits, demand, |key, is_first| {
                groups.add(key, aggregation.measure, is_first.into());
            })?;
        }
        Ok(())
    }

    /// Gives `visit` the key of each of `visits`, and whether it is its trip's first with that key.
    fn for_each_key(
        &mut self,
        aggregation: &Aggregation<'_>,
        visits: &mut [TripVisit],
        demand: Demand,
        mut visit: impl FnMut(GroupKey, bool),
    ) -> Result<()> {
        self.controls.stop.check()?;
        visits.sort_unstable();
        let rows: Vec<u32> = visits.iter().map(|visit| visit.row).collect();
        let mut columns = RowColumns::new(self.decoder(demand), Table::Visits, rows);
        let keys = aggregation.keys_of(&mut columns)?;
        let mut seen: HashSet<(GroupKey, u32), RandomState> = HashSet::default();
        for (key, TripVisit { trip, .. }) in keys.into_iter().zip(visits) {
            visit(key, seen.insert((key, *trip)));
        }
        Ok(())
    }
}

/// The length of a batch from the front of `visits` that cuts no trip in two. Each trip's visits
/// must stand together.
fn whole_trips_length(visits: &[TripVisit]) -> usize {
    let last = KEY_BATCH.min(visits.len()) - 1;
    let last_trip = visits[last].trip;
    last + visits[last..].iter().take_while(|visit| visit.trip == last_trip).count()
}

fn add_distinct_pairs(
    mut pairs: Vec<GroupTrip>,
    aggregation: &Aggregation<'_>,
    groups: &mut Groups,
) {
    let Some(measure) = aggregation.measure else { return };
    pairs.sort_unstable();
    pairs.dedup();
    for trips in pairs.chunk_by(|a, b| a.group() == b.group()) {
        groups.add_to(trips[0].group(), measure, trips.len() as i64);
    }
}
