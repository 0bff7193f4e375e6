//! An index in an object store. There is no lock: writers are kept apart by a conditional put of
//! the manifest, which succeeds for only one of those that began from the same revision.

use std::fs::File;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};

use bytes::Bytes;
use futures::{StreamExt, TryStreamExt, stream};
use memmap2::Mmap;
use object_store::path::Path;
use object_store::{ObjectMeta, ObjectStore, ObjectStoreExt, PutMode, UpdateVersion};

use super::cache::SegmentCache;
use super::file_names::{FileKind, MANIFEST, new_file_name};
use super::partial_copy::PartialCopy;
use super::patience::wait_for;
use super::storage::{Revision, SegmentFile, Storage};
use super::transfer::{RemoteObject, store_error};
use crate::error::{Error, Result, invalid};
use crate::format::Memory;

/// How often a store is probed before it is held to ignore conditions. One probe can mislead:
/// another writer's cleanup may delete its file, after which a put "if absent" rightly succeeds.
const PROBE_ATTEMPTS: usize = 2;

/// A well-formed ETag and version id that the file of a probe will not have.
const WRONG_E_TAG: &str = "\"00000000000000000000000000000000\"";
const WRONG_VERSION_ID: &str = "1";

/// In place of a file's name, the folder itself.
const WHOLE_FOLDER: &str = "";

#[derive(Debug)]
pub struct RemoteStorage {
    store: Arc<dyn ObjectStore>,
    /// The scheme and host, as in `s3://bucket`.
    root: String,
    folder: Path,
    /// The store has been seen to refuse a put whose condition does not hold.
    honours_conditions: AtomicBool,
}

/// What became of a conditional put.
enum PutOutcome {
    Written,
    /// The condition did not hold.
    Refused,
}

impl RemoteStorage {
    pub fn new(store: Arc<dyn ObjectStore>, root: String, folder: Path) -> Self {
        Self { store, root, folder, honours_conditions: AtomicBool::new(false) }
    }

    fn object(&self, file: &str) -> RemoteObject {
        let folder = self.folder.clone();
        let path = if file == WHOLE_FOLDER { folder } else { folder.join(file) };
        RemoteObject { store: Arc::clone(&self.store), path }
    }

    /// Waits for the request that `make_request` makes of the store and the path of `file`, and
    /// names the file in its error.
    fn request<T: Send + 'static, F>(
        &self,
        file: &str,
        make_request: impl FnOnce(Arc<dyn ObjectStore>, Path) -> F,
    ) -> Result<T>
    where
        F: Future<Output = object_store::Result<T>> + Send + 'static,
    {
        let RemoteObject { store, path } = self.object(file);
        let request = make_request(store, path);
        wait_for(&self.locate(file), async { Ok(request.await?) })
    }

    fn put_if(&self, file: &str, bytes: Vec<u8>, condition: PutMode) -> Result<PutOutcome> {
        use object_store::Error::{AlreadyExists, Precondition};
        self.request(file, |store, path| async move {
            match store.put_opts(&path, bytes.into(), condition.into()).await {
                Ok(_) => Ok(PutOutcome::Written),
                Err(Precondition { .. } | AlreadyExists { .. }) => Ok(PutOutcome::Refused),
                Err(error) => Err(error),
            }
        })
    }

    /// Tries the store's conditional puts on a temporary file, and returns whether they are safe.
    fn probe_conditional_puts(&self, generation: u64) -> Result<bool> {
        let file = new_file_name(generation, FileKind::Temporary);
        self.put(&file, Bytes::new())?;
        let are_safe = self.refuses_false_conditions(&file);
        // An error is ignored, because the next commit removes what is left.
        let _ = self.delete(&file);
        are_safe
    }

    /// Whether the store refuses to overwrite `file`, which exists, both on condition that it has
    /// some other revision and on condition that it is absent.
    fn refuses_false_conditions(&self, file: &str) -> Result<bool> {
        let wrong_revision = UpdateVersion {
            e_tag: Some(WRONG_E_TAG.to_owned()),
            version: Some(WRONG_VERSION_ID.to_owned()),
        };
        for condition in [PutMode::Update(wrong_revision), PutMode::Create] {
            match self.put_if(file, Vec::new(), condition) {
                Ok(PutOutcome::Written) => return Ok(false),
                Ok(PutOutcome::Refused) => {}
                // A store that says it cannot will say so at the commit too, and break nothing.
                Err(error) if is_not_implemented(&error) => {}
                Err(error) => return Err(error),
            }
        }
        Ok(true)
    }
}

impl Storage for RemoteStorage {
    fn location(&self) -> String {
        format!("{}/{}", self.root, self.folder)
    }

    fn is_local(&self) -> bool {
        false
    }

