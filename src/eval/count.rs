//! Answers a [`Query`] in one segment.
//!
//! A group is a split of the row ranges, of the time intervals, or of both. Where a grouping
//! is neither, or the split would be too fine to pay, the rows' keys are decoded instead.

use std::ops::Range;
use std::sync::Arc;

use super::condition::Condition;
use super::decode::Decoder;
use super::groups::{GroupKey, Groups};
use super::select::Term;
use crate::csa::END;
use crate::error::Result;
use crate::model::{
    Grouping, NodeColumn, PathTest, Query, Statistic, Stop, Table, TimeColumn, known_times,
};
use crate::segment::Segment;
use crate::succinct::{Below, Spans};

/// Rough costs in nanoseconds. Only their ratios matter.
const COUNT_COST: f64 = 130.0;
const MARK_COST: f64 = 0.5;
const LIST_COST: f64 = 12.0;
const DECODE_COST: f64 = 70.0;
const QUANTILE_COST: f64 = 1500.0;

/// The keys of this many rows are decoded at a time.
pub(super) const KEY_BATCH: usize = 1 << 16;
/// About this many wavelet counts are made at a time.
const COUNT_BATCH: usize = 1 << 12;

/// One measure's share of a query.
pub(super) struct Tally<'a> {
    table: Table,
    pub condition: Condition<'a>,
    pub groupings: Vec<Grouping>,
    statistic: Statistic,
    pub measure: Option<usize>,
    /// What stands for each symbol in a group's key.
    numbers: &'a [u32],
}

impl Decoder {
    /// Adds this segment's share to the groups of `query`. If those are by node, `numbers` gives
    /// each symbol's number in their keys.
    pub fn count(&mut self, query: &Query, numbers: &[u32], groups: &mut Groups) -> Result<()> {
        let segment = Arc::clone(self.segment());
        let base = Condition::resolve(&segment, &query.filter);
        let (mut tallies, mut complete) = (Vec::new(), query.groupings.is_empty());
        for (index, measure) in query.measures.iter().enumerate() {
            let mut own = vec![Condition::resolve(&segment, &measure.filter)];
            if let Statistic::Min(column) | Statistic::Max(column) = measure.statistic {
                own.push(Condition::Time(column, known_times()));
            }
            let own = Condition::join(&segment, true, own.into_iter());
            complete |= own.is(true);
            let condition = Condition::join(&segment, true, [base.clone(), own].into_iter());
            tallies.push((condition, measure.statistic, Some(index)));
        }
        // A group exists if any row is in it, whether or not a measure looks at that row.
        tallies.extend((!complete).then_some((base, Statistic::Rows, None)));
        for (condition, statistic, measure) in tallies.into_iter().filter(|it| !it.0.is(false)) {
            let tally = Tally {
                table: query.table,
                condition,
                groupings: query.groupings.clone(),
                statistic,
                measure,
                numbers,
            };
            let tally = tally.on_visits(&segment).unwrap_or(tally);
            match (tally.statistic, tally.table) {
                (Statistic::DistinctTrips, Table::Visits) => self.tally_distinct(&tally, groups)?,
                _ => self.tally(&tally, groups)?,
            }
        }
        Ok(())
    }

    /// The one measure of a query with no groupings.
    pub fn total(&mut self, query: &Query) -> Result<i64> {
        let mut groups = Groups::new(query);
        self.count(query, &[], &mut groups)?;
        let group = groups.group(GroupKey::default());
        Ok(groups.value(group, 0))
    }

    pub(super) fn tally(&mut self, tally: &Tally<'_>, groups: &mut Groups) -> Result<()> {
        self.stop.check()?;
        let (segment, table) = (Arc::clone(self.segment()), tally.table);
        for term in self.terms(table, &tally.condition, &segment.all_rows(table))? {
            if !tally.splits_ranges() {
                self.tally_rows(tally, term, groups)?;
                continue;
            }
            let extent = segment.summary.extent(table.own_time()).spans();
            let times =
                term.times.as_ref().map_or(extent.clone(), |times| times.intersect(&extent));
            let pieces = match tally.binned() {
                Some((_, bins)) => bins.cut(&times),
                None => times.iter().map(|range| (range, 0)).collect(),
            };
            let is_count = matches!(tally.statistic, Statistic::Rows | Statistic::DistinctTrips);
            let needs_times = !is_count || tally.binned().is_some();
            if !needs_times && times == extent {
                tally.add_sizes(&segment, &term.rows, groups);
                continue;
            }
            let per_piece = if is_count { 2.0 * COUNT_COST } else { QUANTILE_COST };
            let counting =
                (tally.cell_estimate(&segment, &term.rows) * pieces.len()) as f64 * per_piece;
            let per_match = if needs_times { DECODE_COST } else { LIST_COST };
            let listing = || {
                2000.0
                    + term.rows.len() as f64
                        * (MARK_COST + segment.own_times(table).share(&times) * per_match)
            };
            if counting < 2000.0 || counting < listing() {
                tally.add_counts(&segment, &term.rows, &pieces, groups, &self.stop)?;
            } else if needs_times {
                self.tally_rows(tally, term, groups)?;
            } else {
                tally.add_sizes(&segment, &self.term_rows(table, term), groups);
            }
        }
        Ok(())
    }

