//! A DataFusion context with the plugin, set up for short statements.

use std::sync::Arc;

use datafusion::execution::runtime_env::RuntimeEnvBuilder;
use datafusion::logical_expr::{LogicalPlan, ResetVariable, SetVariable, Statement};
use datafusion::prelude::{SessionConfig, SessionContext};

use super::attached::Attached;
use super::output::NodesOfSession;
use super::planner::{Placement, Planner, PlannerCache};
use super::runner::{Runner, WriteLock};
use super::stores::object_stores;
use crate::api::Index;
use crate::error::Result;
use crate::query::new_context;

/// The tables and settings of one user, on which any number of statements may run at once.
pub struct Session {
    context: SessionContext,
    attached: Vec<Attached>,
    planners: PlannerCache,
    write_lock: WriteLock,
    /// On a cluster, the context that `context` was made from. Its catalog still refers to it.
    local_context: Option<SessionContext>,
}

impl Session {
    /// A session with no tables, whose queries may reserve `memory_limit` bytes between them.
    pub fn new(memory_limit: Option<u64>) -> Result<Self> {
        // With a cache of listings, a folder would stay as the session first saw it.
        let mut runtime = RuntimeEnvBuilder::new()
            .with_object_store_registry(object_stores())
            .with_object_list_cache_limit(0);
        if let Some(bytes) = memory_limit {
            let usable_fraction = 1.0;
            runtime = runtime.with_memory_limit(bytes as usize, usable_fraction);
        }
        Ok(Self::with_context(new_context(SessionConfig::new(), runtime.build_arc()?, None)))
    }

    /// A session on a context that the caller has set up.
    pub fn with_context(context: SessionContext) -> Self {
        Self {
            context,
            attached: Vec::new(),
            planners: PlannerCache::default(),
            write_lock: WriteLock::default(),
            local_context: None,
        }
    }

    /// Gives the session the tables of `index`.
    pub fn attach(&mut self, index: Index) -> Result<()> {
        self.attached.push(Attached::new(index, &self.context)?);
        Ok(())
    }

    /// The same, in a schema that has the name of the index's folder.
    pub fn attach_as_schema(&mut self, index: Index) -> Result<()> {
        self.attached.push(Attached::as_schema(index, &self.context)?);
        Ok(())
    }

    /// Registers the `nodes` tables that the attached indexes have gained, and removes those that they
    /// have lost.
    pub fn follow_indexes(&self) -> Result<()> {
        self.attached.iter().try_for_each(|attached| attached.follow(&self.context))
    }

    /// Where the session's results get the places of nodes.
    pub fn nodes(&self) -> NodesOfSession {
        let tables = self.attached.iter().map(|attached| attached.nodes.clone());
        NodesOfSession::new(self.context.clone(), tables.collect())
    }

    /// This session, with its queries run by the scheduler at `url`.
    #[cfg(feature = "ballista")]
    pub async fn on_cluster(self, url: &str) -> Result<Self> {
        crate::cluster::check_scheduler(url)?;
        let cluster_context = crate::cluster::connect(url, &self.context).await?;
        let Self { context, attached, .. } = self;
        Ok(Self { local_context: Some(context), attached, ..Self::with_context(cluster_context) })
    }

    /// The context, for setting the session up. Once a statement has run, change settings and
    /// functions only by statements: a cached planner does not see other changes to them.
    pub fn context(&self) -> &SessionContext {
        &self.context
    }

    /// Does what `SET TIME ZONE` does. With `None` the session has no zone, as at its start.
    pub async fn set_time_zone(&self, zone: Option<String>) -> Result<()> {
        if self.context.state_ref().read().config_options().execution.time_zone == zone {
            return Ok(());
        }
        // Only a statement also tells the functions that keep a zone, such as `now`.
        let variable = "datafusion.execution.time_zone".to_owned();
        let statement = match zone {
            Some(value) => Statement::SetVariable(SetVariable { variable, value }),
            None => Statement::ResetVariable(ResetVariable { variable }),
        };
        self.runner().start_planned(LogicalPlan::Statement(statement)).await.map(drop)
    }

    fn placement(&self) -> Placement {
        if self.local_context.is_some() { Placement::OnCluster } else { Placement::InProcess }
    }

    /// A runner for the next statement, which need not end before another begins.
    pub fn runner(&self) -> Runner {
        let placement = self.placement();
        let planner = self.planners.lease(|| Planner::new(self.context.state(), placement));
        Runner::new(self.context.clone(), placement, planner, Arc::clone(&self.write_lock))
    }
}

#[cfg(test)]
mod tests {
    use std::sync::Mutex;

    use arrow::datatypes::DataType;
    use datafusion::common::ScalarValue;
    use datafusion::logical_expr::{ColumnarValue, Volatility, create_udf};
    use futures::TryStreamExt;

    use super::*;
    use crate::IndexBuilder;
    use crate::error::Error;
    use crate::session::Interrupter;
    use crate::threads::locked;

    async fn count_rows(runner: Runner, sql: &str) -> Result<usize> {
        let batches: Vec<_> = runner.execute(sql, None).await?.try_collect().await?;
        Ok(batches.iter().map(|batch| batch.num_rows()).sum())
    }

    #[tokio::test]
    async fn a_statement_that_is_interrupted_while_it_is_planned_never_runs() {
        let folder = tempfile::tempdir().unwrap();
        let session = Session::new(None).unwrap();
        let trips = session.context().sql("SELECT 1 origin, 2 destination").await.unwrap();
        let index = IndexBuilder::new(folder.path()).build_from_dataframe(trips).await.unwrap();
        index.register(session.context()).unwrap();

        // The optimizer folds this function, and so interrupts from within planning.
        let current: Arc<Mutex<Option<Interrupter>>> = Arc::default();
        let seen_by_function = Arc::clone(&current);
        let interrupt = move |_: &[ColumnarValue]| {
            if let Some(interrupter) = &*locked(&seen_by_function) {
                interrupter.interrupt();
            }
            Ok(ColumnarValue::Scalar(ScalarValue::Int64(Some(7))))
        };
        let function = create_udf(
            "interrupt",
            vec![],
            DataType::Int64,
            Volatility::Immutable,
            Arc::new(interrupt),
        );
        session.context().register_udf(function);

        let runner = session.runner();
        *locked(&current) = Some(runner.interrupter());
        let outcome = count_rows(runner, "INSERT INTO trips (path) SELECT [interrupt()]").await;
        assert!(matches!(outcome, Err(Error::Cancelled)), "{outcome:?}");
        assert_eq!(count_rows(session.runner(), "FROM trips").await.unwrap(), 1);
    }
}
