//! A small table in a file of its own, which is always read whole: one Arrow IPC batch.

use arrow::array::RecordBatch;
use arrow::ipc::CompressionType;
use arrow::ipc::reader::StreamReader;
use arrow::ipc::writer::{IpcWriteOptions, StreamWriter};
use serde::{Deserialize, Serialize};

use super::backend::Storage;
use crate::error::{Error, Result};

/// What the manifest says of such a file.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct TableFile {
    pub file: String,
    pub bytes: u64,
    /// Of all its bytes.
    pub checksum: u32,
}

/// The bytes of the file that holds `batch`.
pub fn encode_table(batch: &RecordBatch) -> Result<Vec<u8>> {
    let options = IpcWriteOptions::default().try_with_compression(Some(CompressionType::ZSTD))?;
    let mut writer = StreamWriter::try_new_with_options(Vec::new(), batch.schema_ref(), options)?;
    writer.write(batch)?;
    Ok(writer.into_inner()?)
}

impl TableFile {
    /// Reads the table. A damaged copy in the cache of a remote index is replaced.
    pub fn read(&self, storage: &dyn Storage) -> Result<RecordBatch> {
        let cached = storage.map_cached(&self.file);
        match cached.and_then(|copy| self.decode(storage, &copy).ok()) {
            Some(table) => Ok(table),
            None => self.read_uncached(storage),
        }
    }

    pub(super) fn read_uncached(&self, storage: &dyn Storage) -> Result<RecordBatch> {
        self.decode(storage, &storage.map_whole(&self.file, self.bytes)?)
    }

    pub(super) fn decode(&self, storage: &dyn Storage, bytes: &[u8]) -> Result<RecordBatch> {
        let damaged = |reason: String| Error::damaged(storage.locate(&self.file), reason);
        if bytes.len() as u64 != self.bytes {
            return Err(damaged(format!("it has {} bytes, expected {}", bytes.len(), self.bytes)));
        }
        if crc32fast::hash(bytes) != self.checksum {
            return Err(damaged("its checksum is not as expected".to_owned()));
        }
        let first_batch =
            StreamReader::try_new(bytes, None).and_then(|mut batches| batches.next().transpose());
        let batch = first_batch.map_err(|error| damaged(error.to_string()))?;
        batch.ok_or_else(|| damaged("it holds no table".to_owned()))
    }
}
