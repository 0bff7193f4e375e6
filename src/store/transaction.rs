//! One atomic change to an index: new files first, then the manifest, then tidying.

use std::collections::HashSet;
use std::sync::{Arc, Mutex, PoisonError};

use super::manifest::{MANIFEST, Manifest};
use super::storage::{Storage, Version, generation_of, is_own_file, new_name};
use crate::error::{Error, Result, invalid};

/// How long a replaced file stays in an object store, for queries that began before.
const GRACE_SECONDS: i64 = 3600;

pub struct Transaction {
    storage: Arc<dyn Storage>,
    _lock: Option<std::fs::File>,
    /// The state that this change starts from.
    base: Manifest,
    expected: Option<Version>,
    written: Mutex<Vec<String>>,
}

impl Transaction {
    /// Begins a change to an existing index.
    pub fn change(storage: &Arc<dyn Storage>) -> Result<Self> {
        storage.manifest_version()?;
        let lock = storage.lock()?;
        let (bytes, version) = storage.read_manifest()?;
        let base = Manifest::decode(&storage.locate(MANIFEST), &bytes)?;
        Ok(Self {
            storage: Arc::clone(storage),
            _lock: lock,
            base,
            expected: Some(version),
            written: Mutex::default(),
        })
    }

    /// Begins a new index where there is nothing, or what a failed build left, or, if `replace`
    /// is set, an index.
    pub fn create(storage: &Arc<dyn Storage>, replace: bool) -> Result<Self> {
        let location = storage.location();
        let names = storage.list().map_err(|error| match &error {
            Error::Io { source, .. } if source.kind() == std::io::ErrorKind::NotADirectory => {
                invalid!("{location} is a file, not an index; choose another place for the index")
            }
            _ => error,
        })?;
        if let Some(name) = names
            .iter()
            .find(|name| !is_own_file(name))
            .filter(|_| !names.iter().any(|it| it == MANIFEST))
        {
            return Err(invalid!(
                "{location} holds {name:?} and is not an index; choose a new or empty folder"
            ));
        }
        let lock = storage.lock()?;
        let (mut base, expected) = match storage.read_manifest() {
            Err(error) if error.is_not_found() => (Manifest::default(), None),
            Err(error) => return Err(error),
            Ok(_) if !replace => {
                return Err(invalid!(
                    "{location} is already an index; use --force to replace it, or `dfctr refresh`"
                ));
            }
            // A damaged index can be replaced too.
            Ok((bytes, version)) => {
                (Manifest::decode(MANIFEST, &bytes).unwrap_or_default(), Some(version))
            }
        };
        base.generation =
            names.iter().filter_map(|name| generation_of(name)).fold(base.generation, u64::max);
        Ok(Self {
            storage: Arc::clone(storage),
            _lock: lock,
            base,
            expected,
            written: Mutex::default(),
        })
    }

    pub fn base(&self) -> &Manifest {
        &self.base
    }

    fn generation(&self) -> u64 {
        self.base.generation.saturating_add(1)
    }

    /// Writes a file that no reader will see before the commit, and returns its name.
    pub fn put(&self, suffix: &str, bytes: bytes::Bytes) -> Result<String> {
        let name = new_name(self.generation(), suffix);
        self.written.lock().unwrap_or_else(PoisonError::into_inner).push(name.clone());
        self.storage.put(&name, bytes).map(|()| name)
    }

    /// Makes `manifest` the index, and removes the files that nothing needs any more.
    pub fn commit(mut self, mut manifest: Manifest) -> Result<()> {
        let (now, live) =
            (chrono::Utc::now().timestamp(), manifest.files().cloned().collect::<HashSet<_>>());
        manifest.generation = self.generation();
        manifest.retired = std::mem::take(&mut self.base.retired);
        manifest.retired.extend(
            self.base.files().filter(|file| !live.contains(*file)).map(|file| (file.clone(), now)),
        );
        // A local reader has mapped its segments, and keeps them when they are unlinked.
        manifest.retired.retain(|_, since| {
            !self.storage.is_local() && now.saturating_sub(*since) < GRACE_SECONDS
        });
        let bytes = manifest.encode()?;

        // A commit that reports failure may still have happened, so from here on the new files
        // are left for the next commit to judge.
        self.written = Mutex::default();
        self.storage.commit(
            bytes,
            &new_name(manifest.generation, ".tmp"),
            self.expected.as_ref(),
        )?;

        // A writer of this generation or an earlier one can no longer commit.
        let is_dead = |file: &String| {
            generation_of(file).is_some_and(|it| it <= manifest.generation)
                && !live.contains(file)
                && !manifest.retired.contains_key(file)
        };
        let tidied = self.storage.list().and_then(|files| {
            files.into_iter().filter(is_dead).try_for_each(|file| self.storage.delete(&file))
        });
        if let Err(error) = tidied {
            log::warn!("some unused files remain, which `dfctr compact` will remove: {error}");
        }
        Ok(())
    }
}

impl Drop for Transaction {
    fn drop(&mut self) {
        for file in self.written.get_mut().unwrap_or_else(PoisonError::into_inner).drain(..) {
            // Best effort: the next commit removes what is left.
            let _ = self.storage.delete(&file);
        }
        if self.expected.is_none() {
            self.storage.abandon();
        }
    }
}