    fn list(&self) -> Result<Vec<String>> {
        let listing = self.request(WHOLE_FOLDER, |store, path| async move {
            store.list_with_delimiter(Some(&path)).await
        })?;
        let files = listing.objects.iter().map(|object| &object.location);
        let names = files
            .chain(&listing.common_prefixes)
            // Some stores list a marker object for the folder itself.
            .filter(|path| **path != self.folder)
            .filter_map(Path::filename);
        Ok(names.map(String::from).collect())
    }

    fn read_manifest(&self) -> Result<(Vec<u8>, Revision)> {
        self.request(MANIFEST, |store, path| async move {
            let object = store.get(&path).await?;
            let revision = revision_of(&object.meta);
            Ok((object.bytes().await?.into(), revision))
        })
    }

    fn manifest_revision(&self) -> Result<Revision> {
        let metadata =
            self.request(MANIFEST, |store, path| async move { store.head(&path).await })?;
        Ok(revision_of(&metadata))
    }

    fn map_segment(&self, segment: SegmentFile<'_>) -> Result<Memory> {
        let object = self.object(segment.name);
        let copy = PartialCopy::open(object, self.locate(segment.name), segment)?;
        Ok(Memory::Partial(Box::new(copy)))
    }

    fn map_whole(&self, file: &str, bytes: u64) -> Result<Mmap> {
        let download = |copy| wait_for(&self.locate(file), self.object(file).download(bytes, copy));
        SegmentCache::from_environment()?.insert(file, download)
    }

    fn map_cached(&self, file: &str) -> Option<Mmap> {
        SegmentCache::from_environment().ok()?.get(file)
    }

    fn forget_cached(&self, file: &str) {
        if let Ok(cache) = SegmentCache::from_environment() {
            cache.remove(file);
        }
    }

    fn lock(&self) -> Result<Option<File>> {
        if is_web_address(&self.root) {
            return Err(invalid!(
                "{} is on a web server, which is only read; change the index in its folder or bucket",
                self.location()
            ));
        }
        Ok(None)
    }

    fn check_writers_are_excluded(&self, generation: u64) -> Result<()> {
        if self.honours_conditions.load(Relaxed) {
            return Ok(());
        }
        for _ in 0..PROBE_ATTEMPTS {
            if self.probe_conditional_puts(generation)? {
                self.honours_conditions.store(true, Relaxed);
                return Ok(());
            }
        }
        Err(invalid!(
            "the store at {} ignores conditional puts (If-Match and If-None-Match), so two writers \
             could break an index there; write the index in a local folder and copy its files, or \
             use a store that honours them",
            self.root
        ))
    }

    #[cfg(feature = "ballista")]
    fn assume_writers_are_excluded(&self) {
        self.honours_conditions.store(true, Relaxed);
    }

    fn put(&self, file: &str, bytes: Bytes) -> Result<()> {
        self.request(file, |store, path| RemoteObject { store, path }.upload(bytes))
    }

    fn replace_manifest(
        &self,
        manifest: Vec<u8>,
        _generation: u64,
        expected: Option<&Revision>,
    ) -> Result<()> {
        let condition = match expected {
            Some(Revision { tag, id }) => {
                PutMode::Update(UpdateVersion { e_tag: tag.clone(), version: id.clone() })
            }
            None => PutMode::Create,
        };
        match self.put_if(MANIFEST, manifest, condition) {
            Ok(PutOutcome::Written) => Ok(()),
            Ok(PutOutcome::Refused) => Err(Error::Busy(self.location())),
            Err(error) if is_not_implemented(&error) => {
                Err(invalid!("writing an index needs a store with conditional puts: {error}"))
            }
            Err(error) => Err(error),
        }
    }

    fn delete(&self, file: &str) -> Result<()> {
        self.request(file, |store, path| async move { store.delete(&path).await })
    }

    fn delete_all(&self, files: Vec<String>) -> Result<()> {
        let paths: Vec<Path> = files.iter().map(|file| self.object(file).path).collect();
        self.request(WHOLE_FOLDER, |store, _| async move {
            let deleted = store.delete_stream(stream::iter(paths).map(Ok).boxed());
            deleted.map_ok(drop).try_collect().await
        })
    }
}

/// Whether `url` is that of a plain web server.
pub fn is_web_address(url: &str) -> bool {
    url.starts_with("https://") || url.starts_with("http://")
}

fn revision_of(metadata: &ObjectMeta) -> Revision {
    // A web server may give no ETag.
    let size_and_time = || format!("{} {}", metadata.size, metadata.last_modified);
    let tag = metadata.e_tag.clone().unwrap_or_else(size_and_time);
    Revision { tag: Some(tag), id: metadata.version.clone() }
}

/// Whether the store said that it has no such operation.
fn is_not_implemented(error: &Error) -> bool {
    matches!(store_error(error), Some(object_store::Error::NotImplemented { .. }))
}
