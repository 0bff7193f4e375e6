//! Runs the three passes of a build, one after another.

use std::collections::BTreeSet;
use std::path::PathBuf;

use super::group_pass::{GroupPass, Grouped};
use super::index_pass::{usual_times, write_segments};
use super::memory::MemoryShares;
use super::read_pass::ReadPass;
use super::segment::SegmentWriter;
use super::sizing::{SegmentLimits, estimate_input_size};
use crate::error::Result;
use crate::input::infer::Plan;
use crate::model::{Findings, IndexSchema, ProgressMonitor, Stage};
use crate::store::{DeletedTrips, Manifest, NewFiles, SegmentEntry, Source};

/// The segments that a build has written, and what the manifest must say along with them.
pub struct NewSegments {
    pub entries: Vec<SegmentEntry>,
    pub schema: IndexSchema,
    /// Whether dates put the day before the month, once any input has shown it.
    pub day_first: Option<bool>,
    /// The findings that belong to no one source or segment.
    pub findings: Findings,
    /// The sources that had rows of deleted trips, which were left out.
    pub sources_of_deleted: BTreeSet<u32>,
}

impl NewSegments {
    /// Segments that change nothing else in `manifest`.
    pub fn with_schema_of(manifest: &Manifest, entries: Vec<SegmentEntry>) -> Self {
        Self {
            entries,
            schema: manifest.schema.clone(),
            day_first: manifest.day_first,
            findings: Findings::default(),
            sources_of_deleted: BTreeSet::new(),
        }
    }
}

/// The index that a build's segments are for.
#[derive(Clone, Copy)]
pub struct Destination<'a> {
    pub files: &'a NewFiles,
    /// As it was before.
    pub schema: &'a IndexSchema,
    /// They include those of all the trips.
    pub sources: &'a [Source],
    pub deleted: Option<&'a DeletedTrips>,
}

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
        let Destination { files, schema: old_schema, sources, deleted } = destination;
        let Self { read, plan, monitor, memory, scratch } = self;
        let (by_id, statistics) = read.finish();
        let visits = statistics.visits as u64;
        let indexing = memory.indexing();

        let mut input_size = estimate_input_size(plan, &statistics, by_id.weight());
        let limits = SegmentLimits::new(plan, &input_size, indexing);
        let bounds = limits.time_bounds(&statistics.times, &input_size, tail);
        let group_pass = GroupPass::new(plan, sources, deleted, bounds, memory, &scratch)?;
        let meter = monitor.start(Stage::Grouping, visits)?;
        let Grouped { by_time, report, links } = group_pass.run(by_id, &meter)?;

        let mut findings = report.findings;
        let mut varying = Vec::new();
        for (column, variation) in plan.columns.iter().zip(report.variations) {
            if column.table.is_none() {
                variation.note_if_slight(&column.name, &mut findings);
            }
            varying.push(variation.example);
        }
        let schema = plan.schema(old_schema, &varying, report.has_own_numbers)?;
        let usual_times = usual_times(&statistics.times, &schema.time);
        let writer = SegmentWriter { plan, schema: &schema, files, usual_times };
        // Now that the links are known, segments may have to be smaller than was planned.
        input_size.links = links;
        let limits = SegmentLimits::new(plan, &input_size, indexing);
        let meter = monitor.start(Stage::Indexing, visits)?;
        let entries = write_segments(by_time, &writer, &limits, indexing.threads, &meter)?;

        let day_first = plan.time.day_first;
        let sources_of_deleted = report.sources_of_deleted;
        Ok(NewSegments { entries, schema, day_first, findings, sources_of_deleted })
    }
}
