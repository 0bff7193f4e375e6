//! `CtrCountExec`: returns counts that are made inside the index.

use std::fmt::Formatter;
use std::sync::Arc;

use arrow::array::{ArrayRef, Int64Array, RecordBatch, RecordBatchOptions};
use arrow::datatypes::{DataType, Field, Schema, SchemaRef};
use datafusion::common::stats::Precision;
use datafusion::common::tree_node::TreeNodeRecursion;
use datafusion::common::{Result, Statistics, internal_datafusion_err};
use datafusion::execution::{SendableRecordBatchStream, TaskContext};
use datafusion::physical_expr::PhysicalExpr;
use datafusion::physical_plan::execution_plan::EmissionType;
use datafusion::physical_plan::metrics::{
    BaselineMetrics, ExecutionPlanMetricsSet, MetricBuilder, MetricsSet, RecordOutput, Time,
};
use datafusion::physical_plan::{
    DisplayAs, DisplayFormatType, ExecutionPlan, PlanProperties, StatisticsArgs,
};
use futures::stream::BoxStream;
use futures::{StreamExt, TryStreamExt, stream};
use serde::{Deserialize, Serialize};

use super::counter::Counter;
use super::leaf::{leaf_properties, leaf_stream};
use super::partial_groups;
use crate::eval::{GroupKey, Groups};
use crate::model::{Grouping, Query, Statistic};
use crate::store::{Snapshot, node_array, time_array};

/// Keeps the first `k` groups by a count, and all that tie with the last of them.
#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
pub struct Top {
    pub measure: usize,
    pub k: usize,
    pub descending: bool,
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct CountSpec {
    pub query: Arc<Query>,
    pub top: Option<Top>,
    /// Which of [`count_schema`]'s columns to return.
    pub columns: Vec<usize>,
    /// The segments of each partition. A partition's groups are complete for its segments.
    pub partitions: Vec<Vec<usize>>,
}

/// The grouping columns under their own names, then the measures. A binned time column holds
/// one time of each bin.
pub fn count_schema(snapshot: &Snapshot, query: &Query) -> SchemaRef {
    let types = &snapshot.manifest.schema;
    let keys = query.groupings.iter().map(|grouping| match grouping {
        Grouping::Node(column) => Field::new(column.name(), types.node.data_type(), true),
        Grouping::Time(column, _) => Field::new(column.name(), types.time.clone(), true),
    });
    let measures = query.measures.iter().enumerate().map(|(at, measure)| match measure.statistic {
        Statistic::Rows | Statistic::DistinctTrips => {
            Field::new(format!("count_{at}"), DataType::Int64, false)
        }
        Statistic::Min(_) | Statistic::Max(_) => {
            Field::new(format!("time_{at}"), types.time.clone(), true)
        }
    });
    Arc::new(Schema::new(keys.chain(measures).collect::<Vec<_>>()))
}

#[derive(Clone, Debug)]
pub struct CtrCountExec {
    pub(crate) snapshot: Arc<Snapshot>,
    pub(crate) spec: Arc<CountSpec>,
    properties: Arc<PlanProperties>,
    metrics: ExecutionPlanMetricsSet,
}

impl CtrCountExec {
    pub fn new(snapshot: Arc<Snapshot>, spec: CountSpec) -> Result<Self> {
        let schema = Arc::new(count_schema(&snapshot, &spec.query).project(&spec.columns)?);
        let properties = leaf_properties(schema, spec.partitions.len(), EmissionType::Final);
        Ok(Self { snapshot, spec: Arc::new(spec), properties, metrics: Default::default() })
    }

    /// The groups of `segments`, in batches.
    async fn count(
        self,
        partition: usize,
        segments: Vec<usize>,
        context: Arc<TaskContext>,
        time: Time,
    ) -> Result<BoxStream<'static, Result<RecordBatch>>> {
        let query = Arc::clone(&self.spec.query);
        let counter = Counter::new(Arc::clone(&self.snapshot), query, &context, time);
        let Some(mut groups) = counter.count_in_memory(&segments).await? else {
            MetricBuilder::new(&self.metrics).counter("handed_over", partition).add(1);
            let totals = partial_groups::add_up(counter, segments)?.execute(0, context)?;
            let batch = move |totals: Result<RecordBatch>| {
                let totals = totals?;
                self.batch(totals.num_rows(), |column| partial_groups::cells(&totals, column))
            };
            return Ok(totals.map(batch).boxed());
        };
        if self.spec.query.groupings.is_empty() {
            groups.group(GroupKey::default());
        }
        let survivors = self.survivors(&groups);
        let size = context.session_config().batch_size();
        let firsts = stream::iter((0..survivors.len()).step_by(size));
        let batch = move |first: usize| {
            let chosen = &survivors[first..survivors.len().min(first + size)];
            let cells = |column| chosen.iter().map(|&group| groups.cell(group, column)).collect();
            self.batch(chosen.len(), cells)
        };
        Ok(firsts.map(batch).boxed())
    }

