//! What the two execs share as leaves of a plan.

use std::sync::Arc;

use arrow::array::RecordBatch;
use arrow::datatypes::SchemaRef;
use datafusion::common::{Result, internal_datafusion_err};
use datafusion::execution::SendableRecordBatchStream;
use datafusion::physical_expr::EquivalenceProperties;
use datafusion::physical_plan::coop::make_cooperative;
use datafusion::physical_plan::execution_plan::{Boundedness, EmissionType, SchedulingType};
use datafusion::physical_plan::stream::RecordBatchStreamAdapter;
use datafusion::physical_plan::{Partitioning, PlanProperties};

use crate::store::Snapshot;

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

/// A stream that yields to the runtime now and then, so that its query can be cancelled.
pub fn leaf_stream(
    schema: SchemaRef,
    batches: impl futures::Stream<Item = Result<RecordBatch>> + Send + 'static,
) -> SendableRecordBatchStream {
    make_cooperative(Box::pin(RecordBatchStreamAdapter::new(schema, batches)))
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
