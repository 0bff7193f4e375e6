//! A bounded local folder of remote segments, shared by all of a user's processes.
//!
//! The names of segments are unique across indexes, so they serve as keys. A copy's time of
//! modification is that of its last use, and the least recently used copies are evicted first.

use std::fs::{self, File};
use std::io;
use std::path::PathBuf;
use std::time::SystemTime;

use tempfile::NamedTempFile;

use super::file_names::generation_of;
use super::local::map_file;
use crate::error::{Error, Result, invalid};
use crate::format::Memory;
use crate::model::parse_bytes;

/// The limit if `DFCTR_CACHE_SIZE` is not set: 10 GiB.
const DEFAULT_MAX_BYTES: u64 = 10 << 30;

#[derive(Debug)]
pub struct SegmentCache {
    folder: PathBuf,
    max_bytes: u64,
}

/// One copy in the cache. The order of the fields is the order of eviction.
#[derive(PartialEq, Eq, PartialOrd, Ord)]
struct CachedFile {
    last_used: SystemTime,
    bytes: u64,
    path: PathBuf,
}

impl CachedFile {
    /// Returns `None` for a file that has just gone, and for one that no index wrote, which must
    /// never be evicted.
    fn from_entry(entry: fs::DirEntry) -> Option<Self> {
        generation_of(entry.file_name().to_str()?)?;
        let metadata = entry.metadata().ok()?;
        let last_used = metadata.modified().ok()?;
        Some(Self { last_used, bytes: metadata.len(), path: entry.path() })
    }
}

impl SegmentCache {
    /// The cache that `DFCTR_CACHE_DIR` and `DFCTR_CACHE_SIZE` describe.
    pub fn from_environment() -> Result<Self> {
        let folder = path_variable("DFCTR_CACHE_DIR")
            .unwrap_or_else(|| user_cache_folder().join("datafusion-ctr/segments"));
        let max_bytes = match std::env::var("DFCTR_CACHE_SIZE") {
            Ok(size) => parse_bytes(&size).ok_or_else(|| {
                invalid!("DFCTR_CACHE_SIZE takes a size such as 10GiB, not {size:?}")
            })?,
            Err(_) => DEFAULT_MAX_BYTES,
        };
        Ok(Self { folder, max_bytes })
    }

    pub fn contains(&self, file: &str) -> bool {
        self.folder.join(file).exists()
    }

    /// Maps the copy of a segment, if there is one, and marks it as used now.
    pub fn get(&self, file: &str) -> Option<Memory> {
        let path = self.folder.join(file);
        let memory = map_file(&path).ok()?;
        // An error is ignored, because only the order of eviction depends on this.
        let _ = File::open(&path).and_then(|copy| copy.set_modified(SystemTime::now()));
        Some(memory)
    }

    /// Stores a copy of a segment and maps it. One that is larger than the whole cache lasts only
    /// as long as its mapping.
    pub fn insert(&self, file: &str, bytes: &[u8]) -> Result<Memory> {
        // Other processes must never see half a copy under the segment's name.
        let temporary = self.write_temporary(bytes).map_err(Error::io(self.folder.display()))?;
        let memory = map_file(temporary.path())?;
        if bytes.len() as u64 <= self.max_bytes {
            temporary.persist(self.folder.join(file)).map_err(Error::io(self.folder.display()))?;
        }
        Ok(memory)
    }

    fn write_temporary(&self, bytes: &[u8]) -> io::Result<NamedTempFile> {
        fs::create_dir_all(&self.folder)?;
        self.make_room(bytes.len() as u64)?;
        let temporary = NamedTempFile::new_in(&self.folder)?;
        fs::write(temporary.path(), bytes)?;
        Ok(temporary)
    }

    /// Evicts copies until `new_bytes` more will fit, or none is left.
    fn make_room(&self, new_bytes: u64) -> io::Result<()> {
        let entries = fs::read_dir(&self.folder)?.flatten();
        let mut files: Vec<CachedFile> = entries.filter_map(CachedFile::from_entry).collect();
        files.sort_unstable();
        let mut total_bytes = new_bytes + files.iter().map(|file| file.bytes).sum::<u64>();
        for file in files {
            if total_bytes <= self.max_bytes {
                break;
            }
            // Another process may have removed it first.
            if fs::remove_file(&file.path).is_ok() || !file.path.exists() {
                total_bytes -= file.bytes;
            }
        }
        Ok(())
    }
}

/// The path in an environment variable, unless that is unset or empty.
fn path_variable(name: &str) -> Option<PathBuf> {
    std::env::var_os(name).filter(|value| !value.is_empty()).map(PathBuf::from)
}

/// The folder in which this user's programs keep their caches.
fn user_cache_folder() -> PathBuf {
    if let Some(folder) = path_variable("XDG_CACHE_HOME") {
        return folder;
    }
    match std::env::home_dir() {
        Some(home) => home.join(".cache"),
        None => std::env::temp_dir(),
    }
}

#[cfg(test)]
mod tests {
    use super::super::file_names::{FileKind, new_file_name};
    use super::*;

    #[test]
    fn stays_within_its_limit_and_leaves_other_files() {
        let folder = tempfile::tempdir().unwrap();
        fs::write(folder.path().join("notes.txt"), [0; 500]).unwrap();
        let cache = SegmentCache { folder: folder.path().to_owned(), max_bytes: 250 };
        let names: Vec<String> =
            (0..5).map(|generation| new_file_name(generation, FileKind::Segment)).collect();

        let first = cache.insert(&names[0], &[7; 100]).unwrap();
        for name in &names[1..] {
            cache.insert(name, &[1; 100]).unwrap();
        }

        let are_cached: Vec<bool> = names.iter().map(|name| cache.contains(name)).collect();
        assert_eq!(are_cached, [false, false, false, true, true]);
        assert_eq!(first.bytes(), [7; 100], "a mapping outlives the eviction of its file");
        assert!(cache.contains("notes.txt"));
    }
}
