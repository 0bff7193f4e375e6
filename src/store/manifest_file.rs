//! The manifest as a file, and what this release may do with one that a later release wrote.
//!
//! A later release can add to an index without a new version, in three ways:
//!
//! - A field of the index or of a segment, which earlier releases write back as they found it.
//! - A *writer feature*, for what a change by an earlier release would lose or make untrue. They
//!   can still read the index. Any other unknown field, such as a new option, has the same effect.
//! - A *reader feature*, for what earlier releases would answer wrongly without. They refuse.

use std::collections::BTreeSet;

use serde::{Deserialize, Serialize};
use serde_json::Value;
use serde_json::value::RawValue;

use super::backend::{MANIFEST, generation_of};
use super::manifest::{DELETED_FEATURE, MANIFEST_VERSION, Manifest, NODES_FEATURE};
use crate::error::{Error, Result};
use crate::format::SEGMENT_VERSION;

const FORMAT_NAME: &str = "datafusion-ctr";

/// The reader and writer features that this release knows. Format 2 as such needs none.
const KNOWN_FEATURES: &[&str] = &[DELETED_FEATURE, NODES_FEATURE];

/// The file's outer object, in versions 1 and 2.
#[derive(Serialize, Deserialize)]
struct Envelope<'a> {
    format: &'a str,
    version: u64,
    /// Of the bytes of `index`.
    checksum: u32,
    #[serde(borrow)]
    index: &'a RawValue,
}

fn checksum_of(index: &RawValue) -> u32 {
    crc32fast::hash(index.get().as_bytes())
}

fn parse<'a, T: Deserialize<'a>>(file: &str, json: &'a [u8]) -> Result<T> {
    serde_json::from_slice(json).map_err(|error| Error::damaged(file, error))
}

impl<'a> Envelope<'a> {
    fn open(file: &str, bytes: &'a [u8]) -> Result<Self> {
        // The version is read first: a later format may keep nothing else of the envelope.
        #[derive(Deserialize)]
        struct OnlyVersion {
            version: u64,
        }
        let OnlyVersion { version } = parse(file, bytes)?;
        if version > MANIFEST_VERSION {
            let file = file.to_owned();
            return Err(Error::NewerFormat { file, found: version, supported: MANIFEST_VERSION });
        }

        let envelope: Self = parse(file, bytes)?;
        if envelope.format != FORMAT_NAME
            || version == 0
            || envelope.checksum != checksum_of(envelope.index)
        {
            return Err(Error::damaged(file, "its format, version or checksum is not as expected"));
        }
        Ok(envelope)
    }

    fn manifest(&self, file: &str) -> Result<Manifest> {
        // The requirements are only parsed apart after a failure: a later feature or version may
        // have changed the form of any field, which is then no damage.
        let index = self.index.get().as_bytes();
        let mut manifest: Manifest = match parse(file, index) {
            Ok(manifest) => manifest,
            Err(damage) => {
                check_requirements(file, &parse(file, index)?)?;
                return Err(damage);
            }
        };
        manifest.stored_version = self.version;
        check_features(file, &manifest.reader_features)?;
        for segment in &manifest.segments {
            check_segment_version(file, &segment.file, segment.version)?;
        }
        // Such a name could point outside the folder.
        if let Some(name) = manifest.files().find(|name| generation_of(name).is_none()) {
            let reason = format!("it names {name:?}, which is no file of an index");
            return Err(Error::damaged(file, reason));
        }
        Ok(manifest)
    }
}

impl Manifest {
    /// The version to write. An index that is wholly of version 1 stays so, and open to the
    /// releases that know no other, which may drop what has been added to the manifest since.
    /// They know nothing of features, so an index that needs one cannot.
    fn version_to_write(&self) -> u64 {
        let is_all_version_1 =
            self.stored_version == 1 && self.segments.iter().all(|segment| segment.version == 1);
        if is_all_version_1 && self.writer_features.is_empty() { 1 } else { MANIFEST_VERSION }
    }

