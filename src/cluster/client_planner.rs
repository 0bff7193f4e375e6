//! Shares a statement between the cluster and its client.
//!
//! Most statements are one job. In one that has a step for the client, that step and all above it run
//! here, and each of the largest parts beneath is a job whose rows are read as a table's.

use std::sync::Arc;

use arrow::datatypes::SchemaRef;
use async_trait::async_trait;
use ballista::prelude::SessionConfigExt;
use datafusion::catalog::Session;
use datafusion::catalog::streaming::StreamingTable;
use datafusion::common::Result;
use datafusion::common::tree_node::{Transformed, TreeNode};
use datafusion::datasource::provider_as_source;
use datafusion::execution::context::QueryPlanner;
use datafusion::execution::{SendableRecordBatchStream, TaskContext};
use datafusion::logical_expr::{Expr, LogicalPlan, LogicalPlanBuilder, Projection, ident, lit};
use datafusion::physical_plan::stream::RecordBatchStreamAdapter;
use datafusion::physical_plan::streaming::PartitionStream;
use datafusion::physical_plan::{ExecutionPlan, execute_stream};
use datafusion::physical_planner::{DefaultPhysicalPlanner, PhysicalPlanner};
use futures::future::BoxFuture;
use futures::{FutureExt, TryStreamExt, stream};

use super::client_steps::is_for_the_client;

#[derive(Debug)]
pub struct ClientPlanner {
    /// Ballista's, which makes one job of a plan.
    pub job_planner: Arc<dyn QueryPlanner + Send + Sync>,
}

#[async_trait]
impl QueryPlanner for ClientPlanner {
    async fn create_physical_plan(
        &self,
        plan: &LogicalPlan,
        session: &dyn Session,
    ) -> Result<Arc<dyn ExecutionPlan>> {
        // What changes a table is the scheduler's to refuse, whatever it reads.
        let changes_a_table = plan.exists(|step| Ok(matches!(step, LogicalPlan::Dml(_))))?;
        if changes_a_table || is_one_job(plan, session)? {
            return self.job_planner.create_physical_plan(plan, session).await;
        }
        let shared = self.with_jobs_as_tables(plan, session).await?;
        DefaultPhysicalPlanner::default().create_physical_plan(&shared, session).await
    }
}

/// Subqueries are not looked into: the optimizer has made joins of all that a cluster can run.
fn is_one_job(plan: &LogicalPlan, session: &dyn Session) -> Result<bool> {
    let codec = session.config().ballista_logical_extension_codec();
    Ok(!plan.exists(|step| Ok(is_for_the_client(step, codec.as_ref())))?)
}

impl ClientPlanner {
    fn with_jobs_as_tables<'a>(
        &'a self,
        plan: &'a LogicalPlan,
        session: &'a dyn Session,
    ) -> BoxFuture<'a, Result<LogicalPlan>> {
        async move {
            if is_one_job(plan, session)? {
                return self.job_as_table(plan, session).await;
            }
            let mut inputs = Vec::new();
            for input in plan.inputs() {
                inputs.push(self.with_jobs_as_tables(input, session).await?);
            }
            // Each input keeps its columns, so the step needs no other change.
            let mut inputs = inputs.into_iter();
            let with_inputs =
                plan.clone().map_children(|old| Ok(Transformed::yes(inputs.next().unwrap_or(old))));
            Ok(with_inputs?.data)
        }
        .boxed()
    }

    /// A scan of the rows that the cluster gives for `plan`, with that plan's columns.
    async fn job_as_table(&self, plan: &LogicalPlan, session: &dyn Session) -> Result<LogicalPlan> {
        // A table's names have no qualifiers to tell them apart, so the columns travel by number.
        let mut sent = Vec::new();
        let mut restored = Vec::new();
        for (place, column) in plan.schema().columns().into_iter().enumerate() {
            let name = format!("column_{place}");
            restored.push(ident(&name).alias_qualified(column.relation.clone(), &column.name));
            sent.push(Expr::Column(column).alias(name));
        }
        if sent.is_empty() {
            // Only the number of rows is wanted.
            sent.push(lit(true));
        }
        let numbered = LogicalPlan::Projection(Projection::try_new(sent, Arc::new(plan.clone()))?);

        let job = self.job_planner.create_physical_plan(&numbered, session).await?;
        let rows = Arc::new(JobRows { schema: job.schema(), job });
        let table = StreamingTable::try_new(Arc::clone(&rows.schema), vec![rows])?;
        let scan = LogicalPlanBuilder::scan("cluster", provider_as_source(Arc::new(table)), None)?;
        Ok(LogicalPlan::Projection(Projection::try_new(restored, Arc::new(scan.build()?))?))
    }
}

#[derive(Debug)]
struct JobRows {
    job: Arc<dyn ExecutionPlan>,
    schema: SchemaRef,
}

impl PartitionStream for JobRows {
    fn schema(&self) -> &SchemaRef {
        &self.schema
    }

    fn execute(&self, context: Arc<TaskContext>) -> SendableRecordBatchStream {
        let started = execute_stream(Arc::clone(&self.job), context);
        let batches = stream::iter([started]).try_flatten();
        Box::pin(RecordBatchStreamAdapter::new(Arc::clone(&self.schema), batches))
    }
}
