//! `CtrBuildExec`: one step of a build, as a stage of a Ballista job.
//!
//! Its input and output are parcels, one to a row. Each step but the first asks for its input to be
//! partitioned by their keys, which makes Ballista shuffle them.

use std::cell::RefCell;
use std::fmt::Formatter;
use std::sync::Arc;

use datafusion::common::tree_node::TreeNodeRecursion;
use datafusion::common::{DataFusionError, Result, internal_err};
use datafusion::execution::{SendableRecordBatchStream, TaskContext};
use datafusion::physical_expr::{EquivalenceProperties, PhysicalExpr};
use datafusion::physical_plan::execution_plan::{Boundedness, EmissionType};
use datafusion::physical_plan::stream::{
    RecordBatchReceiverStreamBuilder, RecordBatchStreamAdapter,
};
use datafusion::physical_plan::{
    DisplayAs, DisplayFormatType, Distribution, ExecutionPlan, ExecutionPlanProperties,
    InputDistributionRequirements, Partitioning, PlanProperties,
};
use futures::StreamExt;
use serde::{Deserialize, Serialize};
use tokio::runtime::Handle;

use super::parcels::{ParcelWriter, key_column, parcel_schema, parcels_of};
use super::task_errors::as_task_error;
use crate::error::Error;
use crate::model::ProgressMonitor;
use crate::store::Stores;
use crate::threads::SetOnDrop;
use crate::update::{Parcel, Step, Task};

/// The parcels that a task may have made and Ballista not yet taken.
const PARCELS_AHEAD: usize = 2;

/// All that a step needs besides its input.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct StepSpec {
    pub step: Step,
    pub is_first: bool,
    /// Those of its job.
    pub settings: Arc<str>,
    pub partitions: usize,
}

#[derive(Debug)]
pub struct CtrBuildExec {
    pub spec: StepSpec,
    input: Arc<dyn ExecutionPlan>,
    stores: Stores,
    properties: Arc<PlanProperties>,
}

impl CtrBuildExec {
    pub fn new(spec: StepSpec, input: Arc<dyn ExecutionPlan>, stores: Stores) -> Self {
        // What comes out has other keys than what went in.
        let partitioning =
            Partitioning::UnknownPartitioning(input.output_partitioning().partition_count());
        let columns = EquivalenceProperties::new(parcel_schema());
        let properties =
            PlanProperties::new(columns, partitioning, EmissionType::Both, Boundedness::Bounded);
        Self { spec, input, stores, properties: Arc::new(properties) }
    }
}

impl DisplayAs for CtrBuildExec {
    fn fmt_as(&self, _: DisplayFormatType, f: &mut Formatter<'_>) -> std::fmt::Result {
        write!(f, "CtrBuildExec: step={:?}", self.spec.step)
    }
}

impl ExecutionPlan for CtrBuildExec {
    fn name(&self) -> &str {
        "CtrBuildExec"
    }

    fn properties(&self) -> &Arc<PlanProperties> {
        &self.properties
    }

    fn children(&self) -> Vec<&Arc<dyn ExecutionPlan>> {
        vec![&self.input]
    }

    fn with_new_children(
        self: Arc<Self>,
        children: Vec<Arc<dyn ExecutionPlan>>,
    ) -> Result<Arc<dyn ExecutionPlan>> {
        let [input] = &children[..] else {
            return internal_err!("{} takes one child", self.name());
        };
        Ok(Arc::new(Self::new(self.spec.clone(), Arc::clone(input), self.stores.clone())))
    }

    fn input_distribution_requirements(&self) -> InputDistributionRequirements {
        InputDistributionRequirements::new(vec![if self.spec.is_first {
            Distribution::UnspecifiedDistribution
        } else {
            Distribution::KeyPartitioned(vec![key_column()])
        }])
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

    fn execute(
        &self,
        partition: usize,
        context: Arc<TaskContext>,
    ) -> Result<SendableRecordBatchStream> {
        let input = self.input.execute(partition, context)?;
        let mut output = RecordBatchReceiverStreamBuilder::new(parcel_schema(), PARCELS_AHEAD);
        let sender = output.tx();
        let writer = ParcelWriter::new(self.spec.partitions)?;
        let spec = self.spec.clone();
        let stores = self.stores.clone();
        let monitor = ProgressMonitor::default();
        let cancel_on_drop = SetOnDrop(Arc::clone(&monitor.cancelled));

        output.spawn_blocking(move || {
            // If nobody listens, the task has been cancelled.
            let send =
                |parcel| sender.blocking_send(writer.row(parcel)).map_err(|_| Error::Cancelled);
            let task = Task {
                step: spec.step,
                settings: &spec.settings,
                partitions: spec.partitions,
                stores: &stores,
                monitor: &monitor,
                send: &send,
            };
            run_on(&task, input)
        });
        let batches = output.build().inspect(move |_| {
            // The stream owns the guard.
            let _ = &cancel_on_drop;
        });
        Ok(Box::pin(RecordBatchStreamAdapter::new(parcel_schema(), batches)))
    }
}

/// Runs `task` on the parcels of `input`. This blocks.
fn run_on(task: &Task<'_>, mut input: SendableRecordBatchStream) -> Result<()> {
    // The input's error, as of a lost shuffle file, is not marked as the task's, so that the client
    // starts the job again.
    let input_error: RefCell<Option<DataFusionError>> = RefCell::default();
    let batches = std::iter::from_fn(|| Handle::current().block_on(input.next()));
    let mut parcels = batches.flat_map(|batch| -> Vec<crate::error::Result<Parcel>> {
        match batch {
            Ok(batch) => parcels_of(&batch).map(Ok).collect(),
            Err(error) => {
                input_error.replace(Some(error));
                vec![Err(Error::Cancelled)]
            }
        }
    });
    let outcome = task.run(&mut parcels);
    match input_error.take() {
        Some(error) => Err(error),
        None => outcome.map_err(as_task_error),
    }
}
