//! Local paths and object store URLs.

use std::path::PathBuf;
use std::sync::Arc;

use datafusion::execution::object_store::ObjectStoreRegistry;
use object_store::ObjectStore;
use object_store::path::Path as ObjectPath;
use url::Url;

use super::local::LocalStorage;
use super::remote::{RemoteStorage, is_web_address};
use super::storage::Storage;
use crate::error::{Error, Result, invalid};

/// The object stores that URLs may refer to. With `None`, only local paths can be used.
pub type Stores = Option<Arc<dyn ObjectStoreRegistry>>;

/// Where a file or a folder is, whether of an index or of its input.
#[derive(Clone, Debug)]
pub enum Location {
    /// An absolute path, which means the same when it is read back in another working folder.
    Local(PathBuf),
    Remote {
        store: Arc<dyn ObjectStore>,
        /// The scheme and host, as in `s3://bucket`.
        root: String,
        path: ObjectPath,
    },
}

impl Location {
    /// Parses a path, a `file://` URL, or a URL in one of `stores`.
    pub fn parse(text: &str, stores: &Stores) -> Result<Self> {
        let Some((scheme, rest)) = text.split_once("://") else {
            let path = std::path::absolute(text).map_err(Error::io(format!("{text:?}")))?;
            // Collecting the components drops a trailing slash.
            return Ok(Self::Local(path.components().collect()));
        };
        let parse_url =
            |url: &str| Url::parse(url).map_err(|error| invalid!("{text} is not a URL: {error}"));
        if scheme == "file" {
            let url = parse_url(text)?;
            let path = url.to_file_path().map_err(|()| invalid!("{text} is not a local path"))?;
            return Ok(Self::Local(path));
        }

        let Some(stores) = stores else {
            return Err(invalid!("{text} needs an object store, and none was given"));
        };
        // Only the root is parsed as a URL, so that `?` and `#` in the path stay as they are.
        let (host, path) = rest.split_once('/').unwrap_or((rest, ""));
        let root = format!("{scheme}://{host}");
        if is_web_address(&root) && (rest.contains('?') || host.contains('@')) {
            // Either may be a secret, so neither is shown or stored.
            return Err(invalid!(
                "a web address with a login or a query cannot be read; download the file first"
            ));
        }
        let store = stores.get_store(&parse_url(&root)?)?;
        let path = if is_web_address(&root) {
            ObjectPath::from_url_path(path)
        } else {
            ObjectPath::parse(path)
        };
        let path = path.map_err(|error| invalid!("{text}: {error}"))?;
        Ok(Self::Remote { store, root, path })
    }

    /// The storage of an index whose folder is here. Nothing is read yet.
    pub fn storage(self) -> Arc<dyn Storage> {
        match self {
            Self::Local(folder) => Arc::new(LocalStorage::new(folder)),
            Self::Remote { store, root, path } => Arc::new(RemoteStorage::new(store, root, path)),
        }
    }
}

impl std::fmt::Display for Location {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        match self {
            Self::Local(path) => path.display().fmt(f),
            Self::Remote { root, path, .. } => write!(f, "{root}/{path}"),
        }
    }
}
