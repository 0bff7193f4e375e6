//! Scratch folders, and indexes of the files in them.

use std::fs;
use std::path::{Path, PathBuf};

use arrow::array::RecordBatch;
use datafusion_ctr::{Index, IndexBuilder};
use tempfile::TempDir;

use super::batches::parquet_bytes;

/// A scratch folder that is removed when dropped. Input goes in `lake`, and the index in `x.ctr`.
pub struct Folder {
    root: TempDir,
}

impl Folder {
    /// A folder with an empty lake and no index.
    pub fn new() -> Self {
        let folder = Self { root: tempfile::tempdir().unwrap() };
        fs::create_dir(folder.lake()).unwrap();
        folder
    }

    /// The path of `name` in the scratch folder, beside the lake.
    pub fn path(&self, name: &str) -> PathBuf {
        self.root.path().join(name)
    }

    /// The same as [`Self::path`], as text for SQL or a command line.
    pub fn text(&self, name: &str) -> String {
        self.path(name).display().to_string()
    }

    /// The folder of input files.
    pub fn lake(&self) -> PathBuf {
        self.path("lake")
    }

    /// A builder of the index `x.ctr`.
    pub fn builder(&self) -> IndexBuilder {
        IndexBuilder::new(self.path("x.ctr"))
    }

    /// Writes a file in the lake, and makes any folders that `name` has.
    pub fn write(&self, name: &str, bytes: impl AsRef<[u8]>) {
        let path = self.lake().join(name);
        fs::create_dir_all(path.parent().unwrap()).unwrap();
        fs::write(path, bytes).unwrap();
    }

    /// Writes `batch` as a Parquet file in the lake.
    pub fn write_parquet(&self, name: &str, batch: &RecordBatch) {
        self.write(name, parquet_bytes(batch));
    }

    /// Indexes the lake, with options as [`with_options`] takes them.
    pub fn build(&self, options: &str) -> datafusion_ctr::Result<Index> {
        with_options(self.builder(), options).build([self.lake()])
    }
}

/// `builder`, set to replace any index, with options such as `"node=stop keep=none"`.
/// In a value, `~` stands for a space.
pub fn with_options(builder: IndexBuilder, options: &str) -> IndexBuilder {
    let mut builder = builder.force(true);
    for option in options.split_whitespace() {
        let (name, value) = option.split_once('=').unwrap();
        builder = builder.option(name, &value.replace('~', " "));
    }
    builder
}

/// The names of what is in `folder`, sorted.
pub fn file_names(folder: &Path) -> Vec<String> {
    let entries = fs::read_dir(folder).unwrap();
    let mut names: Vec<String> =
        entries.map(|entry| entry.unwrap().file_name().into_string().unwrap()).collect();
    names.sort();
    names
}
