//! What the execs share as leaves of a plan.

use std::sync::Arc;

use arrow::array::RecordBatch;
use arrow::datatypes::SchemaRef;
use datafusion::common::stats::Precision;
use datafusion::common::{Result, Statistics, internal_datafusion_err};
use datafusion::execution::SendableRecordBatchStream;
use datafusion::physical_expr::EquivalenceProperties;
use datafusion::physical_plan::coop::make_cooperative;
use datafusion::physical_plan::execution_plan::{Boundedness, EmissionType, SchedulingType};
use datafusion::physical_plan::stream::RecordBatchStreamAdapter;
use datafusion::physical_plan::{Partitioning, PlanProperties};
use futures::stream::BoxStream;

use crate::store::Snapshot;

/// The size of a value, as guessed for the statistics by which DataFusion orders its joins.
const GUESSED_VALUE_BYTES: usize = 8;

pub type Batches = BoxStream<'static, Result<RecordBatch>>;

/// The properties of a finite exec whose rows are in no order, and whose stream is a
/// [`leaf_stream`].
pub fn leaf_properties(
    schema: SchemaRef,
    partitions: usize,
    emission: EmissionType,
) -> Arc<PlanProperties> {
    let columns = EquivalenceProperties::new(schema);
    let partitioning = Partitioning::UnknownPartitioning(partitions);
    let properties = PlanProperties::new(columns, partitioning, emission, Boundedness::Bounded);
    Arc::new(properties.with_scheduling_type(SchedulingType::Cooperative))
}

/// The statistics of this many `rows`, with a guess at their size.
pub fn guessed_statistics(schema: &SchemaRef, rows: Precision<usize>) -> Arc<Statistics> {
    let row_bytes = GUESSED_VALUE_BYTES * schema.fields().len();
    let bytes = rows.map(|rows| rows * row_bytes).to_inexact();
    Arc::new(Statistics::new_unknown(schema).with_num_rows(rows).with_total_byte_size(bytes))
}

/// A stream that yields to the runtime now and then, so that its query can be cancelled.
pub fn leaf_stream(
    schema: SchemaRef,
    batches: impl futures::Stream<Item = Result<RecordBatch>> + Send + 'static,
) -> SendableRecordBatchStream {
    make_cooperative(Box::pin(RecordBatchStreamAdapter::new(schema, batches)))
}

/// Deals `segments` out in turn among at most `most` partitions. There is always a partition.
pub fn share_out(segments: &[usize], most: usize) -> Vec<Vec<usize>> {
    let count = most.min(segments.len()).max(1);
    let mut partitions = vec![Vec::new(); count];
    for (at, &segment) in segments.iter().enumerate() {
        partitions[at % count].push(segment);
    }
    partitions
}

/// The segments that one of an exec's `partitions` reads.
pub fn segments_of(partitions: &[Vec<usize>], partition: usize) -> Result<Vec<usize>> {
    let segments = partitions.get(partition).cloned();
    segments.ok_or_else(|| internal_datafusion_err!("no partition {partition}"))
}

/// How many of the index's segments `partitions` read, as `EXPLAIN` shows it.
pub fn show_segments(partitions: &[Vec<usize>], snapshot: &Snapshot) -> String {
    let read = partitions.iter().flatten().count();
    format!("segments={read}/{}", snapshot.manifest.segments.len())
}

/// `rows` in slices of at most `batch_rows`.
pub fn in_batches(rows: RecordBatch, batch_rows: usize) -> impl Iterator<Item = RecordBatch> {
    let starts = (0..rows.num_rows()).step_by(batch_rows.max(1));
    starts.map(move |start| rows.slice(start, batch_rows.min(rows.num_rows() - start)))
}
