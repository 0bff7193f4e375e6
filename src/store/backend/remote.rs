//! An index in an object store. Writers are kept apart by a conditional put of the manifest.

use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};

use object_store::path::Path;
use object_store::{ObjectMeta, ObjectStore, ObjectStoreExt, PutMode, UpdateVersion};

use super::cache::Cache;
use super::location::block_on;
use super::storage::{Storage, Version, new_name};
use crate::error::{Error, Result, invalid};
use crate::format::Memory;
use crate::store::manifest::MANIFEST;

#[derive(Debug)]
pub struct Remote {
    store: Arc<dyn ObjectStore>,
    root: String,
    folder: Path,
    /// The store has been seen to refuse a put whose condition does not hold.
    honours_conditions: AtomicBool,
}

/// Another writer's tidying can take a probe away, which makes one of its conditions hold.
const PROBES: usize = 2;

fn version(meta: &ObjectMeta) -> Version {
    Version { tag: meta.e_tag.clone(), id: meta.version.clone() }
}

fn is_unimplemented(error: &Error) -> bool {
    let Error::Io { source, .. } = error else { return false };
    let inner = source.get_ref().and_then(|inner| inner.downcast_ref());
    matches!(inner, Some(object_store::Error::NotImplemented { .. }))
}

impl Remote {
    pub fn new(store: Arc<dyn ObjectStore>, root: String, folder: Path) -> Self {
        Self { store, root, folder, honours_conditions: AtomicBool::new(false) }
    }

    fn call<T: Send + 'static, F>(
        &self,
        file: &str,
        call: impl FnOnce(Arc<dyn ObjectStore>, Path) -> F,
    ) -> Result<T>
    where
        F: Future<Output = object_store::Result<T>> + Send + 'static,
    {
        let path =
            if file.is_empty() { self.folder.clone() } else { self.folder.clone().join(file) };
        let call = call(Arc::clone(&self.store), path);
        block_on(async { Ok(call.await?) }).map_err(Error::io(self.locate(file)))
    }

    /// Puts `bytes` if the condition of `mode` holds, and returns whether it did.
    fn put_if(&self, file: &str, bytes: Vec<u8>, mode: PutMode) -> Result<bool> {
        use object_store::Error::{AlreadyExists, Precondition};
        self.call(file, |store, path| async move {
            match store.put_opts(&path, bytes.into(), mode.into()).await {
                Err(Precondition { .. } | AlreadyExists { .. }) => Ok(false),
                other => other.map(|_| true),
            }
        })
    }

    /// Whether the store refuses both kinds of conditional put on `file`, which is there and has
    /// another version.
    fn refuses_wrong_puts(&self, file: &str) -> Result<bool> {
        let other =
            UpdateVersion { e_tag: Some(format!("\"{:032x}\"", 0)), version: Some("1".to_owned()) };
        for mode in [PutMode::Update(other), PutMode::Create] {
            match self.put_if(file, Vec::new(), mode) {
                Ok(true) => return Ok(false),
                // A store that says it cannot will say so at the commit too, and break nothing.
                Err(error) if !is_unimplemented(&error) => return Err(error),
                _ => {}
            }
        }
        Ok(true)
    }

    fn get(&self, file: &str) -> Result<(bytes::Bytes, Version)> {
        self.call(file, |store, path| async move {
            let found = store.get(&path).await?;
            let version = version(&found.meta);
            Ok((found.bytes().await?, version))
        })
    }
}

impl Storage for Remote {
    fn location(&self) -> String {
        format!("{}/{}", self.root, self.folder)
    }

    fn is_local(&self) -> bool {
        false
    }

    fn list(&self) -> Result<Vec<String>> {
        let listed = self
            .call("", |store, path| async move { store.list_with_delimiter(Some(&path)).await })?;
        let paths =
            listed.objects.iter().map(|object| &object.location).chain(&listed.common_prefixes);
        Ok(paths
            .filter(|path| **path != self.folder)
            .filter_map(Path::filename)
            .map(String::from)
            .collect())
    }

    fn read_manifest(&self) -> Result<(Vec<u8>, Version)> {
        self.get(MANIFEST).map(|(bytes, version)| (bytes.into(), version))
    }

    fn manifest_version(&self) -> Result<Version> {
        self.call(MANIFEST, |store, path| async move { Ok(version(&store.head(&path).await?)) })
    }

    fn map(&self, file: &str, afresh: bool) -> Result<Memory> {
        let cache = Cache::from_environment()?;
        let cached = (!afresh).then(|| cache.get(file)).flatten();
        cached.map_or_else(|| cache.insert(file, &self.get(file)?.0), Ok)
    }

    fn holds(&self, file: &str) -> bool {
        Cache::from_environment().is_ok_and(|cache| cache.holds(file))
    }

    fn lock(&self) -> Result<Option<std::fs::File>> {
        Ok(None)
    }

    fn check_commits(&self, generation: u64) -> Result<()> {
        if self.honours_conditions.load(Relaxed) {
            return Ok(());
        }
        for _ in 0..PROBES {
            let probe = new_name(generation, ".tmp");
            self.put(&probe, bytes::Bytes::new())?;
            let refuses = self.refuses_wrong_puts(&probe);
            // Best effort: the next commit removes what is left.
            let _ = self.delete(&probe);
            if refuses? {
                self.honours_conditions.store(true, Relaxed);
                return Ok(());
            }
        }
        Err(invalid!(
            "the store at {} ignores conditional puts (If-Match and If-None-Match), so two writers could break an index there; write the index in a local folder and copy its files, or use a store that honours them",
            self.root
        ))
    }

    fn put(&self, file: &str, bytes: bytes::Bytes) -> Result<()> {
        self.call(file, |store, path| async move { store.put(&path, bytes.into()).await.map(drop) })
    }

    fn commit(&self, manifest: Vec<u8>, _: &str, expected: Option<&Version>) -> Result<()> {
        let update = |it: &Version| {
            PutMode::Update(UpdateVersion { e_tag: it.tag.clone(), version: it.id.clone() })
        };
        let mode = expected.map_or(PutMode::Create, update);
        match self.put_if(MANIFEST, manifest, mode) {
            Ok(true) => Ok(()),
            Ok(false) => Err(Error::Busy(self.location())),
            Err(error) if is_unimplemented(&error) => {
                Err(invalid!("writing an index needs a store with conditional puts: {error}"))
            }
            Err(error) => Err(error),
        }
    }

    fn delete(&self, file: &str) -> Result<()> {
        self.call(file, |store, path| async move { store.delete(&path).await })
    }
}
