//! One atomic change to an index: new files first, then the manifest, then tidying.

use std::collections::HashSet;
use std::sync::{Arc, Mutex, PoisonError};
use std::time::Duration;

use super::manifest::{MANIFEST, Manifest};
use crate::error::{Error, Result, invalid};
use crate::store::backend::{Storage, Version, generation_of, is_own_file, new_name};

/// How long a replaced file stays in an object store, for queries that began before.
const GRACE_SECONDS: i64 = 3600;

/// The waits before a commit is sent again, while an object store refuses it for no cause that shows.
const PAUSES: [Duration; 3] =
    [Duration::from_millis(100), Duration::from_millis(500), Duration::from_secs(2)];

/// What the manifest says of a commit that reported an error.
enum Fate {
    Landed,
    /// Another writer's commit is there in its place.
    Beaten,
    /// The manifest is as it was.
    Open,
}

pub struct Transaction {
    storage: Arc<dyn Storage>,
    lock: Option<std::fs::File>,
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
            lock,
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
        let transaction =
            Self { storage: Arc::clone(storage), lock, base, expected, written: Mutex::default() };
        // A change checks at its first write, but a build should not run for hours before that.
        storage.check_commits(transaction.generation())?;
        Ok(transaction)
    }

    pub fn base(&self) -> &Manifest {
        &self.base
    }

    fn generation(&self) -> u64 {
        self.base.generation.saturating_add(1)
    }

    /// Writes a file that no reader will see before the commit, and returns its name.
    pub fn put(&self, suffix: &str, bytes: bytes::Bytes) -> Result<String> {
        self.storage.check_commits(self.generation())?;
        let name = new_name(self.generation(), suffix);
        self.written.lock().unwrap_or_else(PoisonError::into_inner).push(name.clone());
        self.storage.put(&name, bytes).map(|()| name)
    }

    /// Looks for the commit of `manifest`, which wrote `files`, in the index.
    fn fate(&self, manifest: &[u8], files: &[String]) -> Result<Fate> {
        let (current, version) = match self.storage.read_manifest() {
            Err(error) if error.is_not_found() => return Ok(Fate::Open),
            other => other?,
        };
        if current == manifest {
            return Ok(Fate::Landed);
        }
        if self.expected.as_ref() == Some(&version) {
            return Ok(Fate::Open);
        }
        // Another writer may have built on it since. Only this commit can have named its files. If
        // it wrote none, it does no harm to make it again.
        let Ok(later) = Manifest::decode(MANIFEST, &current) else { return Ok(Fate::Beaten) };
        let named: HashSet<&String> = later.files().chain(later.retired.keys()).collect();
        Ok(if files.iter().any(|file| named.contains(file)) { Fate::Landed } else { Fate::Beaten })
    }

    fn send(&self, manifest: &[u8]) -> Result<()> {
        let temporary = new_name(self.generation(), ".tmp");
        self.storage.commit(manifest.to_vec(), &temporary, self.expected.as_ref())
    }

    /// Finds out what became of a commit that reported `error`. Its reply may have been lost, and
    /// the request refused when it was sent again; to report that as a failure would have the user
    /// add the same trips twice.
    fn settle(&self, mut error: Error, manifest: &[u8], files: &[String]) -> Result<()> {
        let is_local = self.storage.is_local();
        let mut pauses = PAUSES.into_iter();
        let cause = loop {
            let is_refusal = matches!(error, Error::Busy(_));
            match self.fate(manifest, files) {
                Ok(Fate::Landed) if is_local => {
                    log::warn!("the change was made, but a crash now could undo it: {error}");
                    return Ok(());
                }
                Ok(Fate::Landed) => return Ok(()),
                Ok(Fate::Beaten) => return Err(error),
                Ok(Fate::Open) if is_local || matches!(error, Error::Invalid(_)) => {
                    return Err(error);
                }
                // The first request may still be on its way, and have the store refuse others.
                Ok(Fate::Open) if is_refusal => match pauses.next() {
                    Some(pause) => std::thread::sleep(pause),
                    None => break "the store says that a write is under way".to_owned(),
                },
                Err(unreadable) if is_refusal => break unreadable.to_string(),
                Ok(Fate::Open) | Err(_) => break error.to_string(),
            }
            // At most one of the requests can meet their condition.
            match self.send(manifest) {
                Ok(()) => return Ok(()),
                Err(again) => error = again,
            }
        };
        Err(Error::io(self.storage.location())(std::io::Error::other(format!(
            "it is not known whether the change was made, so look before making it again: {cause}"
        ))))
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
        self.storage.check_commits(manifest.generation)?;

        // A commit that reports failure may still have happened, so from here on the new files
        // are left for the next commit to judge.
        let written =
            std::mem::take(self.written.get_mut().unwrap_or_else(PoisonError::into_inner));
        if let Err(error) = self.send(&bytes) {
            // Nothing is tidied: after a crash, the old manifest could be back.
            return self.settle(error, &bytes, &written);
        }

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
        // Closing the file is not enough: a process that was forked meanwhile has it open too.
        if let Some(lock) = &self.lock {
            let _ = lock.unlock();
        }
    }
}
