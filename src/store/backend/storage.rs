//! What an index needs of the place where it is kept.

use std::fs::File;

use bytes::Bytes;
use memmap2::Mmap;

use crate::error::Result;
use crate::format::Memory;

/// Tells one write of the manifest from another. Revisions can be compared, but have no order.
#[derive(Clone, Debug, PartialEq)]
pub struct Revision {
    /// An object's ETag, or a local file's size and time of modification.
    pub tag: Option<String>,
    /// An object's version id, or a local file's inode.
    pub id: Option<String>,
}

/// What the manifest says of a segment's file.
#[derive(Clone, Copy)]
pub struct SegmentFile<'a> {
    pub name: &'a str,
    pub bytes: u64,
    /// That of its header.
    pub checksum: u32,
}

/// One index's folder. Files are given by their names within it, and every call blocks.
pub trait Storage: Send + Sync + std::fmt::Debug {
    /// The folder's path or URL.
    fn location(&self) -> String;

    /// A file's path or URL, for messages.
    fn locate(&self, file: &str) -> String {
        format!("{}/{file}", self.location())
    }

    fn is_local(&self) -> bool;

    /// The names in the folder; none if it does not exist.
    fn list(&self) -> Result<Vec<String>>;

    /// The manifest's bytes, and the revision that they belong to.
    fn read_manifest(&self) -> Result<(Vec<u8>, Revision)>;

    /// The manifest's revision, without reading it.
    fn manifest_revision(&self) -> Result<Revision>;

    /// Maps a segment into memory. Of a remote one, nothing is fetched yet.
    fn map_segment(&self, segment: SegmentFile<'_>) -> Result<Memory>;

    /// Maps a file that is meant to have so many `bytes`. A remote one is downloaded whole, and
    /// replaces the cache's copy.
    fn map_whole(&self, file: &str, bytes: u64) -> Result<Mmap>;

    /// Maps the cache's copy of a remote file, if it has one. The copy may be damaged.
    fn map_cached(&self, _file: &str) -> Option<Mmap> {
        None
    }

    /// Drops the cache's copy of a remote file.
    fn forget_cached(&self, _file: &str) {}

    /// Makes the folder if need be, and keeps other writers out for as long as the returned file
    /// is locked. It returns `None` where there are no locks.
    fn lock(&self) -> Result<Option<File>>;

    /// Fails if [`Self::replace_manifest`] could not keep two writers apart here. To find out, it
    /// may write and delete a temporary file of `generation`.
    fn check_writers_are_excluded(&self, _generation: u64) -> Result<()> {
        Ok(())
    }

    /// Spares this storage that check, which another process has made.
    #[cfg(feature = "ballista")]
    fn assume_writers_are_excluded(&self) {}

    /// Writes a new file durably.
    fn put(&self, file: &str, bytes: Bytes) -> Result<()>;

    /// Replaces the manifest atomically and durably, if it is still at the `expected` revision, or
    /// still absent for `None`. It may write a temporary file of `generation`.
    ///
    /// An error does not prove that the manifest is unchanged: a reply can be lost.
    fn replace_manifest(
        &self,
        manifest: Vec<u8>,
        generation: u64,
        expected: Option<&Revision>,
    ) -> Result<()>;

    fn delete(&self, file: &str) -> Result<()>;

    fn delete_all(&self, files: Vec<String>) -> Result<()> {
        files.iter().try_for_each(|file| self.delete(file))
    }

    /// Removes the folder if it holds nothing but the lock, as after a first build that failed.
    fn remove_if_unused(&self) {}
}
