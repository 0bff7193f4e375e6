//! Batches that can be read only once, kept in a temporary file so that a build can read twice.

use std::io::BufWriter;
use std::path::Path;
use std::sync::Arc;

use arrow::array::{ArrayRef, AsArray, RecordBatch, RecordBatchReader};
use arrow::datatypes::{DataType, Schema};
use arrow::ipc::writer::StreamWriter;
use datafusion::execution::SendableRecordBatchStream;
use futures::TryStreamExt;
use tempfile::{NamedTempFile, TempPath};

use crate::error::{Error, Result, invalid};
use crate::model::{ProgressMonitor, Stage};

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

    pub fn from_reader(batches: impl RecordBatchReader, watch: &ProgressMonitor) -> Result<Self> {
        let (mut spooled, meter) = (Self::new(&batches.schema())?, watch.start(Stage::Reading, 0)?);
        for batch in batches {
            spooled.push(&batch?)?;
            meter.advance(0)?;
        }
        spooled.finish()
    }

    pub async fn from_stream(
        mut batches: SendableRecordBatchStream,
        watch: &ProgressMonitor,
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
