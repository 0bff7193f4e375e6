//! Watches over the scheduler's jobs on behalf of their clients.
//!
//! It cancels a job whose client has gone, as after Ctrl-C. Ballista would run it to its end, and keep the
//! cluster's cores from other jobs. The client cannot ask for that, since it is told the job's id only
//! with its result.
//!
//! It tells a client whose job has lost files why that was cancelled. Ballista would say only "Cancelled".

use std::collections::HashSet;
use std::sync::{Arc, Mutex, OnceLock};

use async_trait::async_trait;
use ballista_core::error::Result;
use ballista_core::serde::protobuf::JobStatus;
use ballista_core::serde::protobuf::job_status::Status;
use ballista_core::{JobId, JobStatusSubscriber};
use ballista_scheduler::cluster::{JobState, JobStateEventStream};
use ballista_scheduler::scheduler_server::SchedulerServer;
use ballista_scheduler::state::execution_graph::ExecutionGraphBox;
use datafusion::prelude::{SessionConfig, SessionContext};
use datafusion_proto::protobuf::{LogicalPlanNode, PhysicalPlanNode};

use super::lost_output::LOST_OUTPUT_MESSAGE;
use crate::threads::locked;

/// The reason that Ballista gives for any job that is cancelled.
const CANCELLED: &str = "Cancelled";

pub type Scheduler = SchedulerServer<LogicalPlanNode, PhysicalPlanNode>;

/// Ballista's own record of the jobs, which is watched as a job begins and ends.
#[derive(Clone)]
pub struct WatchedJobs {
    pub inner: Arc<dyn JobState>,
    /// It is set before any job can come.
    pub scheduler: Arc<OnceLock<Scheduler>>,
    /// Those that are being cancelled, since they have lost files with an executor.
    pub with_lost_files: Arc<Mutex<HashSet<JobId>>>,
}

impl WatchedJobs {
    pub async fn cancel_for_lost_files(&self, job: JobId) -> Result<()> {
        let Some(scheduler) = self.scheduler.get() else { return Ok(()) };
        log::warn!("job {job} has lost a shuffle's files with an executor, and is cancelled");
        locked(&self.with_lost_files).insert(job.clone());
        scheduler.cancel_job(job).await
    }

    async fn cancel_once_abandoned(self, job: JobId, client: JobStatusSubscriber) -> Result<()> {
        client.closed().await;
        // A client also stops listening when it has heard of the end, and then needs the job's files.
        let status = self.inner.get_job_status(&job).await?.and_then(|known| known.status);
        if let (Some(Status::Running(_)), Some(scheduler)) = (status, self.scheduler.get()) {
            log::info!("job {job} has lost its client, and is cancelled");
            scheduler.cancel_job(job).await?;
        }
        Ok(())
    }
}

#[async_trait]
impl JobState for WatchedJobs {
    async fn submit_job(
        &self,
        job: JobId,
        graph: &ExecutionGraphBox,
        client: Option<JobStatusSubscriber>,
    ) -> Result<()> {
        self.inner.submit_job(job.clone(), graph, client.clone()).await?;
        if let Some(client) = client {
            // It fails only if the scheduler is stopping.
            tokio::spawn(self.clone().cancel_once_abandoned(job, client));
        }
        Ok(())
    }

    async fn save_job(&self, job: &JobId, graph: &ExecutionGraphBox) -> Result<()> {
        let is_cancelled =
            matches!(&graph.status().status, Some(Status::Failed(end)) if end.error == CANCELLED);
        if is_cancelled && locked(&self.with_lost_files).remove(job) {
            let mut explained = graph.cloned();
            explained.fail_job(LOST_OUTPUT_MESSAGE.to_owned());
            return self.inner.save_job(job, &explained).await;
        }
        self.inner.save_job(job, graph).await
    }

    fn accept_job(&self, job: &JobId, name: &str, queued_at: u64) -> Result<()> {
        self.inner.accept_job(job, name, queued_at)
    }

    fn pending_job_number(&self) -> usize {
        self.inner.pending_job_number()
    }

    async fn get_jobs(&self) -> Result<HashSet<JobId>> {
        self.inner.get_jobs().await
    }

    async fn get_all_jobs(&self) -> Result<HashSet<JobId>> {
        self.inner.get_all_jobs().await
    }

    async fn get_job_status(&self, job: &JobId) -> Result<Option<JobStatus>> {
        self.inner.get_job_status(job).await
    }

    async fn get_execution_graph(&self, job: &JobId) -> Result<Option<ExecutionGraphBox>> {
        self.inner.get_execution_graph(job).await
    }

    async fn fail_unscheduled_job(&self, job: &JobId, reason: String) -> Result<()> {
        self.inner.fail_unscheduled_job(job, reason).await
    }

    async fn remove_job(&self, job: &JobId) -> Result<()> {
        locked(&self.with_lost_files).remove(job);
        self.inner.remove_job(job).await
    }

    async fn try_acquire_job(&self, job: &JobId) -> Result<Option<ExecutionGraphBox>> {
        self.inner.try_acquire_job(job).await
    }

    async fn job_state_events(&self) -> Result<JobStateEventStream> {
        self.inner.job_state_events().await
    }

    async fn create_or_update_session(
        &self,
        session: &str,
        config: &SessionConfig,
    ) -> Result<Arc<SessionContext>> {
        self.inner.create_or_update_session(session, config).await
    }

    async fn remove_session(&self, session: &str) -> Result<()> {
        self.inner.remove_session(session).await
    }

    fn produce_config(&self) -> SessionConfig {
        self.inner.produce_config()
    }
}
