//! The places where an index can be kept: a local folder or an object store.
//!
//! - `file_names` says what the files of an index are called.
//! - `storage` has the [`Storage`] trait, through which the rest of the crate reaches those files.
//! - `local` and `remote` implement it. `remote` keeps copies of segments in a `cache` on disk.
//! - `location` parses a path or a URL, and picks the implementation for it.
//! - `faults` lets tests fail any one of the system calls that `local` makes.

mod cache;
#[cfg(test)]
pub(crate) mod faults;
mod file_names;
mod local;
mod location;
mod remote;
mod storage;

pub(crate) use file_names::{FileKind, MANIFEST, generation_of, is_index_file, new_file_name};
pub(crate) use location::{Location, Stores};
pub(crate) use storage::{Revision, Storage};
