//! Adds up segments, on as many threads as pay, within the memory pool.

use std::collections::VecDeque;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::sync::{Arc, Mutex};
use std::time::{Duration, Instant};

use datafusion::execution::TaskContext;
use datafusion::execution::memory_pool::MemoryReservation;
use datafusion::physical_plan::metrics::Time;
use futures::future::try_join_all;

use super::memory::{PoolShare, TextBytes, TextShare, pool_size, reservation};
use super::shares::Share;
use crate::error::{Error, Result};
use crate::eval::{Controls, ForcedStrategies};
use crate::model::{Filter, Stop, Table};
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

/// What one run of an aggregate may use. Its copies share their memory reservation.
#[derive(Clone)]
pub struct Resources {
    pub snapshot: Arc<Snapshot>,
    memory: Arc<MemoryReservation>,
    pool_size: usize,
    text_bytes: TextBytes,
    pub most_threads: usize,
    forced: ForcedStrategies,
    /// The time spent in segments is added to this.
    pub time: Time,
    /// Ends the work when its statement is interrupted.
    pub stop: Stop,
}

impl Resources {
    /// Those of the exec with this name.
    pub fn new(name: &str, snapshot: &Arc<Snapshot>, context: &TaskContext, time: Time) -> Self {
        Self {
            snapshot: Arc::clone(snapshot),
            memory: Arc::new(reservation(name, context)),
            pool_size: pool_size(context),
            text_bytes: TextBytes::default(),
            most_threads: context.session_config().target_partitions(),
            time,
            forced: forced_strategies(context.session_config().options()),
            stop: stop_of(context.session_config().options()),
        }
    }

    /// The memory for one table of groups.
    pub fn groups_share(&self) -> PoolShare {
        PoolShare::new(&self.memory, self.pool_size / GROUPS_POOL_DIVISOR)
    }

    /// The shares by time of the segment at `at`, which is one of `segment_count`.
    pub fn shares_by_times(
        &self,
        at: usize,
        segment_count: usize,
        table: Table,
        filter: &Filter,
    ) -> Vec<Share> {
        let summary = &self.snapshot.manifest.segments[at].summary;
        // A window's first and last segments have only part of it, so they count as one.
        match self.most_threads / segment_count.saturating_sub(1).max(1) {
            0 | 1 => Share::whole(at),
            wanted => Share::by_times(at, summary, table, filter, wanted),
        }
    }

    /// The controls for the work in one segment.
    pub fn controls(&self, stop: &Stop) -> Controls {
        let tables = PoolShare::new(&self.memory, self.pool_size / DECODER_POOL_DIVISOR);
        let texts = TextShare::new(&self.memory, &self.text_bytes, self.pool_size);
        Controls {
            stop: stop.clone(),
            budget: Some(Box::new(tables)),
            text_budget: Some(Box::new(texts)),
            forced: self.forced,
        }
    }
}

/// An aggregate that is added up from shares.
pub trait SegmentWork: Clone + Send + 'static {
    type Groups: Send + 'static;

    fn resources(&self) -> &Resources;

    /// The shares of the segment at `at`, which is one of `segment_count`.
    fn shares(&self, at: usize, segment_count: usize) -> Vec<Share>;

    /// Whether one of `share_count` shares is likely to be over before a thread could be woken.
    fn begins_inline(&self, share_count: usize) -> bool;

    /// No groups yet. If they come to outgrow their memory they set `is_full`, and mean nothing.
    fn new_groups(&self, is_full: &Arc<AtomicBool>) -> Result<Self::Groups>;

    /// Adds the rows of one share to `groups`. This blocks.
    fn add_share(&self, share: &Share, groups: &mut Self::Groups, stop: &Stop) -> Result<()>;

    fn merged(groups: Self::Groups, others: Self::Groups) -> Result<Self::Groups>;

    /// What is left to do once all shares are in `groups`.
    fn finished(&self, groups: Self::Groups) -> Self::Groups {
        groups
    }
}

/// The complete groups of `segments`, or `None` if they do not fit in memory.
pub async fn groups_in_memory<W: SegmentWork>(
    work: W,
    segments: &[usize],
) -> Result<Option<W::Groups>> {
    let is_full = Arc::new(AtomicBool::new(false));
    let stop = work.resources().stop.or_when(&is_full);

    let shares: Vec<Share> =
        segments.iter().flat_map(|&at| work.shares(at, segments.len())).collect();

    let mut total = work.new_groups(&is_full)?;
    let remaining = match add_inline(&work, &shares, &mut total, &stop) {
        Ok(remaining) => remaining,
        // It took too long, and left a share half done, so all begins again. If instead memory
        // was full or the statement interrupted, the threads stop at once.
        Err(Error::Cancelled) => {
            total = work.new_groups(&is_full)?;
            &shares
        }
        Err(error) => return Err(error),
    };

    let queue = Arc::new(Mutex::new(VecDeque::from(remaining.to_vec())));
    let mut workers = Vec::new();
    for _ in 0..remaining.len().min(work.resources().most_threads) {
        workers.push(add_on_thread(work.clone(), &queue, work.new_groups(&is_full)?, &stop));
    }
    let merged =
        try_join_all(workers).await.and_then(|parts| parts.into_iter().try_fold(total, W::merged));
    // Merging and finishing, too, can fill the memory.
    match merged.map(|groups| work.finished(groups)) {
        Ok(_) | Err(Error::Cancelled) if is_full.load(Relaxed) => Ok(None),
        other => other.map(Some),
    }
}

/// Adds the first of `shares` on this thread, for as long as that beats waking others. Returns the
/// rest.
fn add_inline<'s, W: SegmentWork>(
    work: &W,
    shares: &'s [Share],
    groups: &mut W::Groups,
    stop: &Stop,
) -> Result<&'s [Share]> {
    let stop = stop.or_after(LONGEST_INLINE_WORK);
    let started = Instant::now();
    let mut remaining = shares;
    while let [share, later @ ..] = remaining {
        let beats_threads = work.begins_inline(remaining.len())
            && (later.is_empty() || started.elapsed() < THREAD_WAKING_TIME);
        if !beats_threads || !work.resources().snapshot.is_at_hand(share.segment) {
            break;
        }
        work.add_share(share, groups, &stop)?;
        remaining = later;
    }
    Ok(remaining)
}

/// Adds shares from `queue` on another thread until it is empty, or the future is dropped.
fn add_on_thread<W: SegmentWork>(
    work: W,
    queue: &Arc<Mutex<VecDeque<Share>>>,
    mut groups: W::Groups,
    stop: &Stop,
) -> impl Future<Output = Result<W::Groups>> + use<W> {
    let queue = Arc::clone(queue);
    let is_dropped = Arc::new(AtomicBool::new(false));
    let stop = stop.or_when(&is_dropped);
    unblock(is_dropped, move || {
        // The closure lets go of the lock before the share is added.
        let next_share = || locked(&queue).pop_front();
        while let Some(share) = next_share() {
            work.add_share(&share, &mut groups, &stop)?;
        }
        Ok(groups)
    })
}
