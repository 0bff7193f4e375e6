//! The cache's copy of a remote segment, which is filled as its blocks are needed.

use std::fs::File;
use std::io;
use std::ops::Range;
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};

use futures::TryStreamExt;
use memmap2::{MmapOptions, MmapRaw};

use super::cache::SegmentCache;
use super::patience::{check_may_wait, wait_for};
use super::storage::SegmentFile;
use super::transfer::{Piece, RemoteObject};
use crate::error::{Error, Result};
use crate::format::PartialFile;

/// The copies that this process has open. Each takes one of its file descriptors.
static OPEN_COPIES: AtomicU64 = AtomicU64::new(0);

pub struct PartialCopy {
    object: RemoteObject,
    /// The object's URL, for messages.
    location: String,
    header_checksum: u32,
    cache: SegmentCache,
    /// It stays open, so that it can still be filled after it has been evicted.
    file: File,
    mapping: MmapRaw,
}

impl PartialCopy {
    /// Opens the copy of `segment`, which is `object`, or else makes an empty one.
    pub fn open(object: RemoteObject, location: String, segment: SegmentFile<'_>) -> Result<Self> {
        let cache = SegmentCache::from_environment()?;
        let file = cache.open_partial(segment.name, segment.bytes)?;
        let mapping = MmapOptions::new().len(segment.bytes as usize).map_raw_read_only(&file);
        let mapping = mapping.map_err(cache.error())?;
        OPEN_COPIES.fetch_add(1, Relaxed);
        Ok(Self { object, location, header_checksum: segment.checksum, cache, file, mapping })
    }

    /// Whether copies take over half of the files that the process may have open.
    pub fn are_too_many_open() -> bool {
        #[cfg(unix)]
        if let Ok((limit, _)) = rlimit::getrlimit(rlimit::Resource::NOFILE) {
            return OPEN_COPIES.load(Relaxed) > limit / 2;
        }
        false
    }
}

impl Drop for PartialCopy {
    fn drop(&mut self) {
        OPEN_COPIES.fetch_sub(1, Relaxed);
    }
}

impl PartialFile for PartialCopy {
    fn mapping(&self) -> &MmapRaw {
        &self.mapping
    }

    fn header_checksum(&self) -> u32 {
        self.header_checksum
    }

    fn read_kept(&self, offset: usize, into: &mut [u8]) -> Result<()> {
        read_at(&self.file, offset as u64, into).map_err(self.cache.error())
    }

    fn check_may_wait(&self) -> Result<()> {
        check_may_wait()
    }

    fn download(&self, ranges: Vec<Range<usize>>) -> Result<Vec<Vec<u8>>> {
        let requests = ranges.iter().map(|range| range.start as u64..range.end as u64).collect();
        let replies = self.object.clone().pieces(requests).try_collect();
        let pieces: Vec<Piece> = wait_for(&self.location, replies)?;
        for (Piece { bytes, object }, range) in pieces.iter().zip(&ranges) {
            let expected = self.mapping.len();
            if object.size != expected as u64 || bytes.len() != range.len() {
                let reason = format!("it has {} bytes, expected {expected}", object.size);
                return Err(Error::damaged(&self.location, reason));
            }
        }
        Ok(pieces.into_iter().map(|piece| piece.bytes.into()).collect())
    }

    fn keep(&self, offset: usize, bytes: &[u8]) -> Result<()> {
        self.cache.with_room(bytes.len() as u64, || write_at(&self.file, offset as u64, bytes))
    }
}

// A file's position is shared by threads, and with a forked child, so these do not depend on it.

#[cfg(unix)]
fn read_at(file: &File, offset: u64, into: &mut [u8]) -> io::Result<()> {
    std::os::unix::fs::FileExt::read_exact_at(file, into, offset)
}

#[cfg(unix)]
fn write_at(file: &File, offset: u64, bytes: &[u8]) -> io::Result<()> {
    std::os::unix::fs::FileExt::write_all_at(file, bytes, offset)
}

#[cfg(windows)]
fn read_at(file: &File, offset: u64, into: &mut [u8]) -> io::Result<()> {
    let read = std::os::windows::fs::FileExt::seek_read(file, into, offset)?;
    if read == into.len() { Ok(()) } else { Err(io::ErrorKind::UnexpectedEof.into()) }
}

#[cfg(windows)]
fn write_at(file: &File, offset: u64, bytes: &[u8]) -> io::Result<()> {
    let written = std::os::windows::fs::FileExt::seek_write(file, bytes, offset)?;
    if written == bytes.len() { Ok(()) } else { Err(io::ErrorKind::WriteZero.into()) }
}
