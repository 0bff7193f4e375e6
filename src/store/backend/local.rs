//! An index in a local folder.

use std::fs::{self, File, TryLockError};
use std::io::{ErrorKind, Read, Write};
use std::path::{Path, PathBuf};

use super::storage::{LOCK, Storage, Version};
use crate::error::{Error, Result};
use crate::format::Memory;
use crate::store::manifest::MANIFEST;

#[derive(Debug)]
pub struct Local {
    pub folder: PathBuf,
}

/// One call to the system, about `path`. Tests make each such call fail in turn.
fn step<T>(path: &Path, call: impl FnOnce() -> std::io::Result<T>) -> Result<T> {
    #[cfg(test)]
    faults::check(path).map_err(Error::io(path.display()))?;
    call().map_err(Error::io(path.display()))
}

pub fn map_file(path: &Path) -> Result<Memory> {
    let file = step(path, || File::open(path))?;
    // SAFETY: a segment is written once under a new name, and afterwards only ever unlinked.
    step(path, || unsafe { memmap2::Mmap::map(&file) }).map(Memory::Mapped)
}

fn version(metadata: &fs::Metadata) -> Version {
    #[cfg(unix)]
    let id = Some(std::os::unix::fs::MetadataExt::ino(metadata).to_string());
    #[cfg(not(unix))]
    let id = None;
    Version { tag: Some(format!("{} {:?}", metadata.len(), metadata.modified().ok())), id }
}

/// Makes the names in `folder` durable.
fn sync_folder(folder: &Path) -> Result<()> {
    step(folder, || if cfg!(unix) { File::open(folder)?.sync_all() } else { Ok(()) })
}

impl Storage for Local {
    fn location(&self) -> String {
        self.folder.display().to_string()
    }

    fn is_local(&self) -> bool {
        true
    }

    fn list(&self) -> Result<Vec<String>> {
        step(&self.folder, || match fs::read_dir(&self.folder) {
            Err(error) if error.kind() == ErrorKind::NotFound => Ok(Vec::new()),
            entries => entries?
                .map(|entry| Ok(entry?.file_name().to_string_lossy().into_owned()))
                .collect(),
        })
    }

    fn read_manifest(&self) -> Result<(Vec<u8>, Version)> {
        let path = self.folder.join(MANIFEST);
        step(&path, || {
            let (mut file, mut bytes) = (File::open(&path)?, Vec::new());
            file.read_to_end(&mut bytes)?;
            Ok((bytes, version(&file.metadata()?)))
        })
    }

    fn manifest_version(&self) -> Result<Version> {
        let path = self.folder.join(MANIFEST);
        step(&path, || Ok(version(&fs::metadata(&path)?)))
    }

    fn map(&self, file: &str, _: bool) -> Result<Memory> {
        map_file(&self.folder.join(file))
    }

    fn lock(&self) -> Result<Option<File>> {
        step(&self.folder, || fs::create_dir_all(&self.folder))?;
        let path = self.folder.join(LOCK);
        let file = step(&path, || File::options().create(true).append(true).open(&path))?;
        match file.try_lock() {
            Ok(()) if path.exists() => Ok(Some(file)),
            Ok(()) | Err(TryLockError::WouldBlock) => Err(Error::Busy(self.location())),
            Err(TryLockError::Error(error)) => Err(Error::io(path.display())(error)),
        }
    }

    fn put(&self, file: &str, bytes: bytes::Bytes) -> Result<()> {
        let path = self.folder.join(file);
        let mut file = step(&path, || File::create_new(&path))?;
        step(&path, || file.write_all(&bytes))?;
        step(&path, || file.sync_all())
    }

    fn commit(&self, manifest: Vec<u8>, temporary: &str, expected: Option<&Version>) -> Result<()> {
        self.put(temporary, manifest.into())?;
        // The segments' names must be durable before a manifest that needs them can be.
        sync_folder(&self.folder)?;
        if let (None, Some(parent)) = (expected, self.folder.parent()) {
            sync_folder(parent)?;
        }
        let path = self.folder.join(MANIFEST);
        step(&path, || fs::rename(self.folder.join(temporary), &path))?;
        sync_folder(&self.folder)
    }

    fn delete(&self, file: &str) -> Result<()> {
        let path = self.folder.join(file);
        step(&path, || fs::remove_file(&path))
    }

    fn abandon(&self) {
        if self.list().is_ok_and(|names| names == [LOCK]) {
            // Best effort: the next build accepts whatever is left.
            let _ = self.delete(LOCK).map(|()| fs::remove_dir(&self.folder));
        }
    }
}

#[cfg(test)]
pub mod faults {
    use std::path::{Path, PathBuf};
    use std::sync::Mutex;

    /// For each watched folder: the calls that may still succeed, and whether failure lasts.
    static PLANS: Mutex<Vec<(PathBuf, i64, bool)>> = Mutex::new(Vec::new());

    pub(super) fn check(path: &Path) -> std::io::Result<()> {
        for (_, left, lasting) in
            PLANS.lock().unwrap().iter_mut().filter(|plan| path.starts_with(&plan.0))
        {
            *left -= 1;
            if *left == -1 || *left < 0 && *lasting {
                return Err(std::io::ErrorKind::StorageFull.into());
            }
        }
        Ok(())
    }

    /// Runs `work` with call number `call` under `folder` failing, and all later ones too if
    /// `lasting`, as after a crash. Also returns whether that call was reached.
    pub fn failing<T>(
        folder: &Path,
        call: i64,
        lasting: bool,
        work: impl FnOnce() -> T,
    ) -> (T, bool) {
        PLANS.lock().unwrap().push((folder.to_owned(), call, lasting));
        let result = work();
        let mut plans = PLANS.lock().unwrap();
        let index = plans.iter().position(|plan| plan.0 == folder).unwrap();
        (result, plans.remove(index).1 < 0)
    }
}
