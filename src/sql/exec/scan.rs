//! `CtrScanExec`: finds rows in the index and decodes them.

use std::fmt::Formatter;
use std::sync::{Arc, OnceLock};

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
use datafusion::physical_plan::metrics::{ExecutionPlanMetricsSet, MetricsSet};
use datafusion::physical_plan::{
    DisplayAs, DisplayFormatType, ExecutionPlan, PlanProperties, StatisticsArgs,
};

use super::join_filter::JoinFilters;
use super::leaf::{guessed_statistics, leaf_properties, leaf_stream, segments_of, show_segments};
use super::memory::TextBytes;
use super::scan_partition::{PartitionScan, RowSelector};
use super::scan_spec::ScanSpec;
use crate::store::Snapshot;

#[derive(Clone, Debug)]
pub struct CtrScanExec {
    pub(crate) snapshot: Arc<Snapshot>,
    pub(crate) spec: Arc<ScanSpec>,
    join_filters: JoinFilters,
    text_bytes: TextBytes,
    properties: Arc<PlanProperties>,
    metrics: ExecutionPlanMetricsSet,
    /// Kept, because statistics are asked for many times.
    row_count: Arc<OnceLock<Precision<usize>>>,
}

impl CtrScanExec {
    pub fn new(snapshot: Arc<Snapshot>, spec: ScanSpec) -> Self {
        let schema = snapshot.manifest.schema.arrow_of(spec.table, &spec.columns);
        let properties = leaf_properties(schema, spec.partitions.len(), EmissionType::Incremental);
        Self {
            snapshot,
            spec: Arc::new(spec),
            join_filters: JoinFilters::default(),
            text_bytes: TextBytes::default(),
            properties,
            metrics: Default::default(),
            row_count: Arc::default(),
        }
    }
}

impl DisplayAs for CtrScanExec {
    fn fmt_as(&self, format: DisplayFormatType, f: &mut Formatter<'_>) -> std::fmt::Result {
        let schema = self.schema();
        let columns: Vec<&str> =
            schema.fields().iter().map(|field| field.name().as_str()).collect();
        let mut parts = vec![
            format!("table={}", self.spec.table.name()),
            format!("filter={}", self.spec.filter),
            format!("columns=[{}]", columns.join(", ")),
            show_segments(&self.spec.partitions, &self.snapshot),
        ];
        if let Some(limit) = self.spec.limit {
            parts.push(format!("limit={limit}"));
        }
        parts.extend(self.join_filters.descriptions());
        match format {
            DisplayFormatType::TreeRender => f.write_str(&parts.join("\n")),
            _ => write!(f, "CtrScanExec: {}", parts.join(", ")),
        }
    }
}

impl ExecutionPlan for CtrScanExec {
    fn name(&self) -> &str {
        "CtrScanExec"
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
        // A limit counts the rows before these filters, so they cannot go beneath it.
        let takes_filters = self.spec.takes_join_filters && self.spec.limit.is_none();
        Ok(self.join_filters.answer(phase, offered, |join_filters| {
            takes_filters.then(|| Arc::new(Self { join_filters, ..self.clone() }) as _)
        }))
    }

    fn statistics_from_inputs(
        &self,
        _: &[Arc<Statistics>],
        args: &StatisticsArgs,
    ) -> Result<Arc<Statistics>> {
        let mut rows = *self.row_count.get_or_init(|| self.spec.row_count(&self.snapshot));
        let parts = if args.partition().is_some() { self.spec.partitions.len() } else { 1 };
        if parts > 1 || !self.join_filters.is_empty() {
            rows = rows.map(|rows| rows / parts).to_inexact();
        }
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
        let segments = segments_of(&self.spec.partitions, partition)?;
        let selector = RowSelector {
            snapshot: Arc::clone(&self.snapshot),
            spec: Arc::clone(&self.spec),
            schema: self.schema(),
            join_filters: self.join_filters.clone(),
        };
        let text_bytes = self.text_bytes.clone();
        let scan =
            PartitionScan::new(selector, segments, text_bytes, &context, &self.metrics, partition);
        Ok(leaf_stream(self.schema(), scan.into_stream()))
    }
}
