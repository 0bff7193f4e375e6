//! Runs a count query over segments, on as many threads as pay, within the memory pool.

use std::collections::VecDeque;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::sync::{Arc, Mutex};
use std::time::{Duration, Instant};

use datafusion::execution::TaskContext;
use datafusion::execution::memory_pool::MemoryReservation;
use datafusion::physical_plan::metrics::Time;

use super::memory::{Share, pool_size, reservation};
use crate::error::{Error, Result};
use crate::eval::{Decoder, Groups, Room};
use crate::model::{Grouping, Query, Stop};
use crate::sql::interrupt::{BRIEF, stop_of};
use crate::store::Snapshot;
use crate::threads::{locked, unblock};

/// Most counts are over before other threads could be woken, so they are begun in place.
const IN_PLACE: Duration = Duration::from_micros(150);
/// One table of groups takes at most the pool's size divided by this.
const GROUPS_SHARE: usize = 4;
/// One decoder's tables take at most the pool's size divided by this.
const DECODER_SHARE: usize = 2;

#[derive(Clone)]
pub struct Counter {
    snapshot: Arc<Snapshot>,
    pub query: Arc<Query>,
    memory: Arc<MemoryReservation>,
    pool_size: usize,
    threads: usize,
    time: Time,
    /// Ends the count when its statement is interrupted.
    pub stop: Stop,
}

/// A share of the pool, and what to do with groups that outgrow it.
struct Overflowing<F> {
    share: Share,
    take: F,
}

impl<F: FnMut(&Groups) + Send> Room for Overflowing<F> {
    fn resize(&mut self, bytes: usize) -> bool {
        self.share.try_resize(bytes)
    }

    fn take(&mut self, groups: &Groups) {
        (self.take)(groups);
    }
}

impl Counter {
    /// The time spent counting is added to `time`.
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
            threads: context.session_config().target_partitions(),
            time,
            stop: stop_of(context.session_config().options()),
        }
    }

    /// No groups yet. Whenever they fill their share of the pool, they go to `take`.
    pub fn groups(&self, take: impl FnMut(&Groups) + Send + 'static) -> Groups {
        let share = Share::new(&self.memory, self.pool_size / GROUPS_SHARE);
        Groups::within(&self.query, Overflowing { share, take })
    }

    /// Adds one segment's share to `groups`. This blocks.
    pub fn add_segment(&self, at: usize, groups: &mut Groups, stop: &Stop) -> Result<()> {
        stop.check()?;
        let segment = &self.snapshot.segment(at)?.index;
        let _timer = self.time.timer();
        let by_node = self.query.groupings.iter().any(|it| matches!(it, Grouping::Node(_)));
        let numbers = if by_node { self.snapshot.node_numbers(at)? } else { &[] };
        let budget = Share::new(&self.memory, self.pool_size / DECODER_SHARE).into_budget();
        let mut decoder = Decoder::new(Arc::clone(segment), budget).until(stop.clone());
        segment.guard(|| decoder.count(&self.query, numbers, groups))?
    }

    /// The complete groups of `segments`, or `None` if they do not fit in memory.
    pub async fn count_in_memory(&self, segments: &[usize]) -> Result<Option<Groups>> {
        let is_full = Arc::new(AtomicBool::new(false));
        let new_groups = || {
            let is_full = Arc::clone(&is_full);
            self.groups(move |_| is_full.store(true, Relaxed))
        };
        let stop = self.stop.or_when(&is_full);
        let mut left = VecDeque::from(segments.to_vec());
        let mut total = new_groups();
        match self.count_in_place(&mut left, &mut total, &stop.or_after(BRIEF)) {
            // It took too long, and left a segment half counted, so all begins again. If instead
            // memory was full or the statement interrupted, the threads stop at once.
            Err(Error::Cancelled) => {
                left = VecDeque::from(segments.to_vec());
                total = new_groups();
            }
            other => other?,
        }

        let threads = left.len().min(self.threads);
        let queue = Arc::new(Mutex::new(left));
        let workers = (0..threads).map(|_| self.work_off(&queue, new_groups(), &stop));
        match futures::future::try_join_all(workers.collect::<Vec<_>>()).await {
            Ok(others) => {
                for mut other in others {
                    if other.len() > total.len() {
                        std::mem::swap(&mut total, &mut other);
                    }
                    total.merge(&other);
                }
            }
            Err(Error::Cancelled) if is_full.load(Relaxed) => {}
            Err(error) => return Err(error),
        }
        Ok((!is_full.load(Relaxed)).then_some(total))
    }

    /// Counts segments from the front of `left` for as long as that beats waking other threads.
    fn count_in_place(
        &self,
        left: &mut VecDeque<usize>,
        groups: &mut Groups,
        stop: &Stop,
    ) -> Result<()> {
        let started = Instant::now();
        // A first segment that may take long would keep the other threads waiting.
        let is_light = !self.query.filter.walks();
        while let Some(&at) = left.front() {
            let pays = left.len() == 1 || is_light && started.elapsed() < IN_PLACE;
            if !pays || !self.snapshot.is_at_hand(at) {
                break;
            }
            self.add_segment(at, groups, stop)?;
            left.pop_front();
        }
        Ok(())
    }

    /// Counts segments from `queue` on another thread until it is empty, or the future is dropped.
    fn work_off(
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
            let next = || locked(&queue).pop_front();
            while let Some(at) = next() {
                counter.add_segment(at, &mut groups, &stop)?;
            }
            Ok(groups)
        })
    }
}
