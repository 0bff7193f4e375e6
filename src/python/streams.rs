//! Arrow data to and from Python, without a copy, by the C stream interface.

use std::ffi::CStr;
use std::sync::Arc;

use arrow::array::{RecordBatch, RecordBatchIterator};
use arrow::datatypes::SchemaRef;
use arrow::ffi_stream::{ArrowArrayStreamReader, FFI_ArrowArrayStream};
use datafusion::execution::SendableRecordBatchStream;
use futures::TryStreamExt;
use pyo3::prelude::*;
use pyo3::types::PyCapsule;

use crate::error::{Error, Result};

const STREAM_METHOD: &str = "__arrow_c_stream__";
const STREAM_CAPSULE: &CStr = c"arrow_array_stream";

/// Whether `source` is Arrow data that [`import_stream`] can take.
pub fn has_stream(source: &Bound<'_, PyAny>) -> PyResult<bool> {
    source.hasattr(STREAM_METHOD)
}

pub fn import_stream(source: &Bound<'_, PyAny>) -> PyResult<ArrowArrayStreamReader> {
    let capsule = source.call_method0(STREAM_METHOD)?.cast_into::<PyCapsule>()?;
    let stream = capsule.pointer_checked(Some(STREAM_CAPSULE))?.cast::<FFI_ArrowArrayStream>();
    // SAFETY: a capsule of that name holds a stream, which its consumer moves out, as this does.
    let reader = unsafe { ArrowArrayStreamReader::from_raw(stream.as_ptr()) };
    Ok(reader.map_err(Error::from)?)
}

/// Batches that `pyarrow.table` and its like can take.
#[pyclass(frozen)]
pub struct Batches {
    schema: SchemaRef,
    batches: Vec<RecordBatch>,
}

impl Batches {
    pub async fn collect(stream: SendableRecordBatchStream) -> Result<Self> {
        let schema = stream.schema();
        let batches = stream.try_collect().await?;
        Ok(Self { schema, batches })
    }
}

#[pymethods]
impl Batches {
    #[pyo3(signature = (requested_schema = None))]
    fn __arrow_c_stream__<'py>(
        &self,
        py: Python<'py>,
        requested_schema: Option<Bound<'py, PyAny>>,
    ) -> PyResult<Bound<'py, PyCapsule>> {
        // The protocol lets a producer pass the request over; the consumer then casts.
        let _ = requested_schema;
        let batches = self.batches.clone().into_iter().map(Ok);
        let reader = RecordBatchIterator::new(batches, Arc::clone(&self.schema));
        let stream = FFI_ArrowArrayStream::new(Box::new(reader));
        PyCapsule::new_with_value(py, stream, STREAM_CAPSULE)
    }
}