    fn tally_rows(&mut self, tally: &Tally<'_>, term: Term, groups: &mut Groups) -> Result<()> {
        let rows = self.term_rows(tally.table, term);
        self.expect(tally.table, rows.len());
        for rows in rows.chunks(KEY_BATCH) {
            let values = match tally.statistic {
                Statistic::Min(column) | Statistic::Max(column) => self.times(column, &rows),
                Statistic::Rows | Statistic::DistinctTrips => vec![1; rows.len()],
            };
            for (key, value) in self.keys(tally, &rows)?.into_iter().zip(values) {
                groups.add(key, tally.measure, value);
            }
        }
        Ok(())
    }

    pub(super) fn keys(&mut self, tally: &Tally<'_>, rows: &[u32]) -> Result<Vec<GroupKey>> {
        self.stop.check()?;
        let (mut keys, mut owners) = (vec![GroupKey::default(); rows.len()], None);
        for (slot, grouping) in tally.groupings.iter().enumerate() {
            let values: Vec<i64> = match grouping {
                Grouping::Node(column) if tally.table.sorted_by().contains(column) => self
                    .symbols(tally.table, *column, rows)
                    .into_iter()
                    .map(|it| tally.number(it))
                    .collect(),
                Grouping::Node(column) => {
                    let owners = match &mut owners {
                        Some(known) => known,
                        unknown => unknown.insert(self.owners(rows)?),
                    };
                    self.ends_of(*column, owners.iter().map(|it| it.0))
                        .into_iter()
                        .map(|it| tally.number(it))
                        .collect()
                }
                Grouping::Time(column, None) => self.times(*column, rows),
                Grouping::Time(column, Some(bins)) => {
                    self.times(*column, rows).into_iter().map(|it| bins.label(it)).collect()
                }
            };
            keys.iter_mut().zip(values).for_each(|(key, value)| key[slot] = value);
        }
        Ok(keys)
    }
}

impl<'a> Tally<'a> {
    #[inline]
    fn number(&self, symbol: u32) -> i64 {
        self.numbers[symbol as usize].into()
    }

    /// The same tally of trips asked of visits, where the visits' order suits it better.
    fn on_visits(&self, segment: &Segment) -> Option<Self> {
        if self.table != Table::Trips {
            return None;
        }
        let (table, measure, numbers) = (Table::Visits, self.measure, self.numbers);
        if let (Condition::Path(test, true), [], Statistic::Rows | Statistic::DistinctTrips) =
            (&self.condition, &self.groupings[..], self.statistic)
        {
            let pattern = match test {
                PathTest::Follows(nodes) => nodes,
                PathTest::Passes(nodes) | PathTest::Meets(nodes) => {
                    Some(nodes).filter(|it| it.len() == 1)?
                }
            };
            let (condition, statistic) =
                (Condition::begins(segment, pattern), Statistic::DistinctTrips);
            return Some(Self {
                table,
                condition,
                groupings: Vec::new(),
                statistic,
                measure,
                numbers,
            });
        }
        // Ends alone are counted sooner from the starts than from every node's last visits.
        let is_total = self.groupings.is_empty() && self.statistic == Statistic::Rows;
        if is_total && self.condition.symbols(NodeColumn::Destination).is_none() {
            return None;
        }
        // A trip's destination and end time are the node and time of its last visit.
        let groupings = self.groupings.iter().map(|grouping| match grouping {
            Grouping::Node(NodeColumn::Destination) => Some(Grouping::Node(NodeColumn::Node)),
            Grouping::Time(TimeColumn::End, bins) => {
                Some(Grouping::Time(TimeColumn::Ts, bins.clone()))
            }
            _ => None,
        });
        let statistic = match self.statistic {
            Statistic::Rows | Statistic::DistinctTrips => Statistic::Rows,
            Statistic::Min(TimeColumn::End) => Statistic::Min(TimeColumn::Ts),
            Statistic::Max(TimeColumn::End) => Statistic::Max(TimeColumn::Ts),
            Statistic::Min(_) | Statistic::Max(_) => return None,
        };
        let parts = self.condition.conjuncts().iter().map(|part| match part {
            Condition::Symbols(NodeColumn::Destination, nodes) => {
                Some(Condition::Symbols(NodeColumn::Node, nodes.clone()))
            }
            Condition::Time(TimeColumn::End, times) => {
                Some(Condition::Time(TimeColumn::Ts, times.clone()))
            }
            _ => None,
        });
        let last = Condition::Symbols(NodeColumn::NextNode, (END..END + 1).into());
        let condition = Condition::All(parts.chain([Some(last)]).collect::<Option<_>>()?);
        Some(Self {
            table,
            condition,
            groupings: groupings.collect::<Option<_>>()?,
            statistic,
            measure,
            numbers,
        })
    }

