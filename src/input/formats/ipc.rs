//! Arrow IPC, in its file format (which Feather is) and its stream format.

use std::io::{BufReader, Read, Seek};
use std::path::{Path, PathBuf};

use arrow::array::RecordBatchReader;
use arrow::datatypes::{FieldRef, SchemaRef};
use arrow::ipc::reader::{FileReader, StreamReader};

use super::chunk::{Chunk, ChunkSink};
use super::local_file::open_file;
use crate::error::{Error, Result};

pub const FILE_MAGIC: &[u8] = b"ARROW1";
/// The marker that begins each message of a stream.
pub const STREAM_MAGIC: &[u8] = &[0xff; 4];

/// A batch may be of any size. It is cut to this many rows, to bound what converting it takes.
const MAX_CHUNK_ROWS: usize = 1 << 16;

pub struct IpcFile {
    path: PathBuf,
    schema: SchemaRef,
}

impl IpcFile {
    pub fn open(path: &Path) -> Result<Self> {
        let schema = batch_reader(path)?.schema();
        Ok(Self { path: path.to_owned(), schema })
    }

    pub fn fields(&self) -> &[FieldRef] {
        self.schema.fields()
    }

    pub fn read(&self, sink: ChunkSink<'_>) -> Result<()> {
        for batch in batch_reader(&self.path)? {
            let batch = batch?;
            for start in (0..batch.num_rows()).step_by(MAX_CHUNK_ROWS) {
                let len = MAX_CHUNK_ROWS.min(batch.num_rows() - start);
                let columns = batch.slice(start, len).columns().to_vec();
                sink(Chunk { columns, len, ..Chunk::default() })?;
            }
        }
        Ok(())
    }
}

fn batch_reader(path: &Path) -> Result<Box<dyn RecordBatchReader>> {
    let mut file = open_file(path)?;
    let mut magic = [0; FILE_MAGIC.len()];
    file.read_exact(&mut magic).map_err(Error::io(path.display()))?;
    file.rewind().map_err(Error::io(path.display()))?;

    let file = BufReader::new(file);
    if magic == FILE_MAGIC {
        Ok(Box::new(FileReader::try_new(file, None)?))
    } else {
        Ok(Box::new(StreamReader::try_new(file, None)?))
    }
}
