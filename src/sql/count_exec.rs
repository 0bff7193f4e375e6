//! `CtrCountExec`: returns counts that are made inside the index.

use std::collections::VecDeque;
use std::fmt::Formatter;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::sync::{Arc, Mutex, PoisonError};
use std::time::{Duration, Instant};

use arrow::array::{ArrayRef, Int64Array, RecordBatch, RecordBatchOptions};
use arrow::datatypes::{DataType, Field, Schema, SchemaRef};
use datafusion::common::stats::Precision;
use datafusion::common::tree_node::TreeNodeRecursion;
use datafusion::common::{Result, Statistics, internal_datafusion_err};
use datafusion::execution::memory_pool::MemoryReservation;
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
use serde::{Deserialize, Serialize};

use super::leaf::{leaf_properties, leaf_stream};
use super::memory::{budget, reservation};
use crate::batches::unblock;
use crate::index::{Decoder, GroupKey, Grouping, Groups, Query, Statistic};
use crate::store::{Snapshot, node_array, time_array};

/// Most counts are over before other threads could be woken, so they are begun in place.
const IN_PLACE: Duration = Duration::from_micros(150);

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

/// The groups of some of a partition's segments.
struct Partial {
    groups: Groups,
    memory: MemoryReservation,
}

impl CtrCountExec {
    pub fn new(snapshot: Arc<Snapshot>, spec: CountSpec) -> Result<Self> {
        let schema = Arc::new(count_schema(&snapshot, &spec.query).project(&spec.columns)?);
        let properties = leaf_properties(schema, spec.partitions.len(), EmissionType::Final);
        Ok(Self { snapshot, spec: Arc::new(spec), properties, metrics: Default::default() })
    }

    fn add_segment(&self, at: usize, partial: &mut Partial, time: &Time) -> Result<()> {
        let (query, segment) = (&self.spec.query, &self.snapshot.segment(at)?.index);
        let _timer = time.timer();
        let by_node = query.groupings.iter().any(|it| matches!(it, Grouping::Node(_)));
        let numbers = if by_node { self.snapshot.node_numbers(at)? } else { &[] };
        let mut decoder = Decoder::new(Arc::clone(segment), budget(&partial.memory));
        segment.guard(|| decoder.count(query, numbers, &mut partial.groups))?;
        partial.memory.try_resize(partial.groups.bytes())
    }

    async fn count(
        &self,
        mut segments: VecDeque<usize>,
        context: &TaskContext,
        time: &Time,
    ) -> Result<Partial> {
        let (started, memory) = (Instant::now(), reservation("CtrCountExec", context));
        let partial =
            || Partial { groups: Groups::new(&self.spec.query), memory: memory.new_empty() };
        let mut total = partial();
        // A first segment that may take long would keep the other threads waiting.
        let is_light = !self.spec.query.filter.walks();
        while let Some(&at) = segments.front().filter(|&&at| {
            self.snapshot.is_at_hand(at)
                && (segments.len() == 1 || is_light && started.elapsed() < IN_PLACE)
        }) {
            self.add_segment(at, &mut total, time)?;
            segments.pop_front();
        }
        let threads = segments.len().min(context.session_config().target_partitions());
        let queue = Arc::new(Mutex::new(segments));
        let workers = (0..threads).map(|_| {
            let (exec, queue, time, mut own) =
                (self.clone(), Arc::clone(&queue), time.clone(), partial());
            let cancelled = Arc::new(AtomicBool::new(false));
            unblock(Arc::clone(&cancelled), move || {
                let next = || {
                    queue
                        .lock()
                        .unwrap_or_else(PoisonError::into_inner)
                        .pop_front()
                        .filter(|_| !cancelled.load(Relaxed))
                };
                std::iter::from_fn(next)
                    .try_for_each(|at| exec.add_segment(at, &mut own, &time))?;
                Ok(own)
            })
        });
        for mut other in futures::future::try_join_all(workers.collect::<Vec<_>>()).await? {
            if other.groups.len() > total.groups.len() {
                std::mem::swap(&mut total, &mut other);
            }
            total.groups.merge(&other.groups);
            total.memory.try_resize(total.groups.bytes())?;
        }
        if self.spec.query.groupings.is_empty() {
            total.groups.group(GroupKey::default());
        }
        Ok(total)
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

    fn batch(&self, Partial { groups, .. }: &Partial, chosen: &[usize]) -> Result<RecordBatch> {
        let (groupings, schema) = (&self.spec.query.groupings, self.schema());
        let column = |(&column, field): (&usize, &Arc<Field>)| -> crate::Result<ArrayRef> {
            let values = chosen.iter().map(|&group| match column.checked_sub(groupings.len()) {
                None => groups.keys()[group][column],
                Some(measure) => groups.value(group, measure),
            });
            match groupings.get(column) {
                Some(Grouping::Node(_)) => node_array(
                    &self.snapshot.numbered_nodes(),
                    &values.map(|it| it as u32).collect::<Vec<_>>(),
                ),
                _ if field.is_nullable() => time_array(values.collect(), field.data_type()),
                _ => Ok(Arc::new(Int64Array::from_iter_values(values))),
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
            &RecordBatchOptions::new().with_row_count(Some(chosen.len())),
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
        let (exec, metrics) = (self.clone(), BaselineMetrics::new(&self.metrics, partition));
        let batches = async move {
            let total = exec.count(segments.into(), &context, metrics.elapsed_compute()).await?;
            let (chosen, size) =
                (exec.survivors(&total.groups), context.session_config().batch_size());
            Ok::<_, datafusion::error::DataFusionError>(
                stream::iter((0..chosen.len()).step_by(size)).map(move |first| {
                    exec.batch(&total, &chosen[first..chosen.len().min(first + size)])
                        .record_output(&metrics)
                }),
            )
        };
        Ok(leaf_stream(self.schema(), stream::once(batches).try_flatten()))
    }
}
