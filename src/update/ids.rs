//! Finds the ids that more than one trip has.

use crate::error::Result;
use crate::model::{Findings, Key, Keys, ProgressMonitor, REPEATED_IDS, Stage, text_fingerprint};
use crate::store::Snapshot;

/// The id of each trip of the segment at `position`.
pub fn segment_ids(index: &Snapshot, position: usize) -> Result<Keys> {
    let segment = index.segment(position)?;
    segment.index.all_ids()
}

/// An id of the segment at `position` that is among `new_ids`, which are sorted fingerprints.
pub fn shared_id(index: &Snapshot, position: usize, new_ids: &[i64]) -> Result<Option<Key>> {
    // An integer is its own fingerprint, so the segment's bounds may spare opening it.
    let bounds = &index.manifest.segments[position].summary.ids;
    if let (Key::Int(least), Key::Int(greatest)) = (bounds.start(), bounds.end()) {
        let first_not_below = new_ids.get(new_ids.partition_point(|id| id < least));
        if first_not_below.is_none_or(|id| id > greatest) {
            return Ok(None);
        }
    }
    let ids = segment_ids(index, position)?;
    let is_new = |fingerprint: i64| new_ids.binary_search(&fingerprint).is_ok();
    let trip = match &ids {
        Keys::Ints(ids) => ids.iter().position(|&id| is_new(id)),
        Keys::Texts(ids) => ids.iter().position(|id| is_new(text_fingerprint(id))),
    };
    Ok(trip.map(|trip| ids.get(trip as u32)))
}

/// Replaces the finding of repeated ids with what the segments of `index` hold.
pub fn recount_repeated_ids(
    index: &Snapshot,
    findings: &mut Findings,
    monitor: &ProgressMonitor,
) -> Result<()> {
    let segments = &index.manifest.segments;
    let meter = monitor.start(Stage::Verifying, segments.len() as u64)?;
    let ids = index.count_ids(|| meter.advance(1))?;
    let trips: u64 = segments.iter().map(|entry| u64::from(entry.summary.trips)).sum();
    findings.by_kind.remove(REPEATED_IDS);
    if let Some(id) = ids.repeated {
        findings.note(REPEATED_IDS, trips - ids.distinct, || format!("trip {id}"));
    }
    Ok(())
}
