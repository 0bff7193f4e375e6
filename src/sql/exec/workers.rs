//! Adds up segments, on as many threads as pay, within the memory pool.

use std::collections::VecDeque;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::sync::{Arc, Mutex};
use std::time::{Duration, Instant};

use datafusion::execution::TaskContext;
use datafusion::execution::memory_pool::MemoryReservation;
use datafusion::physical_plan::metrics::Time;
use futures::future::{try_join, try_join_all};
use tokio::sync::Semaphore;

use super::memory::{PoolShare, TextBytes, TextShare, pool_size, reservation};
use super::shares::Share;
use crate::error::{Error, Result};
use crate::eval::{Controls, ForcedStrategies};
use crate::model::{Filter, Stop, Table};
use crate::sql::config::forced_strategies;
use crate::sql::interrupt::{LONGEST_INLINE_WORK, stop_of};
use crate::sql::work_meter::WorkMeter;
use crate::store::{FETCHING_THREADS, Patience, Snapshot};
use crate::threads::{locked, unblock};

/// About how long it takes to wake other threads. Most counts are over sooner, so they are begun
/// inline, on the async thread.
const THREAD_WAKING_TIME: Duration = Duration::from_micros(150);
/// The async thread then works beside the others for this long. Handing its work over and waiting
/// would cost two more wakings.
const HELPING_TIME: Duration = Duration::from_millis(4);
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
    meter: WorkMeter,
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
            meter: WorkMeter::of(context.session_config().options()),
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
pub trait SegmentWork: Clone + Send + Sync + 'static {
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

    let merged = add_segments(&work, segments, &is_full, &stop).await;
    // Merging and finishing, too, can fill the memory.
    match merged.map(|groups| work.finished(groups)) {
        Ok(_) | Err(Error::Cancelled) if is_full.load(Relaxed) => Ok(None),
        other => other.map(Some),
    }
}

/// The shares that no thread has taken yet.
type Queue = Arc<Mutex<VecDeque<Share>>>;

async fn add_segments<W: SegmentWork>(
    work: &W,
    segments: &[usize],
    is_full: &Arc<AtomicBool>,
    stop: &Stop,
) -> Result<W::Groups> {
    let shares = segments.iter().flat_map(|&at| work.shares(at, segments.len()));
    let queue: Queue = Arc::new(Mutex::new(shares.collect()));
    // For want of a better guess, a share takes as long as a segment.
    work.resources().meter.expect(locked(&queue).len());
    let mut inline = InlineWorker::new(work, &queue, is_full, stop)?;
    inline.work_until(THREAD_WAKING_TIME)?;

    let crew = Crew { work, queue: &queue, is_full, stop, waits: Arc::new(Semaphore::new(0)) };
    let shares_left = locked(&queue).len();
    let threads = shares_left.min(work.resources().most_threads);
    let mut others = Vec::new();
    for _ in 1..threads {
        others.push(crew.add_on_thread(work.new_groups(is_full)?));
    }
    let own = async {
        inline.work_until(HELPING_TIME)?;
        // Only the inline worker puts shares back, so a queue that is empty now stays so.
        if locked(&queue).is_empty() {
            return Ok(inline.groups);
        }
        crew.add_on_thread(inline.groups).await
    };
    let regulars = async {
        // The others come first, so that their threads are woken before this one goes on working.
        let outcome = try_join(try_join_all(others), own).await;
        crew.waits.close();
        outcome
    };
    let is_remote = !work.resources().snapshot.storage.is_local();
    let most_threads = if is_remote { shares_left.min(FETCHING_THREADS) } else { 0 };
    let stand_ins = try_join_all((threads..most_threads).map(|_| crew.stand_in()));

    let ((others, own), stand_ins) = try_join(regulars, stand_ins).await?;
    others.into_iter().chain(stand_ins.into_iter().flatten()).try_fold(own, W::merged)
}

/// What the threads of one aggregate share.
struct Crew<'a, W> {
    work: &'a W,
    queue: &'a Queue,
    is_full: &'a Arc<AtomicBool>,
    stop: &'a Stop,
    /// Has a permit for each time that one of them has begun to wait for the network.
    waits: Arc<Semaphore>,
}

impl<W: SegmentWork> Crew<'_, W> {
    /// Adds shares from the queue on another thread until it is empty, or the future is dropped.
    async fn add_on_thread(&self, mut groups: W::Groups) -> Result<W::Groups> {
        let work = self.work.clone();
        let queue = Arc::clone(self.queue);
        let is_dropped = Arc::new(AtomicBool::new(false));
        let stop = self.stop.or_when(&is_dropped);
        let patience = Patience::until(&stop).telling(&self.waits);
        let add_shares = move || {
            // The closure lets go of the lock before the share is added.
            let next_share = || locked(&queue).pop_front();
            while let Some(share) = next_share() {
                work.add_share(&share, &mut groups, &stop)?;
                work.resources().meter.advance(1.0);
            }
            Ok(groups)
        };
        unblock(is_dropped, || patience.during(add_shares)).await
    }

    /// Joins in once another thread waits for the network. `None` if none has had to.
    async fn stand_in(&self) -> Result<Option<W::Groups>> {
        let Ok(wait) = self.waits.acquire().await else { return Ok(None) };
        wait.forget();
        self.add_on_thread(self.work.new_groups(self.is_full)?).await.map(Some)
    }
}

/// Adds shares on the async thread, which it must not keep for long.
struct InlineWorker<'a, W: SegmentWork> {
    work: &'a W,
    queue: &'a Queue,
    is_full: &'a Arc<AtomicBool>,
    /// `None` if it is to take no more shares.
    stop: Option<Stop>,
    started: Instant,
    groups: W::Groups,
    /// The shares that are in `groups`.
    added: Vec<Share>,
}

