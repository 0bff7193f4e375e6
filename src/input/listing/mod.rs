//! Finds the files that inputs stand for. An *input* is what the user names: a file, a folder or a
//! glob pattern, local or in an object store, or else a pipe.
//!
//! - `inputs` is the way in. It has `search` ask `local` or `remote` for all the files at a place,
//!   and keeps those that match the input's pattern or that `names` takes for data.
//! - `lake_tables` leaves out the files that the log of a `delta` table has dropped, and `feeds`
//!   makes one source of the files of a GTFS feed.
//! - `file` describes a file that was found, and `partitions` reads its `key=value` folders.
//! - `patterns` relates paths to inputs by their text, so it works for files that are gone too.
//! - `duplicates` chooses one name for a file that links give several.
//! - `pipes` copies the inputs that can be read only once.

#[cfg(feature = "delta")]
mod delta;
mod duplicates;
mod feeds;
mod file;
mod inputs;
mod lake_tables;
mod local;
mod names;
mod partitions;
mod patterns;
mod pipes;
mod remote;
mod search;

pub(crate) use duplicates::one_name_each;
pub(crate) use feeds::{
    FEED_FILES, STOP_TIMES, STOPS, belongs_to_feed, feed_folders, is_stop_times,
    schedule_files_beside,
};
#[cfg(feature = "ballista")]
pub(crate) use file::FileFacts;
pub(crate) use file::{Listing, SourceFile};
pub(crate) use inputs::{absolute_input, list_distinct, list_present, list_required};
pub(crate) use lake_tables::table_kind_of;
pub(crate) use local::confirm_gone;
#[cfg(feature = "cli")]
pub(crate) use names::DAY_TYPES_FILE;
pub(crate) use names::{
    DELIMITED_EXTENSIONS, IPC_EXTENSIONS, PARQUET_EXTENSIONS, extension, is_data_file,
    is_data_with_underscore, is_ignored, may_hold_trips, split_folder,
};
pub(crate) use partitions::{Partition, partitions, partitions_conflict, partitions_within};
pub(crate) use patterns::{PathInInput, folder_of};
pub(crate) use pipes::{copy_pipes, is_pipe};
pub(crate) use search::has_folder;
