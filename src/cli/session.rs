//! A DataFusion session with the plugin, set up for short statements.

use std::sync::Arc;

use datafusion::common::ParamValues;
use datafusion::dataframe::DataFrame;
use datafusion::execution::runtime_env::RuntimeEnvBuilder;
use datafusion::execution::{SendableRecordBatchStream, SessionState, TaskContext};
use datafusion::logical_expr::LogicalPlan;
use datafusion::physical_plan::execute_stream;
use datafusion::prelude::{SQLOptions, SessionConfig, SessionContext};

use super::stores::stores;
use crate::error::{Error, Result, invalid};
use crate::sql::{Shortcut, install};

pub const LONGEST_STATEMENT: usize = 1 << 20;

pub fn too_long() -> Error {
    invalid!(
        "a statement or line is longer than the limit of {} MiB; put long lists of values in a table",
        LONGEST_STATEMENT >> 20
    )
}

pub fn check_length(sql: &str) -> Result<()> {
    if sql.len() > LONGEST_STATEMENT { Err(too_long()) } else { Ok(()) }
}

pub struct Session {
    context: SessionContext,
    /// Copying these takes as long as a count does, so they are kept until something changes.
    ready: Option<(SessionState, Arc<TaskContext>, Option<Shortcut>)>,
    /// On a cluster, the context that this one was made from. Its catalog still refers to it.
    local: Option<SessionContext>,
}

impl Session {
    pub fn new(memory_limit: Option<u64>) -> Result<Self> {
        let runtime = RuntimeEnvBuilder::new().with_object_store_registry(stores());
        let runtime = memory_limit
            .into_iter()
            .fold(runtime, |runtime, bytes| runtime.with_memory_limit(bytes as usize, 1.0));
        let config = SessionConfig::new().with_information_schema(true);
        let context =
            SessionContext::new_with_config_rt(config, runtime.build_arc()?).enable_url_table();
        install(&context);
        Ok(Self { context, ready: None, local: None })
    }

    pub fn context(&self) -> &SessionContext {
        &self.context
    }

    /// A statement that only reads.
    pub async fn query(&self, sql: &str) -> Result<DataFrame> {
        check_length(sql)?;
        let reading = SQLOptions::new()
            .with_allow_ddl(false)
            .with_allow_dml(false)
            .with_allow_statements(false);
        Ok(self.context.sql_with_options(sql, reading).await?)
    }

    /// This session, with its queries run by the scheduler at `url`.
    #[cfg(feature = "ballista")]
    pub async fn on_cluster(self, url: &str) -> Result<Self> {
        Ok(Self {
            context: crate::cluster::connect(url, &self.context).await?,
            ready: None,
            local: Some(self.context),
        })
    }

    pub async fn execute(
        &mut self,
        sql: &str,
        parameters: Option<ParamValues>,
    ) -> Result<SendableRecordBatchStream> {
        check_length(sql)?;
        let (state, task, shortcut) = self.ready.get_or_insert_with(|| {
            let state = self.context.state();
            let shortcut = self.local.is_none().then(|| Shortcut::new(&state));
            (state, self.context.task_ctx(), shortcut)
        });
        state.mark_start_execution();
        let plan = state.create_logical_plan(sql).await?;
        let plan = parameters.into_iter().try_fold(plan, LogicalPlan::with_param_values)?;
        if let LogicalPlan::Ddl(_) | LogicalPlan::Statement(_) = plan {
            self.ready = None;
            return Ok(self.context.execute_logical_plan(plan).await?.execute_stream().await?);
        }
        let physical = match shortcut {
            Some(shortcut) if let Some(short) = shortcut.plan(state, &plan).await => short,
            _ => state.create_physical_plan(&plan).await?,
        };
        Ok(execute_stream(physical, Arc::clone(task))?)
    }
}
