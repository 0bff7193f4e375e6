//! Runs one statement.

use std::sync::Arc;

use datafusion::common::ParamValues;
use datafusion::execution::SendableRecordBatchStream;
use datafusion::logical_expr::{LogicalPlan, Statement};
use datafusion::physical_plan::memory::MemoryStream;
use datafusion::physical_plan::stream::RecordBatchStreamAdapter;
use datafusion::physical_plan::{ExecutionPlan, collect, execute_stream};
use datafusion::prelude::SessionContext;
use datafusion::sql::parser::Statement as ParsedStatement;
use futures::StreamExt;
use tokio::sync::{Mutex, OwnedMutexGuard};

use super::export::{Export, runs_copy};
use super::interrupter::Interrupter;
use super::planner::{LeasedPlanner, Placement};
use crate::error::{Result, invalid};
use crate::sql::WorkMeter;

/// An index refuses a second writer, so the writing statements of one session take turns.
pub type WriteLock = Arc<Mutex<()>>;

/// A statement that has begun.
pub struct Started {
    pub batches: SendableRecordBatchStream,
    /// Its result is rows that were asked for, and not nothing or a count of those that were written.
    pub is_query: bool,
}

/// What one statement holds from before it is planned until its last row has been read.
pub struct Runner {
    context: SessionContext,
    placement: Placement,
    planner: LeasedPlanner,
    interrupter: Interrupter,
    write_lock: WriteLock,
    /// Held if the statement may write.
    write_guard: Option<OwnedMutexGuard<()>>,
}

impl Runner {
    pub(super) fn new(
        context: SessionContext,
        placement: Placement,
        planner: LeasedPlanner,
        write_lock: WriteLock,
    ) -> Self {
        let interrupter = Interrupter::new(planner.interrupt_flag());
        Self { context, placement, planner, interrupter, write_lock, write_guard: None }
    }

    /// What stops this statement. Take it before calling [`Self::execute`].
    pub fn interrupter(&self) -> Interrupter {
        self.interrupter.clone()
    }

    /// How far the index has come with this statement.
    pub fn work_meter(&self) -> WorkMeter {
        self.planner.work_meter()
    }

    /// The result of [`Self::start`].
    pub async fn execute(
        self,
        sql: &str,
        parameters: Option<ParamValues>,
    ) -> Result<SendableRecordBatchStream> {
        Ok(self.start(sql, parameters).await?.batches)
    }

    /// Plans and starts the statement. `parameters` fill its `$1` or `$name` placeholders.
    pub async fn start(self, sql: &str, parameters: Option<ParamValues>) -> Result<Started> {
        let mut plan = self.planner.logical_plan(sql).await?;
        if let Some(parameters) = parameters {
            plan = plan.with_param_values(parameters)?;
        }
        self.start_planned(plan).await
    }

    /// The first step of [`Self::start`], for a caller that looks at what each step gives.
    pub fn parse(&self, sql: &str) -> Result<ParsedStatement> {
        self.planner.parse(sql)
    }

    /// Its second step.
    pub async fn plan(&self, statement: &ParsedStatement) -> Result<LogicalPlan> {
        self.planner.logical_plan_of(statement).await
    }

    /// The columns that a plan would give, without running it.
    #[cfg(feature = "postgres")]
    pub fn result_schema(&self, plan: LogicalPlan) -> Result<arrow::datatypes::SchemaRef> {
        self.planner.result_schema(plan)
    }

    /// The zone that the session has been set to.
    #[cfg(feature = "postgres")]
    pub fn time_zone(&self) -> Option<String> {
        self.planner.task_context().session_config().options().execution.time_zone.clone()
    }

    /// The last step of [`Self::start`].
    pub async fn start_planned(mut self, plan: LogicalPlan) -> Result<Started> {
        self.interrupter.check()?;
        if may_write(&plan) {
            self.write_guard = Some(Arc::clone(&self.write_lock).lock_owned().await);
        }
        let counts_writes = matches!(plan, LogicalPlan::Dml(_) | LogicalPlan::Copy(_));
        let batches = match plan {
            LogicalPlan::Ddl(_) | LogicalPlan::Statement(_) => self.change_session(plan).await?,
            _ if runs_copy(&plan) => self.run_copy(plan).await?,
            _ => self.start_query(&plan).await?,
        };
        let is_query = !counts_writes && !batches.schema().fields().is_empty();
        Ok(Started { batches: self.into_stream(batches), is_query })
    }

    /// Starts a query, an `INSERT` or a `DELETE`.
    async fn start_query(&self, plan: &LogicalPlan) -> Result<SendableRecordBatchStream> {
        if plan.schema().fields().is_empty() {
            return Err(invalid!("the statement selects no columns; name some, or write *"));
        }
        let physical = self.planner.physical_plan(plan).await?;
        self.start_plan(physical)
    }

    /// Runs a statement such as `CREATE` or `SET` on the session itself, and not on its copy.
    async fn change_session(&self, plan: LogicalPlan) -> Result<SendableRecordBatchStream> {
        let outcome = self.context.execute_logical_plan(plan).await;
        // Even a statement that failed may have changed something.
        self.planner.invalidate_cache();
        // What is left to run is the query of an `EXECUTE`, or nothing.
        let physical = outcome?.create_physical_plan().await?;
        self.start_plan(physical)
    }

    fn start_plan(&self, physical: Arc<dyn ExecutionPlan>) -> Result<SendableRecordBatchStream> {
        // A statement that was interrupted while it was being planned must not begin.
        self.interrupter.check()?;
        Ok(execute_stream(physical, self.planner.task_context())?)
    }

    /// Runs a `COPY` to its end. Its files appear only if it succeeds.
    async fn run_copy(&self, mut plan: LogicalPlan) -> Result<SendableRecordBatchStream> {
        let export = Export::stage(&mut plan, &self.context.runtime_env(), self.placement)?;
        let physical = self.planner.physical_plan(&plan).await?;
        self.interrupter.check()?;
        let schema = physical.schema();
        let row_counts = match collect(physical, self.planner.task_context()).await {
            Ok(row_counts) => row_counts,
            Err(error) => {
                export.discard().await;
                return Err(error.into());
            }
        };
        self.interrupter.check()?;
        export.publish().await?;
        Ok(Box::pin(MemoryStream::try_new(row_counts, schema, None)?))
    }

    /// `batches`, failing once the statement is interrupted. The stream owns the runner, so that
    /// no other statement gets its planner, and with it its interrupt flag, while it runs.
    fn into_stream(self, batches: SendableRecordBatchStream) -> SendableRecordBatchStream {
        let schema = batches.schema();
        let unless_interrupted = move |batch| {
            // Naming only a field would move only that field into the closure.
            let runner = &self;
            runner.interrupter.check()?;
            batch
        };
        Box::pin(RecordBatchStreamAdapter::new(schema, batches.map(unless_interrupted)))
    }
}

/// A prepared statement may be an `INSERT` or a `DELETE`.
fn may_write(plan: &LogicalPlan) -> bool {
    matches!(plan, LogicalPlan::Dml(_) | LogicalPlan::Statement(Statement::Execute(_)))
}
