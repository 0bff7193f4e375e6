//! Fails a job that Ballista would otherwise finish with some rows doubled.
//!
//! When an executor is lost, Ballista 55 runs finished tasks again, but may keep their first output on its
//! lists too. Of all that a scheduler's configuration holds, only the policy that hands out tasks gets
//! to see this. So it hands out a task that fails in place of any such second run.

use std::sync::{Arc, LazyLock};

use arrow::datatypes::{DataType, Schema};
use async_trait::async_trait;
use ballista_core::execution_plans::ShuffleWriterExec;
use ballista_core::serde::protobuf::AvailableVcores;
use ballista_core::serde::protobuf::task_status::Status;
use ballista_scheduler::cluster::{BoundTask, DistributionPolicy};
use ballista_scheduler::config::TaskDistributionPolicy;
use ballista_scheduler::state::execution_graph::TaskDescription;
use ballista_scheduler::state::execution_stage::ExecutionStage;
use datafusion::common::{DFSchema, Result, exec_err};
use datafusion::logical_expr::{ColumnarValue, ScalarUDF, Volatility, create_udf};
use datafusion::physical_plan::placeholder_row::PlaceholderRowExec;
use datafusion::physical_plan::projection::ProjectionExec;

use super::built_in_policy::{BuiltInPolicy, Jobs};
use crate::sql::compute::physical_expr;

pub const LOST_OUTPUT_MESSAGE: &str =
    "the job has lost an executor that held part of its work; run it again";

/// `ctr_lost_output()`, which is all that the failing task runs.
pub static LOST_OUTPUT: LazyLock<Arc<ScalarUDF>> = LazyLock::new(|| {
    let fail = |_: &[ColumnarValue]| exec_err!("{LOST_OUTPUT_MESSAGE}");
    let no_arguments = Vec::new();
    let volatile = Volatility::Volatile;
    Arc::new(create_udf("ctr_lost_output", no_arguments, DataType::Null, volatile, Arc::new(fail)))
});

/// Hands out tasks as `inner` does.
#[derive(Debug)]
pub struct FailOnLostOutput {
    inner: Arc<dyn DistributionPolicy>,
}

impl FailOnLostOutput {
    pub fn wrapping(inner: TaskDistributionPolicy) -> Self {
        match inner {
            TaskDistributionPolicy::Custom(inner) => Self { inner },
            built_in => Self { inner: Arc::new(BuiltInPolicy::new(built_in)) },
        }
    }
}

#[async_trait]
impl DistributionPolicy for FailOnLostOutput {
    async fn bind_tasks(
        &self,
        free_cores: Vec<&mut AvailableVcores>,
        jobs: Jobs,
    ) -> Result<Vec<BoundTask>> {
        let mut tasks = self.inner.bind_tasks(free_cores, Arc::clone(&jobs)).await?;
        for (_executor, task) in &mut tasks {
            if may_double_rows(task, &jobs).await {
                make_fail(task)?;
            }
        }
        Ok(tasks)
    }

    fn name(&self) -> &str {
        self.inner.name()
    }
}

async fn may_double_rows(task: &TaskDescription, jobs: &Jobs) -> bool {
    // If the stage was rolled back, the files of its first attempt are still listed. A stage that only
    // makes lost files again fails too, since its readers have as a rule been rolled back.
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
    // With the adaptive planner all stages seem last, but it lists no result until the job has ended.
    let is_last_stage = stage.output_links.is_empty();
    is_last_stage && graph.output_locations().iter().any(|file| is_given_up(file.map_partition_id))
}

/// Gives `task` a plan that calls [`LOST_OUTPUT`] once.
fn make_fail(task: &mut TaskDescription) -> Result<()> {
    let settings = task.session_config.options();
    let call = physical_expr(&LOST_OUTPUT.call(Vec::new()), &DFSchema::empty(), settings)?;
    let one_row = Arc::new(PlaceholderRowExec::new(Arc::new(Schema::empty())));
    let failing =
        Arc::new(ProjectionExec::try_new([(call, LOST_OUTPUT.name().to_owned())], one_row)?);

    // An executor runs only what ends in a shuffle's writer, and gives that its own folder.
    let (job, stage) = (task.key.job_id.clone(), task.key.stage_id);
    task.plan = Arc::new(ShuffleWriterExec::try_new(job, stage, failing, String::new())?);
    task.global_input_partition_ids = vec![0];
    Ok(())
}
