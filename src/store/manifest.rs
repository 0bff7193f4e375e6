//! The one file that says what an index is. Replacing it commits a change.

use std::collections::BTreeMap;
use std::ops::Range;

use serde::{Deserialize, Serialize};
use serde_json::value::RawValue;

use crate::error::{Error, Result};
use crate::format::FORMAT_VERSION;
use crate::model::Shape;
use crate::model::{Findings, IndexSchema, Options, Summary};
use crate::store::backend::generation_of;

pub const MANIFEST: &str = "ctr-manifest.json";
const FORMAT: &str = "datafusion-ctr";

/// The source of trips that came from no file.
pub const APPENDED: u32 = 0;

/// What tells one state of a source file from another.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Stamp {
    pub size: u64,
    /// Nanoseconds since 1970.
    pub modified: i64,
    pub etag: Option<String>,
}

impl Stamp {
    pub fn matches(&self, other: &Self) -> bool {
        match (&self.etag, &other.etag) {
            (Some(own), Some(others)) => self.size == other.size && own == others,
            _ => self == other,
        }
    }
}

#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Source {
    pub id: u32,
    pub location: String,
    pub stamp: Stamp,
    /// A number that a local file keeps for life, by which it is known after a rename. An earlier
    /// release drops it, which loses nothing else.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub file_id: Option<u64>,
    pub rows: u64,
    pub rows_indexed: u64,
    /// The automatic trip numbers of its rows, in order.
    pub numbers: Vec<Range<i64>>,
    pub findings: Findings,
    /// The files that hold its skipped rows.
    pub skipped: Vec<String>,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct SegmentEntry {
    pub file: String,
    pub bytes: u64,
    pub checksum: u32,
    pub summary: Summary,
    pub parts: BTreeMap<String, u64>,
    pub sources: Vec<u32>,
    pub findings: Findings,
}

#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Manifest {
    pub generation: u64,
    pub schema: IndexSchema,
    pub options: Options,
    /// The files, folders and patterns that a refresh looks in.
    pub inputs: Vec<String>,
    pub shape: Option<Shape>,
    /// For each role, the input columns that have filled it.
    pub roles: BTreeMap<String, Vec<String>>,
    /// Whether dates put the day before the month, once any input has shown it.
    pub day_first: Option<bool>,
    /// The greatest automatic trip number given so far.
    pub last_number: i64,
    /// What belongs to no one source or segment.
    pub findings: Findings,
    pub sources: Vec<Source>,
    pub segments: Vec<SegmentEntry>,
    /// Files that remote readers may still want, and when each was replaced, in seconds.
    pub retired: BTreeMap<String, i64>,
}

#[derive(Serialize, Deserialize)]
struct Envelope<'a> {
    format: &'a str,
    version: u64,
    checksum: u32,
    #[serde(borrow)]
    index: &'a RawValue,
}

impl Manifest {
    pub fn encode(&self) -> Result<Vec<u8>> {
        let encode = || {
            let index = serde_json::value::to_raw_value(self)?;
            let checksum = crc32fast::hash(index.get().as_bytes());
            serde_json::to_vec(&Envelope {
                format: FORMAT,
                version: FORMAT_VERSION,
                checksum,
                index: &index,
            })
        };
        encode().map_err(Error::io(MANIFEST))
    }

    pub fn decode(file: &str, bytes: &[u8]) -> Result<Self> {
        // The version is read first: a later format may keep nothing else of the envelope.
        #[derive(Deserialize)]
        struct Versioned {
            version: u64,
        }
        let unreadable = |error: serde_json::Error| Error::damaged(file, error);
        let found = serde_json::from_slice::<Versioned>(bytes).map_err(unreadable)?.version;
        if found > FORMAT_VERSION {
            return Err(Error::NewerFormat {
                file: file.to_owned(),
                found,
                supported: FORMAT_VERSION,
            });
        }
        let envelope: Envelope<'_> = serde_json::from_slice(bytes).map_err(unreadable)?;
        let checksum = crc32fast::hash(envelope.index.get().as_bytes());
        if (envelope.format, envelope.version, envelope.checksum)
            != (FORMAT, FORMAT_VERSION, checksum)
        {
            return Err(Error::damaged(file, "its format, version or checksum is not as expected"));
        }
        let manifest: Self = serde_json::from_str(envelope.index.get()).map_err(unreadable)?;
        if let Some(name) = manifest
            .files()
            .chain(manifest.retired.keys())
            .find(|name| generation_of(name).is_none())
        {
            return Err(Error::damaged(
                file,
                format!("it names {name:?}, which is no file of an index"),
            ));
        }
        Ok(manifest)
    }

    /// The files that this state of the index is made of.
    pub fn files(&self) -> impl Iterator<Item = &String> {
        let skipped = self.sources.iter().flat_map(|source| &source.skipped);
        self.segments.iter().map(|segment| &segment.file).chain(skipped)
    }

    /// Whether a trip's id tells it from every other.
    pub fn ids_are_unique(&self) -> bool {
        !self.findings.0.contains_key(crate::model::REPEATED_IDS)
    }
}
