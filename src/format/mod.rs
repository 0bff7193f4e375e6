//! The container of a segment: named sections of numbers and arrays, under checksums.
//!
//! Nothing here knows what a section means. A [`ContainerWriter`] gives each section a [`Writer`],
//! and a [`Container`] gives it back as a [`Reader`], whose arrays are [`Words`] borrowed from the
//! mapped file. `docs/format.md` gives the layout.
//!
//! The `loader` checks each of the file's `blocks` before its first use. If the [`Memory`] is a
//! [`PartialFile`], it first fetches the block.

mod blocks;
mod container;
mod damage;
mod header;
mod loader;
mod memory;
mod partial_header;
#[cfg(all(test, feature = "datafusion"))]
mod partial_tests;
mod section;
#[cfg(test)]
pub(crate) mod tests;
mod units;
mod version1;
mod words;
mod write;

pub(crate) use container::Container;
pub(crate) use damage::{Failure, catch_damage, damaged, require};
pub(crate) use header::SEGMENT_VERSION;
pub(crate) use memory::{Memory, PartialFile};
pub(crate) use section::{Reader, Writer};
pub(crate) use words::{Blob, Words};
pub(crate) use write::{ContainerWriter, Sealed};
