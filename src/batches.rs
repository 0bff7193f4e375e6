//! Batches that can be read only once, kept in a temporary file so that a build can read twice.

use std::io::BufWriter;
use std::path::Path;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};

use arrow::array::{ArrayRef, AsArray, RecordBatch, RecordBatchReader};
use arrow::datatypes::{DataType, Schema};
use arrow::ipc::writer::StreamWriter;
use datafusion::execution::SendableRecordBatchStream;
use futures::TryStreamExt;
use tempfile::{NamedTempFile, TempPath};

use crate::error::{Error, Result, invalid};
use crate::ingest::{Stage, Watch};

pub struct SpooledBatches {
    writer: StreamWriter<BufWriter<std::fs::File>>,
    path: TempPath,
}

impl SpooledBatches {
    pub fn new(schema: &Schema) -> Result<Self> {
        if schema.fields().is_empty() {
            return Err(invalid!("the input has no columns"));
        }
        let (file, path) =
            NamedTempFile::new().map_err(Error::io(std::env::temp_dir().display()))?.into_parts();
        Ok(Self { writer: StreamWriter::try_new_buffered(file, schema)?, path })
    }

    pub fn push(&mut self, batch: &RecordBatch) -> Result<()> {
        // A slice of a view array would be written with all the text of the whole.
        let trim = |column: &ArrayRef| match column.data_type() {
            DataType::Utf8View => Arc::new(column.as_string_view().gc()) as ArrayRef,
            _ => Arc::clone(column),
        };
        let columns = batch.columns().iter().map(trim).collect();
        Ok(self.writer.write(&RecordBatch::try_new(batch.schema(), columns)?)?)
    }

    pub fn finish(mut self) -> Result<Self> {
        self.writer.finish()?;
        self.writer.flush()?;
        Ok(self)
    }

    pub fn from_reader(batches: impl RecordBatchReader, watch: &Watch) -> Result<Self> {
        let (mut spooled, meter) = (Self::new(&batches.schema())?, watch.start(Stage::Reading, 0)?);
        for batch in batches {
            spooled.push(&batch?)?;
            meter.advance(0)?;
        }
        spooled.finish()
    }

    pub async fn from_stream(
        mut batches: SendableRecordBatchStream,
        watch: &Watch,
    ) -> Result<Self> {
        let (mut spooled, meter) = (Self::new(&batches.schema())?, watch.start(Stage::Reading, 0)?);
        while let Some(batch) = batches.try_next().await? {
            spooled.push(&batch)?;
            meter.advance(0)?;
        }
        spooled.finish()
    }

    pub fn path(&self) -> &Path {
        &self.path
    }
}

/// Tells work on another thread that whoever waited for it has gone.
pub struct SetOnDrop(pub Arc<AtomicBool>);

impl Drop for SetOnDrop {
    fn drop(&mut self) {
        self.0.store(true, Relaxed);
    }
}

/// Runs blocking `work` off the async threads. Dropping the future sets `cancelled`.
pub async fn unblock<T: Send + 'static>(
    cancelled: Arc<AtomicBool>,
    work: impl FnOnce() -> Result<T> + Send + 'static,
) -> Result<T> {
    let _guard = SetOnDrop(cancelled);
    match tokio::runtime::Handle::try_current() {
        Ok(runtime) => {
            runtime.spawn_blocking(work).await.map_err(|error| Error::Engine(Box::new(error)))?
        }
        Err(_) => work(),
    }
}
