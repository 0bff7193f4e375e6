//! The shortcut, for a program that has a context of its own.

mod parts;

use std::sync::{Arc, Mutex};

use arrow::array::RecordBatch;
use datafusion::common::{ParamValues, Result};
use datafusion::execution::{SendableRecordBatchStream, SessionState, TaskContext};
use datafusion::logical_expr::LogicalPlan;
use datafusion::physical_plan::execute_stream;
use datafusion::prelude::SessionContext;
use futures::TryStreamExt;

use super::dialect::{has_dialect, lacks_a_column, plan_ignoring_case};
use super::shortcut::Shortcut;
use crate::threads::locked;
use parts::{has_same_parts, plans_as_usual};

/// Runs SQL in a context, and plans a plain aggregate of an index as `dfctr sql` does: without
/// DataFusion's optimizers, which take several times as long as most counts.
///
/// Every statement gives what [`SessionContext::sql`] would, and any other kind runs just as it would
/// there. Tables, settings and functions that the context gets later are seen. An opaque value of
/// `SessionConfig::set_extension` is not, since DataFusion does not list those, so make a new one after
/// setting it. A context that has optimizer rules or a query planner of its own never takes the shortcut,
/// since those would be skipped.
///
/// With [`install_dialect`](crate::install_dialect), it also finds a column such as `VendorID` that is
/// written without quotes, where the context itself would report an error.
///
/// Make one for a context and keep it, since its first statement is no quicker. Tasks can share it
/// in an `Arc`.
///
/// ```
/// use datafusion::prelude::SessionContext;
/// use datafusion_ctr::{IndexBuilder, QuickSql};
///
/// # #[tokio::main] async fn main() -> Result<(), Box<dyn std::error::Error>> {
/// # let folder = tempfile::tempdir()?;
/// let context = SessionContext::new();
/// let trips = context.sql("SELECT 7 AS origin, 9 AS destination").await?;
/// IndexBuilder::new(folder.path()).build_from_dataframe(trips).await?.register(&context)?;
///
/// let quick = QuickSql::new(&context);
/// let batches = quick.collect("SELECT count(*) FROM trips WHERE origin = 7").await?;
/// assert_eq!(batches[0].num_rows(), 1);
/// # Ok(()) }
/// ```
pub struct QuickSql {
    context: SessionContext,
    /// Copying the context's state takes as long as a count, so the copies are kept. Each serves one
    /// statement at a time.
    idle: Mutex<Vec<StateCopy>>,
}

/// The context's state as it once was, and what is made of that.
struct StateCopy {
    state: SessionState,
    task_context: Arc<TaskContext>,
    shortcut: Option<Shortcut>,
}

impl StateCopy {
    fn new(state: SessionState) -> Self {
        let shortcut = plans_as_usual(&state).then(|| Shortcut::new(&state));
        Self { task_context: state.task_ctx(), state, shortcut }
    }
}

impl QuickSql {
    /// For `context`, which needs the plugin for any shortcut: [`install`](crate::install) adds it,
    /// and so does [`Index::register`](crate::Index::register).
    pub fn new(context: &SessionContext) -> Self {
        Self { context: context.clone(), idle: Mutex::default() }
    }

    /// Runs one statement, and returns all its rows.
    pub async fn collect(&self, sql: &str) -> Result<Vec<RecordBatch>> {
        self.execute(sql).await?.try_collect().await
    }

    /// Starts one statement.
    pub async fn execute(&self, sql: &str) -> Result<SendableRecordBatchStream> {
        let copy = self.current_copy();
        let plan = self.logical_plan(&copy, sql).await;
        self.start(copy, plan).await
    }

    /// Starts one statement, with `parameters` in place of its `$1` or `$name`.
    pub async fn execute_with(
        &self,
        sql: &str,
        parameters: impl Into<ParamValues>,
    ) -> Result<SendableRecordBatchStream> {
        let copy = self.current_copy();
        let plan = self.logical_plan(&copy, sql).await;
        self.start(copy, plan.and_then(|plan| plan.with_param_values(parameters))).await
    }

    /// Starts a plan that has not been optimized, such as that of a `DataFrame`.
    pub async fn execute_plan(&self, plan: LogicalPlan) -> Result<SendableRecordBatchStream> {
        self.start(self.current_copy(), Ok(plan)).await
    }

    /// A copy of the context's state as it now is, in which a statement has just begun.
    fn current_copy(&self) -> StateCopy {
        let idle = locked(&self.idle).pop();
        let is_current =
            |copy: &StateCopy| has_same_parts(&copy.state, &self.context.state_ref().read());
        let reusable = idle.filter(is_current);
        let mut copy = reusable.unwrap_or_else(|| StateCopy::new(self.context.state()));
        copy.state.mark_start_execution();
        copy
    }

    async fn logical_plan(&self, copy: &StateCopy, sql: &str) -> Result<LogicalPlan> {
        match copy.state.create_logical_plan(sql).await {
            Err(error) if lacks_a_column(&error) && has_dialect(&copy.state) => {
                let state = self.context.state();
                let statement =
                    state.sql_to_statement(sql, &state.config_options().sql_parser.dialect)?;
                plan_ignoring_case(&state, statement, error).await
            }
            // A state does not list its file formats, so the copy's may be out of date.
            Ok(LogicalPlan::Copy(_)) | Err(_) => {
                self.context.state().create_logical_plan(sql).await
            }
            planned => planned,
        }
    }

    /// Starts `plan`, unless it could not be made. Either way `copy` is kept for another statement.
    async fn start(
        &self,
        copy: StateCopy,
        plan: Result<LogicalPlan>,
    ) -> Result<SendableRecordBatchStream> {
        let physical = match (&copy.shortcut, &plan) {
            (Some(shortcut), Ok(plan)) => shortcut.plan(&copy.state, plan).await,
            _ => None,
        };
        let task_context = Arc::clone(&copy.task_context);
        locked(&self.idle).push(copy);
        match physical {
            Some(physical) => execute_stream(physical, task_context),
            None => self.context.execute_logical_plan(plan?).await?.execute_stream().await,
        }
    }
}

impl std::fmt::Debug for QuickSql {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        write!(f, "QuickSql(session {})", self.context.session_id())
    }
}
