//! A count whose groups do not fit in memory: the index hands over partial groups, and
//! DataFusion's aggregate, which can spill to disk, adds them up.

use std::ops::Range;
use std::sync::Arc;
use std::sync::atomic::AtomicBool;

use arrow::array::{ArrayRef, AsArray, Int64Array, RecordBatch};
use arrow::datatypes::{DataType, Field, Int64Type, Schema, SchemaRef};
use datafusion::common::Result;
use datafusion::execution::{SendableRecordBatchStream, TaskContext};
use datafusion::functions_aggregate::min_max::{max_udaf, min_udaf};
use datafusion::functions_aggregate::sum::sum_udaf;
use datafusion::physical_expr::PhysicalExpr;
use datafusion::physical_expr::aggregate::AggregateExprBuilder;
use datafusion::physical_expr::expressions::Column;
use datafusion::physical_plan::ExecutionPlan;
use datafusion::physical_plan::aggregates::{AggregateExec, AggregateMode, PhysicalGroupBy};
use datafusion::physical_plan::stream::RecordBatchReceiverStream;
use datafusion::physical_plan::streaming::{PartitionStream, StreamingTableExec};
use futures::StreamExt;

use super::counter::Counter;
use super::leaf::leaf_stream;
use crate::eval::Groups;
use crate::model::Statistic;
use crate::store::Patience;
use crate::succinct::MISSING;
use crate::threads::SetOnDrop;

/// The batches that may wait for the aggregate.
const WAITING_BATCHES: usize = 2;

/// Plans the complete groups of `segments`. The columns are those of [`Groups::cell`], to be read
/// with [`raw_values`].
pub fn plan_totals(counter: Counter, segments: Vec<usize>) -> Result<Arc<dyn ExecutionPlan>> {
    let query = Arc::clone(&counter.query);
    let key_count = query.groupings.len();
    let name = |at: usize| format!("column_{at}");
    let column = |at: usize| Arc::new(Column::new(&name(at), at)) as Arc<dyn PhysicalExpr>;
    let field = |at: usize| Field::new(name(at), DataType::Int64, true);
    let fields: Vec<Field> = (0..key_count + query.measures.len()).map(field).collect();
    let schema = Arc::new(Schema::new(fields));

    let keys = (0..key_count).map(|at| (column(at), name(at))).collect();
    let mut totals = Vec::new();
    for (measure, at) in query.measures.iter().zip(key_count..) {
        let function = match measure.statistic {
            Statistic::Rows | Statistic::DistinctTrips => sum_udaf(),
            Statistic::Min(_) => min_udaf(),
            Statistic::Max(_) => max_udaf(),
        };
        let total = AggregateExprBuilder::new(function, vec![column(at)]);
        totals.push(Arc::new(total.schema(Arc::clone(&schema)).alias(name(at)).build()?));
    }
    let no_filters = vec![None; totals.len()];

    let input = PartialGroups { counter, segments, schema: Arc::clone(&schema) }.into_plan()?;
    let keys = PhysicalGroupBy::new_single(keys);
    let aggregate =
        AggregateExec::try_new(AggregateMode::Single, keys, totals, no_filters, input, schema)?;
    Ok(Arc::new(aggregate))
}

/// One column of a batch of [`plan_totals`], as the integers that the index holds.
pub fn raw_values(batch: &RecordBatch, column: usize) -> Vec<i64> {
    let values = batch.column(column).as_primitive::<Int64Type>();
    values.iter().map(|value| value.unwrap_or(MISSING)).collect()
}

/// The groups of some segments, among which a key may come many times.
#[derive(Clone)]
struct PartialGroups {
    counter: Counter,
    segments: Vec<usize>,
    schema: SchemaRef,
}

impl PartialGroups {
    fn into_plan(self) -> Result<Arc<dyn ExecutionPlan>> {
        let schema = Arc::clone(&self.schema);
        let is_infinite = false;
        let plan =
            StreamingTableExec::try_new(schema, vec![Arc::new(self)], None, [], is_infinite, None)?;
        Ok(Arc::new(plan))
    }
}

/// The `chosen` groups as a batch. A missing time becomes NULL, which `min` and `max` pass over.
fn to_batch(schema: &SchemaRef, groups: &Groups, chosen: Range<usize>) -> Result<RecordBatch> {
    let mut arrays: Vec<ArrayRef> = Vec::with_capacity(schema.fields().len());
    for column in 0..schema.fields().len() {
        let values = chosen.clone().map(|group| groups.cell(group, column));
        let array: Int64Array = values.map(|value| (value != MISSING).then_some(value)).collect();
        arrays.push(Arc::new(array));
    }
    Ok(RecordBatch::try_new(Arc::clone(schema), arrays)?)
}

impl PartitionStream for PartialGroups {
    fn schema(&self) -> &SchemaRef {
        &self.schema
    }

    fn execute(&self, context: Arc<TaskContext>) -> SendableRecordBatchStream {
        let Self { counter, segments, schema } = self.clone();
        let batch_size = context.session_config().batch_size();
        let mut receiver = RecordBatchReceiverStream::builder(Arc::clone(&schema), WAITING_BATCHES);
        let sender = receiver.tx();
        let mut groups = counter.overflowing_groups(move |groups| {
            for start in (0..groups.len()).step_by(batch_size) {
                let chosen = start..groups.len().min(start + batch_size);
                // If nobody listens, the stream is gone, and with that the count stops.
                let _ = sender.blocking_send(to_batch(&schema, groups, chosen));
            }
        });

        let is_dropped = Arc::new(AtomicBool::new(false));
        let stop = counter.resources.stop.or_when(&is_dropped);
        receiver.spawn_blocking(move || {
            for segment in segments {
                Patience::until(&stop)
                    .during(|| counter.add_segment(segment, &mut groups, &stop))?;
            }
            groups.flush();
            Ok(())
        });
        let guard = SetOnDrop(is_dropped);
        let batches = receiver.build().inspect(move |_| {
            let _owned_by_the_stream = &guard;
        });
        leaf_stream(Arc::clone(&self.schema), batches)
    }
}

impl std::fmt::Debug for PartialGroups {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        write!(f, "PartialGroups({})", self.counter.query)
    }
}
