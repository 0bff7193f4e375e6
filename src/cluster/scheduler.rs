//! Runs a scheduler that cancels a job before Ballista can try to recover its lost shuffle files.
//!
//! Ballista 55 rolls back the stages that read those. Its adaptive planner never starts them again, and
//! the cores of their running tasks are never given back, so later jobs wait for ever too. Its other
//! planner may double rows.

use std::collections::{HashMap, HashSet};
use std::net::SocketAddr;
use std::sync::{Arc, OnceLock};

use async_trait::async_trait;
use ballista_core::JobId;
use ballista_core::error::Result;
use ballista_core::serde::protobuf::ExecutorHeartbeat;
use ballista_core::serde::protobuf::task_status::Status;
use ballista_core::serde::scheduler::{ExecutorData, ExecutorMetadata};
use ballista_scheduler::cluster::{
    BallistaCluster, BoundTask, ClusterState, ClusterStateEventStream, ExecutorSlot,
};
use ballista_scheduler::config::{SchedulerConfig, TaskDistributionPolicy};
use ballista_scheduler::scheduler_process::{create_scheduler, start_grpc_service};
use ballista_scheduler::state::execution_stage::ExecutionStage;
use ballista_scheduler::state::task_manager::JobInfoCache;

use super::watched_jobs::{Scheduler, WatchedJobs};
use crate::error::invalid;

/// Serves at `address` as Ballista's `start_server` does. It also cancels each job that loses a shuffle's
/// files with an executor, which would otherwise never end, and each whose client has gone.
///
/// `config` should have been through [`configure_scheduler`](super::configure_scheduler).
pub async fn run_scheduler(
    config: SchedulerConfig,
    address: SocketAddr,
) -> crate::error::Result<()> {
    serve(config, address)
        .await
        .map_err(|error| invalid!("the scheduler at {address} stopped: {error}"))
}

async fn serve(config: SchedulerConfig, address: SocketAddr) -> Result<()> {
    config.validate()?;
    let plain = BallistaCluster::new_from_config(&config).await?;
    let once_made = Arc::new(OnceLock::new());
    let jobs = WatchedJobs {
        inner: plain.job_state(),
        scheduler: Arc::clone(&once_made),
        with_lost_files: Arc::default(),
    };
    let executors = WatchedState { inner: plain.cluster_state(), jobs: jobs.clone() };
    let cluster = BallistaCluster::new(Arc::new(executors), Arc::new(jobs));
    let scheduler: Scheduler = create_scheduler(cluster, Arc::new(config)).await?;
    once_made.get_or_init(|| scheduler.clone());
    start_grpc_service(address, scheduler).await
}

/// Ballista's own record of the executors, but for [`ClusterState::remove_executor`].
struct WatchedState {
    inner: Arc<dyn ClusterState>,
    jobs: WatchedJobs,
}

async fn cancel_jobs_with_files_on(jobs: &WatchedJobs, executor: &str) -> Result<()> {
    let Some(scheduler) = jobs.scheduler.get() else { return Ok(()) };
    for (id, job) in scheduler.state.task_manager.get_running_job_cache().iter() {
        let graph = job.execution_graph.read().await;
        let has_lost_files =
            graph.stages().values().any(|stage| may_end_with_files_on(stage, executor));
        drop(graph);
        if has_lost_files {
            jobs.cancel_for_lost_files(id.clone()).await?;
        }
    }
    Ok(())
}

/// Whether `stage` has ended with files on the lost `executor`, or may do so before the scheduler
/// handles the loss. One that still waits for a task there cannot, and so rolls no other stage back.
fn may_end_with_files_on(stage: &ExecutionStage, executor: &str) -> bool {
    let tasks = match stage {
        ExecutionStage::Successful(finished) => &finished.task_infos,
        ExecutionStage::Running(running) => &running.task_infos,
        _ => return false,
    };
    let mut has_files = false;
    for task in tasks {
        match &task.task_status {
            Status::Successful(run) if run.executor_id == executor => has_files = true,
            Status::Running(run) if run.executor_id == executor => return false,
            _ => {}
        }
    }
    has_files
}

#[async_trait]
impl ClusterState for WatchedState {
    /// The scheduler's queue of events gets the loss after this, and so after the cancellations.
    async fn remove_executor(&self, executor: &str) -> Result<()> {
        self.inner.remove_executor(executor).await?;
        cancel_jobs_with_files_on(&self.jobs, executor).await
    }

    async fn init(&self) -> Result<()> {
        self.inner.init().await
    }

    async fn bind_schedulable_tasks(
        &self,
        distribution: TaskDistributionPolicy,
        jobs: Arc<HashMap<JobId, JobInfoCache>>,
        executors: Option<HashSet<String>>,
    ) -> Result<Vec<BoundTask>> {
        self.inner.bind_schedulable_tasks(distribution, jobs, executors).await
    }

    async fn unbind_tasks(&self, slots: Vec<ExecutorSlot>) -> Result<()> {
        self.inner.unbind_tasks(slots).await
    }

    async fn register_executor(
        &self,
        metadata: ExecutorMetadata,
        data: ExecutorData,
    ) -> Result<()> {
        self.inner.register_executor(metadata, data).await
    }

    async fn save_executor_metadata(&self, metadata: ExecutorMetadata) -> Result<()> {
        self.inner.save_executor_metadata(metadata).await
    }

    async fn get_executor_metadata(&self, executor: &str) -> Result<ExecutorMetadata> {
        self.inner.get_executor_metadata(executor).await
    }

    async fn registered_executor_metadata(&self) -> Vec<ExecutorMetadata> {
        self.inner.registered_executor_metadata().await
    }

    async fn save_executor_heartbeat(&self, heartbeat: ExecutorHeartbeat) -> Result<()> {
        self.inner.save_executor_heartbeat(heartbeat).await
    }

    fn executor_heartbeats(&self) -> HashMap<String, ExecutorHeartbeat> {
        self.inner.executor_heartbeats()
    }

    fn get_executor_heartbeat(&self, executor: &str) -> Option<ExecutorHeartbeat> {
        self.inner.get_executor_heartbeat(executor)
    }

    async fn cluster_state_events(&self) -> Result<ClusterStateEventStream> {
        self.inner.cluster_state_events().await
    }
}
