//! `INSERT INTO trips`.

use std::fmt::Formatter;
use std::sync::Arc;

use arrow::array::RecordBatch;
use arrow::datatypes::SchemaRef;
use async_trait::async_trait;
use datafusion::common::{DataFusionError, Result};
use datafusion::datasource::sink::DataSink;
use datafusion::execution::{SendableRecordBatchStream, TaskContext};
use datafusion::physical_plan::{DisplayAs, DisplayFormatType};
use futures::TryStreamExt;

use crate::api::{Index, Insertion};
use crate::error::Error;

/// Adds a statement's rows to an index, all at once when the last has come.
#[derive(Debug)]
pub struct TripSink {
    pub index: Index,
    /// That of `trips` when the statement was planned.
    pub schema: SchemaRef,
}

impl DisplayAs for TripSink {
    fn fmt_as(&self, _: DisplayFormatType, f: &mut Formatter<'_>) -> std::fmt::Result {
        write!(f, "CtrSink({})", self.index.location())
    }
}

#[async_trait]
impl DataSink for TripSink {
    fn schema(&self) -> &SchemaRef {
        &self.schema
    }

    async fn write_all(
        &self,
        mut data: SendableRecordBatchStream,
        _: &Arc<TaskContext>,
    ) -> Result<u64> {
        let mut insertion = Insertion::new(self.index.clone());
        while let Some(batch) = data.try_next().await? {
            if batch.num_rows() == 0 {
                continue;
            }
            // The columns are the table's by position, whatever the query calls them.
            let rows = RecordBatch::try_new(Arc::clone(&self.schema), batch.columns().to_vec())?;
            insertion.push(&rows).map_err(as_execution_error)?;
        }
        Ok(insertion.commit().await?)
    }
}

/// A row that contradicts itself is reported as DataFusion reports any other bad value.
fn as_execution_error(error: Error) -> DataFusionError {
    match error {
        Error::Invalid(message) => DataFusionError::Execution(message),
        other => other.into(),
    }
}
