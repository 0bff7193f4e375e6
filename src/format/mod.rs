//! The container of a segment: its arrays, checksums and version.

mod image;
mod words;

pub(crate) use image::{FORMAT_VERSION, Reader, Writer};
pub(crate) use words::{Blob, Memory, Words, damaged, guard};
