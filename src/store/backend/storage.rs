//! What an index needs of the place where it is kept.

use std::sync::Arc;

use super::local::Local;
use super::location::Location;
use super::remote::Remote;
use crate::error::Result;
use crate::format::Memory;
use crate::store::manifest::MANIFEST;

pub const LOCK: &str = "ctr.lock";
const SUFFIXES: [&str; 3] = [".seg", ".skipped.jsonl", ".tmp"];

/// Tells one state of the manifest from another.
#[derive(Clone, Debug, PartialEq)]
pub struct Version {
    pub tag: Option<String>,
    pub id: Option<String>,
}

/// One index's folder. Every call blocks.
pub trait Storage: Send + Sync + std::fmt::Debug {
    fn location(&self) -> String;

    /// A file's name for messages.
    fn locate(&self, file: &str) -> String {
        format!("{}/{file}", self.location())
    }

    fn is_local(&self) -> bool;

    /// The names in the folder; none if it does not exist.
    fn list(&self) -> Result<Vec<String>>;

    fn read_manifest(&self) -> Result<(Vec<u8>, Version)>;

    fn manifest_version(&self) -> Result<Version>;

    /// A segment's bytes. `afresh` passes over any cached copy.
    fn map(&self, file: &str, afresh: bool) -> Result<Memory>;

    /// Whether a mapping of `file` is still paid for; if not, it should be let go.
    fn holds(&self, _file: &str) -> bool {
        true
    }

    /// Makes the folder if need be, and keeps other writers out, where that can be done, until
    /// the result is dropped.
    fn lock(&self) -> Result<Option<std::fs::File>>;

    /// Fails if [`Self::commit`] could not keep two writers apart here. It may write and delete a
    /// file of `generation`.
    fn check_commits(&self, _generation: u64) -> Result<()> {
        Ok(())
    }

    /// Writes a new file durably.
    fn put(&self, file: &str, bytes: bytes::Bytes) -> Result<()>;

    /// Replaces the manifest atomically and durably, if it is still at `expected`. An error does
    /// not say that it has not been replaced.
    fn commit(&self, manifest: Vec<u8>, temporary: &str, expected: Option<&Version>) -> Result<()>;

    fn delete(&self, file: &str) -> Result<()>;

    /// Removes the folder of a first build that failed, if nothing else is in it.
    fn abandon(&self) {}
}

impl Location {
    pub fn storage(self) -> Arc<dyn Storage> {
        match self {
            Self::Local(folder) => Arc::new(Local { folder }),
            Self::Remote { store, root, path } => Arc::new(Remote::new(store, root, path)),
        }
    }
}

/// A name for a file of `generation` that no other writer will choose.
pub fn new_name(generation: u64, suffix: &str) -> String {
    format!("{generation:06}-{:016x}{suffix}", rand::random::<u64>())
}

/// The generation of a name that [`new_name`] could have made. Only such files are ever opened
/// or deleted, so a manifest cannot point outside its folder.
pub fn generation_of(file: &str) -> Option<u64> {
    let (generation, id) =
        SUFFIXES.iter().find_map(|suffix| file.strip_suffix(suffix))?.split_once('-')?;
    let well_formed = id.len() == 16
        && id.bytes().all(|it| it.is_ascii_hexdigit())
        && generation.bytes().all(|it| it.is_ascii_digit());
    generation.parse().ok().filter(|_| well_formed)
}

/// Whether an index writes files of this name.
pub fn is_own_file(file: &str) -> bool {
    [MANIFEST, LOCK].contains(&file) || generation_of(file).is_some()
}
