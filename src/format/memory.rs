//! The bytes of a segment file.

use std::ops::Range;

use crate::error::Result;

#[cfg(target_endian = "big")]
compile_error!("index files are little-endian and are used in place");

/// A file that stays in place for as long as this lives. What has been checked of it never changes.
pub enum Memory {
    Mapped(memmap2::Mmap),
    Owned(Vec<u64>),
    Partial(Box<dyn PartialFile>),
}

/// A local copy of a remote file, which has holes where nothing has been fetched yet. All offsets
/// are in bytes.
pub trait PartialFile: Send + Sync {
    /// The whole copy, holes and all.
    fn mapping(&self) -> &memmap2::MmapRaw;

    /// The checksum that the file's header is meant to have.
    fn header_checksum(&self) -> u32;

    /// Reads from the copy, where a hole gives zeros. Another process may be filling it meanwhile.
    fn read_kept(&self, offset: usize, into: &mut [u8]) -> Result<()>;

    /// Fails if the work on this thread is not to wait for the network.
    fn check_may_wait(&self) -> Result<()>;

    /// Fetches `ranges` of the remote file, side by side. Each comes back whole.
    fn download(&self, ranges: Vec<Range<usize>>) -> Result<Vec<Vec<u8>>>;

    /// Writes to the copy, or after its end.
    fn keep(&self, offset: usize, bytes: &[u8]) -> Result<()>;
}

/// How the bytes of a [`Memory`] are reached.
pub(super) enum Contents<'a> {
    Whole(&'a [u8]),
    Partial(&'a dyn PartialFile),
}

impl Memory {
    pub(super) fn contents(&self) -> Contents<'_> {
        match self {
            Self::Mapped(map) => Contents::Whole(map),
            Self::Owned(words) => Contents::Whole(bytemuck::cast_slice(words)),
            Self::Partial(file) => Contents::Partial(file.as_ref()),
        }
    }

    /// Where the file's bytes are. This is no reference, since the holes of a partial file change.
    pub(super) fn address(&self) -> *const [u8] {
        match self.contents() {
            Contents::Whole(bytes) => bytes,
            Contents::Partial(file) => {
                std::ptr::slice_from_raw_parts(file.mapping().as_ptr(), file.mapping().len())
            }
        }
    }
}
