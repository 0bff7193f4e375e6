//! Runs the jobs of a build on Ballista.

use std::ffi::OsStr;
use std::sync::Arc;
use std::time::Duration;

use arrow::array::RecordBatch;
use ballista::prelude::{SessionConfigExt, SessionContextExt};
use ballista_core::config::BALLISTA_SHUFFLE_SORT_BASED_BATCH_SIZE;
use datafusion::common::Result;
use datafusion::execution::SessionStateBuilder;
use datafusion::execution::object_store::DefaultObjectStoreRegistry;
use datafusion::physical_plan::collect;
use datafusion::prelude::{SessionConfig, SessionContext};

use super::address::check_scheduler;
use super::codecs::Codecs;
use super::job_table::JobTable;
use super::keep_alive::with_keep_alive;
use super::parcels::parcels_of;
use super::task_errors::error_of_task;
use crate::api::{Index, IndexBuilder, input_names};
use crate::error::invalid;
use crate::model::StageMeter;
use crate::query::on_own_thread;
use crate::update::{Job, JobRunner, Parcel};

/// How often a job is run, if it keeps losing executors that have files of its shuffles.
const JOB_ATTEMPTS: usize = 3;
/// A parcel may have megabytes, so a batch has only this many.
const PARCELS_IN_BATCH: usize = 4;
/// How often the client looks whether its user has given up.
const POLLING_INTERVAL: Duration = Duration::from_millis(100);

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
        let table = Arc::new(JobTable(job));
        let mut attempts = 0;
        loop {
            attempts += 1;
            check_scheduler(self.0)?;
            let failure = match on_own_thread(async || self.attempt(&table, meter).await)? {
                Ok(batches) => return Ok(batches.iter().flat_map(parcels_of).collect()),
                Err(failure) => failure,
            };
            if let Some(error) = error_of_task(&failure) {
                return Err(error);
            }
            if attempts == JOB_ATTEMPTS {
                return Err(invalid!("the cluster at {} could not build: {failure}", self.0));
            }
            log::warn!(
                "the cluster's job has failed, perhaps with an executor, and starts again as soon as \
                 there is one: {failure}"
            );
        }
    }
}

impl Scheduler<'_> {
    /// What the cluster makes of the job, unless `meter` says that the user has given up.
    async fn attempt(
        &self,
        table: &Arc<JobTable>,
        meter: &StageMeter<'_>,
    ) -> crate::error::Result<Result<Vec<RecordBatch>>> {
        let context = self.connect(table.0.partitions).await?;
        let plan = context.read_table(Arc::clone(table) as _)?.create_physical_plan().await?;
        // The scheduler cancels a job that is dropped.
        tokio::select! {
            batches = collect(plan, context.task_ctx()) => Ok(batches),
            error = until_cancelled(meter) => Err(error),
        }
    }

    /// A context whose shuffles have just so many `partitions`.
    async fn connect(&self, partitions: usize) -> Result<SessionContext> {
        let codecs = Codecs::wrapping(None, None, Arc::new(DefaultObjectStoreRegistry::new()));
        let config = SessionConfig::new_with_ballista()
            .with_ballista_job_name("datafusion-ctr build")
            .with_ballista_logical_extension_codec(codecs.logical)
            .with_ballista_physical_extension_codec(codecs.physical)
            .with_target_partitions(partitions)
            .with_batch_size(PARCELS_IN_BATCH)
            .set_usize(BALLISTA_SHUFFLE_SORT_BASED_BATCH_SIZE, PARCELS_IN_BATCH);
        let config = with_keep_alive(config);
        let state = SessionStateBuilder::new().with_default_features().with_config(config).build();
        SessionContext::remote_with_state(self.0, state).await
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
