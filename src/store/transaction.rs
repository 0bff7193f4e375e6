//! One atomic change to an index.
//!
//! A change goes through four steps:
//!
//! 1. **Begin.** The writer takes the lock, where there are locks, and reads the manifest and its
//!    revision.
//! 2. **Write.** New files get new names, so readers do not see them and nothing is overwritten.
//! 3. **Commit.** The manifest is replaced, on condition that it is still at that revision. This
//!    one write switches readers from the old files to the new.
//! 4. **Clean up.** The files that no reader needs are deleted, whoever wrote them.
//!
//! A crash at any point leaves the index wholly old or wholly new, with at worst some unused files
//! for the next commit to delete.
//!
//! Step 3 can report an error although it took effect. An object store's reply may be lost, and
//! its client's retry then be refused because the first request went through. A local sync may fail
//! after the rename. To report that as a failure would have the user add the same trips twice, so
//! the writer reads the manifest again to learn its [`CommitStatus`].

use std::collections::{BTreeMap, HashSet};
use std::fs::File;
use std::io::{self, ErrorKind};
use std::sync::Arc;
use std::time::Duration;

use super::backend::{MANIFEST, Revision, Storage, generation_of, is_index_file};
use super::manifest::Manifest;
use super::new_files::NewFiles;
use crate::error::{Error, Result, invalid};

/// How long a replaced file stays in an object store, for queries that began before.
const GRACE_SECONDS: i64 = 3600;

/// The waits before a commit is sent again, while an object store refuses it although the manifest
/// is unchanged.
const RETRY_DELAYS: [Duration; 3] =
    [Duration::from_millis(100), Duration::from_millis(500), Duration::from_secs(2)];

/// What to do if there is an index at the location already. Nothing else is ever replaced.
#[derive(Clone, Copy, PartialEq)]
pub enum IfExists {
    Refuse,
    Replace,
}

/// A change in progress. Dropping it without a commit deletes the files that it wrote.
pub struct Transaction {
    storage: Arc<dyn Storage>,
    lock: Option<File>,
    /// The state that this change starts from.
    base: Manifest,
    /// The revision of the manifest that the commit will replace, or `None` for a new index.
    base_revision: Option<Revision>,
    /// They are deleted if the change is given up.
    pub files: NewFiles,
}

/// A commit that is ready to be sent, and may be sent more than once.
struct PendingCommit {
    /// The encoded manifest.
    manifest: Vec<u8>,
    /// The files that were written for it.
    new_files: Vec<String>,
}

/// What the stored manifest says of a commit that reported an error.
enum CommitStatus {
    /// The commit took effect.
    Applied,
    /// Another writer committed first, so this commit never can.
    Conflicted,
    /// The manifest is as it was. A request to an object store may still be on its way.
    NotApplied,
}

impl Transaction {
    /// Begins a change to an existing index.
    pub fn change(storage: &Arc<dyn Storage>) -> Result<Self> {
        // Locking makes a folder and a file, which must not happen where there is no index.
        storage.manifest_revision()?;
        let lock = storage.lock()?;
        let (bytes, revision) = storage.read_manifest()?;
        let base = Manifest::decode_for_change(&storage.locate(MANIFEST), &bytes)?;
        Ok(Self::new(storage, lock, base, Some(revision)))
    }

    /// Begins a new index where there is nothing, or what a failed build left, or an index
    /// that is to be replaced.
    pub fn create(storage: &Arc<dyn Storage>, if_exists: IfExists) -> Result<Self> {
        let existing_files = list_destination(storage.as_ref())?;
        let lock = storage.lock()?;
        let (mut base, base_revision) = match storage.read_manifest() {
            Ok((bytes, revision)) if if_exists == IfExists::Replace => {
                // A damaged index can be replaced too.
                let base = Manifest::decode(MANIFEST, &bytes).unwrap_or_default();
                (base, Some(revision))
            }
            Ok(_) => {
                return Err(invalid!(
                    "{} is already an index; use --force to replace it, or `dfctr refresh`",
                    storage.location()
                ));
            }
            Err(error) if error.is_not_found() => (Manifest::default(), None),
            Err(error) => return Err(error),
        };
        // A commit cleans up no generation after its own, so it must come after all that are here.
        let generations = existing_files.iter().filter_map(|file| generation_of(file));
        base.generation = generations.fold(base.generation, u64::max);

        let transaction = Self::new(storage, lock, base, base_revision);
        // A change checks at its first write, but a build should not run for hours before that.
        storage.check_writers_are_excluded(transaction.generation())?;
        Ok(transaction)
    }

