//! `CtrMeasureExec`: returns any aggregates, made beside the data in each segment.

use std::fmt::Formatter;
use std::sync::Arc;

use arrow::array::{RecordBatch, RecordBatchOptions};
use datafusion::common::stats::Precision;
use datafusion::common::tree_node::TreeNodeRecursion;
use datafusion::common::{Result, Statistics};
use datafusion::config::ConfigOptions;
use datafusion::execution::{SendableRecordBatchStream, TaskContext};
use datafusion::physical_expr::PhysicalExpr;
use datafusion::physical_plan::execution_plan::EmissionType;
use datafusion::physical_plan::filter_pushdown::{
    ChildPushdownResult, FilterPushdownPhase, FilterPushdownPropagation,
};
use datafusion::physical_plan::metrics::{
    BaselineMetrics, ExecutionPlanMetricsSet, MetricBuilder, MetricsSet, RecordOutput, Time,
};
use datafusion::physical_plan::{
    DisplayAs, DisplayFormatType, ExecutionPlan, PlanProperties, StatisticsArgs,
};
use futures::{StreamExt, TryStreamExt, stream};

use super::hand_over::plan_hand_over;
use super::join_filter::JoinFilters;
use super::leaf::{
    Batches, guessed_statistics, in_batches, leaf_properties, leaf_stream, segments_of,
    show_segments,
};
use super::measurer::{Measurer, PooledTotals};
use super::workers::{Resources, groups_in_memory};
use crate::sql::compute::MeasureQuery;
use crate::store::Snapshot;

/// It has one partition, and starts its own threads.
#[derive(Clone, Debug)]
pub struct CtrMeasureExec {
    snapshot: Arc<Snapshot>,
    query: Arc<MeasureQuery>,
    /// Which of the query's columns to return.
    columns: Vec<usize>,
    /// The segments of the partition.
    partitions: [Vec<usize>; 1],
    join_filters: JoinFilters,
    properties: Arc<PlanProperties>,
    metrics: ExecutionPlanMetricsSet,
}

impl CtrMeasureExec {
    pub fn new(
        snapshot: Arc<Snapshot>,
        query: Arc<MeasureQuery>,
        columns: Vec<usize>,
    ) -> Result<Self> {
        let schema = Arc::new(query.schema.project(&columns)?);
        Ok(Self {
            partitions: [snapshot.segments_for(&query.filter)],
            snapshot,
            query,
            columns,
            join_filters: JoinFilters::default(),
            properties: leaf_properties(schema, 1, EmissionType::Final),
            metrics: Default::default(),
        })
    }

    /// All columns of the groups of `segments`. The time spent measuring is added to `time`.
    async fn measure(
        self,
        segments: Vec<usize>,
        context: Arc<TaskContext>,
        time: Time,
    ) -> Result<Batches> {
        let measurer = Measurer {
            resources: Resources::new(self.name(), &self.snapshot, &context, time),
            query: Arc::clone(&self.query),
            join_filters: self.join_filters.clone(),
        };
        let config = context.session_config();
        let Some(PooledTotals { totals, limit }) = groups_in_memory(measurer, &segments).await?
        else {
            MetricBuilder::new(&self.metrics).counter("handed_over", 0).add(1);
            let plan =
                plan_hand_over(&self.snapshot, &self.query, &segments, config.target_partitions())?;
            return Ok(plan.execute(0, context)?.boxed());
        };
        let batches =
            stream::iter(in_batches(totals.finish()?, config.batch_size())).map(move |batch| {
                let _reserved_until_the_stream_ends = &limit;
                Ok(batch)
            });
        Ok(batches.boxed())
    }

    /// The wanted columns of a batch that has all the query's.
    fn project(&self, groups: &RecordBatch) -> Result<RecordBatch> {
        let columns = self.columns.iter().map(|&at| Arc::clone(groups.column(at))).collect();
        let options = RecordBatchOptions::new().with_row_count(Some(groups.num_rows()));
        Ok(RecordBatch::try_new_with_options(self.schema(), columns, &options)?)
    }
}

impl DisplayAs for CtrMeasureExec {
    fn fmt_as(&self, format: DisplayFormatType, f: &mut Formatter<'_>) -> std::fmt::Result {
        if format != DisplayFormatType::TreeRender {
            f.write_str("CtrMeasureExec: ")?;
        }
        write!(f, "{}, {}", self.query, show_segments(&self.partitions, &self.snapshot))?;
        self.join_filters.descriptions().try_for_each(|filter| write!(f, ", {filter}"))
    }
}

impl ExecutionPlan for CtrMeasureExec {
    fn name(&self) -> &str {
        "CtrMeasureExec"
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
        f: &mut dyn FnMut(&Arc<dyn PhysicalExpr>) -> Result<TreeNodeRecursion>,
    ) -> Result<TreeNodeRecursion> {
        self.join_filters.apply(f)
    }

    /// A recursive query runs its plan again, and the last round's filters no longer hold.
    fn reset_state(self: Arc<Self>) -> Result<Arc<dyn ExecutionPlan>> {
        Ok(Arc::new(Self { join_filters: JoinFilters::default(), ..Arc::unwrap_or_clone(self) }))
    }

    fn handle_child_pushdown_result(
        &self,
        phase: FilterPushdownPhase,
        offered: ChildPushdownResult,
        _: &ConfigOptions,
    ) -> Result<FilterPushdownPropagation<Arc<dyn ExecutionPlan>>> {
        Ok(self.join_filters.answer(phase, offered, |join_filters| {
            Some(Arc::new(Self { join_filters, ..self.clone() }))
        }))
    }

    /// The groups are said to be as many as the rows. A join then builds its table from the other
    /// side, and so has a filter for this one.
    fn statistics_from_inputs(
        &self,
        _: &[Arc<Statistics>],
        _: &StatisticsArgs,
    ) -> Result<Arc<Statistics>> {
        let rows = if self.query.groupings.is_empty() {
            Precision::Exact(1)
        } else {
            Precision::Inexact(self.snapshot.rows_in(self.query.table, &self.partitions[0]))
        };
        Ok(guessed_statistics(&self.schema(), rows))
    }

    fn metrics(&self) -> Option<MetricsSet> {
        Some(self.metrics.clone_inner())
    }

    fn execute(
        &self,
        partition: usize,
        context: Arc<TaskContext>,
    ) -> Result<SendableRecordBatchStream> {
        let segments = segments_of(&self.partitions, partition)?;
        MetricBuilder::new(&self.metrics).counter("segments_read", partition).add(segments.len());
        let metrics = BaselineMetrics::new(&self.metrics, partition);
        let measured = self.clone().measure(segments, context, metrics.elapsed_compute().clone());
        let exec = self.clone();
        let batches = stream::once(measured).try_flatten();
        let batches = batches.map(move |groups| exec.project(&groups?).record_output(&metrics));
        Ok(leaf_stream(self.schema(), batches))
    }
}
