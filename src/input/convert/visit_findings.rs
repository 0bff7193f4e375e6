//! What is unusual in the visits of a chunk.

use arrow::datatypes::DataType;

use super::chunk_rows::ChunkRows;
use super::visits::Visits;
use crate::input::infer::Plan;
use crate::input::values::{ConvertedTimes, epoch_unit};
use crate::model::{EPOCH_LIKE_TIMES, Findings, REPEATED_HOUR, SKIPPED_HOUR, TRAILING_SEPARATORS};
use crate::succinct::MISSING;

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
