//! Threads, progress and cancellation for long work.

use std::ops::ControlFlow;
use std::sync::atomic::{AtomicBool, AtomicU64, Ordering::Relaxed};
use std::sync::{Arc, Mutex, PoisonError};

use crate::error::{Error, Result, invalid};

/// A step of a build, refresh, compaction or check.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Stage {
    /// Finding columns and types; counts files.
    Surveying,
    /// Reading the input; counts rows.
    Reading,
    /// Gathering each trip's visits; counts visits.
    Grouping,
    /// Writing segments; counts visits.
    Indexing,
    /// Checking segments; counts them.
    Verifying,
}

impl std::fmt::Display for Stage {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.pad(&format!("{self:?}").to_lowercase())
    }
}

/// How far long work has come.
#[derive(Clone, Copy, Debug)]
#[non_exhaustive]
pub struct Progress {
    /// The step in hand.
    pub stage: Stage,
    /// The units of it that are done.
    pub done: u64,
    /// All its units.
    pub total: u64,
}

pub type Observer = Arc<dyn Fn(Progress) -> ControlFlow<()> + Send + Sync>;

/// Who hears of progress, and can stop the work.
#[derive(Clone, Default)]
pub struct Watch {
    pub observer: Option<Observer>,
    pub cancelled: Arc<AtomicBool>,
}

/// The progress of one stage.
pub struct Meter<'a> {
    watch: &'a Watch,
    stage: Stage,
    done: AtomicU64,
    total: u64,
}

impl Watch {
    pub fn start(&self, stage: Stage, total: u64) -> Result<Meter<'_>> {
        let meter = Meter { watch: self, stage, done: AtomicU64::new(0), total };
        meter.advance(0).map(|()| meter)
    }
}

impl Meter<'_> {
    /// Fails if the work has been cancelled.
    pub fn advance(&self, units: usize) -> Result<()> {
        let done = self.done.fetch_add(units as u64, Relaxed) + units as u64;
        let progress =
            Progress { stage: self.stage, done: done.min(self.total), total: self.total };
        if self.watch.observer.as_ref().is_some_and(|observer| observer(progress).is_break()) {
            self.watch.cancelled.store(true, Relaxed);
        }
        if self.watch.cancelled.load(Relaxed) { Err(Error::Cancelled) } else { Ok(()) }
    }
}

pub fn locked<T>(mutex: &Mutex<T>) -> std::sync::MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(PoisonError::into_inner)
}

/// Applies `work` to each item on up to `threads` threads. After a failure no new item is begun,
/// and the error of the earliest item is returned.
pub fn parallel<I: Send, T: Send>(
    items: Vec<I>,
    threads: usize,
    work: impl Fn(I) -> Result<T> + Sync,
) -> Result<Vec<T>> {
    let (threads, failed) = (threads.min(items.len()), AtomicBool::new(false));
    let queue = Mutex::new(items.into_iter().enumerate());
    let worker = || {
        let next = || locked(&queue).next().filter(|_| !failed.load(Relaxed));
        let run = |(index, item)| (index, work(item).inspect_err(|_| failed.store(true, Relaxed)));
        std::iter::from_fn(next).map(run).collect::<Vec<_>>()
    };
    let outcomes: Vec<_> = std::thread::scope(|scope| {
        let workers: Vec<_> = (0..threads).map(|_| scope.spawn(worker)).collect();
        workers.into_iter().map(|worker| worker.join()).collect()
    });
    let mut results = Vec::new();
    for outcome in outcomes {
        results.extend(
            outcome.map_err(|_| invalid!("a worker thread failed; the index is unchanged"))?,
        );
    }
    results.sort_by_key(|result| result.0);
    results.into_iter().map(|result| result.1).collect()
}
