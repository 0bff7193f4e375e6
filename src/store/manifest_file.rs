//! The manifest as a file, and what this release may do with one that a later release wrote.
//!
//! A later release can add to an index without a new version, in three ways:
//!
//! - A field of the index or of a segment, which earlier releases write back as they found it.
//! - A *writer feature*, for what a change by an earlier release would lose or make untrue. They can
//!   still read the index. Any other unknown field, such as a new option, has the same effect.
//! - A *reader feature*, for what earlier releases would answer wrongly without. They refuse.

use std::collections::BTreeSet;

use serde::{Deserialize, Serialize};
use serde_json::Value;
use serde_json::value::RawValue;

use super::backend::{MANIFEST, generation_of};
use super::manifest::{MANIFEST_VERSION, Manifest};
use crate::error::{Error, Result};
use crate::format::SEGMENT_VERSION;

const FORMAT_NAME: &str = "datafusion-ctr";

/// The reader and writer features that this release knows. Format 2 as such needs none.
const KNOWN_FEATURES: &[&str] = &[];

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
        check_version(file, version, MANIFEST_VERSION)?;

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
        #[derive(Deserialize)]
        struct OnlyFeatures {
            #[serde(default)]
            reader_features: BTreeSet<String>,
        }
        let index = self.index.get().as_bytes();
        let mut manifest: Manifest = match parse(file, index) {
            Ok(manifest) => manifest,
            Err(damage) => {
                // A reader feature may have changed the form of any field.
                let OnlyFeatures { reader_features } = parse(file, index)?;
                check_readable(file, &reader_features)?;
                return Err(damage);
            }
        };
        manifest.stored_version = self.version;
        check_readable(file, &manifest.reader_features)?;
        check_files(file, &manifest)?;
        Ok(manifest)
    }
}

impl Manifest {
    /// The bytes of the file, in the current version.
    pub fn encode(&self) -> Result<Vec<u8>> {
        let index = serde_json::value::to_raw_value(self).map_err(Error::io(MANIFEST))?;
        let envelope = Envelope {
            format: FORMAT_NAME,
            version: MANIFEST_VERSION,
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
        let envelope = Envelope::open(file, bytes)?;
        let manifest = envelope.manifest(file)?;

        let mut features = unknown_features(&manifest.writer_features);
        if features.is_empty() {
            let stored: Value = parse(file, envelope.index.get().as_bytes())?;
            let rewritten = serde_json::to_value(&manifest).map_err(Error::io(file))?;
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

fn check_version(file: &str, found: u64, supported: u64) -> Result<()> {
    if found > supported {
        return Err(Error::NewerFormat { file: file.to_owned(), found, supported });
    }
    Ok(())
}

fn unknown_features(features: &BTreeSet<String>) -> Vec<String> {
    features.iter().filter(|name| !KNOWN_FEATURES.contains(&name.as_str())).cloned().collect()
}

fn check_readable(file: &str, reader_features: &BTreeSet<String>) -> Result<()> {
    let features = unknown_features(reader_features);
    if features.is_empty() {
        Ok(())
    } else {
        Err(Error::Unreadable { file: file.to_owned(), features })
    }
}

/// Refuses names that could point outside the folder, and segments of a later version.
fn check_files(file: &str, manifest: &Manifest) -> Result<()> {
    let mut names = manifest.files().chain(manifest.retired.keys());
    if let Some(name) = names.find(|name| generation_of(name).is_none()) {
        return Err(Error::damaged(
            file,
            format!("it names {name:?}, which is no file of an index"),
        ));
    }
    let folder = file.strip_suffix(MANIFEST).unwrap_or_default();
    match manifest.segments.iter().max_by_key(|segment| segment.version) {
        Some(newest) => {
            check_version(&format!("{folder}{}", newest.file), newest.version, SEGMENT_VERSION)
        }
        None => Ok(()),
    }
}

/// Adds to `lost` the fields that `stored` has and `rewritten` has not, as in `options.clock`.
/// `path` holds the fields that the two lie within.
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
