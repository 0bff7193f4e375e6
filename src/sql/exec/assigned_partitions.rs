//! Lets Ballista share out the partitions of our execs.
//!
//! Ballista gives a task its partitions by cutting down the leaves of its plan, and knows only
//! DataFusion's own leaves; any other would run whole in every task. So on a cluster each exec
//! stands on a small in-memory table of tickets, one a partition, and runs those that reach it.

use std::fmt::Formatter;
use std::sync::Arc;

use arrow::array::{ArrayRef, AsArray, RecordBatch, UInt32Array};
use arrow::datatypes::UInt32Type;
use datafusion::common::tree_node::TreeNodeRecursion;
use datafusion::common::{Result, Statistics};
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

#[derive(Debug)]
pub struct AssignedPartitionsExec {
    pub exec: Arc<dyn ExecutionPlan>,
    tickets: Arc<dyn ExecutionPlan>,
    properties: Arc<PlanProperties>,
}

impl AssignedPartitionsExec {
    pub fn new(exec: Arc<dyn ExecutionPlan>, tickets: Arc<dyn ExecutionPlan>) -> Self {
        let properties = leaf_properties(
            exec.schema(),
            tickets.output_partitioning().partition_count(),
            exec.pipeline_behavior(),
        );
        Self { exec, tickets, properties }
    }

    /// `exec` as it is, or on a ticket for each of its partitions.
    pub fn wrap_if(
        distributed: bool,
        exec: Arc<dyn ExecutionPlan>,
    ) -> Result<Arc<dyn ExecutionPlan>> {
        if !distributed {
            return Ok(exec);
        }
        let ticket = |at: usize| {
            Ok(vec![RecordBatch::try_from_iter([(
                "partition",
                Arc::new(UInt32Array::from(vec![at as u32])) as ArrayRef,
            )])?])
        };
        let tickets = (0..exec.output_partitioning().partition_count())
            .map(ticket)
            .collect::<Result<Vec<_>>>()?;
        Ok(Arc::new(Self::new(
            exec,
            MemorySourceConfig::try_new_exec(&tickets, tickets[0][0].schema(), None)?,
        )))
    }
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
        vec![&self.tickets]
    }

    fn with_new_children(
        self: Arc<Self>,
        children: Vec<Arc<dyn ExecutionPlan>>,
    ) -> Result<Arc<dyn ExecutionPlan>> {
        Ok(Arc::new(Self::new(Arc::clone(&self.exec), Arc::clone(&children[0]))))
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
        Ok(Arc::new(
            Arc::unwrap_or_clone(self.exec.statistics_from_inputs(&[], args)?).to_inexact(),
        ))
    }

    fn metrics(&self) -> Option<MetricsSet> {
        self.exec.metrics()
    }

    fn execute(
        &self,
        partition: usize,
        context: Arc<TaskContext>,
    ) -> Result<SendableRecordBatchStream> {
        let (exec, tickets) =
            (Arc::clone(&self.exec), self.tickets.execute(partition, Arc::clone(&context))?);
        let run = move |tickets: RecordBatch| {
            let tickets = tickets.column(0).as_primitive::<UInt32Type>().values().iter();
            stream::iter(
                tickets
                    .map(|&at| exec.execute(at as usize, Arc::clone(&context)))
                    .collect::<Vec<_>>(),
            )
            .try_flatten()
        };
        Ok(leaf_stream(self.schema(), tickets.map_ok(run).try_flatten()))
    }
}
