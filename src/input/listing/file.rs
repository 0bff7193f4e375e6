//! What is known of a file before it is read.

use std::collections::{BTreeMap, BTreeSet};
use std::path::Path;
use std::sync::Arc;

use tempfile::TempPath;

use super::partitions::{Partition, partitions};
use crate::error::Result;
use crate::store::{Location, Stamp};

/// What the file system or the object store says about a file.
#[derive(Clone, Debug, Default)]
pub struct FileFacts {
    pub stamp: Stamp,
    /// The same for every name of one file. It holds only within one listing, and is not stored.
    pub identity: String,
    /// A number that a local file keeps when it is renamed.
    pub file_id: Option<u64>,
    /// Whether a symbolic link led to the file.
    pub is_linked: bool,
}

/// A file that a search came across, and that may not be wanted.
pub struct FoundFile {
    /// Its path from the place that was searched, which is empty if it is that place.
    pub relative: String,
    pub location: Location,
    /// An error here matters only if the file is wanted.
    pub facts: Result<FileFacts>,
}

/// What a search of one place came across.
#[derive(Default)]
pub struct Found {
    pub files: Vec<FoundFile>,
    /// The files and folders whose names it ignored, by their paths from that place.
    pub ignored: BTreeSet<String>,
}

impl FoundFile {
    pub fn into_source_file(self) -> Result<SourceFile> {
        let name = self.location.to_string();
        Ok(SourceFile {
            partitions: partitions(&name, &self.relative),
            name,
            location: self.location,
            facts: self.facts?,
            pipe_copy: None,
            feed: Vec::new(),
            holds_runs: false,
        })
    }
}

/// A file to read trips from.
#[derive(Clone, Debug)]
pub struct SourceFile {
    /// What the manifest and messages call it.
    pub name: String,
    /// Where its bytes are.
    pub location: Location,
    pub facts: FileFacts,
    /// The `key=value` folders that it is in, outermost first.
    pub partitions: Vec<Partition>,
    /// If it came from a pipe, this keeps the temporary file at `location` from being deleted.
    pub pipe_copy: Option<Arc<TempPath>>,
    /// If it is the `stop_times.txt` that stands for a whole GTFS feed, the files of that feed.
    pub feed: Vec<SourceFile>,
    /// It is what a query has made of a feed.
    pub holds_runs: bool,
}

impl SourceFile {
    /// A local file that is read now, and that no refresh will look for.
    pub fn untracked(name: &str, path: &Path) -> Self {
        Self { name: name.to_owned(), ..Self::at(Location::Local(path.to_owned())) }
    }

    /// A file of which only the place is known.
    pub fn at(location: Location) -> Self {
        Self {
            name: location.to_string(),
            location,
            facts: FileFacts::default(),
            partitions: Vec::new(),
            pipe_copy: None,
            feed: Vec::new(),
            holds_runs: false,
        }
    }
}

/// The files of some inputs.
#[derive(Default)]
pub struct Listing {
    /// By name, in name order. Several names may lead to one file.
    pub files: BTreeMap<String, SourceFile>,
    pub delta_tables: Vec<DeltaTable>,
    /// The files that lie in those tables' folders, and are no part of them.
    pub dead_files: Vec<SourceFile>,
}

impl Listing {
    pub fn extend(&mut self, other: Self) {
        self.files.extend(other.files);
        self.delta_tables.extend(other.delta_tables);
        self.dead_files.extend(other.dead_files);
    }
}

/// The files that make up a table, by their paths within it, and the partitions of each.
pub type LiveFiles = BTreeMap<String, Vec<Partition>>;

/// The current version of a Delta table.
pub struct DeltaTable {
    /// With its final slash.
    pub folder: String,
    pub live: LiveFiles,
}

impl DeltaTable {
    /// Whether the file `name` is or was in the table's folder, and is no part of the table.
    pub fn excludes(&self, name: &str) -> bool {
        name.strip_prefix(&self.folder).is_some_and(|path| !self.live.contains_key(path))
    }

    /// Gives a file of the table the partitions that the log has for it, since the names of its
    /// folders need not tell them.
    pub fn set_partitions(&self, file: &mut SourceFile) {
        let path = file.name.strip_prefix(&self.folder);
        let Some(own) = path.and_then(|path| self.live.get(path)) else { return };
        file.partitions.retain(|outer| own.iter().all(|own| own.key != outer.key));
        file.partitions.extend(own.iter().cloned());
    }
}
