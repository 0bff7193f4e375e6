//! `CtrScanExec`: finds rows in the index and decodes them.

use std::fmt::Formatter;
use std::sync::atomic::AtomicBool;
use std::sync::{Arc, OnceLock};
use std::time::Duration;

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
use super::memory::{Share, reservation};
use crate::error::{Error, invalid};
use crate::eval::{Decoder, Unlimited};
use crate::model::{ColumnSource, Filter, Query, Statistic, Stop, Table};
use crate::sql::interrupt::{BRIEF, stop_of};
use crate::store::{RowReader, Snapshot, StoredSegment};
use crate::succinct::Spans;
use crate::threads::unblock;

/// A count for a plan's statistics is given up after this long.
const LONGEST_PLANNED_COUNT: Duration = Duration::from_millis(100);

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
    /// session without our rule gets `count(*)` from the index. Planning waits for no long count;
    /// the scan then makes it.
    fn row_count(&self) -> Precision<usize> {
        let ScanSpec { table, filter, limit, partitions, .. } = &*self.spec;
        let segments = || partitions.iter().flatten().copied();
        let all: usize = segments()
            .map(|at| self.snapshot.manifest.segments[at].summary.rows(*table) as usize)
            .sum();
        let is_wanted = filter.is_cheap(*table) || self.spec.columns.is_empty();
        let is_at_hand = || segments().all(|at| self.snapshot.is_at_hand(at));
        let query = Query::total(*table, filter.clone(), Statistic::Rows);
        let stop = Stop::default().or_after(LONGEST_PLANNED_COUNT);
        let count = |at: usize| -> crate::Result<usize> {
            stop.check()?;
            let segment = &self.snapshot.segment(at)?.index;
            let mut decoder =
                Decoder::new(Arc::clone(segment), Arc::new(Unlimited)).until(stop.clone());
            Ok(segment.guard(|| decoder.total(&query))?? as usize)
        };
        let guess = Precision::Inexact(all / 100 + 1);
        let rows = match filter {
            _ if *filter == Filter::EVERYTHING && self.spec.may_count => Precision::Exact(all),
            _ if *filter == Filter::EVERYTHING => Precision::Inexact(all),
            _ if self.spec.may_count && is_wanted && is_at_hand() => {
                // Damage is met again, and reported, when the scan runs.
                segments().map(count).sum::<crate::Result<usize>>().map_or(guess, Precision::Exact)
            }
            _ => guess,
        };
        let Some(limit) = limit else { return rows };
        rows.map(|rows| rows.min(limit.saturating_mul(partitions.len()))).to_inexact()
    }

    /// Where each of the scan's columns comes from.
    fn readings(&self) -> crate::Result<Vec<ColumnSource>> {
        let schema = &self.snapshot.manifest.schema;
        let reading = |name: &str| {
            schema.column_source(self.spec.table, name).ok_or_else(|| invalid!("no column {name}"))
        };
        self.schema().fields().iter().map(|field| reading(field.name())).collect()
    }

    /// Finds the rows of one segment. This blocks.
    fn select(&self, at: usize, share: Share, stop: Stop) -> crate::Result<Selection> {
        let segment = self.snapshot.segment(at)?;
        let readings = self.readings()?;
        let mut decoder =
            Decoder::new(Arc::clone(&segment.index), share.into_budget()).until(stop.clone());
        let rows = segment.index.guard(|| {
            let joined = narrow(&self.join_filters, &segment, &self.schema(), &readings, &stop)?;
            decoder.select(self.spec.table, &self.spec.filter.clone().and(joined))
        })??;
        Ok(Selection { segment, readings, decoder, rows })
    }
}

/// The rows of a segment that pass, and what it takes to read them.
struct Selection {
    segment: Arc<StoredSegment>,
    readings: Vec<ColumnSource>,
    decoder: Decoder,
    rows: Spans<u32>,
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
    stop: Stop,
    /// Selecting has proved too long for an async thread.
    is_slow: bool,
}

impl Scan {
    async fn select(&mut self, at: usize) -> crate::Result<Selection> {
        let time = self.metrics.elapsed_compute().clone();
        let share = Share::new(&self.memory, usize::MAX);
        if !self.is_slow && self.exec.snapshot.is_at_hand(at) {
            let _timer = time.timer();
            match self.exec.select(at, share, self.stop.or_after(BRIEF)) {
                Err(Error::Cancelled) => self.is_slow = true,
                other => return other,
            }
        }
        let exec = self.exec.clone();
        let share = Share::new(&self.memory, usize::MAX);
        let is_dropped = Arc::new(AtomicBool::new(false));
        let stop = self.stop.or_when(&is_dropped);
        unblock(is_dropped, move || {
            let _timer = time.timer();
            exec.select(at, share, stop)
        })
        .await
    }

    fn open(&mut self, selection: Selection) -> Result<RowReader> {
        let Selection { segment, readings, decoder, mut rows } = selection;
        if rows.len() > self.wanted {
            rows = Spans::of_values(rows.values().take(self.wanted).collect());
        }
        self.wanted -= rows.len();
        self.memory.try_resize(size_of_val(rows.ranges()))?;
        self.segments_read.add(1);
        let decoder = decoder.until(self.stop.clone());
        let columns = (self.exec.schema(), readings);
        Ok(RowReader::new(segment, decoder, self.exec.spec.table, columns, &rows, self.batch_size)?)
    }

    async fn next(mut self) -> Result<Option<(RecordBatch, Self)>> {
        let time = self.metrics.elapsed_compute().clone();
        for opened in 0usize.. {
            self.stop.check()?;
            let timer = time.timer();
            if let Some(batch) = self.reader.as_mut().and_then(Iterator::next) {
                return Ok(Some((batch?.record_output(&self.metrics), self)));
            }
            timer.done();
            self.reader = None;
            let Some(at) = self.segments.next().filter(|_| self.wanted > 0) else { break };
            if opened % 8 == 7 {
                // Segments that match nothing give no batch at which a query could be cancelled.
                tokio::task::yield_now().await;
            }
            let selection = self.select(at).await?;
            let _timer = time.timer();
            self.reader = Some(self.open(selection)?);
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
            stop: stop_of(context.session_config().options()),
            is_slow: false,
        };
        Ok(leaf_stream(self.schema(), futures::stream::try_unfold(scan, Scan::next)))
    }
}
