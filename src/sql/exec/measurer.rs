//! Runs a measure query in each segment.

use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};

use super::join_filter::JoinFilters;
use super::memory::PoolShare;
use super::shares::Share;
use super::workers::{Resources, SegmentWork};
use crate::error::{Error, Result};
use crate::model::{ColumnSource, Filter, Formula, Stop};
use crate::sql::compute::{Compiled, MeasureQuery, Pass, SegmentMeasuring, Totals, evaluator};
use crate::store::StoredSegment;

/// More groups than this are quicker in DataFusion's aggregate, whose threads share the merging.
const MOST_GROUPS: usize = 1 << 20;
/// Putting a join's filter to one node costs about as much as measuring this many rows.
const ROWS_PER_FILTERED_NODE: usize = 8;

/// With more shares than threads, one that has little to do leaves no thread idle.
const SHARES_PER_THREAD: usize = 2;

/// One run of a measure query.
#[derive(Clone)]
pub struct Measurer {
    pub resources: Resources,
    pub query: Arc<MeasureQuery>,
    /// They name the columns of the query's result.
    pub join_filters: JoinFilters,
}

pub struct PooledTotals {
    pub totals: Totals,
    pub limit: SizeLimit,
}

/// The memory that is reserved for some totals.
pub struct SizeLimit {
    memory: PoolShare,
    is_full: Arc<AtomicBool>,
}

impl SizeLimit {
    /// Reserves what `totals` take, or else cancels the work.
    fn check(&self, totals: &Totals) -> Result<()> {
        if totals.group_count() <= MOST_GROUPS && self.memory.try_resize(totals.bytes()) {
            return Ok(());
        }
        self.is_full.store(true, Relaxed);
        Err(Error::Cancelled)
    }
}

impl Measurer {
    /// Whether some rows can be measured with no work on the others.
    fn looks_at_rows_alone(&self) -> bool {
        let query = &*self.query;
        let looks_alone = |pass: &Pass| {
            pass.filter.tests_rows_alone(query.table)
                && !query.sources_of(pass).any(|source| source.needs_steps(query.table))
        };
        query.filter.tests_rows_alone(query.table) && query.passes.iter().all(looks_alone)
    }

    /// A filter that keeps the rows whose groups the joins above may want.
    fn filter_of_joins(&self, segment: &StoredSegment, stop: &Stop) -> Result<Filter> {
        let source_at = |at: usize| bare_column(self.query.groupings.get(at)?);
        self.join_filters.translate(segment, self.query.table, &self.query.schema, source_at, stop)
    }
}

/// The column that `formula` is, if it is no more.
fn bare_column(formula: &Formula) -> Option<&ColumnSource> {
    let is_bare = Compiled::of(formula).is_ok_and(Compiled::is_column);
    formula.inputs.first().filter(|_| is_bare).map(|input| &input.source)
}

impl SegmentWork for Measurer {
    type Groups = PooledTotals;

    fn resources(&self) -> &Resources {
        &self.resources
    }

    fn shares(&self, at: usize, segment_count: usize) -> Vec<Share> {
        let Resources { snapshot, most_threads, .. } = &self.resources;
        let MeasureQuery { table, filter, .. } = &*self.query;
        if *most_threads == 1 || self.begins_inline(segment_count) {
            return Share::whole(at);
        }
        if !self.looks_at_rows_alone() {
            return self.resources.shares_by_times(at, segment_count, *table, filter);
        }
        let row_count = snapshot.manifest.segments[at].summary.rows(*table);
        Share::by_rows(at, row_count, SHARES_PER_THREAD * most_threads / segment_count)
    }

    /// The rows of a few nodes are few.
    fn begins_inline(&self, share_count: usize) -> bool {
        let MeasureQuery { table, filter, .. } = &*self.query;
        filter.confines(table.sort_columns()[0]) && (share_count == 1 || !filter.may_walk())
    }

    fn new_groups(&self, is_full: &Arc<AtomicBool>) -> Result<PooledTotals> {
        let limit =
            SizeLimit { memory: self.resources.groups_share(), is_full: Arc::clone(is_full) };
        Ok(PooledTotals { totals: Totals::new(&self.query)?, limit })
    }

    fn add_share(&self, share: &Share, groups: &mut PooledTotals, stop: &Stop) -> Result<()> {
        stop.check()?;
        let query = &*self.query;
        let segment = self.resources.snapshot.segment(share.segment)?;
        let _timer = self.resources.time.timer();
        let controls = self.resources.controls(stop);
        let mut evaluator = evaluator(&segment, &controls);
        let own_rows = share.rows(segment.index.summary.rows(query.table)).into();
        let narrowed = share.narrowed(&query.filter);
        let filter = narrowed.as_ref().unwrap_or(&query.filter);
        let mut rows = evaluator.narrow_rows(query.table, filter, &own_rows)?;
        if !self.join_filters.is_empty()
            && rows.len() > ROWS_PER_FILTERED_NODE * segment.index.node_symbols().len()
        {
            rows = evaluator.narrow_rows(
                query.table,
                &self.filter_of_joins(&segment, stop)?,
                &rows,
            )?;
        }
        let check_size = &|totals: &Totals| groups.limit.check(totals);
        SegmentMeasuring { query, segment: &segment, evaluator, check_size }
            .add(&rows, &mut groups.totals)
    }

    /// Merges the smaller into the larger.
    fn merged(mut groups: PooledTotals, mut others: PooledTotals) -> Result<PooledTotals> {
        if others.totals.group_count() > groups.totals.group_count() {
            std::mem::swap(&mut groups, &mut others);
        }
        groups.totals.merge(others.totals)?;
        drop(others.limit);
        groups.limit.check(&groups.totals)?;
        Ok(groups)
    }
}
