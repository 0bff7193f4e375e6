//! The third pass: writes the partitions by time as segments.

use std::ops::Range;

use arrow::datatypes::DataType;

use super::segment::SegmentWriter;
use super::sizing::SegmentLimits;
use super::spool::{Spool, SpooledBatch};
use crate::error::Result;
use crate::model::{DAY, StageMeter, nanoseconds_in};
use crate::store::SegmentEntry;
use crate::succinct::MISSING;
use crate::threads::parallel;

const LEAP_YEAR: i128 = 366 * DAY;
/// One sampled time in this many, at either end, lies outside the bulk.
const OUTLIER_SHARE: usize = 20;

pub fn write_segments(
    by_time: Spool,
    writer: &SegmentWriter<'_>,
    limits: &SegmentLimits,
    threads: usize,
    meter: &StageMeter<'_>,
) -> Result<Vec<SegmentEntry>> {
    let mut segments = Vec::new();
    for partition in by_time.into_partitions() {
        segments.extend(limits.split_into_segments(partition));
    }
    parallel(segments, threads, |pieces| {
        let trips = pieces.into_iter().map(SpooledBatch::load).collect::<Result<_>>()?;
        let entry = writer.write(trips)?;
        meter.advance(entry.summary.visits as usize)?;
        Ok(entry)
    })
}

/// The times that are not reported as far off, by a sorted `sample`. A time is far off if it lies
/// further outside the bulk of the sample than the bulk is wide, and than a year.
pub fn usual_times(sample: &[i64], data_type: &DataType) -> Range<i64> {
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
