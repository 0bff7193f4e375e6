//! Index folders: the manifest, segment files, commits and snapshots.
//!
//! This is the only code that touches an index's files.

mod cache;
mod columns;
mod key_counter;
mod local;
mod location;
mod manifest;
mod nodes;
mod remote;
mod rows;
mod schema;
mod snapshot;
mod storage;
mod transaction;
mod verify;

pub(crate) use columns::{RANK, SEQUENCE, SOURCE, write_columns};
#[cfg(test)]
pub(crate) use local::faults;
pub(crate) use location::{Location, Stores, block_on};
pub(crate) use manifest::{APPENDED, Manifest, SegmentEntry, Shape, Source, Stamp};
pub(crate) use rows::{RowReader, keys_array, node_array, show_time, time_array};
pub(crate) use schema::{Column, IndexSchema, KeyKind, Reading};
pub use snapshot::Snapshot;
pub(crate) use snapshot::StoredSegment;
pub(crate) use storage::{Storage, is_own_file};
pub(crate) use transaction::Transaction;
