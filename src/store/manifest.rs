//! What the manifest says: the one file that describes an index. Replacing it commits a change.
//!
//! The names of these fields are stored. `manifest_file` has the rules for adding one.

use std::collections::{BTreeMap, BTreeSet};
use std::ops::Range;

use serde::{Deserialize, Serialize};
use serde_json::{Map, Value};

use super::deleted::DeletedEntry;
use super::lookup::LookupEntry;
use super::table_file::TableFile;
use crate::format::SEGMENT_VERSION;
use crate::model::{
    Findings, IndexSchema, InputColumn, Options, REPEATED_IDS, Shape, Summary, Table,
};

/// The version of the manifests that this release writes. It reads all from 1 to this.
pub const MANIFEST_VERSION: u64 = 2;

/// The source of trips that came from no file.
pub const APPENDED: u32 = 0;

/// The writer feature of an index that has a lookup, whose files another writer would not keep.
pub const NODES_FEATURE: &str = "nodes";

/// The writer feature of an index that remembers deleted trips, which another writer would bring back.
pub const DELETED_FEATURE: &str = "deleted";

/// What tells one state of a source file from another.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Stamp {
    pub size: u64,
    /// Nanoseconds since 1970.
    pub modified: i64,
    pub etag: Option<String>,
}

impl Stamp {
    /// Whether both are of the same state. An ETag outranks the time, which a copy changes.
    pub fn matches(&self, other: &Self) -> bool {
        match (&self.etag, &other.etag) {
            (Some(own), Some(others)) => self.size == other.size && own == others,
            _ => self == other,
        }
    }
}

/// A file that the index has read, or all the trips that were [`APPENDED`].
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Source {
    pub id: u32,
    pub location: String,
    pub stamp: Stamp,
    /// A number that a local file keeps for life, by which it is known after a rename.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub file_id: Option<u64>,
    /// The rows that were read.
    pub rows: u64,
    /// Those of them that were not skipped.
    pub rows_indexed: u64,
    /// The automatic trip numbers of its rows, in order.
    pub numbers: Vec<Range<i64>>,
    pub findings: Findings,
    /// The files that hold its skipped rows.
    pub skipped: Vec<String>,
}

/// The query that an index's rows came through.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct SourceQuery {
    pub sql: String,
    /// The folder that the relative paths in it start from.
    pub folder: String,
    /// Each of its rows comes from one input row alone, so it can be run on one file at a time.
    /// Otherwise all its rows are one source, which only a rebuild reads again.
    pub is_row_by_row: bool,
    /// If so, the columns of its input, so that a new file is given those that it lacks.
    pub input: Vec<InputColumn>,
    /// If not, the files that it last read, which are no sources of their own.
    pub files: BTreeMap<String, Stamp>,
}

/// What the manifest says of one segment file.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct SegmentEntry {
    pub file: String,
    /// The version of its format. A version 1 manifest does not state it.
    #[serde(default = "first_version")]
    pub version: u64,
    pub bytes: u64,
    /// That of its header.
    pub checksum: u32,
    pub summary: Summary,
    /// Its bytes under the headings of `dfctr info`.
    pub parts: BTreeMap<String, u64>,
    /// The ids of the sources that its visits came from.
    pub sources: Vec<u32>,
    pub findings: Findings,
    /// What a later release said of it. A segment never changes, so that stays true.
    #[serde(flatten)]
    pub later_fields: Map<String, Value>,
}

impl SegmentEntry {
    /// Whether this release would write it in a later format.
    pub fn is_outdated(&self) -> bool {
        self.version < SEGMENT_VERSION
    }
}

fn first_version() -> u64 {
    1
}

/// The distinct nodes of an index, NULL aside.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct NodeCounts {
    pub distinct: u64,
    /// Those that its lookup lacks, if it has one.
    pub unlisted: u64,
    pub unlisted_example: Option<String>,
}

/// One state of an index.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Manifest {
    /// The version of the file that this was read from; 0 if it was not.
    #[serde(skip)]
    pub stored_version: u64,
    /// What a program must know in order to read the index.
    #[serde(default)]
    pub reader_features: BTreeSet<String>,
    /// What it must also know in order to change it.
    #[serde(default)]
    pub writer_features: BTreeSet<String>,
    /// It grows with each commit.
    pub generation: u64,
    pub schema: IndexSchema,
    pub options: Options,
    /// The files, folders and patterns that a refresh looks in.
    pub inputs: Vec<String>,
    /// What their rows are put through.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub query: Option<SourceQuery>,
    /// What a row of those is; `None` until one has been read.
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
    /// Set it with [`Self::set_lookup`].
    #[serde(rename = "nodes", default, skip_serializing_if = "Option::is_none")]
    pub lookup: Option<LookupEntry>,
    /// Set it with [`Self::set_deleted`].
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub deleted: Option<DeletedEntry>,
    /// The first release did not store them.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub node_counts: Option<NodeCounts>,
    /// Files that remote readers may still want, and when each was replaced, in seconds.
    pub retired: BTreeMap<String, i64>,
    /// What a later release added. It is written back as it was read.
    #[serde(flatten)]
    pub later_fields: Map<String, Value>,
}

impl Manifest {
    /// The files that this state of the index is made of.
    pub fn files(&self) -> impl Iterator<Item = &String> {
        let skipped = self.sources.iter().flat_map(|source| &source.skipped);
        let tables = self.table_files().map(|table| &table.file);
        self.segments.iter().map(|segment| &segment.file).chain(skipped).chain(tables)
    }

    pub(super) fn table_files(&self) -> impl Iterator<Item = &TableFile> {
        let of_deleted = self.deleted.iter().map(|entry| &entry.table);
        self.lookup.iter().flat_map(LookupEntry::files).chain(of_deleted)
    }

    pub fn set_lookup(&mut self, lookup: Option<LookupEntry>) {
        self.set_writer_feature(NODES_FEATURE, lookup.is_some());
        self.lookup = lookup;
    }

    pub fn set_deleted(&mut self, deleted: Option<DeletedEntry>) {
        self.set_writer_feature(DELETED_FEATURE, deleted.is_some());
        self.deleted = deleted;
    }

    fn set_writer_feature(&mut self, feature: &str, is_needed: bool) {
        if is_needed {
            self.writer_features.insert(feature.to_owned());
        } else {
            self.writer_features.remove(feature);
        }
    }

    /// Whether the sources are files, and not the rows of a query over all of them at once.
    pub fn has_files_as_sources(&self) -> bool {
        self.query.as_ref().is_none_or(|query| query.is_row_by_row)
    }

    pub fn rows(&self, table: Table) -> usize {
        self.segments.iter().map(|segment| segment.summary.rows(table) as usize).sum()
    }

    /// Whether a trip's id tells it from every other.
    pub fn ids_are_unique(&self) -> bool {
        !self.findings.by_kind.contains_key(REPEATED_IDS)
    }
}
