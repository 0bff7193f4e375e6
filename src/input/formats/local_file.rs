//! Puts a source file where it can be read more than once, and with seeks.

use std::fs::File;
use std::io::{self, Read};
use std::path::{Path, PathBuf};
use std::sync::Arc;

use tempfile::{NamedTempFile, TempPath};

use crate::error::{Error, Result, invalid};
use crate::input::listing::SourceFile;
use crate::store::{Location, RemoteObject};
use crate::threads::block_on;

/// A file on the local disk with the bytes of a source file, or of a table within one.
#[derive(Clone)]
pub struct LocalFile {
    pub path: PathBuf,
    /// If `path` is a temporary file, this keeps it from being deleted.
    _copy: Option<Arc<TempPath>>,
}

impl LocalFile {
    /// Downloads `source` to the temporary folder, unless it is local already.
    pub fn fetch(source: &SourceFile) -> Result<Self> {
        match &source.location {
            Location::Local(path) => {
                Ok(Self { path: path.clone(), _copy: source.pipe_copy.clone() })
            }
            Location::Remote { store, path, .. } => Self::temporary(|file| {
                let object = RemoteObject { store: Arc::clone(store), path: path.clone() };
                block_on(object.download(source.facts.stamp.size, file))
                    .map_err(Error::io(&source.location))
            }),
        }
    }

    /// A file in the temporary folder, which `fill` writes.
    pub fn temporary(fill: impl FnOnce(File) -> Result<()>) -> Result<Self> {
        let folder = std::env::temp_dir();
        let copy = NamedTempFile::new_in(&folder).map_err(Error::io(folder.display()))?;
        let (file, copy_path) = copy.into_parts();
        fill(file)?;
        Ok(Self { path: copy_path.to_path_buf(), _copy: Some(Arc::new(copy_path)) })
    }

    /// A temporary file with all that `bytes` gives.
    pub fn copy_of(mut bytes: impl Read) -> Result<Self> {
        Self::temporary(|mut file| {
            io::copy(&mut bytes, &mut file).map_err(|error| invalid!("{error}"))?;
            Ok(())
        })
    }
}

/// Opens a file, and names it in the error.
pub fn open_file(path: &Path) -> Result<File> {
    File::open(path).map_err(Error::io(path.display()))
}
