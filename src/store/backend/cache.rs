//! A bounded local folder of copies of remote files, shared by all of a user's processes.
//!
//! The names of an index's files are unique across indexes, so they serve as keys. A copy of a
//! segment is a sparse file, and counts by the disk that it takes. A copy's time of modification is
//! that of its last use, and the least recently used copies are evicted first.

use std::fs::{self, File};
use std::io;
use std::path::PathBuf;
use std::sync::Mutex;
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};
use std::time::{Duration, SystemTime};

use memmap2::Mmap;
use tempfile::NamedTempFile;

use super::file_names::generation_of;
use super::local::map_file;
use crate::error::{Error, Result, invalid};
use crate::model::parse_bytes;
use crate::threads::{PerProcess, locked};

/// The limit if `DFCTR_CACHE_SIZE` is not set: 10 GiB.
const DEFAULT_MAX_BYTES: u64 = 10 << 30;
/// A sweep frees at least the limit divided by this, so that the folder is seldom listed.
const FREED_SHARE: u64 = 64;
/// A write may take this much more disk than its bytes: a page at either end.
const WRITE_OVERHEAD: u64 = 2 * 4096;
/// What the name of a whole copy begins with until it is complete.
const DOWNLOAD_PREFIX: &str = ".ctr-download-";
/// A download that has not been added to for this long is that of a process which was killed.
const LONGEST_IDLE_DOWNLOAD: Duration = Duration::from_secs(3600);

/// The sweeps that this process has made.
static SWEEPS: AtomicU64 = AtomicU64::new(0);

#[derive(Debug)]
pub struct SegmentCache {
    folder: PathBuf,
    max_bytes: u64,
}

/// What a process may still write to a cache before it sweeps that again.
#[derive(Default)]
struct Room {
    folder: PathBuf,
    bytes: u64,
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
        Some(Self { last_used, bytes: bytes_on_disk(&metadata), path: entry.path() })
    }
}

#[cfg(unix)]
fn bytes_on_disk(metadata: &fs::Metadata) -> u64 {
    /// The unit of `st_blocks`, on every file system.
    const BLOCK_BYTES: u64 = 512;
    std::os::unix::fs::MetadataExt::blocks(metadata) * BLOCK_BYTES
}

/// Windows gives a hole disk too.
#[cfg(not(unix))]
fn bytes_on_disk(metadata: &fs::Metadata) -> u64 {
    metadata.len()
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

    /// A number that grows whenever this process may have evicted copies.
    pub fn sweep_count() -> u64 {
        SWEEPS.load(Relaxed)
    }

    /// For `map_err`: says that an error is about the cache.
    pub fn error(&self) -> impl FnOnce(io::Error) -> Error {
        |error| Error::io(format!("the cache at {}", self.folder.display()))(error)
    }

    pub fn contains(&self, file: &str) -> bool {
        self.folder.join(file).exists()
    }

    /// Drops the copy of `file`, if there is one.
    pub fn remove(&self, file: &str) {
        let _ = fs::remove_file(self.folder.join(file));
    }

    /// Maps the copy of a file, if there is one, and marks it as used now.
    pub fn get(&self, file: &str) -> Option<Mmap> {
        let path = self.folder.join(file);
        let mapping = map_file(&path).ok()?;
        if let Ok(copy) = File::open(&path) {
            mark_as_used(&copy);
        }
        Some(mapping)
    }

    /// Opens the copy of a segment of so many `bytes`, and marks it as used now. A new one is all
    /// holes.
    pub fn open_partial(&self, file: &str, bytes: u64) -> Result<File> {
        fs::create_dir_all(&self.folder).map_err(self.error())?;
        let mut options = File::options();
        options.read(true).write(true).create(true);
        // Only its user may read what came with that user's credentials.
        #[cfg(unix)]
        std::os::unix::fs::OpenOptionsExt::mode(&mut options, 0o600);
        let copy = options.open(self.folder.join(file)).map_err(self.error())?;
        // It is never shortened, since another process may have it mapped.
        if copy.metadata().map_err(self.error())?.len() < bytes {
            self.with_room(if cfg!(unix) { 0 } else { bytes }, || copy.set_len(bytes))?;
        }
        mark_as_used(&copy);
        Ok(copy)
    }

    /// Stores a whole copy of `file`, which `fill` writes, and maps it. One that is larger than the
    /// cache lasts only as long as its mapping.
    pub fn insert(&self, file: &str, fill: impl FnOnce(File) -> Result<()>) -> Result<Mmap> {
        fs::create_dir_all(&self.folder).map_err(self.error())?;
        // Other processes must never see half a copy under the file's name.
        let download = NamedTempFile::with_prefix_in(DOWNLOAD_PREFIX, &self.folder);
        let (copy, temporary) = download.map_err(self.error())?.into_parts();
        fill(copy)?;
        let mapping = map_file(&temporary)?;
        let bytes = mapping.len() as u64;
        if bytes + WRITE_OVERHEAD <= self.max_bytes {
            self.with_room(bytes, || Ok(temporary.persist(self.folder.join(file))?))?;
        }
        Ok(mapping)
    }

    /// Evicts copies if need be, and calls `write`, which adds so many `bytes` to one.
    pub fn with_room(&self, bytes: u64, write: impl FnOnce() -> io::Result<()>) -> Result<()> {
        static ROOM: PerProcess<Mutex<Room>> = PerProcess::new();

        let needed = bytes + WRITE_OVERHEAD;
        // The lock is held for the write too, so that no sweep overlooks it.
        let mut room = locked(ROOM.get_or(Mutex::default));
        if room.folder != self.folder || room.bytes < needed {
            let freed = needed.max(self.max_bytes / FREED_SHARE);
            self.sweep(freed).map_err(self.error())?;
            *room = Room { folder: self.folder.clone(), bytes: freed };
        }
        room.bytes -= needed;
        write().map_err(self.error())
    }

    /// Evicts copies until `new_bytes` more will fit, or none is left.
    fn sweep(&self, new_bytes: u64) -> io::Result<()> {
        // The user may clear the cache at any time.
        fs::create_dir_all(&self.folder)?;
        let mut files = Vec::new();
        for entry in fs::read_dir(&self.folder)?.flatten() {
            if is_abandoned_download(&entry) {
                // Another process may have removed it first.
                let _ = fs::remove_file(entry.path());
            }
            files.extend(CachedFile::from_entry(entry));
        }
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
        SWEEPS.fetch_add(1, Relaxed);
        Ok(())
    }
}