    /// The bytes of the file.
    pub fn encode(&self) -> Result<Vec<u8>> {
        let index = serde_json::value::to_raw_value(self).map_err(Error::io(MANIFEST))?;
        let envelope = Envelope {
            format: FORMAT_NAME,
            version: self.version_to_write(),
            checksum: checksum_of(&index),
            index: &index,
        };
        serde_json::to_vec(&envelope).map_err(Error::io(MANIFEST))
    }

    /// Reads the manifest `file`, of any version, if this release can read the index.
    pub fn decode(file: &str, bytes: &[u8]) -> Result<Self> {
        Envelope::open(file, bytes)?.manifest(file)
    }

    /// Like [`Self::decode`], but only if this release can also change the index and lose nothing.
    pub fn decode_for_change(file: &str, bytes: &[u8]) -> Result<Self> {
        let manifest = Self::decode(file, bytes)?;

        let mut features = unknown_features(&manifest.writer_features);
        if features.is_empty() {
            let stored: Value = parse(file, bytes)?;
            let rewritten: Value = parse(file, &manifest.encode()?)?;
            let mut lost = BTreeSet::new();
            find_lost_fields(&stored, &rewritten, &mut Vec::new(), &mut lost);
            features.extend(lost);
        }
        if features.is_empty() {
            Ok(manifest)
        } else {
            Err(Error::ReadOnly { file: file.to_owned(), features })
        }
    }
}

fn unknown_features(features: &BTreeSet<String>) -> Vec<String> {
    features.iter().filter(|name| !KNOWN_FEATURES.contains(&name.as_str())).cloned().collect()
}

fn check_features(file: &str, reader_features: &BTreeSet<String>) -> Result<()> {
    let features = unknown_features(reader_features);
    if features.is_empty() {
        Ok(())
    } else {
        Err(Error::Unreadable { file: file.to_owned(), features })
    }
}

fn check_segment_version(manifest_file: &str, segment_file: &str, version: u64) -> Result<()> {
    if version > SEGMENT_VERSION {
        let folder = manifest_file.strip_suffix(MANIFEST).unwrap_or_default();
        let file = format!("{folder}{segment_file}");
        return Err(Error::NewerFormat { file, found: version, supported: SEGMENT_VERSION });
    }
    Ok(())
}

/// Looks for a reader feature or a later segment in an `index` whose form is not understood.
fn check_requirements(file: &str, index: &Value) -> Result<()> {
    let features = BTreeSet::deserialize(&index["reader_features"]).unwrap_or_default();
    check_features(file, &features)?;
    for segment in index["segments"].as_array().into_iter().flatten() {
        if let (Some(name), Some(version)) = (segment["file"].as_str(), segment["version"].as_u64())
        {
            check_segment_version(file, name, version)?;
        }
    }
    Ok(())
}

/// Adds to `lost` the fields that `stored` has and `rewritten` has not, as in
/// `index.options.clock`. `path` holds the fields that the two lie within.
fn find_lost_fields<'a>(
    stored: &'a Value,
    rewritten: &Value,
    path: &mut Vec<&'a str>,
    lost: &mut BTreeSet<String>,
) {
    match (stored, rewritten) {
        (Value::Object(stored), Value::Object(rewritten)) => {
            for (name, value) in stored {
                path.push(name);
                match rewritten.get(name) {
                    Some(kept) => find_lost_fields(value, kept, path, lost),
                    // A field that is null says no more than its absence does.
                    None if value.is_null() => {}
                    None => {
                        lost.insert(path.join("."));
                    }
                }
                path.pop();
            }
        }
        (Value::Array(stored), Value::Array(rewritten)) => {
            for (item, kept) in stored.iter().zip(rewritten) {
                find_lost_fields(item, kept, path, lost);
            }
        }
        _ => {}
    }
}
