//! Counts the distinct trips among the visits of each group.

use std::collections::HashSet;
use std::sync::Arc;

use super::condition::Condition;
use super::count::{KEY_BATCH, Tally};
use super::decode::Decoder;
use super::groups::{GroupKey, Groups};
use crate::csa::END;
use crate::error::Result;
use crate::model::{Grouping, NodeColumn, Table};
use crate::succinct::Spans;

/// A visit's row, with a number that it shares with the other visits of its trip.
type TripVisit = (u32, u32);

impl Decoder {
    pub(super) fn tally_distinct(&mut self, tally: &Tally<'_>, groups: &mut Groups) -> Result<()> {
        let segment = Arc::clone(self.segment());
        let nodes = tally.condition.conjuncts().iter().find_map(|part| match part {
            Condition::Rows(node, _) => Some((*node..node + 1).into()),
            // `$` comes along with NULL, and has no rows.
            Condition::Symbols(NodeColumn::Node, symbols) => {
                Some(symbols.minus(&(END..END + 1).into()))
            }
            _ => None,
        });
        let nodes: Spans<u32> = nodes.unwrap_or_else(|| (0..segment.alphabet()).into());
        if nodes.len() == 1 || tally.groupings.contains(&Grouping::Node(NodeColumn::Node)) {
            self.tally(tally, groups)?;
            return self.subtract_repeats(tally, &nodes, groups);
        }
        let rows = self.rows(Table::Visits, &tally.condition, &segment.all_rows(Table::Visits))?;
        let visits = segment.summary.visits as usize;
        if tally.groupings.is_empty()
            && (rows.len() == visits || rows.len() * segment.mean_length() < 4 * visits)
        {
            let trips = if rows.len() == visits {
                segment.summary.trips as usize
            } else {
                self.trips_of(&rows, &[])?.len()
            };
            groups.add(GroupKey::default(), tally.measure, trips as i64);
            return Ok(());
        }
        if !self.tally_by_sorting(tally, &rows, groups)? {
            self.tally_by_walking(tally, &rows, groups)?;
        }
        Ok(())
    }

    /// Where no group has two nodes, and visits have been counted: takes away those whose trip is
    /// already in their group.
    fn subtract_repeats(
        &mut self,
        tally: &Tally<'_>,
        nodes: &Spans<u32>,
        groups: &mut Groups,
    ) -> Result<()> {
        let segment = Arc::clone(self.segment());
        let blocks = nodes.iter().map(|nodes| segment.csa.visits.rows(nodes));
        let mut repeats: Vec<TripVisit> =
            blocks.flat_map(|rows| segment.repeats.visits(&rows)).collect();
        if repeats.is_empty() {
            return Ok(());
        }
        let rows = Spans::of_values(repeats.iter().map(|&(row, _)| row).collect());
        let passing = self.rows(Table::Visits, &tally.condition, &rows)?;
        repeats.retain(|&(row, _)| passing.contains(row));
        self.expect(Table::Visits, repeats.len());
        let mut rest = &mut repeats[..];
        while !rest.is_empty() {
            // Repeats are stored by node and trip, so a batch can end with a trip's last one.
            let last = KEY_BATCH.min(rest.len()) - 1;
            let trip = rest[last].1;
            let len = last + rest[last..].iter().take_while(|visit| visit.1 == trip).count();
            let batch;
            (batch, rest) = rest.split_at_mut(len);
            self.for_each_key(tally, batch, |key, is_first| {
                if !is_first {
                    groups.add(key, tally.measure, -1);
                }
            })?;
        }
        Ok(())
    }

    /// Sorts the pairs of a group and a trip of all `rows`. Returns false, having counted nothing,
    /// if the pairs or their groups do not fit in memory.
    fn tally_by_sorting(
        &mut self,
        tally: &Tally<'_>,
        rows: &Spans<u32>,
        groups: &mut Groups,
    ) -> Result<bool> {
        if !self.budget.reserve(rows.len() * size_of::<u64>()) {
            return Ok(false);
        }
        self.expect(Table::Visits, rows.len());
        let handovers = groups.handovers();
        let mut pairs: Vec<u64> = Vec::with_capacity(rows.len());
        for rows in rows.chunks(KEY_BATCH) {
            let keys = self.keys(tally, &rows)?.into_iter().zip(self.owners(&rows)?);
            pairs.extend(
                keys.map(|(key, (trip, _))| (groups.group(key) as u64) << 32 | u64::from(trip)),
            );
            if groups.handovers() != handovers {
                return Ok(false);
            }
        }
        pairs.sort_unstable();
        pairs.dedup();
        if let Some(measure) = tally.measure {
            for trips in pairs.chunk_by(|a, b| a >> 32 == b >> 32) {
                groups.add_to((trips[0] >> 32) as usize, measure, trips.len() as i64);
            }
        }
        Ok(true)
    }

    /// Walks every trip, a few at a time, and counts each once in the groups of its `rows`.
    fn tally_by_walking(
        &mut self,
        tally: &Tally<'_>,
        rows: &Spans<u32>,
        groups: &mut Groups,
    ) -> Result<()> {
        let all = self.segment().all_rows(Table::Trips);
        self.expect(Table::Trips, all.len());
        for trips in all.chunks(self.walk_size()) {
            let walked = self.walk(&trips);
            let mut visits = Vec::new();
            for (&trip, ends) in trips.iter().zip(walked.offsets.windows(2)) {
                let own = &walked.rows[ends[0] as usize..ends[1] as usize];
                visits
                    .extend(own.iter().filter(|&&row| rows.contains(row)).map(|&row| (row, trip)));
            }
            self.for_each_key(tally, &mut visits, |key, is_first| {
                groups.add(key, tally.measure, is_first.into());
            })?;
        }
        Ok(())
    }

    /// Gives `visit` the key of each of `visits`, and whether it is its trip's first with that key.
    fn for_each_key(
        &mut self,
        tally: &Tally<'_>,
        visits: &mut [TripVisit],
        mut visit: impl FnMut(GroupKey, bool),
    ) -> Result<()> {
        visits.sort_unstable();
        let rows: Vec<u32> = visits.iter().map(|&(row, _)| row).collect();
        let mut seen: HashSet<(GroupKey, u32), foldhash::fast::RandomState> = HashSet::default();
        for (key, &(_, trip)) in self.keys(tally, &rows)?.into_iter().zip(&*visits) {
            visit(key, seen.insert((key, trip)));
        }
        Ok(())
    }
}
