//! What a plan carries of an index: where it is and which state of it, never its data.

use std::collections::VecDeque;
use std::sync::{Arc, Mutex, PoisonError};

use datafusion::common::{Result, exec_datafusion_err};
use datafusion::execution::object_store::ObjectStoreRegistry;
use datafusion::logical_expr::{AggregateUDF, ScalarUDF};
use serde::de::DeserializeOwned;
use serde::{Deserialize, Serialize};

use crate::sql::functions;
use crate::sql::index_functions::{self, CountFunction, Tables};
use crate::store::{Location, Manifest, SegmentEntry, Snapshot};

/// Begins each of our messages, to tell them from those of other codecs.
const TAG: &[u8] = b"datafusion-ctr/1\n";
/// Snapshots kept, with their open segments, for later tasks.
const KEPT: usize = 16;

#[derive(Debug, PartialEq, Serialize, Deserialize)]
struct Reference {
    location: String,
    manifest: String,
}

#[derive(Debug)]
pub struct Wire {
    stores: Arc<dyn ObjectStoreRegistry>,
    /// Most recently used first.
    snapshots: Mutex<VecDeque<(Reference, Arc<Snapshot>)>>,
}

impl Wire {
    pub fn new(stores: Arc<dyn ObjectStoreRegistry>) -> Self {
        Self { stores, snapshots: Mutex::default() }
    }

    pub fn encode(snapshot: &Snapshot, message: &impl Serialize, into: &mut Vec<u8>) -> Result<()> {
        let full = &snapshot.manifest;
        let bare = |entry: &SegmentEntry| SegmentEntry {
            parts: Default::default(),
            sources: Vec::new(),
            findings: Default::default(),
            ..entry.clone()
        };
        let (schema, findings, segments) =
            (full.schema.clone(), full.findings.clone(), full.segments.iter().map(bare).collect());
        let manifest = Manifest {
            generation: full.generation,
            schema,
            findings,
            segments,
            ..Manifest::default()
        }
        .encode()?;
        let reference = Reference {
            location: snapshot.storage.location(),
            manifest: String::from_utf8_lossy(&manifest).into_owned(),
        };
        into.extend(TAG);
        serde_json::to_writer(into, &(reference, message))
            .map_err(|error| exec_datafusion_err!("cannot encode a CTR plan: {error}"))
    }

    /// `None` if the bytes are another codec's.
    pub fn decode<T: DeserializeOwned>(&self, bytes: &[u8]) -> Result<Option<(Arc<Snapshot>, T)>> {
        let Some(bytes) = bytes.strip_prefix(TAG) else { return Ok(None) };
        let (reference, message): (Reference, T) = serde_json::from_slice(bytes)
            .map_err(|error| exec_datafusion_err!("cannot decode a CTR plan: {error}"))?;
        let mut kept = self.snapshots.lock().unwrap_or_else(PoisonError::into_inner);
        let snapshot =
            match kept.iter().position(|it| it.0 == reference).and_then(|at| kept.remove(at)) {
                Some((_, snapshot)) => snapshot,
                None => {
                    let storage =
                        Location::parse(&reference.location, &Some(Arc::clone(&self.stores)))?
                            .storage();
                    Arc::new(Snapshot::unmapped(
                        &storage,
                        Manifest::decode(&reference.location, reference.manifest.as_bytes())?,
                    ))
                }
            };
        kept.push_front((reference, Arc::clone(&snapshot)));
        kept.truncate(KEPT);
        Ok(Some((snapshot, message)))
    }

    /// A count carries its snapshot. The other functions go by name alone. Returns whether
    /// `function` was such a count.
    pub fn encode_function(function: &ScalarUDF, into: &mut Vec<u8>) -> Result<bool> {
        let bound = function.inner().downcast_ref::<CountFunction>().and_then(CountFunction::bound);
        bound.map_or(Ok(false), |snapshot| Self::encode(snapshot, &(), into).map(|()| true))
    }

    pub fn decode_function(&self, name: &str, bytes: &[u8]) -> Result<Option<Arc<ScalarUDF>>> {
        let Some(function) = index_functions::scalar(&Tables(Arc::new(|_, _| None)))
            .into_iter()
            .chain([ScalarUDF::clone(&functions::READ_TIME)])
            .find(|it| it.name() == name)
        else {
            return Ok(None);
        };
        let bound = self
            .decode::<()>(bytes)?
            .zip(function.inner().downcast_ref::<CountFunction>())
            .map(|((snapshot, ()), count)| count.bound_to(snapshot));
        Ok(Some(Arc::new(bound.map_or(function, Into::into))))
    }

    pub fn decode_aggregate(name: &str) -> Option<Arc<AggregateUDF>> {
        functions::aggregate().into_iter().find(|it| it.name() == name).map(Arc::new)
    }
}

/// The methods for functions, which the two codec traits spell alike.
macro_rules! function_codecs {
    () => {
        fn try_encode_udf(&self, function: &ScalarUDF, into: &mut Vec<u8>) -> Result<()> {
            if Wire::encode_function(function, into)? {
                Ok(())
            } else {
                self.inner.try_encode_udf(function, into)
            }
        }

        fn try_decode_udf(&self, name: &str, bytes: &[u8]) -> Result<Arc<ScalarUDF>> {
            self.wire
                .decode_function(name, bytes)?
                .map_or_else(|| self.inner.try_decode_udf(name, bytes), Ok)
        }

        fn try_encode_udaf(&self, function: &AggregateUDF, into: &mut Vec<u8>) -> Result<()> {
            self.inner.try_encode_udaf(function, into)
        }

        fn try_decode_udaf(&self, name: &str, bytes: &[u8]) -> Result<Arc<AggregateUDF>> {
            Wire::decode_aggregate(name).map_or_else(|| self.inner.try_decode_udaf(name, bytes), Ok)
        }

        fn try_encode_udwf(&self, function: &WindowUDF, into: &mut Vec<u8>) -> Result<()> {
            self.inner.try_encode_udwf(function, into)
        }

        fn try_decode_udwf(&self, name: &str, bytes: &[u8]) -> Result<Arc<WindowUDF>> {
            self.inner.try_decode_udwf(name, bytes)
        }
    };
}
pub(super) use function_codecs;
