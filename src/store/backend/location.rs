//! Local paths and object store URLs.

use std::path::PathBuf;
use std::sync::{Arc, LazyLock};

use datafusion::execution::object_store::ObjectStoreRegistry;
use object_store::ObjectStore;
use url::Url;

use crate::error::{Error, Result, invalid};

/// The object stores that URLs may refer to.
pub type Stores = Option<Arc<dyn ObjectStoreRegistry>>;

#[derive(Clone, Debug)]
pub enum Location {
    Local(PathBuf),
    Remote {
        store: Arc<dyn ObjectStore>,
        /// The scheme and host, as in `s3://bucket`.
        root: String,
        path: object_store::path::Path,
    },
}

impl Location {
    /// Local paths are made absolute, so that they mean the same when they are read back.
    pub fn parse(text: &str, stores: &Stores) -> Result<Self> {
        let Some((scheme, rest)) = text.split_once("://") else {
            return Ok(Self::Local(
                std::path::absolute(text)
                    .map_err(Error::io(format!("{text:?}")))?
                    .components()
                    .collect(),
            ));
        };
        let (host, path) = rest.split_once('/').unwrap_or((rest, ""));
        let parse =
            |url: &str| Url::parse(url).map_err(|error| invalid!("{text} is not a URL: {error}"));
        if scheme == "file" {
            return parse(text)?
                .to_file_path()
                .map(Self::Local)
                .map_err(|()| invalid!("{text} is not a local path"));
        }
        let root = format!("{scheme}://{host}");
        let stores = stores
            .as_ref()
            .ok_or_else(|| invalid!("{text} needs an object store, and none was given"))?;
        let store = stores.get_store(&parse(&root)?)?;
        let path =
            object_store::path::Path::parse(path).map_err(|error| invalid!("{text}: {error}"))?;
        Ok(Self::Remote { store, root, path })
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

/// Waits for an object store call. It runs on a runtime of its own, so this is safe on any
/// thread, inside the caller's runtime or outside one.
pub fn block_on<T: Send + 'static>(
    call: impl Future<Output = std::io::Result<T>> + Send + 'static,
) -> std::io::Result<T> {
    static RUNTIME: LazyLock<std::io::Result<tokio::runtime::Runtime>> = LazyLock::new(|| {
        tokio::runtime::Builder::new_multi_thread()
            .worker_threads(2)
            .thread_name("ctr-io")
            .enable_all()
            .build()
    });
    let runtime = RUNTIME.as_ref().map_err(|error| std::io::Error::other(error.to_string()))?;
    let (sender, receiver) = std::sync::mpsc::channel();
    runtime.spawn(async move { sender.send(call.await) });
    receiver.recv().map_err(std::io::Error::other)?
}
