//! Lets Ballista share out the partitions of our execs.
//!
//! Ballista gives a task its partitions by cutting down the leaves of its plan, and knows only
//! DataFusion's own leaves; any other would run whole in every task. So on a cluster each exec
//! stands on a small in-memory table of its partition numbers, and runs those that reach it.

use std::fmt::Formatter;
use std::sync::Arc;

use arrow::array::{AsArray, RecordBatch, UInt32Array};
use arrow::datatypes::{DataType, Field, Schema, UInt32Type};
use datafusion::common::tree_node::TreeNodeRecursion;
use datafusion::common::{Result, Statistics, internal_err};
use datafusion::datasource::memory::MemorySourceConfig;
use datafusion::execution::{SendableRecordBatchStream, TaskContext};
use datafusion::physical_expr::PhysicalExpr;
use datafusion::physical_plan::metrics::MetricsSet;
use datafusion::physical_plan::{
    DisplayAs, DisplayFormatType, ExecutionPlan, ExecutionPlanProperties, PlanProperties,
    StatisticsArgs,
};
use futures::{TryStreamExt, stream};

use super::leaf::{leaf_properties, leaf_stream};

/// Runs those partitions of `exec` whose numbers its child gives. It takes the name of `exec`.
#[derive(Debug)]
pub struct AssignedPartitionsExec {
    pub exec: Arc<dyn ExecutionPlan>,
    partition_numbers: Arc<dyn ExecutionPlan>,
    properties: Arc<PlanProperties>,
}

impl AssignedPartitionsExec {
    pub fn new(exec: Arc<dyn ExecutionPlan>, partition_numbers: Arc<dyn ExecutionPlan>) -> Self {
        let partitions = partition_numbers.output_partitioning().partition_count();
        let properties = leaf_properties(exec.schema(), partitions, exec.pipeline_behavior());
        Self { exec, partition_numbers, properties }
    }

    /// Runs every partition of `exec`, until Ballista cuts the child down.
    pub fn of_all_partitions(exec: Arc<dyn ExecutionPlan>) -> Result<Self> {
        let schema = Arc::new(Schema::new(vec![Field::new("partition", DataType::UInt32, false)]));
        let mut partitions = Vec::new();
        for number in 0..exec.output_partitioning().partition_count() {
            let column = Arc::new(UInt32Array::from(vec![number as u32]));
            partitions.push(vec![RecordBatch::try_new(Arc::clone(&schema), vec![column])?]);
        }
        let partition_numbers = MemorySourceConfig::try_new_exec(&partitions, schema, None)?;
        Ok(Self::new(exec, partition_numbers))
    }

    /// The partitions that its child gives, if that can be told without running it.
    #[cfg(feature = "ballista")]
    pub fn partitions(&self) -> Option<Vec<usize>> {
        use datafusion::datasource::source::DataSourceExec;

        let source = self.partition_numbers.downcast_ref::<DataSourceExec>()?.data_source();
        let batches = source.downcast_ref::<MemorySourceConfig>()?.partitions().iter().flatten();
        Some(batches.flat_map(numbers_in).collect())
    }
}

fn numbers_in(batch: &RecordBatch) -> impl Iterator<Item = usize> {
    batch.column(0).as_primitive::<UInt32Type>().values().iter().map(|&number| number as usize)
}

impl DisplayAs for AssignedPartitionsExec {
    fn fmt_as(&self, format: DisplayFormatType, f: &mut Formatter<'_>) -> std::fmt::Result {
        self.exec.fmt_as(format, f)
    }
}

impl ExecutionPlan for AssignedPartitionsExec {
    fn name(&self) -> &str {
        self.exec.name()
    }

    fn properties(&self) -> &Arc<PlanProperties> {
        &self.properties
    }

    fn children(&self) -> Vec<&Arc<dyn ExecutionPlan>> {
        vec![&self.partition_numbers]
    }

    fn with_new_children(
        self: Arc<Self>,
        children: Vec<Arc<dyn ExecutionPlan>>,
    ) -> Result<Arc<dyn ExecutionPlan>> {
        let [partition_numbers] = &children[..] else {
            return internal_err!("{} takes one child", self.name());
        };
        Ok(Arc::new(Self::new(Arc::clone(&self.exec), Arc::clone(partition_numbers))))
    }

    fn benefits_from_input_partitioning(&self) -> Vec<bool> {
        vec![false]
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
        // A task may run only some of the partitions.
        let of_all = self.exec.statistics_from_inputs(&[], args)?;
        Ok(Arc::new(Arc::unwrap_or_clone(of_all).to_inexact()))
    }

    fn metrics(&self) -> Option<MetricsSet> {
        self.exec.metrics()
    }

    fn execute(
        &self,
        partition: usize,
        context: Arc<TaskContext>,
    ) -> Result<SendableRecordBatchStream> {
        let assigned = self.partition_numbers.execute(partition, Arc::clone(&context))?;
        let exec = Arc::clone(&self.exec);
        let run_partitions = move |numbers: RecordBatch| {
            let mut streams = Vec::new();
            for number in numbers_in(&numbers) {
                streams.push(exec.execute(number, Arc::clone(&context)));
            }
            stream::iter(streams).try_flatten()
        };
        Ok(leaf_stream(self.schema(), assigned.map_ok(run_partitions).try_flatten()))
    }
}
