//! The places where an index can be kept: a local folder or an object store.

mod cache;
mod local;
mod location;
mod remote;
mod storage;

#[cfg(test)]
pub(crate) use local::faults;
pub(crate) use location::{Location, Stores, block_on};
pub(crate) use storage::{Storage, Version, generation_of, is_own_file, new_name};