    fn new(
        storage: &Arc<dyn Storage>,
        lock: Option<File>,
        base: Manifest,
        base_revision: Option<Revision>,
    ) -> Self {
        let files = NewFiles::new(storage, base.generation.saturating_add(1));
        let storage = Arc::clone(storage);
        Self { storage, lock, base, base_revision, files }
    }

    /// The state that this change starts from.
    pub fn base(&self) -> &Manifest {
        &self.base
    }

    /// The generation that this change will have.
    fn generation(&self) -> u64 {
        self.files.generation
    }

    /// Deletes the replaced files of a remote index at once, whoever may be reading them.
    ///
    /// They may hold erased trips, so unlike a commit it fails at any doubt. It changes no row, and
    /// can always be tried again.
    pub fn purge(self) -> Result<()> {
        let generation = self.generation();
        let manifest = Manifest { generation, retired: BTreeMap::new(), ..self.base.clone() };
        self.storage.check_writers_are_excluded(generation)?;
        self.send(&PendingCommit { manifest: manifest.encode()?, new_files: Vec::new() })?;
        self.delete_unused_files(&manifest)
    }

    /// Makes `manifest` the index, and deletes the files that nothing needs any more.
    pub fn commit(self, mut manifest: Manifest) -> Result<()> {
        manifest.generation = self.generation();
        manifest.retired = self.retired_files(&manifest);
        let encoded = manifest.encode()?;
        self.storage.check_writers_are_excluded(manifest.generation)?;

        // A commit that reports an error may still take effect, so from here on the new files are
        // not deleted on drop.
        self.files.keep();
        let old_files = named_files(&self.base);
        let new_files =
            manifest.files().filter(|file| !old_files.contains(file)).cloned().collect();
        let commit = PendingCommit { manifest: encoded, new_files };
        match self.send(&commit) {
            Ok(()) => {
                if let Err(error) = self.delete_unused_files(&manifest) {
                    log::warn!(
                        "some unused files remain, which `dfctr compact` will remove: {error}"
                    );
                }
                Ok(())
            }
            // Nothing is deleted after an error: a crash could bring the old manifest back.
            Err(error) if self.storage.is_local() => self.resolve_local_error(&commit, error),
            Err(error) => self.resolve_remote_error(&commit, error),
        }
    }

    /// The files that `manifest` does not use but that running queries still may, each with the
    /// time at which it was replaced.
    fn retired_files(&self, manifest: &Manifest) -> BTreeMap<String, i64> {
        // A local reader has mapped its segments, and keeps them when they are unlinked.
        if self.storage.is_local() {
            return BTreeMap::new();
        }
        let now = chrono::Utc::now().timestamp();
        let in_use: HashSet<&String> = manifest.files().collect();
        let mut retired = self.base.retired.clone();
        for file in self.base.files() {
            if !in_use.contains(file) {
                retired.insert(file.clone(), now);
            }
        }
        // Another writer's clock may be ahead.
        retired.retain(|_, replaced_at| now.saturating_sub(*replaced_at).max(0) < GRACE_SECONDS);
        retired
    }

    fn send(&self, commit: &PendingCommit) -> Result<()> {
        let expected = self.base_revision.as_ref();
        self.storage.replace_manifest(commit.manifest.clone(), self.generation(), expected)
    }

    /// Deletes the files that the `committed` manifest does not name.
    fn delete_unused_files(&self, committed: &Manifest) -> Result<()> {
        let needed = named_files(committed);
        // A writer of this generation or an earlier one can no longer commit, but a file of a later
        // one may belong to a writer that has just begun.
        let is_finished = |file: &String| {
            generation_of(file).is_some_and(|generation| generation <= committed.generation)
        };
        let mut unused = self.storage.list()?;
        unused.retain(|file| is_finished(file) && !needed.contains(file));
        for file in unused.iter().chain(committed.retired.keys()) {
            self.storage.forget_cached(file);
        }
        self.storage.delete_all(unused)
    }

    /// Decides the result of a local commit that reported `error`. Nothing can still be on its
    /// way, so one look at the manifest is enough.
    fn resolve_local_error(&self, commit: &PendingCommit, error: Error) -> Result<()> {
        match self.read_status(commit) {
            Ok(CommitStatus::Applied) => {
                log::warn!("the change was made, but a crash now could undo it: {error}");
                Ok(())
            }
            Ok(CommitStatus::Conflicted | CommitStatus::NotApplied) => Err(error),
            Err(_) => Err(self.unknown_outcome(error)),
        }
    }

