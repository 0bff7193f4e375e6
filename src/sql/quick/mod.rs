//! The shortcut, for a program that has a context of its own.

mod parts;
mod planner;
mod remote;

use std::sync::Arc;

use arrow::array::RecordBatch;
use datafusion::common::{ParamValues, Result};
use datafusion::execution::SendableRecordBatchStream;
use datafusion::logical_expr::LogicalPlan;
use datafusion::physical_plan::execute_stream;
use datafusion::prelude::SessionContext;
use futures::TryStreamExt;

use planner::{Planner, StateCopy};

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
/// A statement on an index in an object store is planned on a thread of its own. So no async thread waits
/// for that, and dropping the future ends it.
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
    planner: Arc<Planner>,
}

impl QuickSql {
    /// For `context`, which needs the plugin for any shortcut: [`install`](crate::install) adds it,
    /// and so does [`Index::register`](crate::Index::register).
    pub fn new(context: &SessionContext) -> Self {
        Self { planner: Arc::new(Planner::new(context.clone())) }
    }

    /// Runs one statement, and returns all its rows.
    pub async fn collect(&self, sql: &str) -> Result<Vec<RecordBatch>> {
        self.execute(sql).await?.try_collect().await
    }

    /// Starts one statement.
    pub async fn execute(&self, sql: &str) -> Result<SendableRecordBatchStream> {
        let copy = self.planner.current_copy();
        let plan = self.planner.logical_plan(&copy, sql).await;
        self.start(copy, plan).await
    }

    /// Starts one statement, with `parameters` in place of its `$1` or `$name`.
    pub async fn execute_with(
        &self,
        sql: &str,
        parameters: impl Into<ParamValues>,
    ) -> Result<SendableRecordBatchStream> {
        let copy = self.planner.current_copy();
        let plan = self.planner.logical_plan(&copy, sql).await;
        self.start(copy, plan.and_then(|plan| plan.with_param_values(parameters))).await
    }

    /// Starts a plan that has not been optimized, such as that of a `DataFrame`.
    pub async fn execute_plan(&self, plan: LogicalPlan) -> Result<SendableRecordBatchStream> {
        self.start(self.planner.current_copy(), Ok(plan)).await
    }

    async fn start(
        &self,
        copy: StateCopy,
        plan: Result<LogicalPlan>,
    ) -> Result<SendableRecordBatchStream> {
        let (physical, task_context) = self.planner.physical_plan(copy, plan).await?;
        execute_stream(physical, task_context)
    }
}

impl std::fmt::Debug for QuickSql {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        write!(f, "QuickSql(session {})", self.planner.context.session_id())
    }
}
