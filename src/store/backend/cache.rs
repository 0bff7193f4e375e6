//! A bounded local folder of remote segments, shared by all of a user's processes.

use std::fs::{self, File};
use std::path::PathBuf;
use std::time::SystemTime;

use super::local::map_file;
use super::storage::generation_of;
use crate::error::{Error, Result, invalid};
use crate::format::Memory;
use crate::model::parse_bytes;

const DEFAULT_LIMIT: u64 = 10 << 30;

#[derive(Debug)]
pub struct Cache {
    folder: PathBuf,
    limit: u64,
}

impl Cache {
    pub fn from_environment() -> Result<Self> {
        let variable =
            |name: &str| std::env::var_os(name).filter(|it| !it.is_empty()).map(PathBuf::from);
        let base =
            || variable("XDG_CACHE_HOME").or_else(|| Some(std::env::home_dir()?.join(".cache")));
        let folder = variable("DFCTR_CACHE_DIR").unwrap_or_else(|| {
            base().unwrap_or_else(std::env::temp_dir).join("datafusion-ctr/segments")
        });
        let limit = match std::env::var("DFCTR_CACHE_SIZE") {
            Ok(size) => parse_bytes(&size).ok_or_else(|| {
                invalid!("DFCTR_CACHE_SIZE takes a size such as 10GiB, not {size:?}")
            })?,
            Err(_) => DEFAULT_LIMIT,
        };
        Ok(Self { folder, limit })
    }

    pub fn holds(&self, file: &str) -> bool {
        self.folder.join(file).exists()
    }

    /// Segment names are unique, so they serve as keys.
    pub fn get(&self, file: &str) -> Option<Memory> {
        let path = self.folder.join(file);
        let memory = map_file(&path).ok()?;
        // Only the order of eviction depends on this.
        let _ = File::open(&path).and_then(|file| file.set_modified(SystemTime::now()));
        Some(memory)
    }

    pub fn insert(&self, file: &str, bytes: &[u8]) -> Result<Memory> {
        let io = || Error::io::<std::io::Error>(self.folder.display());
        fs::create_dir_all(&self.folder).map_err(io())?;
        self.make_room(bytes.len() as u64).map_err(io())?;
        let temporary = tempfile::NamedTempFile::new_in(&self.folder).map_err(io())?;
        fs::write(temporary.path(), bytes).map_err(io())?;
        let memory = map_file(temporary.path())?;
        if bytes.len() as u64 <= self.limit {
            temporary.persist(self.folder.join(file)).map_err(|error| io()(error.error))?;
        }
        Ok(memory)
    }

    /// Removes the least recently fetched or opened segments until `wanted` bytes more will fit.
    fn make_room(&self, wanted: u64) -> std::io::Result<()> {
        let describe = |entry: fs::DirEntry| {
            generation_of(entry.file_name().to_str()?)?;
            let metadata = entry.metadata().ok()?;
            Some((metadata.modified().ok()?, metadata.len(), entry.path()))
        };
        let mut files: Vec<_> =
            fs::read_dir(&self.folder)?.flatten().filter_map(describe).collect();
        files.sort_unstable();
        let mut total = wanted + files.iter().map(|file| file.1).sum::<u64>();
        for (_, size, path) in files {
            // Another process may have removed it first.
            if total > self.limit && (fs::remove_file(&path).is_ok() || !path.exists()) {
                total -= size;
            }
        }
        Ok(())
    }
}

#[cfg(test)]
mod tests {
    use super::super::storage::new_name;
    use super::*;

    #[test]
    fn stays_within_its_limit_and_leaves_other_files() {
        let folder = tempfile::tempdir().unwrap();
        fs::write(folder.path().join("notes.txt"), [0; 500]).unwrap();
        let cache = Cache { folder: folder.path().to_owned(), limit: 250 };
        let names: Vec<String> = (0..5).map(|generation| new_name(generation, ".seg")).collect();
        let first = cache.insert(&names[0], &[7; 100]).unwrap();
        names[1..].iter().for_each(|name| drop(cache.insert(name, &[1; 100]).unwrap()));
        assert_eq!(
            names.iter().map(|name| cache.holds(name)).collect::<Vec<_>>(),
            [false, false, false, true, true]
        );
        assert_eq!(first.bytes(), [7; 100]);
        assert!(cache.holds("notes.txt"));
    }
}
