//! The questions that an [`Evaluator`] answers. Each runs inside the segment's guard.

use std::ops::Range;

use super::aggregation::Aggregation;
use super::batched::CountBatch;
use super::bulk::DecodeCache;
use super::condition::Condition;
use super::evaluator::Evaluator;
use super::groups::{GroupKey, Groups};
use super::windows::WindowBatch;
use crate::error::Result;
use crate::model::{Count, Filter, Query, Statistic, Table};
use crate::segment::Segment;
use crate::succinct::Spans;

/// Rows of one segment that are to be decoded.
pub struct Selection {
    pub table: Table,
    pub rows: Spans<u32>,
    /// What was unpacked to find them, which may serve again to decode them.
    pub cache: DecodeCache,
}

impl Selection {
    pub fn all(segment: &Segment, table: Table) -> Self {
        Self { table, rows: segment.all_rows(table), cache: DecodeCache::default() }
    }
}

impl Evaluator<'_> {
    /// The rows of `table` that pass `filter`.
    pub fn select(mut self, table: Table, filter: &Filter) -> Result<Selection> {
        let rows = self.narrow_rows(table, filter, &self.segment.all_rows(table))?;
        Ok(Selection { table, rows, cache: self.cache })
    }

    /// The rows among `within` that pass `filter`.
    pub fn narrow_rows(
        &mut self,
        table: Table,
        filter: &Filter,
        within: &Spans<u32>,
    ) -> Result<Spans<u32>> {
        let segment = self.segment;
        segment.guard(|| self.passing_rows(table, &Condition::resolve(segment, filter), within))?
    }

    /// Adds this segment's share to the groups of `query`. If those are by node, `node_numbers`
    /// gives what stands for each symbol in their keys.
    pub fn aggregate(
        &mut self,
        query: &Query,
        node_numbers: &[u32],
        groups: &mut Groups,
    ) -> Result<()> {
        let segment = self.segment;
        segment.guard(|| {
            for aggregation in Aggregation::all_of(segment, query, node_numbers) {
                match (aggregation.statistic, aggregation.table) {
                    (Statistic::DistinctTrips, Table::Visits) => {
                        self.count_distinct_trips(&aggregation, groups)?;
                    }
                    _ => self.count(&aggregation, groups)?,
                }
            }
            Ok(())
        })?
    }

    /// The value of a query that has one measure and no groupings.
    pub fn total(&mut self, query: &Query) -> Result<i64> {
        let mut groups = Groups::new(query);
        self.aggregate(query, &[], &mut groups)?;
        let only_group = groups.group(GroupKey::default());
        Ok(groups.value(only_group, 0))
    }

    /// Adds this segment's share of each count to its total. A count means its [`Count::query`];
    /// those that are simple enough are answered in one batch, without making that query.
    pub fn add_counts(&mut self, counts: &[Count], totals: &mut [u64]) -> Result<()> {
        let segment = self.segment;
        let may_batch = self.controls.may_batch();
        segment.guard(|| {
            let mut batch = CountBatch::new(segment, totals);
            for (slot, count) in counts.iter().enumerate() {
                if !count.may_match(&segment.summary) {
                    continue;
                }
                let is_batched = may_batch && batch.try_add(slot, count);
                if !is_batched {
                    batch.add_known(slot, self.total(&count.query())? as usize);
                }
            }
            batch.finish();
            Ok(())
        })?
    }

    /// For each range of symbols, the rows of `table` that begin with one of them and, if there is
    /// a `window`, have their indexed time in it.
    pub(super) fn count_by_first_symbol(
        &self,
        table: Table,
        symbols: impl Iterator<Item = Range<u32>>,
        window: Option<&Range<i64>>,
    ) -> Result<Vec<u32>> {
        let segment = self.segment;
        segment.guard(|| {
            let ranges = symbols.map(|symbols| segment.runs(table).rows(symbols));
            let Some(window) = window else {
                return ranges.map(|rows| rows.len() as u32).collect();
            };
            let mut batch = WindowBatch::new(segment.indexed_times(table));
            for rows in ranges {
                batch.push(&rows, window, ());
            }
            batch.take_ranks().map(|((), ranks)| ranks.len() as u32).collect()
        })
    }
}
