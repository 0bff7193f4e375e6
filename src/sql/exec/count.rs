//! `CtrCountExec`: returns counts that are made inside the index.

use std::fmt::Formatter;
use std::sync::Arc;

use arrow::array::{ArrayRef, Int64Array, RecordBatch, RecordBatchOptions};
use datafusion::common::stats::Precision;
use datafusion::common::tree_node::TreeNodeRecursion;
use datafusion::common::{Result, Statistics};
use datafusion::execution::{SendableRecordBatchStream, TaskContext};
use datafusion::physical_expr::PhysicalExpr;
use datafusion::physical_plan::execution_plan::EmissionType;
use datafusion::physical_plan::metrics::{
    BaselineMetrics, ExecutionPlanMetricsSet, MetricBuilder, MetricsSet, RecordOutput, Time,
};
use datafusion::physical_plan::{
    DisplayAs, DisplayFormatType, ExecutionPlan, PlanProperties, StatisticsArgs,
};
use futures::{StreamExt, TryStreamExt, stream};

use super::count_spec::{CountColumn, CountSpec, TopByMeasure, count_schema};
use super::counter::Counter;
use super::leaf::{Batches, leaf_properties, leaf_stream, segments_of, show_segments};
use super::partial_groups;
use super::workers::{Resources, groups_in_memory};
use crate::eval::{GroupKey, Groups};
use crate::store::{Snapshot, node_array, time_array};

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

    /// The groups of one partition's `segments`. The time spent counting is added to `time`.
    async fn count(
        self,
        partition: usize,
        segments: Vec<usize>,
        context: Arc<TaskContext>,
        time: Time,
    ) -> Result<Batches> {
        let query = Arc::clone(&self.spec.query);
        let resources = Resources::new(self.name(), &self.snapshot, &context, time);
        let counter =
            Counter { resources, query, top: self.spec.top.map(|by_measure| by_measure.top) };
        if let Some(groups) = groups_in_memory(counter.clone(), &segments).await? {
            return Ok(self.batches_of_groups(groups, context.session_config().batch_size()));
        }
        MetricBuilder::new(&self.metrics).counter("handed_over", partition).add(1);
        let totals = partial_groups::plan_totals(counter, segments)?.execute(0, context)?;
        let batches = totals.map(move |totals| {
            let totals = totals?;
            self.batch(totals.num_rows(), |column| partial_groups::raw_values(&totals, column))
        });
        Ok(batches.boxed())
    }

    fn batches_of_groups(self, mut groups: Groups, batch_size: usize) -> Batches {
        if self.spec.query.groupings.is_empty() {
            // Without GROUP BY there is one row, even if nothing was counted.
            groups.group(GroupKey::default());
        }
        let kept = self.kept_groups(&groups);
        let batch_starts = stream::iter((0..kept.len()).step_by(batch_size));
        let batches = batch_starts.map(move |start| {
            let chosen = &kept[start..kept.len().min(start + batch_size)];
            let raw_values =
                |column| chosen.iter().map(|&group| groups.cell(group, column)).collect();
            self.batch(chosen.len(), raw_values)
        });
        batches.boxed()
    }

    /// The numbers of the groups to return: the top ones if only those are wanted, or else all.
    fn kept_groups(&self, groups: &Groups) -> Vec<usize> {
        let all = 0..groups.len();
        let Some(TopByMeasure { measure, top }) = self.spec.top else { return all.collect() };
        let count_of = |group: usize| groups.value(group, measure);
        let kept = top.bounds(all.clone().map(count_of));
        all.filter(|&group| kept.contains(&count_of(group))).collect()
    }

    /// A batch of `rows` groups. `raw_values` gives any column of [`count_schema`] for them, as
    /// the integers that the index holds.
    fn batch(&self, rows: usize, raw_values: impl Fn(usize) -> Vec<i64>) -> Result<RecordBatch> {
        let mut arrays = Vec::with_capacity(self.spec.columns.len());
        for &column in &self.spec.columns {
            let kind = CountColumn::at(&self.spec.query, column);
            arrays.push(self.array(kind, raw_values(column))?);
        }
        let options = RecordBatchOptions::new().with_row_count(Some(rows));
        Ok(RecordBatch::try_new_with_options(self.schema(), arrays, &options)?)
    }

    fn array(&self, kind: CountColumn, raw_values: Vec<i64>) -> crate::error::Result<ArrayRef> {
        match kind {
            CountColumn::Node => {
                let numbers: Vec<u32> = raw_values.into_iter().map(|node| node as u32).collect();
                node_array(&self.snapshot.numbered_nodes(), &numbers)
            }
            CountColumn::Time => time_array(raw_values, &self.snapshot.manifest.schema.time),
            CountColumn::Count => Ok(Arc::new(Int64Array::from(raw_values))),
        }
    }
}

impl DisplayAs for CtrCountExec {
    fn fmt_as(&self, format: DisplayFormatType, f: &mut Formatter<'_>) -> std::fmt::Result {
        if format != DisplayFormatType::TreeRender {
            f.write_str("CtrCountExec: ")?;
        }
        let segments = show_segments(&self.spec.partitions, &self.snapshot);
        write!(f, "{}, {segments}", self.spec.query)?;
        if let Some(TopByMeasure { top, .. }) = self.spec.top {
            write!(f, ", top={}", top.k)?;
        }
        Ok(())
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
        // Without groupings, each partition gives one row.
        let rows = match args.partition() {
            _ if !self.spec.query.groupings.is_empty() => Precision::Absent,
            Some(_) => Precision::Exact(1),
            None => Precision::Exact(self.spec.partitions.len()),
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
        let segments = segments_of(&self.spec.partitions, partition)?;
        MetricBuilder::new(&self.metrics).counter("segments_read", partition).add(segments.len());
        let metrics = BaselineMetrics::new(&self.metrics, partition);
        let time = metrics.elapsed_compute().clone();
        let counted = self.clone().count(partition, segments, context, time);
        let batches =
            stream::once(counted).try_flatten().map(move |batch| batch.record_output(&metrics));
        Ok(leaf_stream(self.schema(), batches))
    }
}
