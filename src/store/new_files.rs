//! The files that one writer adds for a commit to come. No reader sees them before that.

use std::sync::{Arc, Mutex};

use arrow::array::RecordBatch;
use bytes::Bytes;

use super::backend::{FileKind, Storage, new_file_name};
use super::table_file::{TableFile, encode_table};
use crate::error::Result;
use crate::threads::locked;

/// Dropping this deletes the files, unless they have been [kept](Self::keep). Each method that writes
/// one returns what the manifest is to say of it.
pub struct NewFiles {
    storage: Arc<dyn Storage>,
    /// That of the commit.
    pub generation: u64,
    names: Mutex<Vec<String>>,
}

impl NewFiles {
    pub fn new(storage: &Arc<dyn Storage>, generation: u64) -> Self {
        Self { storage: Arc::clone(storage), generation, names: Mutex::default() }
    }

    pub fn put_segment(&self, bytes: Bytes) -> Result<String> {
        self.put(FileKind::Segment, bytes)
    }

    pub fn put_skipped_rows(&self, bytes: Bytes) -> Result<String> {
        self.put(FileKind::SkippedRows, bytes)
    }

    /// Writes the lookup, or the claims that it was made from.
    pub fn put_nodes(&self, batch: &RecordBatch) -> Result<TableFile> {
        self.put_table(FileKind::Nodes, batch)
    }

    pub(super) fn put_table(&self, kind: FileKind, batch: &RecordBatch) -> Result<TableFile> {
        let encoded = encode_table(batch)?;
        let bytes = encoded.len() as u64;
        let checksum = crc32fast::hash(&encoded);
        Ok(TableFile { file: self.put(kind, encoded.into())?, bytes, checksum })
    }

    fn put(&self, kind: FileKind, bytes: Bytes) -> Result<String> {
        self.storage.check_writers_are_excluded(self.generation)?;
        let file = new_file_name(self.generation, kind);
        // It is noted first, because a put that fails may leave part of a file.
        locked(&self.names).push(file.clone());
        self.storage.put(&file, bytes)?;
        Ok(file)
    }

    /// Leaves the files so far in place, and returns their names. If they stay unused, the next
    /// commit deletes them.
    pub fn keep(&self) -> Vec<String> {
        std::mem::take(&mut *locked(&self.names))
    }

    pub(super) fn discard(&self) {
        for file in self.keep() {
            // The next commit removes what is left, so it is worth no error and no wait for a store.
            if matches!(self.storage.delete(&file), Err(crate::error::Error::Cancelled)) {
                return;
            }
        }
    }
}

impl Drop for NewFiles {
    fn drop(&mut self) {
        self.discard();
    }
}
