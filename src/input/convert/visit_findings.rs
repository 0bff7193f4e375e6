//! What is unusual in the visits of a chunk.

use std::ops::Range;

use arrow::datatypes::DataType;

use super::chunk_rows::ChunkRows;
use super::visits::Visits;
use crate::input::infer::Plan;
use crate::input::values::ConvertedTimes;
use crate::model::{EPOCH_LIKE_TIMES, Findings, REPEATED_HOUR, SKIPPED_HOUR, TRAILING_SEPARATORS};
use crate::succinct::MISSING;

/// The seconds from 1970 to 1990, and to 2100.
const LIKELY_EPOCH_SECONDS: Range<i64> = 631_152_000..4_102_444_800;
/// The values of `--time-unit`, and how many of each make a second.
const EPOCH_UNITS: [(&str, i64); 4] =
    [("s", 1), ("ms", 1_000), ("us", 1_000_000), ("ns", 1_000_000_000)];

pub fn note_visits(
    visits: &Visits,
    rows: &ChunkRows<'_>,
    plan: &Plan<'_>,
    findings: &mut Findings,
) {
    let ConvertedTimes { times, repeated, skipped } = &visits.times;
    let position_of = |visit: usize| rows.position(visits.row_of(visit));
    if let Some(first) = repeated.first() {
        findings.note(REPEATED_HOUR, repeated.len() as u64, || position_of(first.index));
    }
    if let Some(&first) = skipped.first() {
        findings.note(SKIPPED_HOUR, skipped.len() as u64, || position_of(first));
    }
    if let Some(&first) = visits.ending_in_separator.first() {
        let count = visits.ending_in_separator.len() as u64;
        findings.note(TRAILING_SEPARATORS, count, || rows.position(first));
    }
    if plan.time.data_type == DataType::Int64
        && let Some(first) = times.iter().position(|&time| time != MISSING)
        && let Some(unit) = epoch_unit(times[first])
    {
        let count = times.iter().filter(|&&time| epoch_unit(time).is_some()).count();
        findings.note(EPOCH_LIKE_TIMES, count as u64, || {
            let (time, position) = (times[first], position_of(first));
            format!("{time} in {position}; --time-unit {unit} makes them timestamps")
        });
    }
}

/// The unit in which `time` would be a recent one, if it counted from 1970.
fn epoch_unit(time: i64) -> Option<&'static str> {
    let is_recent = |per_second: i64| LIKELY_EPOCH_SECONDS.contains(&(time / per_second));
    EPOCH_UNITS.iter().find(|(_, per_second)| is_recent(*per_second)).map(|(unit, _)| *unit)
}
