//! Runs the three passes of a build, one after another.

use std::path::PathBuf;
use std::sync::Mutex;

use super::by_time::ByTime;
use super::cardinality::DistinctSample;
use super::group_pass::GroupPass;
use super::index_pass::{Destination, IndexPass, NewSegments};
use super::memory::MemoryShares;
use super::read_pass::ReadPass;
use super::sizing::{SegmentLimits, estimate_input_size};
use crate::error::Result;
use crate::input::infer::Plan;
use crate::model::{ProgressMonitor, Stage};
use crate::threads::locked;

/// One build of segments. Trips go in through [`Self::read`], and [`Self::finish`] does the rest.
pub struct Pipeline<'a> {
    pub read: ReadPass<'a>,
    plan: &'a Plan<'a>,
    monitor: &'a ProgressMonitor,
    memory: MemoryShares,
    /// The folder for trips that do not fit in memory.
    scratch: PathBuf,
}

impl<'a> Pipeline<'a> {
    pub fn new(
        plan: &'a Plan<'a>,
        monitor: &'a ProgressMonitor,
        scratch: PathBuf,
        expected_rows: u64,
    ) -> Self {
        let memory = MemoryShares::new(plan.options);
        let read = ReadPass::new(plan, monitor, memory, &scratch, expected_rows);
        Self { read, plan, monitor, memory, scratch }
    }

    /// Groups and indexes all that has been read. The newest `tail` visits, if there are many more,
    /// get a segment of their own.
    pub fn finish(self, destination: Destination<'_>, tail: usize) -> Result<NewSegments> {
        let Self { read, plan, monitor, memory, scratch } = self;
        let (by_id, statistics) = read.finish();

        let mut input_size = estimate_input_size(plan, &statistics, by_id.weight());
        let limits = SegmentLimits::new(plan, &input_size, memory.indexing());
        let bounds = limits.time_bounds(&statistics.times, &input_size, tail);
        let by_time = ByTime::new(bounds, memory, &scratch);
        let links = Mutex::<DistinctSample>::default();
        let Destination { sources, deleted, .. } = destination;
        let group_pass = GroupPass::new(plan, sources, deleted, memory, &scratch)?;
        let meter = monitor.start(Stage::Grouping, statistics.visits as u64)?;
        let report = group_pass.run(by_id, &meter, |trips| {
            let own_links = DistinctSample::of_links(&trips);
            locked(&links).add(own_links);
            by_time.push(&trips)
        })?;

        // Now that the links are known, segments may have to be smaller than was planned.
        input_size.links = locked(&links).estimate();
        let index_pass = IndexPass { plan, monitor, memory, destination };
        index_pass.run(by_time.into_spool(), report, input_size, &statistics.times)
    }
}
