//! Finds the files that inputs stand for.

mod files;
mod patterns;
mod pipes;
mod walk;

pub(crate) use files::{
    Listing, SourceFile, absolute, drain_pipes, extension, list_once, list_present, list_required,
    one_name_each,
};
pub(crate) use patterns::{
    Partitions, Within, contradict, folder_of, partitions, partitions_within,
};
pub(crate) use pipes::is_pipe;
pub(crate) use walk::{confirm_gone, has_folder};
