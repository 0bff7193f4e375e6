//! Runs the jobs of a build on Ballista.

use std::ffi::OsStr;
use std::sync::Arc;
use std::time::Duration;

use ballista::prelude::{SessionConfigExt, SessionContextExt};
use ballista_core::config::{
    BALLISTA_ADAPTIVE_PLANNER_ENABLED, BALLISTA_SHUFFLE_SORT_BASED_BATCH_SIZE,
};
use ballista_core::execution_plans::DistributedQueryExec;
use ballista_core::serde::protobuf::CancelJobParams;
use ballista_core::serde::protobuf::scheduler_grpc_client::SchedulerGrpcClient;
use datafusion::common::Result;
use datafusion::execution::SessionStateBuilder;
use datafusion::execution::object_store::DefaultObjectStoreRegistry;
use datafusion::physical_plan::{ExecutionPlan, collect};
use datafusion::prelude::{SessionConfig, SessionContext};
use datafusion_proto::protobuf::LogicalPlanNode;

use super::codecs::Codecs;
use super::job_table::JobTable;
use super::parcels::parcels_of;
use super::task_errors::as_client_error;
use crate::api::{Index, IndexBuilder, input_names};
use crate::model::StageMeter;
use crate::query::on_own_thread;
use crate::update::{Job, JobRunner, Parcel};

/// A parcel may have megabytes, so a batch has only this many.
const PARCELS_IN_BATCH: usize = 4;
/// How often the client looks whether its user has given up.
const POLLING_INTERVAL: Duration = Duration::from_millis(100);
/// How long it then waits for the scheduler to hear of that.
const LONGEST_CANCELLING: Duration = Duration::from_secs(2);

impl IndexBuilder {
    /// Like [`Self::build`], on the cluster of the scheduler at `url`, such as `df://localhost:50050`.
    ///
    /// Every executor must reach the inputs and the index by the same paths or URLs. The memory limit
    /// is that of each task, which has one core.
    pub fn build_on_cluster(
        self,
        url: &str,
        inputs: impl IntoIterator<Item = impl AsRef<OsStr>>,
    ) -> crate::error::Result<Index> {
        self.build_by(&Scheduler(url), &input_names(inputs))
    }
}

/// With its URL.
struct Scheduler<'a>(&'a str);

impl JobRunner for Scheduler<'_> {
    fn run(&self, job: Job, meter: &StageMeter<'_>) -> crate::error::Result<Vec<Parcel>> {
        on_own_thread(async || {
            let context = self.connect(job.partitions).await.map_err(as_client_error)?;
            let rows = context.read_table(Arc::new(JobTable(job)))?;
            let plan = rows.create_physical_plan().await?;
            tokio::select! {
                batches = collect(Arc::clone(&plan), context.task_ctx()) => {
                    Ok(batches.map_err(as_client_error)?.iter().flat_map(parcels_of).collect())
                }
                error = until_cancelled(meter) => {
                    let _ = tokio::time::timeout(LONGEST_CANCELLING, self.cancel(plan.as_ref())).await;
                    Err(error)
                }
            }
        })
    }
}

impl Scheduler<'_> {
    /// A context whose shuffles have just so many `partitions`.
    async fn connect(&self, partitions: usize) -> Result<SessionContext> {
        let codecs = Codecs::wrapping(None, None, Arc::new(DefaultObjectStoreRegistry::new()));
        let config = SessionConfig::new_with_ballista()
            .with_ballista_job_name("datafusion-ctr build")
            .with_ballista_logical_extension_codec(codecs.logical)
            .with_ballista_physical_extension_codec(codecs.physical)
            .with_target_partitions(partitions)
            .with_batch_size(PARCELS_IN_BATCH)
            .set_usize(BALLISTA_SHUFFLE_SORT_BASED_BATCH_SIZE, PARCELS_IN_BATCH)
            .set_bool(BALLISTA_ADAPTIVE_PLANNER_ENABLED, false);
        let state = SessionStateBuilder::new().with_default_features().with_config(config).build();
        SessionContext::remote_with_state(self.0, state).await
    }

    /// Asks the scheduler to stop the job of `plan`, which Ballista would otherwise run to its end.
    async fn cancel(&self, plan: &dyn ExecutionPlan) -> Option<()> {
        let job = plan.downcast_ref::<DistributedQueryExec<LogicalPlanNode>>()?.job_id()?;
        let (_, address) = self.0.split_once("://")?;
        let mut scheduler = SchedulerGrpcClient::connect(format!("http://{address}")).await.ok()?;
        scheduler.cancel_job(CancelJobParams { job_id: job.into() }).await.ok().map(drop)
    }
}

async fn until_cancelled(meter: &StageMeter<'_>) -> crate::error::Error {
    loop {
        tokio::time::sleep(POLLING_INTERVAL).await;
        if let Err(error) = meter.advance(0) {
            return error;
        }
    }
}
