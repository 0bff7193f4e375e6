//! Finds files in an object store.

use std::collections::HashSet;
use std::io;
use std::sync::Arc;
use std::time::Duration;

use futures::{StreamExt, TryStreamExt};
use object_store::path::Path;
use object_store::{ObjectMeta, ObjectStore, ObjectStoreExt};

use super::file::{FileFacts, Found, FoundFile};
use super::names::is_ignored;
use crate::store::{Location, Stamp, is_web_address};
use crate::threads::block_on;

/// Ends the name by which older versions of Hadoop mark a folder.
const HADOOP_MARKER_SUFFIX: &str = "_$folder$";

/// The objects below `prefix`, or else the object at it. `None` if there is neither. `root` is the
/// store's scheme and host.
pub fn find_files(
    store: &Arc<dyn ObjectStore>,
    root: &str,
    prefix: &Path,
    timeout: Option<Duration>,
) -> io::Result<Option<Found>> {
    let request = list_objects(Arc::clone(store), prefix.clone(), is_web_address(root));
    let timeout = timeout.unwrap_or(Duration::MAX);
    let listed = block_on(async move { Ok(tokio::time::timeout(timeout, request).await??) })?;
    let Some(objects) = listed else { return Ok(None) };

    let mut found = Found::default();
    for object in objects {
        let after_prefix = &object.location.as_ref()[prefix.as_ref().len()..];
        let relative = after_prefix.trim_start_matches('/').to_owned();
        let names: Vec<&str> = relative.split('/').collect();
        if let Some(ignored) = names.iter().position(|name| is_ignored(name)) {
            found.ignored.insert(names[..=ignored].join("/"));
            continue;
        }
        let modified = object.last_modified.timestamp_nanos_opt().unwrap_or(0);
        let stamp = Stamp { size: object.size, modified, etag: object.e_tag };
        let location = Location::Remote {
            store: Arc::clone(store),
            root: root.to_owned(),
            path: object.location,
        };
        // Hadoop's scheme for S3 names the same objects.
        let identity = location.to_string().replacen("s3a://", "s3://", 1);
        let facts = FileFacts { stamp, identity, ..FileFacts::default() };
        found.files.push(FoundFile { relative, location, facts: Ok(facts) });
    }
    Ok(Some(found))
}

/// A web server has no listing, so only a file can be named there.
async fn list_objects(
    store: Arc<dyn ObjectStore>,
    prefix: Path,
    is_web_server: bool,
) -> object_store::Result<Option<Vec<ObjectMeta>>> {
    if !is_web_server {
        let below: Vec<ObjectMeta> = store.list(Some(&prefix)).try_collect().await?;
        if !below.is_empty() {
            return without_folder_markers(store.as_ref(), below).await.map(Some);
        }
    }
    Ok(object_at(store.as_ref(), &prefix).await?.map(|object| vec![object]))
}

async fn object_at(
    store: &dyn ObjectStore,
    path: &Path,
) -> object_store::Result<Option<ObjectMeta>> {
    match store.head(path).await {
        Ok(object) => Ok(Some(object)),
        Err(object_store::Error::NotFound { .. }) => Ok(None),
        Err(error) => Err(error),
    }
}

/// Some tools mark a folder with an empty object such as `lake/2025/`, which is listed without its
/// slash. An empty file stays, since it may have had rows before.
async fn without_folder_markers(
    store: &dyn ObjectStore,
    objects: Vec<ObjectMeta>,
) -> object_store::Result<Vec<ObjectMeta>> {
    let mut folders = HashSet::new();
    for name in objects.iter().map(|object| object.location.as_ref()) {
        folders.extend(name.match_indices('/').map(|(slash, _)| &name[..slash]));
    }
    let mut files = Vec::new();
    for object in &objects {
        let name = object.location.as_ref();
        let is_marker = object.size == 0
            && (folders.contains(name)
                || name.ends_with(HADOOP_MARKER_SUFFIX)
                // The name of a file that is ignored anyway is not worth a request.
                || !name.split('/').next_back().is_some_and(is_ignored)
                    && object_at(store, &object.location).await?.is_none());
        if !is_marker {
            files.push(object.clone());
        }
    }
    Ok(files)
}

pub fn has_objects_below(store: &dyn ObjectStore, prefix: &Path) -> io::Result<bool> {
    let mut objects = store.list(Some(prefix));
    let first = block_on(async move { Ok(objects.next().await.transpose()?) })?;
    Ok(first.is_some())
}

/// Whether there is known to be an object at `path`.
pub fn has_object(store: &Arc<dyn ObjectStore>, path: &str) -> bool {
    let Ok(path) = Path::parse(path) else { return false };
    let store = Arc::clone(store);
    block_on(async move { Ok(store.head(&path).await?) }).is_ok()
}
