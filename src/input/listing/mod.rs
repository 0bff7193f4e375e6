//! Finds the files that inputs stand for. An *input* is what the user names: a file, a folder or a
//! glob pattern, local or in an object store, or else a pipe.
//!
//! - `inputs` is the way in. It asks `local` or `remote` for all the files at a place, and keeps
//!   those that match the input's pattern or that `names` takes for data.
//! - `file` describes a file that was found, and `partitions` reads its `key=value` folders.
//! - `patterns` relates paths to inputs by their text, so it works for files that are gone too.
//! - `duplicates` chooses one name for a file that links give several.
//! - `pipes` copies the inputs that can be read only once.

mod duplicates;
mod file;
mod inputs;
mod local;
mod names;
mod partitions;
mod patterns;
mod pipes;
mod remote;

pub(crate) use duplicates::one_name_each;
pub(crate) use file::{Listing, SourceFile};
pub(crate) use inputs::{absolute_input, has_folder, list_distinct, list_present, list_required};
pub(crate) use local::confirm_gone;
pub(crate) use names::{IPC_EXTENSIONS, PARQUET_EXTENSIONS, extension};
pub(crate) use partitions::{Partition, partitions, partitions_conflict, partitions_within};
pub(crate) use patterns::{PathInInput, folder_of};
pub(crate) use pipes::{copy_pipes, is_pipe};
