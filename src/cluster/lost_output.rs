//! Fails a job that Ballista would otherwise finish with some rows doubled.
//!
//! When an executor is lost, Ballista 55 runs finished tasks again, but may keep their first output on its
//! lists too. Of all that a scheduler's configuration holds, only the policy that hands out tasks gets
//! to see this. So it hands out a task that fails in place of any such second run.

use std::collections::HashMap;
use std::sync::{Arc, LazyLock};

use arrow::datatypes::{DataType, Field, Schema};
use async_trait::async_trait;
use ballista_core::JobId;
use ballista_core::execution_plans::ShuffleWriterExec;
use ballista_core::serde::protobuf::AvailableVcores;
use ballista_core::serde::protobuf::task_status::Status;
use ballista_core::serde::scheduler::{ExecutorData, ExecutorMetadata};
use ballista_scheduler::cluster::memory::InMemoryClusterState;
use ballista_scheduler::cluster::{BoundTask, ClusterState, DistributionPolicy};
use ballista_scheduler::config::TaskDistributionPolicy;
use ballista_scheduler::state::execution_graph::TaskDescription;
use ballista_scheduler::state::execution_stage::ExecutionStage;
use ballista_scheduler::state::task_manager::JobInfoCache;
use datafusion::common::{DataFusionError, Result, exec_err};
use datafusion::logical_expr::{ColumnarValue, ScalarUDF, Volatility, create_udf};
use datafusion::physical_expr::{PhysicalExpr, ScalarFunctionExpr};
use datafusion::physical_plan::placeholder_row::PlaceholderRowExec;
use datafusion::physical_plan::projection::ProjectionExec;

type Jobs = Arc<HashMap<JobId, JobInfoCache>>;

/// `ctr_lost_output()`, which is all that the failing task runs.
pub static LOST_OUTPUT: LazyLock<Arc<ScalarUDF>> = LazyLock::new(|| {
    let fail = |_: &[ColumnarValue]| {
        exec_err!("the job has lost an executor that held part of its work; run it again")
    };
    let no_arguments = Vec::new();
    let volatile = Volatility::Volatile;
    Arc::new(create_udf("ctr_lost_output", no_arguments, DataType::Null, volatile, Arc::new(fail)))
});

/// Hands out tasks as `inner` does.
#[derive(Debug)]
pub struct FailOnLostOutput {
    pub inner: TaskDistributionPolicy,
}

#[async_trait]
impl DistributionPolicy for FailOnLostOutput {
    async fn bind_tasks(
        &self,
        free_cores: Vec<&mut AvailableVcores>,
        jobs: Jobs,
    ) -> Result<Vec<BoundTask>> {
        let mut tasks = match &self.inner {
            TaskDistributionPolicy::Custom(own) => {
                own.bind_tasks(free_cores, Arc::clone(&jobs)).await?
            }
            built_in => bind_by_built_in(built_in.clone(), free_cores, Arc::clone(&jobs))
                .await
                .map_err(|error| DataFusionError::External(Box::new(error)))?,
        };
        for (_executor, task) in &mut tasks {
            if may_double_rows(task, &jobs).await {
                make_fail(task)?;
            }
        }
        Ok(tasks)
    }

    fn name(&self) -> &str {
        "ctr_fail_on_lost_output"
    }
}

/// Ballista offers its own policies only through a record of executors, so one is made for the purpose.
async fn bind_by_built_in(
    policy: TaskDistributionPolicy,
    mut free_cores: Vec<&mut AvailableVcores>,
    jobs: Jobs,
) -> ballista_core::error::Result<Vec<BoundTask>> {
    let record = InMemoryClusterState::default();
    for free in &free_cores {
        let unreachable = ExecutorMetadata {
            id: free.executor_id.clone(),
            host: String::new(),
            port: 0,
            grpc_port: 0,
            specification: Default::default(),
            os_info: Default::default(),
        };
        let cores = ExecutorData {
            executor_id: free.executor_id.clone(),
            total_vcores: free.vcores,
            available_vcores: free.vcores,
        };
        record.register_executor(unreachable, cores).await?;
    }
    let tasks = record.bind_schedulable_tasks(policy, jobs, None).await?;

    let mut taken: HashMap<&String, u32> = HashMap::new();
    for (executor, task) in &tasks {
        *taken.entry(executor).or_default() += task.vcores_consumed;
    }
    for free in &mut free_cores {
        free.vcores -= taken.get(&free.executor_id).unwrap_or(&0);
    }
    Ok(tasks)
}

async fn may_double_rows(task: &TaskDescription, jobs: &Jobs) -> bool {
    // The stage that reads this one still lists the files of its first attempt.
    if task.stage_attempt_num > 0 {
        return true;
    }
    let Some(job) = jobs.get(&task.key.job_id) else { return false };
    let graph = job.execution_graph.read().await;
    let Some(ExecutionStage::Running(stage)) = graph.stages().get(&task.key.stage_id) else {
        return false;
    };
    // No file is ever struck off the job's result. If its executor were to come back, the client
    // would read both that and the new one.
    let is_given_up = |writer: usize| {
        let status = stage.task_infos.get(writer).map(|info| &info.task_status);
        !matches!(status, Some(Status::Successful(_)))
    };
    let is_last_stage = stage.output_links.is_empty();
    is_last_stage && graph.output_locations().iter().any(|file| is_given_up(file.map_partition_id))
}

/// Gives `task` a plan that calls [`LOST_OUTPUT`] once.
fn make_fail(task: &mut TaskDescription) -> Result<()> {
    let name = LOST_OUTPUT.name();
    let result = Arc::new(Field::new(name, DataType::Null, true));
    let settings = Arc::clone(task.session_config.options());
    let call: Arc<dyn PhysicalExpr> =
        Arc::new(ScalarFunctionExpr::new(name, Arc::clone(&LOST_OUTPUT), vec![], result, settings));
    let one_row = Arc::new(PlaceholderRowExec::new(Arc::new(Schema::empty())));
    let failing = Arc::new(ProjectionExec::try_new([(call, name.to_owned())], one_row)?);

    // An executor runs only what ends in a shuffle's writer, and gives that its own folder.
    let (job, stage) = (task.key.job_id.clone(), task.key.stage_id);
    task.plan = Arc::new(ShuffleWriterExec::try_new(job, stage, failing, String::new())?);
    task.global_input_partition_ids = vec![0];
    Ok(())
}
