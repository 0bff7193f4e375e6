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
        f.pad(match self {
            Self::Surveying => "surveying",
            Self::Reading => "reading",
            Self::Grouping => "grouping",
            Self::Indexing => "indexing",
            Self::Verifying => "verifying",
        })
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

/// A caller's function that hears of progress, and cancels the work by returning `Break`.
pub type Observer = Arc<dyn Fn(Progress) -> ControlFlow<()> + Send + Sync>;

/// Ties one piece of long work to whoever follows it and may cancel it.
#[derive(Clone, Default)]
pub struct ProgressMonitor {
    pub observer: Option<Observer>,
    /// Once this is set, from any thread, the work stops at its next report of progress.
    pub cancelled: Arc<AtomicBool>,
}

impl ProgressMonitor {
    /// Reports that a stage of `total` units begins. Fails if the work has been cancelled.
    pub fn start(&self, stage: Stage, total: u64) -> Result<StageMeter<'_>> {
        let meter = StageMeter { monitor: self, stage, done: AtomicU64::new(0), total };
        meter.advance(0)?;
        Ok(meter)
    }

    fn report(&self, progress: Progress) -> Result<()> {
        if let Some(observer) = &self.observer
            && observer(progress).is_break()
        {
            self.cancelled.store(true, Relaxed);
        }
        if self.cancelled.load(Relaxed) {
            return Err(Error::Cancelled);
        }
        Ok(())
    }
}

/// Adds up the progress of one stage, over all the threads that work on it.
pub struct StageMeter<'a> {
    monitor: &'a ProgressMonitor,
    stage: Stage,
    done: AtomicU64,
    /// This may be an estimate, which `done` can pass.
    total: u64,
}

impl StageMeter<'_> {
    /// Reports that `units` more are done. Fails if the work has been cancelled.
    pub fn advance(&self, units: usize) -> Result<()> {
        let units = units as u64;
        let done = self.done.fetch_add(units, Relaxed) + units;
        let total = self.total;
        self.monitor.report(Progress { stage: self.stage, done: done.min(total), total })
    }
}
