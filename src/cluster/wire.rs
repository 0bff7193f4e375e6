//! The messages by which a plan carries a part of ours from one process to another.
//!
//! A message is [`TAG`], then the JSON pair of a [`SnapshotReference`] and a payload that depends
//! on the part. It says where an index is and which state of it to read, and never holds its data.

use std::collections::VecDeque;
use std::sync::{Arc, Mutex};

use datafusion::common::{Result, exec_datafusion_err};
use datafusion::execution::object_store::ObjectStoreRegistry;
use serde::de::DeserializeOwned;
use serde::{Deserialize, Serialize};

use crate::store::{Location, Manifest, SegmentEntry, Snapshot};
use crate::threads::locked;

/// Begins each of our messages, to tell them from those of other codecs.
const TAG: &[u8] = b"datafusion-ctr/";
/// Follows the tag. It changes whenever a message does.
const VERSION: &[u8] = b"4\n";
/// How many snapshots a process keeps, so that later tasks find their segments open.
const CACHED_SNAPSHOTS: usize = 16;

/// All that another process needs to open the same snapshot, even after later commits.
#[derive(Debug, PartialEq, Serialize, Deserialize)]
struct SnapshotReference {
    location: String,
    /// The text of the manifest, less what only writers and reports need.
    manifest: String,
}

impl SnapshotReference {
    fn of(snapshot: &Snapshot) -> Result<Self> {
        let manifest = manifest_for_queries(&snapshot.manifest).encode()?;
        Ok(Self {
            location: snapshot.storage.location(),
            manifest: String::from_utf8_lossy(&manifest).into_owned(),
        })
    }

    fn open(&self, stores: &Arc<dyn ObjectStoreRegistry>) -> Result<Snapshot> {
        let storage = Location::parse(&self.location, &Some(Arc::clone(stores)))?.storage();
        let manifest = Manifest::decode(&self.location, self.manifest.as_bytes())?;
        Ok(Snapshot::unmapped(&storage, manifest))
    }
}

/// The parts of `full` that queries read. The rest grows with the number of input files.
fn manifest_for_queries(full: &Manifest) -> Manifest {
    let entry_for_queries = |entry: &SegmentEntry| SegmentEntry {
        parts: Default::default(),
        sources: Vec::new(),
        findings: Default::default(),
        ..entry.clone()
    };
    Manifest {
        reader_features: full.reader_features.clone(),
        later_fields: full.later_fields.clone(),
        generation: full.generation,
        schema: full.schema.clone(),
        findings: full.findings.clone(),
        lookup: full.lookup.clone(),
        segments: full.segments.iter().map(entry_for_queries).collect(),
        ..Manifest::default()
    }
}

/// Appends a message to `into`.
pub fn encode_message(
    snapshot: &Snapshot,
    payload: &impl Serialize,
    into: &mut Vec<u8>,
) -> Result<()> {
    let reference = SnapshotReference::of(snapshot)?;
    into.extend(TAG);
    into.extend(VERSION);
    serde_json::to_writer(into, &(reference, payload))
        .map_err(|error| exec_datafusion_err!("cannot encode a CTR plan: {error}"))
}

/// A decoded message.
pub struct Message<T> {
    pub snapshot: Arc<Snapshot>,
    pub payload: T,
}

#[derive(Debug)]
struct CachedSnapshot {
    reference: SnapshotReference,
    snapshot: Arc<Snapshot>,
}

/// Decodes messages, and opens the snapshots that they refer to.
#[derive(Debug)]
pub struct MessageDecoder {
    stores: Arc<dyn ObjectStoreRegistry>,
    /// The most recently used comes first.
    cache: Mutex<VecDeque<CachedSnapshot>>,
}

impl MessageDecoder {
    pub fn new(stores: Arc<dyn ObjectStoreRegistry>) -> Self {
        Self { stores, cache: Mutex::default() }
    }

    /// `None` if the bytes are another codec's.
    pub fn decode<T: DeserializeOwned>(&self, bytes: &[u8]) -> Result<Option<Message<T>>> {
        let Some(message) = bytes.strip_prefix(TAG) else { return Ok(None) };
        let Some(json) = message.strip_prefix(VERSION) else {
            return Err(exec_datafusion_err!(
                "a plan came from another release of datafusion-ctr; all of a cluster must run one"
            ));
        };
        let (reference, payload) = serde_json::from_slice(json)
            .map_err(|error| exec_datafusion_err!("cannot decode a CTR plan: {error}"))?;
        Ok(Some(Message { snapshot: self.snapshot(reference)?, payload }))
    }

    fn snapshot(&self, reference: SnapshotReference) -> Result<Arc<Snapshot>> {
        let mut cache = locked(&self.cache);
        let position = cache.iter().position(|cached| cached.reference == reference);
        let snapshot = match position.and_then(|position| cache.remove(position)) {
            Some(cached) => cached.snapshot,
            None => Arc::new(reference.open(&self.stores)?),
        };
        cache.push_front(CachedSnapshot { reference, snapshot: Arc::clone(&snapshot) });
        cache.truncate(CACHED_SNAPSHOTS);
        Ok(snapshot)
    }
}
