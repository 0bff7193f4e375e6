//! Runs a count query over segments, on as many threads as pay, within the memory pool.

use std::collections::VecDeque;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::sync::{Arc, Mutex};
use std::time::{Duration, Instant};

use datafusion::execution::TaskContext;
use datafusion::execution::memory_pool::MemoryReservation;
use datafusion::physical_plan::metrics::Time;
use futures::future::try_join_all;

use super::memory::{PoolShare, pool_size, reservation};
use crate::error::{Error, Result};
use crate::eval::{Controls, Evaluator, ForcedStrategies, GroupMemory, Groups};
use crate::model::{Grouping, Query, Stop};
use crate::sql::config::forced_strategies;
use crate::sql::interrupt::{LONGEST_INLINE_WORK, stop_of};
use crate::store::Snapshot;
use crate::threads::{locked, unblock};

/// About how long it takes to wake other threads. Most counts are over sooner, so they are begun
/// inline, on the async thread.
const THREAD_WAKING_TIME: Duration = Duration::from_micros(150);
/// One table of groups takes at most the pool's size divided by this.
const GROUPS_POOL_DIVISOR: usize = 4;
/// One decoder's tables take at most the pool's size divided by this.
const DECODER_POOL_DIVISOR: usize = 2;

/// One run of a count query. Its copies share their memory reservation.
#[derive(Clone)]
pub struct Counter {
    snapshot: Arc<Snapshot>,
    pub query: Arc<Query>,
    memory: Arc<MemoryReservation>,
    pool_size: usize,
    most_threads: usize,
    forced: ForcedStrategies,
    /// The time spent counting is added to this.
    time: Time,
    /// Ends the count when its statement is interrupted.
    pub stop: Stop,
}

/// A share of the pool for groups, and what to do with those that outgrow it.
struct PooledGroups<F> {
    share: PoolShare,
    on_overflow: F,
}

impl<F: FnMut(&Groups) + Send> GroupMemory for PooledGroups<F> {
    fn try_resize(&mut self, bytes: usize) -> bool {
        self.share.try_resize(bytes)
    }

    fn receive(&mut self, groups: &Groups) {
        (self.on_overflow)(groups);
    }
}

impl Counter {
    pub fn new(
        snapshot: Arc<Snapshot>,
        query: Arc<Query>,
        context: &TaskContext,
        time: Time,
    ) -> Self {
        Self {
            snapshot,
            query,
            memory: Arc::new(reservation("CtrCountExec", context)),
            pool_size: pool_size(context),
            most_threads: context.session_config().target_partitions(),
            time,
            forced: forced_strategies(context.session_config().options()),
            stop: stop_of(context.session_config().options()),
        }
    }

    /// No groups yet. Whenever they fill their share of the pool, they go to `on_overflow` and
    /// are then forgotten.
    pub fn new_groups(&self, on_overflow: impl FnMut(&Groups) + Send + 'static) -> Groups {
        let share = PoolShare::new(&self.memory, self.pool_size / GROUPS_POOL_DIVISOR);
        Groups::within(&self.query, PooledGroups { share, on_overflow })
    }

    /// Adds the rows of one segment to `groups`. This blocks.
    pub fn add_segment(&self, at: usize, groups: &mut Groups, stop: &Stop) -> Result<()> {
        stop.check()?;
        let segment = self.snapshot.segment(at)?;
        let _timer = self.time.timer();
        let is_node = |grouping: &Grouping| matches!(grouping, Grouping::Node(_));
        let groups_by_node = self.query.groupings.iter().any(is_node);
        let node_numbers = if groups_by_node { self.snapshot.node_numbers(at)? } else { &[] };
        let memory = PoolShare::new(&self.memory, self.pool_size / DECODER_POOL_DIVISOR);
        let controls =
            Controls { stop: stop.clone(), budget: Some(Box::new(memory)), forced: self.forced };
        Evaluator::new(&segment.index, &controls).aggregate(&self.query, node_numbers, groups)
    }

    /// The complete groups of `segments`, or `None` if they do not fit in memory.
    pub async fn count_in_memory(&self, segments: &[usize]) -> Result<Option<Groups>> {
        let is_full = Arc::new(AtomicBool::new(false));
        let stop = self.stop.or_when(&is_full);
        let new_groups = || {
            let is_full = Arc::clone(&is_full);
            self.new_groups(move |_| is_full.store(true, Relaxed))
        };

        let mut total = new_groups();
        let uncounted = match self.count_inline(segments, &mut total, &stop) {
            Ok(uncounted) => uncounted,
            // It took too long, and left a segment half counted, so all begins again. If instead
            // memory was full or the statement interrupted, the threads stop at once.
            Err(Error::Cancelled) => {
                total = new_groups();
                segments
            }
            Err(error) => return Err(error),
        };

        let queue = Arc::new(Mutex::new(VecDeque::from(uncounted.to_vec())));
        let mut workers = Vec::new();
        for _ in 0..uncounted.len().min(self.most_threads) {
            workers.push(self.count_on_thread(&queue, new_groups(), &stop));
        }
        match try_join_all(workers).await {
            Ok(parts) => total = parts.into_iter().fold(total, merged),
            Err(Error::Cancelled) if is_full.load(Relaxed) => {}
            Err(error) => return Err(error),
        }
        // Merging, too, can fill the memory.
        Ok(if is_full.load(Relaxed) { None } else { Some(total) })
    }

    /// Counts the first of `segments` on this thread, for as long as that beats waking others.
    /// Returns the rest.
    fn count_inline<'s>(
        &self,
        segments: &'s [usize],
        groups: &mut Groups,
        stop: &Stop,
    ) -> Result<&'s [usize]> {
        let stop = stop.or_after(LONGEST_INLINE_WORK);
        let started = Instant::now();
        // A first segment that may take long would keep the other threads waiting.
        let is_light = !self.query.filter.may_walk();
        let mut uncounted = segments;
        while let [segment, later @ ..] = uncounted {
            let beats_threads =
                later.is_empty() || (is_light && started.elapsed() < THREAD_WAKING_TIME);
            if !beats_threads || !self.snapshot.is_at_hand(*segment) {
                break;
            }
            self.add_segment(*segment, groups, &stop)?;
            uncounted = later;
        }
        Ok(uncounted)
    }

    /// Counts segments from `queue` on another thread until it is empty, or the future is dropped.
    fn count_on_thread(
        &self,
        queue: &Arc<Mutex<VecDeque<usize>>>,
        mut groups: Groups,
        stop: &Stop,
    ) -> impl Future<Output = Result<Groups>> + use<> {
        let counter = self.clone();
        let queue = Arc::clone(queue);
        let is_dropped = Arc::new(AtomicBool::new(false));
        let stop = stop.or_when(&is_dropped);
        unblock(is_dropped, move || {
            // The closure lets go of the lock before the segment is counted.
            let next_segment = || locked(&queue).pop_front();
            while let Some(segment) = next_segment() {
                counter.add_segment(segment, &mut groups, &stop)?;
            }
            Ok(groups)
        })
    }
}

/// Merges the smaller into the larger.
fn merged(mut groups: Groups, mut others: Groups) -> Groups {
    if others.len() > groups.len() {
        std::mem::swap(&mut groups, &mut others);
    }
    groups.merge(&others);
    groups
}
