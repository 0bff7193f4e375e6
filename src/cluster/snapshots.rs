//! Tells another process which state of an index to read, and opens it there.

use std::collections::VecDeque;
use std::sync::{Arc, Mutex};

use datafusion::common::Result;
use datafusion::execution::object_store::ObjectStoreRegistry;
use serde::{Deserialize, Serialize};

use crate::store::{Location, Manifest, SegmentEntry, SharedSegments, Snapshot, Stores};
use crate::threads::locked;

/// How many snapshots a process keeps, so that the parts of one plan get the same one.
const CACHED_SNAPSHOTS: usize = 16;

/// All that another process needs to open the same snapshot, even after later commits.
#[derive(Debug, PartialEq, Serialize, Deserialize)]
pub struct SnapshotReference {
    location: String,
    /// The text of the manifest, less what only writers and reports need.
    manifest: String,
}

impl SnapshotReference {
    pub fn of_whole(snapshot: &Snapshot) -> Result<Self> {
        Self::of_segments(snapshot, 0..snapshot.manifest.segments.len())
    }

    /// A snapshot that has only these of the `segments`, numbered from 0 in their order.
    pub fn of_segments(snapshot: &Snapshot, segments: impl Iterator<Item = usize>) -> Result<Self> {
        let full = &snapshot.manifest;
        let entry_for_queries = |position: usize| SegmentEntry {
            parts: Default::default(),
            sources: Vec::new(),
            findings: Default::default(),
            ..full.segments[position].clone()
        };
        let manifest = Manifest {
            reader_features: full.reader_features.clone(),
            later_fields: full.later_fields.clone(),
            generation: full.generation,
            schema: full.schema.clone(),
            findings: full.findings.clone(),
            lookup: full.lookup.clone(),
            segments: segments.map(entry_for_queries).collect(),
            ..Manifest::default()
        };
        Ok(Self {
            location: snapshot.storage.location(),
            manifest: String::from_utf8_lossy(&manifest.encode()?).into_owned(),
        })
    }
}

/// Opens the snapshots that a process is told of.
#[derive(Debug)]
pub struct SnapshotOpener {
    pub stores: Stores,
    /// The most recently used comes first.
    recent: Mutex<VecDeque<(SnapshotReference, Arc<Snapshot>)>>,
    /// Each task has a snapshot of its own segments, and finds open those that an earlier one had.
    segments: SharedSegments,
}

impl SnapshotOpener {
    pub fn new(stores: Arc<dyn ObjectStoreRegistry>) -> Self {
        Self { stores: Some(stores), recent: Mutex::default(), segments: SharedSegments::default() }
    }

    pub fn open(&self, reference: SnapshotReference) -> Result<Arc<Snapshot>> {
        let mut recent = locked(&self.recent);
        let position = recent.iter().position(|(known, _)| *known == reference);
        let snapshot = match position.and_then(|position| recent.remove(position)) {
            Some((_, snapshot)) => snapshot,
            None => {
                let storage = Location::parse(&reference.location, &self.stores)?.storage();
                let manifest =
                    Manifest::decode(&reference.location, reference.manifest.as_bytes())?;
                Arc::new(Snapshot::sharing(&storage, manifest, &self.segments))
            }
        };
        recent.push_front((reference, Arc::clone(&snapshot)));
        recent.truncate(CACHED_SNAPSHOTS);
        Ok(snapshot)
    }
}
