//! Progress and cancellation for long work.

use std::ops::ControlFlow;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, AtomicU64, Ordering::Relaxed};

use crate::error::{Error, Result};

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
pub struct ProgressMonitor {
    pub observer: Option<Observer>,
    pub cancelled: Arc<AtomicBool>,
}

/// The progress of one stage.
pub struct StageMeter<'a> {
    watch: &'a ProgressMonitor,
    stage: Stage,
    done: AtomicU64,
    total: u64,
}

impl ProgressMonitor {
    pub fn start(&self, stage: Stage, total: u64) -> Result<StageMeter<'_>> {
        let meter = StageMeter { watch: self, stage, done: AtomicU64::new(0), total };
        meter.advance(0).map(|()| meter)
    }
}

impl StageMeter<'_> {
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
