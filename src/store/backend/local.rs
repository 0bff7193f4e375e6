//! An index in a local folder. Writers are kept apart by a lock file, and the manifest is replaced
//! by a rename.

use std::fs::{self, File, TryLockError};
use std::io::{self, ErrorKind, Read, Write};
use std::path::{Path, PathBuf};

use bytes::Bytes;
use memmap2::Mmap;

use super::file_names::{FileKind, LOCK, MANIFEST, new_file_name};
use super::storage::{Revision, SegmentFile, Storage};
use crate::error::{Error, Result};
use crate::format::Memory;

#[derive(Debug)]
pub struct LocalStorage {
    folder: PathBuf,
}

impl LocalStorage {
    pub fn new(folder: PathBuf) -> Self {
        Self { folder }
    }
}

impl Storage for LocalStorage {
    fn location(&self) -> String {
        self.folder.display().to_string()
    }

    fn is_local(&self) -> bool {
        true
    }

    fn list(&self) -> Result<Vec<String>> {
        system_call(&self.folder, || names_in(&self.folder))
    }

    fn read_manifest(&self) -> Result<(Vec<u8>, Revision)> {
        let path = self.folder.join(MANIFEST);
        system_call(&path, || {
            // Both come from one open file, so a commit cannot come between them.
            let mut file = File::open(&path)?;
            let mut bytes = Vec::new();
            file.read_to_end(&mut bytes)?;
            Ok((bytes, revision_of(&file.metadata()?)))
        })
    }

    fn manifest_revision(&self) -> Result<Revision> {
        let path = self.folder.join(MANIFEST);
        let metadata = system_call(&path, || fs::metadata(&path))?;
        Ok(revision_of(&metadata))
    }

    fn map_segment(&self, segment: SegmentFile<'_>) -> Result<Memory> {
        self.map_whole(segment.name, segment.bytes).map(Memory::Mapped)
    }

    fn map_whole(&self, file: &str, _bytes: u64) -> Result<Mmap> {
        map_file(&self.folder.join(file))
    }

    fn lock(&self) -> Result<Option<File>> {
        system_call(&self.folder, || fs::create_dir_all(&self.folder))?;
        let path = self.folder.join(LOCK);
        let file = system_call(&path, || File::options().create(true).append(true).open(&path))?;
        match file.try_lock() {
            Ok(()) if path.exists() => Ok(Some(file)),
            // A failed build has just removed the file, so its lock keeps nobody out.
            Ok(()) => Err(Error::Busy(self.location())),
            Err(TryLockError::WouldBlock) => Err(Error::Busy(self.location())),
            Err(TryLockError::Error(error)) => Err(Error::io(path.display())(error)),
        }
    }

    fn put(&self, file: &str, bytes: Bytes) -> Result<()> {
        let path = self.folder.join(file);
        let mut file = system_call(&path, || File::create_new(&path))?;
        system_call(&path, || file.write_all(&bytes))?;
        system_call(&path, || file.sync_all())
    }

    /// The caller holds the lock, so the manifest is at the `expected` revision without a check.
    fn replace_manifest(
        &self,
        manifest: Vec<u8>,
        generation: u64,
        expected: Option<&Revision>,
    ) -> Result<()> {
        let temporary = new_file_name(generation, FileKind::Temporary);
        self.put(&temporary, manifest.into())?;
        // The segments' names must be durable before a manifest that needs them can be. For a new
        // index, so must the name of its folder.
        sync_folder(&self.folder)?;
        let is_new_index = expected.is_none();
        if is_new_index && let Some(parent) = self.folder.parent() {
            sync_folder(parent)?;
        }
        let path = self.folder.join(MANIFEST);
        system_call(&path, || fs::rename(self.folder.join(&temporary), &path))?;
        sync_folder(&self.folder)
    }

    fn delete(&self, file: &str) -> Result<()> {
        let path = self.folder.join(file);
        system_call(&path, || fs::remove_file(&path))
    }

    fn remove_if_unused(&self) {
        // Errors are ignored, because the next build accepts whatever is left.
        let holds_only_lock = self.list().is_ok_and(|names| names == [LOCK]);
        if holds_only_lock && self.delete(LOCK).is_ok() {
            let _ = fs::remove_dir(&self.folder);
        }
    }
}

/// Makes one call to the system, and names `path` in its error. Tests make each such call fail in
/// turn.
fn system_call<T>(path: &Path, call: impl FnOnce() -> io::Result<T>) -> Result<T> {
    #[cfg(test)]
    super::faults::check(path).map_err(Error::io(path.display()))?;
    call().map_err(Error::io(path.display()))
}

/// Maps one of an index's files, or a whole copy of one, into memory.
pub fn map_file(path: &Path) -> Result<Mmap> {
    let file = system_call(path, || File::open(path))?;
    // SAFETY: such a file is written once under a new name, and afterwards only ever unlinked.
    system_call(path, || unsafe { Mmap::map(&file) })
}

/// The names in `folder`; none if it does not exist.
fn names_in(folder: &Path) -> io::Result<Vec<String>> {
    let entries = match fs::read_dir(folder) {
        Ok(entries) => entries,
        Err(error) if error.kind() == ErrorKind::NotFound => return Ok(Vec::new()),
        Err(error) => return Err(error),
    };
    entries.map(|entry| Ok(entry?.file_name().to_string_lossy().into_owned())).collect()
}

fn revision_of(metadata: &fs::Metadata) -> Revision {
    #[cfg(unix)]
    let inode = Some(std::os::unix::fs::MetadataExt::ino(metadata).to_string());
    #[cfg(not(unix))]
    let inode = None;
    let size_and_time = format!("{} {:?}", metadata.len(), metadata.modified().ok());
    Revision { tag: Some(size_and_time), id: inode }
}

/// Makes the names in `folder` durable. Only Unix can open a folder to sync it.
fn sync_folder(folder: &Path) -> Result<()> {
    system_call(folder, || if cfg!(unix) { File::open(folder)?.sync_all() } else { Ok(()) })
}