    /// Decides the result of a commit to an object store that reported `error`.
    ///
    /// If the store refuses the commit although the manifest is unchanged, an earlier request may
    /// still be on its way and block others. The commit is then sent again. That is safe, because
    /// at most one of the requests can meet their common condition.
    fn resolve_remote_error(&self, commit: &PendingCommit, mut error: Error) -> Result<()> {
        let mut delays = RETRY_DELAYS.into_iter();
        loop {
            let was_refused = matches!(error, Error::Busy(_));
            match self.read_status(commit) {
                Ok(CommitStatus::Applied) => return Ok(()),
                Ok(CommitStatus::Conflicted) => return Err(error),
                Ok(CommitStatus::NotApplied) => match error {
                    Error::Busy(_) => {}
                    // The store has no conditional puts, so no request is on its way.
                    Error::Invalid(_) => return Err(error),
                    _ => return Err(self.unknown_outcome(error)),
                },
                // The refusal's own message would blame another writer, of whom there is no sign.
                Err(read_error) if was_refused => return Err(self.unknown_outcome(read_error)),
                Err(_) => return Err(self.unknown_outcome(error)),
            }
            let Some(delay) = delays.next() else {
                return Err(self.unknown_outcome("the store says that a write is under way"));
            };
            std::thread::sleep(delay);
            match self.send(commit) {
                Ok(()) => return Ok(()),
                Err(next_error) => error = next_error,
            }
        }
    }

    /// Reads the stored manifest to see whether `commit` has taken effect.
    fn read_status(&self, commit: &PendingCommit) -> Result<CommitStatus> {
        let (stored, revision) = match self.storage.read_manifest() {
            Ok(found) => found,
            Err(error) if error.is_not_found() => return Ok(CommitStatus::NotApplied),
            Err(error) => return Err(error),
        };
        if stored == commit.manifest {
            return Ok(CommitStatus::Applied);
        }
        if self.base_revision == Some(revision) {
            return Ok(CommitStatus::NotApplied);
        }
        // The manifest is another writer's, who may have begun from this commit. It did if it names
        // one of the new files, whose names it can have from nowhere else. A commit with no new
        // files counts as a conflict, since it does no harm to make that one again.
        let Ok(other_manifest) = Manifest::decode(MANIFEST, &stored) else {
            return Ok(CommitStatus::Conflicted);
        };
        let named = named_files(&other_manifest);
        if commit.new_files.iter().any(|file| named.contains(file)) {
            Ok(CommitStatus::Applied)
        } else {
            Ok(CommitStatus::Conflicted)
        }
    }

    fn unknown_outcome(&self, cause: impl std::fmt::Display) -> Error {
        let message = format!(
            "it is not known whether the change was made, so look before making it again: {cause}"
        );
        Error::io(self.storage.location())(io::Error::other(message))
    }
}

impl Drop for Transaction {
    fn drop(&mut self) {
        self.files.discard();
        if self.base_revision.is_none() {
            self.storage.remove_if_unused();
        }
        // Closing the file is not enough: a process that was forked meanwhile has it open too.
        if let Some(lock) = &self.lock {
            let _ = lock.unlock();
        }
    }
}

/// Lists the place of a new index. Fails if that is a file, or a folder of something else.
fn list_destination(storage: &dyn Storage) -> Result<Vec<String>> {
    let location = storage.location();
    let files = match storage.list() {
        Ok(files) => files,
        Err(Error::Io { source, .. }) if source.kind() == ErrorKind::NotADirectory => {
            return Err(invalid!(
                "{location} is a file, not an index; choose another place for the index"
            ));
        }
        Err(error) => return Err(error),
    };
    let is_index = files.iter().any(|file| file == MANIFEST);
    if !is_index && let Some(other) = files.iter().find(|file| !is_index_file(file)) {
        return Err(invalid!(
            "{location} holds {other:?} and is not an index; choose a new or empty folder"
        ));
    }
    Ok(files)
}

/// The files that `manifest` names, whether in use or retired.
fn named_files(manifest: &Manifest) -> HashSet<&String> {
    manifest.files().chain(manifest.retired.keys()).collect()
}
