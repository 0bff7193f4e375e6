//! Keeps batches that can be read only once in a temporary file, so that they can be counted or
//! surveyed before they are indexed.

use std::fs::File;
use std::io::BufWriter;

use arrow::array::{RecordBatch, RecordBatchReader};
use arrow::datatypes::Schema;
use arrow::ipc::reader::StreamReader;
use arrow::ipc::writer::StreamWriter;
use datafusion::execution::SendableRecordBatchStream;
use futures::TryStreamExt;
use tempfile::{NamedTempFile, TempPath};

use crate::error::{Error, Result, invalid};
use crate::input::listing::SourceFile;
use crate::model::{ProgressMonitor, Stage, without_unused_text};

/// Writes batches to a temporary file, as an Arrow IPC stream.
pub struct BatchSpooler {
    writer: StreamWriter<BufWriter<File>>,
    path: TempPath,
}

impl BatchSpooler {
    pub fn new(schema: &Schema) -> Result<Self> {
        if schema.fields().is_empty() {
            return Err(invalid!("the input has no columns"));
        }
        let temporary = NamedTempFile::new().map_err(Error::io(std::env::temp_dir().display()))?;
        let (file, path) = temporary.into_parts();
        Ok(Self { writer: StreamWriter::try_new_buffered(file, schema)?, path })
    }

    pub fn push(&mut self, batch: &RecordBatch) -> Result<()> {
        let columns = batch.columns().iter().map(without_unused_text).collect();
        Ok(self.writer.write(&RecordBatch::try_new(batch.schema(), columns)?)?)
    }

    pub fn finish(mut self) -> Result<SpooledBatches> {
        self.writer.finish()?;
        self.writer.flush()?;
        Ok(SpooledBatches { path: self.path })
    }
}

/// A complete temporary file of batches, which is removed when this is dropped.
pub struct SpooledBatches {
    path: TempPath,
}

impl SpooledBatches {
    /// What the manifest and messages call rows that came from no file.
    pub const NAME: &str = "the input";

    pub fn from_reader(batches: impl RecordBatchReader, monitor: &ProgressMonitor) -> Result<Self> {
        let mut spooler = BatchSpooler::new(&batches.schema())?;
        // The total is not known, so the meter only asks whether to go on.
        let meter = monitor.start(Stage::Reading, 0)?;
        for batch in batches {
            spooler.push(&batch?)?;
            meter.advance(0)?;
        }
        spooler.finish()
    }

    pub async fn from_stream(
        mut batches: SendableRecordBatchStream,
        monitor: &ProgressMonitor,
    ) -> Result<Self> {
        let mut spooler = BatchSpooler::new(&batches.schema())?;
        let meter = monitor.start(Stage::Reading, 0)?;
        while let Some(batch) = batches.try_next().await? {
            spooler.push(&batch)?;
            meter.advance(0)?;
        }
        spooler.finish()
    }

    /// The batches as an input file, which can be read for as long as `self` lives.
    pub fn as_file(&self) -> SourceFile {
        SourceFile::untracked(Self::NAME, &self.path)
    }

    /// The batches as they were written.
    pub fn read(&self) -> Result<impl RecordBatchReader> {
        let file = File::open(&self.path).map_err(Error::io(self.path.display()))?;
        Ok(StreamReader::try_new_buffered(file, None)?)
    }
}
