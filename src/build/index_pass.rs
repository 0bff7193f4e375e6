//! The third pass: writes the partitions by time as segments.

use std::ops::Range;

use arrow::datatypes::DataType;

use super::cardinality::InputSize;
use super::group::{GroupingReport, LeftOut};
use super::memory::MemoryShares;
use super::segment::SegmentWriter;
use super::sizing::SegmentLimits;
use super::spool::{Spool, SpooledBatch};
use crate::error::Result;
use crate::input::infer::Plan;
use crate::model::{DAY, Findings, IndexSchema, ProgressMonitor, Stage, nanoseconds_in};
use crate::store::{DeletedTrips, Manifest, NewFiles, SegmentEntry, Source};
use crate::succinct::MISSING;
use crate::threads::parallel;

const LEAP_YEAR: i128 = 366 * DAY;
/// One sampled time in this many, at either end, lies outside the bulk.
const OUTLIER_SHARE: usize = 20;

/// The segments that a build has written, and what the manifest must say along with them.
#[derive(Default)]
pub struct NewSegments {
    pub entries: Vec<SegmentEntry>,
    pub schema: IndexSchema,
    /// Whether dates put the day before the month, once any input has shown it.
    pub day_first: Option<bool>,
    /// The findings that belong to no one source or segment.
    pub findings: Findings,
    pub left_out: LeftOut,
}

impl NewSegments {
    /// Segments that change nothing else in `manifest`.
    pub fn with_schema_of(manifest: &Manifest, entries: Vec<SegmentEntry>) -> Self {
        Self {
            entries,
            schema: manifest.schema.clone(),
            day_first: manifest.day_first,
            ..Self::default()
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

pub struct IndexPass<'a> {
    pub plan: &'a Plan<'a>,
    pub monitor: &'a ProgressMonitor,
    pub memory: MemoryShares,
    pub destination: Destination<'a>,
}

impl IndexPass<'_> {
    /// Settles the schema by the `report`, and writes the trips of `by_time`. `sample` has some of
    /// the whole input's times, sorted.
    pub fn run(
        &self,
        by_time: Spool,
        report: GroupingReport,
        size: InputSize,
        sample: &[i64],
    ) -> Result<NewSegments> {
        let plan = self.plan;
        let GroupingReport { variations, has_own_numbers, mut findings, left_out } = report;
        let mut varying = Vec::new();
        for (column, variation) in plan.columns.iter().zip(variations) {
            if column.table.is_none() {
                variation.note_if_slight(&column.name, &mut findings);
            }
            varying.push(variation.example);
        }
        let schema = plan.schema(self.destination.schema, &varying, has_own_numbers)?;
        let usual_times = usual_times(sample, &schema.time);
        let writer =
            SegmentWriter { plan, schema: &schema, files: self.destination.files, usual_times };
        let entries = self.write_segments(by_time, &writer, size)?;
        Ok(NewSegments { entries, schema, day_first: plan.time.day_first, findings, left_out })
    }

    fn write_segments(
        &self,
        by_time: Spool,
        writer: &SegmentWriter<'_>,
        size: InputSize,
    ) -> Result<Vec<SegmentEntry>> {
        let budget = self.memory.indexing();
        let limits = SegmentLimits::new(self.plan, &size, budget);
        let mut segments = Vec::new();
        for partition in by_time.into_partitions() {
            segments.extend(limits.split_into_segments(partition));
        }
        let meter = self.monitor.start(Stage::Indexing, size.visits as u64)?;
        parallel(segments, budget.threads, |pieces| {
            let trips = pieces.into_iter().map(SpooledBatch::load).collect::<Result<_>>()?;
            let entry = writer.write(trips)?;
            meter.advance(entry.summary.visits as usize)?;
            Ok(entry)
        })
    }
}

/// The times that are not reported as far off, by a sorted `sample`. A time is far off if it lies
/// further outside the bulk of the sample than the bulk is wide, and than a year.
fn usual_times(sample: &[i64], data_type: &DataType) -> Range<i64> {
    let all_times = MISSING..i64::MAX;
    let DataType::Timestamp(unit, _) = data_type else { return all_times };
    let known = &sample[sample.partition_point(|&time| time == MISSING)..];
    // Even a small sample loses a time or two at either end, or one stray would be its bulk.
    let outliers = match known.len() {
        0 => return all_times,
        1..=2 => 0,
        3..=5 => 1,
        len => (len / OUTLIER_SHARE).max(2),
    };
    let low = known[outliers];
    let high = known[known.len() - 1 - outliers];
    let year = (LEAP_YEAR / nanoseconds_in(*unit)) as i64;
    let slack = high.saturating_sub(low).max(year);
    low.saturating_sub(slack)..high.saturating_add(slack)
}
