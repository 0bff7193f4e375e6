//! `CtrScanExec`: finds rows in the index and decodes them.

use std::fmt::Formatter;
use std::sync::{Arc, OnceLock};

use arrow::array::RecordBatch;
use datafusion::common::stats::Precision;
use datafusion::common::tree_node::TreeNodeRecursion;
use datafusion::common::{Result, Statistics, internal_datafusion_err};
use datafusion::config::ConfigOptions;
use datafusion::execution::memory_pool::MemoryReservation;
use datafusion::execution::{SendableRecordBatchStream, TaskContext};
use datafusion::physical_expr::{DynamicFilterTracking, PhysicalExpr};
use datafusion::physical_plan::execution_plan::EmissionType;
use datafusion::physical_plan::filter_pushdown::{
    ChildPushdownResult, FilterPushdownPhase, FilterPushdownPropagation, PushedDown,
};
use datafusion::physical_plan::metrics::{
    BaselineMetrics, Count, ExecutionPlanMetricsSet, MetricBuilder, MetricsSet, RecordOutput,
};
use datafusion::physical_plan::{
    DisplayAs, DisplayFormatType, ExecutionPlan, PlanProperties, StatisticsArgs,
    apply_expression_roots,
};
use serde::{Deserialize, Serialize};

use super::join_filter::narrow;
use super::leaf::{leaf_properties, leaf_stream};
use super::memory::{budget, reservation};
use crate::batches::unblock;
use crate::index::{Decoder, Filter, Query, Statistic, Table, Unlimited};
use crate::store::{RowReader, Snapshot};
use crate::succinct::Spans;

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct ScanSpec {
    pub table: Table,
    pub filter: Filter,
    pub columns: Vec<usize>,
    /// Each partition may stop after this many rows.
    pub limit: Option<usize>,
    /// The segments of each partition.
    pub partitions: Vec<Vec<usize>>,
    /// Statistics may be counted in the index while planning.
    pub may_count: bool,
    /// Filters that joins make at run time are used.
    pub takes_filters: bool,
}

#[derive(Clone, Debug)]
pub struct CtrScanExec {
    pub(crate) snapshot: Arc<Snapshot>,
    pub(crate) spec: Arc<ScanSpec>,
    join_filters: Vec<Arc<dyn PhysicalExpr>>,
    properties: Arc<PlanProperties>,
    metrics: ExecutionPlanMetricsSet,
    /// Statistics are asked for many times.
    rows: Arc<OnceLock<Precision<usize>>>,
}

impl CtrScanExec {
    pub fn new(snapshot: Arc<Snapshot>, spec: ScanSpec) -> Result<Self> {
        let schema = Arc::new(snapshot.schema(spec.table).project(&spec.columns)?);
        let properties = leaf_properties(schema, spec.partitions.len(), EmissionType::Incremental);
        Ok(Self {
            snapshot,
            spec: Arc::new(spec),
            join_filters: Vec::new(),
            properties,
            metrics: Default::default(),
            rows: Arc::default(),
        })
    }

    /// Exact where that is cheap, or where the count is all that is wanted: that is how a
    /// session without our rule gets `count(*)` from the index.
    fn row_count(&self) -> Precision<usize> {
        let ScanSpec { table, filter, limit, partitions, .. } = &*self.spec;
        let segments = || partitions.iter().flatten().copied();
        let all: usize = segments()
            .map(|at| self.snapshot.manifest.segments[at].summary.rows(*table) as usize)
            .sum();
        let is_cheap = filter.is_cheap(*table) && segments().all(|at| self.snapshot.is_at_hand(at));
        let count = |at: usize| {
            let (segment, query) = (
                &self.snapshot.segment(at).ok()?.index,
                Query::total(*table, filter.clone(), Statistic::Rows),
            );
            segment
                .guard(|| {
                    Decoder::new(Arc::clone(segment), Arc::new(Unlimited)).total(&query) as usize
                })
                .ok()
        };
        let rows = match filter {
            _ if *filter == Filter::EVERYTHING && self.spec.may_count => Precision::Exact(all),
            _ if *filter == Filter::EVERYTHING => Precision::Inexact(all),
            _ if self.spec.may_count && (is_cheap || self.spec.columns.is_empty()) => {
                // An error here is met again, and reported, when the scan runs.
                segments()
                    .map(count)
                    .sum::<Option<usize>>()
                    .map_or(Precision::Absent, Precision::Exact)
            }
            _ => Precision::Inexact(all / 100 + 1),
        };
        limit.map_or(rows, |limit| rows.map(|rows| rows.min(limit * partitions.len())).to_inexact())
    }
}

/// One partition's progress.
struct Scan {
    exec: CtrScanExec,
    segments: std::vec::IntoIter<usize>,
    reader: Option<RowReader>,
    wanted: usize,
    batch_size: usize,
    memory: MemoryReservation,
    metrics: BaselineMetrics,
    segments_read: Count,
}