    fn survivors(&self, groups: &Groups) -> Vec<usize> {
        let Some(Top { measure, k, descending }) = self.spec.top.filter(|top| top.k < groups.len())
        else {
            return (0..groups.len()).collect();
        };
        let rank = |group: usize| groups.value(group, measure) * if descending { -1 } else { 1 };
        let last = *(0..groups.len())
            .map(rank)
            .collect::<Vec<_>>()
            .select_nth_unstable(k.saturating_sub(1))
            .1;
        (0..groups.len()).filter(|&group| rank(group) <= last).collect()
    }

    /// `cells` gives the `len` values of any column of [`count_schema`], as the index has them.
    fn batch(&self, len: usize, cells: impl Fn(usize) -> Vec<i64>) -> Result<RecordBatch> {
        let schema = self.schema();
        let column = |(&column, field): (&usize, &Arc<Field>)| -> crate::Result<ArrayRef> {
            let values = cells(column);
            match self.spec.query.groupings.get(column) {
                Some(Grouping::Node(_)) => {
                    let numbers: Vec<u32> = values.into_iter().map(|it| it as u32).collect();
                    node_array(&self.snapshot.numbered_nodes(), &numbers)
                }
                _ if field.is_nullable() => time_array(values, field.data_type()),
                _ => Ok(Arc::new(Int64Array::from(values))),
            }
        };
        let columns = self
            .spec
            .columns
            .iter()
            .zip(schema.fields())
            .map(column)
            .collect::<crate::Result<_>>()?;
        Ok(RecordBatch::try_new_with_options(
            schema,
            columns,
            &RecordBatchOptions::new().with_row_count(Some(len)),
        )?)
    }
}

impl DisplayAs for CtrCountExec {
    fn fmt_as(&self, format: DisplayFormatType, f: &mut Formatter<'_>) -> std::fmt::Result {
        let name = if format == DisplayFormatType::TreeRender { "" } else { "CtrCountExec: " };
        let segments = self.spec.partitions.iter().flatten().count();
        write!(
            f,
            "{name}{}, segments={segments}/{}",
            self.spec.query,
            self.snapshot.manifest.segments.len()
        )?;
        self.spec.top.map_or(Ok(()), |top| write!(f, ", top={}", top.k))
    }
}

impl ExecutionPlan for CtrCountExec {
    fn name(&self) -> &str {
        "CtrCountExec"
    }

    fn properties(&self) -> &Arc<PlanProperties> {
        &self.properties
    }

    fn children(&self) -> Vec<&Arc<dyn ExecutionPlan>> {
        Vec::new()
    }

    fn with_new_children(
        self: Arc<Self>,
        _: Vec<Arc<dyn ExecutionPlan>>,
    ) -> Result<Arc<dyn ExecutionPlan>> {
        Ok(self)
    }

    fn apply_expressions(
        &self,
        _: &mut dyn FnMut(&Arc<dyn PhysicalExpr>) -> Result<TreeNodeRecursion>,
    ) -> Result<TreeNodeRecursion> {
        Ok(TreeNodeRecursion::Continue)
    }

    fn statistics_from_inputs(
        &self,
        _: &[Arc<Statistics>],
        args: &StatisticsArgs,
    ) -> Result<Arc<Statistics>> {
        let totals = args.partition().map_or(self.spec.partitions.len(), |_| 1);
        let rows = if self.spec.query.groupings.is_empty() {
            Precision::Exact(totals)
        } else {
            Precision::Absent
        };
        Ok(Arc::new(Statistics::new_unknown(&self.schema()).with_num_rows(rows)))
    }

    fn metrics(&self) -> Option<MetricsSet> {
        Some(self.metrics.clone_inner())
    }

    fn execute(
        &self,
        partition: usize,
        context: Arc<TaskContext>,
    ) -> Result<SendableRecordBatchStream> {
        let segments = self
            .spec
            .partitions
            .get(partition)
            .ok_or_else(|| internal_datafusion_err!("no partition {partition}"))?
            .clone();
        MetricBuilder::new(&self.metrics).counter("segments_read", partition).add(segments.len());
        let metrics = BaselineMetrics::new(&self.metrics, partition);
        let time = metrics.elapsed_compute().clone();
        let counted = self.clone().count(partition, segments, context, time);
        let batches = stream::once(counted).try_flatten().map(move |it| it.record_output(&metrics));
        Ok(leaf_stream(self.schema(), batches))
    }
}