impl<'a, W: SegmentWork> InlineWorker<'a, W> {
    fn new(
        work: &'a W,
        queue: &'a Queue,
        is_full: &'a Arc<AtomicBool>,
        stop: &Stop,
    ) -> Result<Self> {
        let begins_inline = work.begins_inline(locked(queue).len());
        Ok(Self {
            work,
            queue,
            is_full,
            stop: begins_inline.then(|| stop.or_after(LONGEST_INLINE_WORK)),
            started: Instant::now(),
            groups: work.new_groups(is_full)?,
            added: Vec::new(),
        })
    }

    /// Takes shares until so much `time` has passed since it was made.
    fn work_until(&mut self, time: Duration) -> Result<()> {
        while let Some(stop) = &self.stop
            && self.started.elapsed() < time
            && let Some(share) = self.next_share()
        {
            let add_share = || self.work.add_share(&share, &mut self.groups, stop);
            let outcome = Patience::until(stop).during(add_share);
            self.work.resources().meter.advance(1.0);
            self.added.push(share);
            match outcome {
                // It took too long, or needed the network. If instead memory was full or the
                // statement interrupted, the threads stop at once.
                Err(Error::Cancelled) => self.give_back()?,
                other => other?,
            }
        }
        Ok(())
    }

    /// The next share, unless its segment would first have to be fetched.
    fn next_share(&self) -> Option<Share> {
        let snapshot = &self.work.resources().snapshot;
        locked(self.queue).pop_front_if(|share| snapshot.is_at_hand(share.segment))
    }

    /// A share is half done, so the groups mean nothing, and all that was in them begins again.
    fn give_back(&mut self) -> Result<()> {
        self.stop = None;
        self.groups = self.work.new_groups(self.is_full)?;
        self.work.resources().meter.advance(-(self.added.len() as f64));
        locked(self.queue).extend(self.added.drain(..));
        Ok(())
    }
}

#[cfg(test)]
mod tests {
    use std::thread::{self, ThreadId};

    use tempfile::TempDir;

    use super::*;
    use crate::{Index, IndexBuilder};

    const SHARES: usize = 6;
    /// Enough rows for that many shares.
    const ROWS: u32 = 6 << 20;

    /// Notes the first row of each share. On the thread that made it, it runs out of time half way
    /// through the share at `slow_row`.
    #[derive(Clone)]
    struct FirstRows {
        resources: Resources,
        inline_thread: ThreadId,
        slow_row: u32,
    }

    impl FirstRows {
        fn new(folder: &TempDir, slow_share: usize) -> Self {
            let (file, index) = (folder.path().join("trips.csv"), folder.path().join("index"));
            std::fs::write(&file, "trip_id,node,ts\n1,A,1\n").unwrap();
            IndexBuilder::new(&index).force(true).build([&file]).unwrap();
            let snapshot = Index::open(&index).unwrap().snapshot();
            Self {
                resources: Resources::new("test", &snapshot, &TaskContext::default(), Time::new()),
                inline_thread: thread::current().id(),
                slow_row: every_first_row()[slow_share],
            }
        }
    }

    impl SegmentWork for FirstRows {
        type Groups = Vec<u32>;

        fn resources(&self) -> &Resources {
            &self.resources
        }

        fn shares(&self, at: usize, _: usize) -> Vec<Share> {
            Share::by_rows(at, ROWS, SHARES)
        }

        fn begins_inline(&self, _: usize) -> bool {
            true
        }

        fn new_groups(&self, _: &Arc<AtomicBool>) -> Result<Vec<u32>> {
            Ok(Vec::new())
        }

        fn add_share(&self, share: &Share, groups: &mut Vec<u32>, _: &Stop) -> Result<()> {
            groups.push(first_row(share));
            let is_inline = thread::current().id() == self.inline_thread;
            if is_inline && first_row(share) == self.slow_row {
                return Err(Error::Cancelled);
            }
            Ok(())
        }

        fn merged(groups: Vec<u32>, others: Vec<u32>) -> Result<Vec<u32>> {
            Ok([groups, others].concat())
        }
    }

    fn first_row(share: &Share) -> u32 {
        share.rows(ROWS).start
    }

    fn every_first_row() -> Vec<u32> {
        Share::by_rows(0, ROWS, SHARES).iter().map(first_row).collect()
    }

    #[test]
    fn an_inline_worker_that_runs_late_gives_back_all_that_it_took() {
        let folder = TempDir::new().unwrap();
        let work = FirstRows::new(&folder, 2);
        let queue: Queue = Arc::new(Mutex::new(work.shares(0, 1).into()));
        let is_full = Arc::default();
        let mut inline = InlineWorker::new(&work, &queue, &is_full, &Stop::default()).unwrap();
        inline.work_until(Duration::MAX).unwrap();

        assert!(inline.groups.is_empty());
        let mut waiting: Vec<u32> = locked(&queue).iter().map(first_row).collect();
        assert_eq!(waiting[0], every_first_row()[3], "it had taken three shares");
        waiting.sort_unstable();
        assert_eq!(waiting, every_first_row());
    }

    #[tokio::test]
    async fn each_share_is_added_once_whichever_is_given_back() {
        let folder = TempDir::new().unwrap();
        for slow_share in 0..SHARES {
            let work = FirstRows::new(&folder, slow_share);
            let mut rows = groups_in_memory(work, &[0]).await.unwrap().unwrap();
            rows.sort_unstable();
            assert_eq!(rows, every_first_row());
        }
    }
}
