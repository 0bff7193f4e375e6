//! The rows of one job, which is cancelled if its client stops waiting for them. Ballista would run it
//! to its end, and keep the cluster's cores from other jobs.

use std::sync::Arc;
use std::time::Duration;

use arrow::datatypes::SchemaRef;
use ballista_core::execution_plans::DistributedQueryExec;
use ballista_core::serde::protobuf::CancelJobParams;
use ballista_core::serde::protobuf::scheduler_grpc_client::SchedulerGrpcClient;
use datafusion::common::Result;
use datafusion::execution::{SendableRecordBatchStream, TaskContext};
use datafusion::physical_plan::stream::RecordBatchStreamAdapter;
use datafusion::physical_plan::streaming::{PartitionStream, StreamingTableExec};
use datafusion::physical_plan::{ExecutionPlan, execute_stream};
use datafusion_proto::protobuf::LogicalPlanNode;
use futures::{StreamExt, TryStreamExt, stream};

use super::address::host_and_port;
use crate::threads::block_on;

/// How long a client that has given up waits for the scheduler to hear of that.
const LONGEST_CANCELLING: Duration = Duration::from_secs(2);

#[derive(Clone, Debug)]
pub struct JobRows {
    /// What Ballista's planner has made of the job's plan.
    exec: Arc<dyn ExecutionPlan>,
    schema: SchemaRef,
    scheduler_url: String,
}

impl JobRows {
    pub fn new(exec: Arc<dyn ExecutionPlan>, scheduler_url: String) -> Self {
        Self { schema: exec.schema(), exec, scheduler_url }
    }

    pub fn into_exec(self) -> Result<Arc<dyn ExecutionPlan>> {
        let schema = Arc::clone(&self.schema);
        let is_infinite = false;
        let partitions: Vec<Arc<dyn PartitionStream>> = vec![Arc::new(self)];
        Ok(Arc::new(StreamingTableExec::try_new(schema, partitions, None, [], is_infinite, None)?))
    }

    /// This blocks, since a process may end right after it. `None` if the scheduler was not told.
    fn cancel(&self) -> Option<()> {
        let job = self.exec.downcast_ref::<DistributedQueryExec<LogicalPlanNode>>()?.job_id()?;
        let address = format!("http://{}", host_and_port(&self.scheduler_url).ok()?);
        let request = async move {
            let mut scheduler = SchedulerGrpcClient::connect(address).await.ok()?;
            scheduler.cancel_job(CancelJobParams { job_id: job.into() }).await.ok().map(drop)
        };
        block_on(async { Ok(tokio::time::timeout(LONGEST_CANCELLING, request).await?) }).ok()?
    }
}

impl PartitionStream for JobRows {
    fn schema(&self) -> &SchemaRef {
        &self.schema
    }

    fn execute(&self, context: Arc<TaskContext>) -> SendableRecordBatchStream {
        let started = execute_stream(Arc::clone(&self.exec), context);
        let mut batches = stream::iter([started]).try_flatten();
        let mut guard = CancelOnDrop(Some(self.clone()));
        let watched = stream::poll_fn(move |task| {
            let polled = batches.poll_next_unpin(task);
            // Ballista gives nothing, be it a batch, an error or the end, until the job is over.
            if polled.is_ready() {
                guard.disarm();
            }
            polled
        });
        Box::pin(RecordBatchStreamAdapter::new(Arc::clone(&self.schema), watched))
    }
}

/// With the job, while it may be running.
struct CancelOnDrop(Option<JobRows>);

impl CancelOnDrop {
    fn disarm(&mut self) {
        self.0 = None;
    }
}

impl Drop for CancelOnDrop {
    fn drop(&mut self) {
        if let Some(job) = &self.0 {
            job.cancel();
        }
    }
}
