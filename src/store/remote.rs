//! An index in an object store. Writers are kept apart by a conditional put of the manifest.

use std::sync::Arc;

use object_store::path::Path;
use object_store::{ObjectMeta, ObjectStore, ObjectStoreExt, PutMode, UpdateVersion};

use super::cache::Cache;
use super::location::block_on;
use super::manifest::MANIFEST;
use super::storage::{Storage, Version};
use crate::error::{Error, Result};
use crate::succinct::Memory;

#[derive(Debug)]
pub struct Remote {
    store: Arc<dyn ObjectStore>,
    root: String,
    folder: Path,
}

fn version(meta: &ObjectMeta) -> Version {
    Version { tag: meta.e_tag.clone(), id: meta.version.clone() }
}

impl Remote {
    pub fn new(store: Arc<dyn ObjectStore>, root: String, folder: Path) -> Self {
        Self { store, root, folder }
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

    fn put(&self, file: &str, bytes: bytes::Bytes) -> Result<()> {
        self.call(file, |store, path| async move { store.put(&path, bytes.into()).await.map(drop) })
    }

    fn commit(&self, manifest: Vec<u8>, _: &str, expected: Option<&Version>) -> Result<()> {
        let update = |it: &Version| {
            PutMode::Update(UpdateVersion { e_tag: it.tag.clone(), version: it.id.clone() })
        };
        let mode = expected.map_or(PutMode::Create, update);
        let won = self.call(MANIFEST, |store, path| async move {
            match store.put_opts(&path, manifest.into(), mode.into()).await {
                Err(
                    object_store::Error::Precondition { .. }
                    | object_store::Error::AlreadyExists { .. },
                ) => Ok(false),
                other => other.map(|_| true),
            }
        })?;
        if won { Ok(()) } else { Err(Error::Busy(self.location())) }
    }

    fn delete(&self, file: &str) -> Result<()> {
        self.call(file, |store, path| async move { store.delete(&path).await })
    }
}
