//! Runs a count query in each segment.

use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};

use super::memory::PoolShare;
use super::shares::Share;
use super::workers::{Resources, SegmentWork};
use crate::error::Result;
use crate::eval::{GroupKey, GroupMemory, Groups};
use crate::model::{Grouping, Measure, Query, Statistic, Stop, Top};
use crate::sql::compute::evaluator;

/// One run of a count query.
#[derive(Clone)]
pub struct Counter {
    pub resources: Resources,
    pub query: Arc<Query>,
    /// Set if the query has one measure, and groups outside this top by it may be left out.
    pub top: Option<Top>,
}

/// A share of the pool for groups, and what to do with those that outgrow it.
struct PooledGroups<F> {
    memory: PoolShare,
    on_overflow: F,
}

impl<F: FnMut(&Groups) + Send> GroupMemory for PooledGroups<F> {
    fn try_resize(&mut self, bytes: usize) -> bool {
        self.memory.try_resize(bytes)
    }

    fn receive(&mut self, groups: &Groups) {
        (self.on_overflow)(groups);
    }
}

impl Counter {
    /// No groups yet. Whenever they fill their share of the pool, they go to `on_overflow` and
    /// are then forgotten.
    pub fn overflowing_groups(&self, on_overflow: impl FnMut(&Groups) + Send + 'static) -> Groups {
        let memory = self.resources.groups_share();
        Groups::within(&self.query, PooledGroups { memory, on_overflow })
    }

    /// Adds the rows of one segment to `groups`. This blocks.
    pub fn add_segment(&self, at: usize, groups: &mut Groups, stop: &Stop) -> Result<()> {
        stop.check()?;
        let Resources { snapshot, time, .. } = &self.resources;
        if let Some(values) = snapshot.manifest.segments[at].summary.answer(&self.query) {
            for (measure, value) in values.into_iter().enumerate() {
                groups.add(GroupKey::default(), Some(measure), value);
            }
            return Ok(());
        }
        let segment = snapshot.segment(at)?;
        let _timer = time.timer();
        let is_node = |grouping: &Grouping| matches!(grouping, Grouping::Node(_));
        let groups_by_node = self.query.groupings.iter().any(is_node);
        let node_numbers = if groups_by_node { snapshot.node_numbers(at)? } else { &[] };
        let controls = self.resources.controls(stop);
        evaluator(&segment, &controls).aggregate(&self.query, node_numbers, groups)
    }
}

impl SegmentWork for Counter {
    type Groups = Groups;

    fn resources(&self) -> &Resources {
        &self.resources
    }

    /// A range is counted at once however long it is, so only a walk gains by being cut. A distinct
    /// trip might be counted in two shares.
    fn shares(&self, at: usize, segment_count: usize) -> Vec<Share> {
        let Query { table, filter, measures, .. } = &*self.query;
        let is_distinct = |measure: &Measure| measure.statistic == Statistic::DistinctTrips;
        if !filter.may_walk() || measures.iter().any(is_distinct) {
            return Share::whole(at);
        }
        self.resources.shares_by_times(at, segment_count, *table, filter)
    }

    /// A first segment that may take long would keep the other threads waiting.
    fn begins_inline(&self, share_count: usize) -> bool {
        let Query { table, filter, .. } = &*self.query;
        // Of three segments or more, a window covers at least one whole.
        let tests_whole_segment =
            share_count > 2 && filter.has_formula() && !filter.confines(table.sort_columns()[0]);
        share_count == 1 || !(filter.may_walk() || tests_whole_segment)
    }

    fn new_groups(&self, is_full: &Arc<AtomicBool>) -> Result<Groups> {
        let is_full = Arc::clone(is_full);
        Ok(self.overflowing_groups(move |_| is_full.store(true, Relaxed)))
    }

    fn add_share(&self, share: &Share, groups: &mut Groups, stop: &Stop) -> Result<()> {
        let Some(filter) = share.narrowed(&self.query.filter) else {
            return self.add_segment(share.segment, groups, stop);
        };
        let query = Arc::new(Query { filter, ..Query::clone(&self.query) });
        Self { query, ..self.clone() }.add_segment(share.segment, groups, stop)
    }

    /// Merges the smaller into the larger.
    fn merged(mut groups: Groups, mut others: Groups) -> Result<Groups> {
        if others.len() > groups.len() {
            std::mem::swap(&mut groups, &mut others);
        }
        groups.merge(others);
        Ok(groups)
    }

    fn finished(&self, mut groups: Groups) -> Groups {
        groups.settle(self.top);
        groups
    }
}
