//! Index folders: the manifest, segment files, commits and snapshots.
//!
//! This is the only code that touches an index's files.

mod backend;
mod columns;
mod key_counter;
mod manifest;
mod nodes;
mod rows;
mod snapshot;
mod transaction;
mod verify;

#[cfg(test)]
pub(crate) use backend::faults;
pub(crate) use backend::{Location, Storage, Stores, block_on, is_own_file};
pub(crate) use columns::{RANK, SEQUENCE, SOURCE, write_columns};
pub(crate) use manifest::{APPENDED, Manifest, SegmentEntry, Source, Stamp};
pub(crate) use rows::{RowReader, keys_array, node_array, show_time, time_array};
pub use snapshot::Snapshot;
pub(crate) use snapshot::StoredSegment;
pub(crate) use transaction::Transaction;