fn is_abandoned_download(entry: &fs::DirEntry) -> bool {
    let idle_time = || entry.metadata().ok()?.modified().ok()?.elapsed().ok();
    entry.file_name().to_string_lossy().starts_with(DOWNLOAD_PREFIX)
        && idle_time().is_some_and(|time| time > LONGEST_IDLE_DOWNLOAD)
}

fn mark_as_used(copy: &File) {
    // An error is ignored, because only the order of eviction depends on this.
    let _ = copy.set_modified(SystemTime::now());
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
    use std::io::Write;

    use super::super::file_names::{FileKind, new_file_name};
    use super::*;

    const COPY_BYTES: usize = 100 << 10;

    /// A cache with room for two and a half copies, and names for five.
    fn small_cache(folder: &tempfile::TempDir) -> (SegmentCache, Vec<String>) {
        let max_bytes = 5 * COPY_BYTES as u64 / 2;
        let names = (0..5).map(|generation| new_file_name(generation, FileKind::Segment));
        (SegmentCache { folder: folder.path().to_owned(), max_bytes }, names.collect())
    }

    /// Random, so that no file system compresses them.
    fn some_bytes() -> Vec<u8> {
        rand::random_iter().take(COPY_BYTES).collect()
    }

    #[test]
    fn stays_within_its_limit_and_leaves_other_files() {
        let folder = tempfile::tempdir().unwrap();
        fs::write(folder.path().join("notes.txt"), some_bytes()).unwrap();
        let (cache, names) = small_cache(&folder);
        let bytes = some_bytes();
        let fill = |mut copy: File| copy.write_all(&bytes).map_err(Error::io("a copy"));

        let first = cache.insert(&names[0], fill).unwrap();
        for name in &names[1..] {
            cache.insert(name, fill).unwrap();
        }

        let are_cached: Vec<bool> = names.iter().map(|name| cache.contains(name)).collect();
        assert_eq!(are_cached, [false, false, false, true, true]);
        assert_eq!(first[..], bytes, "a mapping outlives the eviction of its file");
        assert!(cache.contains("notes.txt"));
    }

    #[test]
    fn removes_only_the_downloads_that_were_abandoned() {
        let folder = tempfile::tempdir().unwrap();
        let (cache, _) = small_cache(&folder);
        let [old, running] = ["old", "running"].map(|name| format!("{DOWNLOAD_PREFIX}{name}"));
        let create = |name: &str| File::create(folder.path().join(name)).unwrap();
        create(&old).set_modified(SystemTime::now() - 2 * LONGEST_IDLE_DOWNLOAD).unwrap();
        create(&running);
        cache.sweep(0).unwrap();
        assert!(!cache.contains(&old) && cache.contains(&running));
    }

    #[cfg(unix)]
    #[test]
    fn holes_take_no_room_until_they_are_filled() {
        let folder = tempfile::tempdir().unwrap();
        let (cache, names) = small_cache(&folder);
        let cached = || names.iter().filter(|name| cache.contains(name)).count();
        let copies: Vec<File> =
            names.iter().map(|name| cache.open_partial(name, 1 << 30).unwrap()).collect();
        assert_eq!(cached(), 5);

        for mut copy in &copies {
            cache.with_room(COPY_BYTES as u64, || copy.write_all(&some_bytes())).unwrap();
        }
        assert!(cached() <= 2);
    }
}
