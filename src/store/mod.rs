//! Index folders: the manifest, segment files, commits and snapshots.
//!
//! This is the only code that touches an index's files, which it reaches through a `backend`.
//!
//! - `manifest` says what an index is, and `manifest_file` reads and writes that.
//! - A `transaction` changes an index by `new_files`, and a `snapshot` reads one state of it, through
//!   its `open_segments`. An executor has `shared_segments`.
//! - A `stored_segment` is a segment with its other `columns`. `rows` goes through it, and a
//!   `row_batch` decodes some rows into Arrow `arrays`.
//! - `nodes` numbers the nodes of all segments alike.
//! - `lookup` is the `nodes` table, which is kept in a `table_file`. So are the `deleted` trips' hashes.
//! - `counts`, `node_counts` and `verify` add up or check over a snapshot's segments, with the
//!   `key_counter`.

mod arrays;
mod backend;
mod columns;
mod counts;
mod deleted;
mod key_counter;
mod lookup;
mod manifest;
mod manifest_file;
mod new_files;
mod node_counts;
mod nodes;
mod open_segments;
mod row_batch;
mod rows;
#[cfg(feature = "ballista")]
mod shared_segments;
mod snapshot;
mod stored_segment;
mod table_file;
mod transaction;
mod verify;

pub(crate) use arrays::{keys_array, node_array, show_time, time_array};
#[cfg(test)]
pub(crate) use backend::faults;
pub(crate) use backend::{
    Location, Patience, RemoteObject, Storage, Stores, is_index_file, is_web_address,
};
pub(crate) use columns::{INPUT_POSITION, SEQUENCE, SOURCE, write_columns};
pub(crate) use deleted::{DeletedTrips, TripHash};
pub(crate) use lookup::{LookupEntry, stored_batch};
pub(crate) use manifest::{APPENDED, Manifest, SegmentEntry, Source, SourceQuery, Stamp};
pub(crate) use new_files::NewFiles;
pub(crate) use row_batch::RowBatch;
pub(crate) use rows::{BatchShape, RowCursor, RowReader};
#[cfg(feature = "ballista")]
pub(crate) use shared_segments::SharedSegments;
pub(crate) use snapshot::FETCHING_THREADS;
pub use snapshot::Snapshot;
pub(crate) use stored_segment::{StoredSegment, TripPlace};
pub(crate) use transaction::{IfExists, Transaction};
