//! Lets the snapshots of one process share their open segments.

use std::collections::HashMap;
use std::sync::{Arc, Mutex};
use std::time::Instant;

use super::backend::Storage;
use super::manifest::{Manifest, SegmentEntry};
use super::open_segments::Opened;
use super::snapshot::Snapshot;
use crate::threads::locked;

/// Beyond this many segments, the half that were named longest ago are let go.
const MOST_SEGMENTS: usize = 16_384;
/// So is one that has not been named for this long, since it may have been deleted and still take disk.
/// That is seen to when the next snapshot is opened, and a snapshot that lasts keeps its own.
const LONGEST_IDLE_SECONDS: u64 = 600;

/// Each segment by its URL, with when a snapshot last named it.
#[derive(Default)]
pub struct SharedSegments(Mutex<HashMap<String, (Opened, Instant)>>);

impl std::fmt::Debug for SharedSegments {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        write!(f, "SharedSegments({})", locked(&self.0).len())
    }
}

impl Snapshot {
    /// Like [`Self::unmapped`], with the segments that `shared` has open. Those may be at other
    /// positions in other snapshots, so no trip's place can be asked of this one.
    pub(crate) fn sharing(
        storage: &Arc<dyn Storage>,
        manifest: Manifest,
        shared: &SharedSegments,
    ) -> Self {
        let mut known = locked(&shared.0);
        known.retain(|_, (_, named)| named.elapsed().as_secs() < LONGEST_IDLE_SECONDS);
        if known.len() > MOST_SEGMENTS {
            let mut times: Vec<Instant> = known.values().map(|&(_, named)| named).collect();
            let (_, &mut median, _) = times.select_nth_unstable(known.len() / 2);
            known.retain(|_, (_, named)| *named > median);
        }
        let now = Instant::now();
        let opened_of = |entry: &SegmentEntry| {
            let place = known.entry(storage.locate(&entry.file));
            let (opened, named) = place.or_insert_with(|| (Opened::default(), now));
            *named = now;
            Arc::clone(opened)
        };
        let opened = manifest.segments.iter().map(opened_of).collect();
        Self::with_opened(storage, manifest, opened)
    }
}
