//! What every operation is a method of.

use std::path::PathBuf;
use std::sync::Arc;

use crate::model::ProgressMonitor;
use crate::store::{Storage, Stores};

/// Where an index is written, where its sources are found, and who hears of the progress.
pub struct IndexWriter {
    pub storage: Arc<dyn Storage>,
    pub stores: Stores,
    pub monitor: ProgressMonitor,
}

impl IndexWriter {
    /// The folder for trips that do not fit in memory. Unless `TMPDIR` is set, it is a local
    /// index's own, since the system's temporary folder may be memory.
    pub(super) fn scratch(&self) -> PathBuf {
        if self.storage.is_local() && std::env::var_os("TMPDIR").is_none() {
            self.storage.location().into()
        } else {
            std::env::temp_dir()
        }
    }
}