    /// Whether every group is a split of ranges and intervals.
    fn splits_ranges(&self) -> bool {
        let own_time = self.table.own_time();
        let grouped = self.groupings.iter().all(|grouping| match grouping {
            Grouping::Node(column) => self.table.sorted_by().contains(column),
            Grouping::Time(column, bins) => *column == own_time && bins.is_some(),
        });
        grouped
            && !matches!(self.statistic, Statistic::Min(column) | Statistic::Max(column) if column != own_time)
    }

    fn binned(&self) -> Option<(usize, &crate::model::Bins)> {
        self.groupings.iter().enumerate().find_map(|(slot, grouping)| match grouping {
            Grouping::Time(_, bins) => Some((slot, bins.as_ref()?)),
            Grouping::Node(_) => None,
        })
    }

    /// The key slots of the two columns that the rows are sorted by.
    fn node_slots(&self) -> [Option<usize>; 2] {
        self.table
            .sorted_by()
            .map(|column| self.groupings.iter().position(|it| *it == Grouping::Node(column)))
    }

    /// At most about how many ranges [`Self::for_each_cell`] will give.
    fn cell_estimate(&self, segment: &Segment, rows: &Spans<u32>) -> usize {
        let runs = segment.runs(self.table);
        let keys = match self.node_slots() {
            [None, None] => 0,
            [_, None] => runs.alphabet(),
            [_, Some(_)] => runs.run_count(),
        };
        rows.ranges().len() + rows.len() * keys as usize / runs.len() as usize
    }

    /// Cuts `rows` where the group changes.
    fn for_each_cell(
        &self,
        segment: &Segment,
        rows: &Spans<u32>,
        mut visit: impl FnMut(GroupKey, Range<u32>),
    ) {
        let (runs, slots) = (segment.runs(self.table), self.node_slots());
        let key = |symbols: [u32; 2]| {
            let mut key = GroupKey::default();
            for (slot, symbol) in slots.into_iter().zip(symbols) {
                slot.into_iter().for_each(|slot| key[slot] = self.number(symbol));
            }
            key
        };
        match slots {
            [None, None] => rows.iter().for_each(|range| visit(GroupKey::default(), range)),
            [_, None] => runs.for_each_first(rows, |first, range| visit(key([first, END]), range)),
            [_, Some(_)] => {
                runs.for_each_run(rows.iter(), |run| visit(key([run.first, run.second]), run.rows))
            }
        }
    }

    fn add_sizes(&self, segment: &Segment, rows: &Spans<u32>, groups: &mut Groups) {
        self.for_each_cell(segment, rows, |key, range| {
            groups.add(key, self.measure, range.len() as i64)
        });
    }

    /// Counts each cell of `rows` in each piece of time, many at once.
    fn add_counts(
        &self,
        segment: &Segment,
        rows: &Spans<u32>,
        pieces: &[(Range<i64>, i64)],
        groups: &mut Groups,
        stop: &Stop,
    ) -> Result<()> {
        let (sequence, time_slot) = (segment.own_times(self.table), self.binned().map(|it| it.0));
        let (mut bounds, mut firsts) = (Vec::new(), Vec::new());
        for (piece, _) in pieces {
            if bounds.last() != Some(&piece.start) {
                bounds.push(piece.start);
            }
            firsts.push(bounds.len() - 1);
            bounds.push(piece.end);
        }
        if bounds.is_empty() {
            return Ok(());
        }
        let mut count_cells = |cells: &[(GroupKey, Range<u32>)]| {
            let questions = cells
                .iter()
                .flat_map(|(_, range)| bounds.iter().map(|&bound| Below::new(range, bound)));
            let below = sequence.count_below(&questions.collect::<Vec<_>>());
            for ((key, range), below) in cells.iter().zip(below.chunks(bounds.len())) {
                for (&first, (_, label)) in firsts.iter().zip(pieces) {
                    let (ranks, mut key) = (below[first]..below[first + 1], *key);
                    let value = match self.statistic {
                        _ if ranks.is_empty() => continue,
                        Statistic::Rows | Statistic::DistinctTrips => ranks.len() as i64,
                        Statistic::Min(_) => sequence.quantile(range.clone(), ranks.start),
                        Statistic::Max(_) => sequence.quantile(range.clone(), ranks.end - 1),
                    };
                    time_slot.into_iter().for_each(|slot| key[slot] = *label);
                    groups.add(key, self.measure, value);
                }
            }
        };
        let batch_size = COUNT_BATCH.div_ceil(bounds.len());
        let mut cells = Vec::new();
        let mut going = Ok(());
        self.for_each_cell(segment, rows, |key, range| {
            if going.is_ok() {
                cells.push((key, range));
            }
            if cells.len() == batch_size {
                count_cells(&cells);
                cells.clear();
                going = stop.check();
            }
        });
        if !cells.is_empty() {
            count_cells(&cells);
        }
        going
    }
}
