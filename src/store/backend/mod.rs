//! The places where an index can be kept: a local folder or an object store.
//!
//! - `file_names` says what the files of an index are called.
//! - `storage` has the [`Storage`] trait, through which the rest of the crate reaches those files.
//! - `local` and `remote` implement it. `remote` keeps a `partial_copy` of each segment in a `cache`
//!   on disk, moves large objects by `transfer`, and waits for replies with the thread's `patience`.
//! - `location` parses a path or a URL, and picks the implementation for it.
//! - `faults` lets tests fail any one of the system calls that `local` makes.

mod cache;
#[cfg(test)]
pub(crate) mod faults;
mod file_names;
mod local;
mod location;
mod partial_copy;
mod patience;
mod remote;
mod storage;
mod transfer;

pub(crate) use cache::SegmentCache;
pub(crate) use file_names::{FileKind, MANIFEST, generation_of, is_index_file, new_file_name};
pub(crate) use location::{Location, Stores};
pub(crate) use partial_copy::PartialCopy;
pub(crate) use patience::Patience;
pub(crate) use remote::is_web_address;
pub(crate) use storage::{Revision, SegmentFile, Storage};
pub(crate) use transfer::{RemoteObject, lacks_ranges};