impl Scan {
    fn open(&mut self, at: usize) -> Result<RowReader> {
        let (exec, schema) = (&self.exec, self.exec.schema());
        let (segment, table) = (exec.snapshot.segment(at)?, exec.spec.table);
        let reading = |name: &str| {
            exec.snapshot
                .manifest
                .schema
                .reading(table, name)
                .ok_or_else(|| internal_datafusion_err!("no column {name}"))
        };
        let readings = schema
            .fields()
            .iter()
            .map(|field| reading(field.name()))
            .collect::<Result<Vec<_>>>()?;
        let mut decoder = Decoder::new(Arc::clone(&segment.index), budget(&self.memory));
        let mut rows = segment.index.guard(|| {
            let filter = exec.spec.filter.clone().and(narrow(
                &exec.join_filters,
                &segment,
                &schema,
                &readings,
            ));
            decoder.select(table, &filter)
        })?;
        if rows.len() > self.wanted {
            rows = Spans::of_values(rows.values().take(self.wanted).collect());
        }
        self.wanted -= rows.len();
        self.memory.try_resize(size_of_val(rows.ranges()))?;
        self.segments_read.add(1);
        Ok(RowReader::new(segment, decoder, table, (schema, readings), &rows, self.batch_size)?)
    }

    async fn next(mut self) -> Result<Option<(RecordBatch, Self)>> {
        let time = self.metrics.elapsed_compute().clone();
        for opened in 0usize.. {
            let timer = time.timer();
            if let Some(batch) = self.reader.as_mut().and_then(Iterator::next) {
                return Ok(Some((batch?.record_output(&self.metrics), self)));
            }
            timer.done();
            self.reader = None;
            let Some(at) = self.segments.next().filter(|_| self.wanted > 0) else { break };
            if !self.exec.snapshot.is_at_hand(at) {
                let snapshot = Arc::clone(&self.exec.snapshot);
                unblock(Arc::default(), move || snapshot.segment(at)).await?;
            } else if opened % 8 == 7 {
                // Segments that match nothing give no batch at which a query could be cancelled.
                tokio::task::yield_now().await;
            }
            let _timer = time.timer();
            self.reader = Some(self.open(at)?);
        }
        Ok(None)
    }
}

impl DisplayAs for CtrScanExec {
    fn fmt_as(&self, format: DisplayFormatType, f: &mut Formatter<'_>) -> std::fmt::Result {
        let (spec, schema) = (&self.spec, self.schema());
        let columns = schema
            .fields()
            .iter()
            .map(|field| field.name().as_str())
            .collect::<Vec<_>>()
            .join(", ");
        let segments = spec.partitions.iter().flatten().count();
        let mut parts = vec![
            format!("table={}", spec.table.name()),
            format!("filter={}", spec.filter),
            format!("columns=[{columns}]"),
        ];
        parts.push(format!("segments={segments}/{}", self.snapshot.manifest.segments.len()));
        parts.extend(spec.limit.map(|limit| format!("limit={limit}")));
        parts.extend(self.join_filters.iter().map(|filter| format!("join_filter={filter}")));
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
        apply_expression_roots(&self.join_filters, f)
    }

    /// A recursive query runs its plan again, and the last round's filters no longer hold.
    fn reset_state(self: Arc<Self>) -> Result<Arc<dyn ExecutionPlan>> {
        Ok(Arc::new(Self { join_filters: Vec::new(), ..Arc::unwrap_or_clone(self) }))
    }

    /// Takes run-time filters as hints: whoever offered them still applies them.
    fn handle_child_pushdown_result(
        &self,
        phase: FilterPushdownPhase,
        offered: ChildPushdownResult,
        _: &ConfigOptions,
    ) -> Result<FilterPushdownPropagation<Arc<dyn ExecutionPlan>>> {
        let declined = FilterPushdownPropagation::with_parent_pushdown_result(vec![
            PushedDown::No;
            offered
                .parent_filters
                .len()
        ]);
        let filters: Vec<_> = offered
            .parent_filters
            .into_iter()
            .map(|it| it.filter)
            .filter(|it| DynamicFilterTracking::classify(it).contains_dynamic_filter())
            .collect();
        if phase != FilterPushdownPhase::Post
            || filters.is_empty()
            || !self.spec.takes_filters
            || self.spec.limit.is_some()
        {
            return Ok(declined);
        }
        Ok(declined.with_updated_node(Arc::new(Self {
            join_filters: [&self.join_filters[..], &filters].concat(),
            ..self.clone()
        })))
    }

    fn statistics_from_inputs(
        &self,
        _: &[Arc<Statistics>],
        args: &StatisticsArgs,
    ) -> Result<Arc<Statistics>> {
        let (rows, shares) = (
            *self.rows.get_or_init(|| self.row_count()),
            args.partition().map_or(1, |_| self.spec.partitions.len()),
        );
        let rows = if shares == 1 && self.join_filters.is_empty() {
            rows
        } else {
            rows.map(|rows| rows / shares).to_inexact()
        };
        let bytes = rows.map(|rows| rows * 8 * self.spec.columns.len()).to_inexact();
        Ok(Arc::new(
            Statistics::new_unknown(&self.schema()).with_num_rows(rows).with_total_byte_size(bytes),
        ))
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
            .ok_or_else(|| internal_datafusion_err!("no partition {partition}"))?;
        let scan = Scan {
            exec: self.clone(),
            segments: segments.clone().into_iter(),
            reader: None,
            wanted: self.spec.limit.unwrap_or(usize::MAX),
            batch_size: context.session_config().batch_size(),
            memory: reservation("CtrScanExec", &context),
            metrics: BaselineMetrics::new(&self.metrics, partition),
            segments_read: MetricBuilder::new(&self.metrics).counter("segments_read", partition),
        };
        Ok(leaf_stream(self.schema(), futures::stream::try_unfold(scan, Scan::next)))
    }
}
