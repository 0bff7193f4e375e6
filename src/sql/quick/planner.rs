//! Plans statements in kept copies of a context's state.

use std::sync::{Arc, Mutex};

use datafusion::common::Result;
use datafusion::execution::{SessionState, TaskContext};
use datafusion::logical_expr::LogicalPlan;
use datafusion::physical_plan::ExecutionPlan;
use datafusion::prelude::SessionContext;

use super::parts::{has_same_parts, plans_as_usual};
use super::remote::{may_read_index_in_table_function, may_read_remote_index, off_thread};
use crate::sql::dialect::{has_dialect, lacks_a_column, plan_ignoring_case};
use crate::sql::shortcut::Shortcut;
use crate::threads::locked;

pub struct Planner {
    pub context: SessionContext,
    /// Copying the context's state takes as long as a count, so the copies are kept. Each serves one
    /// statement at a time.
    idle: Mutex<Vec<StateCopy>>,
}

/// The context's state as it once was, and what is made of that.
pub struct StateCopy {
    state: SessionState,
    task_context: Arc<TaskContext>,
    shortcut: Option<Shortcut>,
}

/// A statement that is ready to run.
pub type Planned = (Arc<dyn ExecutionPlan>, Arc<TaskContext>);

impl StateCopy {
    fn new(state: SessionState) -> Self {
        let shortcut = plans_as_usual(&state).then(|| Shortcut::new(&state));
        Self { task_context: state.task_ctx(), state, shortcut }
    }
}

impl Planner {
    pub fn new(context: SessionContext) -> Self {
        Self { context, idle: Mutex::default() }
    }

    /// A copy of the context's state as it now is, in which a statement has just begun.
    pub fn current_copy(&self) -> StateCopy {
        let idle = locked(&self.idle).pop();
        let is_current =
            |copy: &StateCopy| has_same_parts(&copy.state, &self.context.state_ref().read());
        let reusable = idle.filter(is_current);
        let mut copy = reusable.unwrap_or_else(|| StateCopy::new(self.context.state()));
        copy.state.mark_start_execution();
        copy
    }

    pub async fn logical_plan(
        self: &Arc<Self>,
        copy: &StateCopy,
        sql: &str,
    ) -> Result<LogicalPlan> {
        if !may_read_index_in_table_function(sql, &copy.state) {
            return self.logical_plan_here(&copy.state, sql).await;
        }
        let (planner, state, sql) = (Arc::clone(self), copy.state.clone(), sql.to_owned());
        off_thread(async move { planner.logical_plan_here(&state, &sql).await }).await
    }

    async fn logical_plan_here(&self, copied: &SessionState, sql: &str) -> Result<LogicalPlan> {
        match copied.create_logical_plan(sql).await {
            Err(error) if lacks_a_column(&error) && has_dialect(copied) => {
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

    /// Finishes `plan`, unless it could not be made. Either way `copy` is kept for another statement.
    pub async fn physical_plan(
        self: &Arc<Self>,
        copy: StateCopy,
        plan: Result<LogicalPlan>,
    ) -> Result<Planned> {
        let config = copy.state.config_options();
        if !plan.as_ref().is_ok_and(|plan| may_read_remote_index(plan, config)) {
            return self.physical_plan_here(copy, plan).await;
        }
        let planner = Arc::clone(self);
        off_thread(async move { planner.physical_plan_here(copy, plan).await }).await
    }

    async fn physical_plan_here(
        &self,
        copy: StateCopy,
        plan: Result<LogicalPlan>,
    ) -> Result<Planned> {
        let physical = match (&copy.shortcut, &plan) {
            (Some(shortcut), Ok(plan)) => shortcut.plan(&copy.state, plan).await,
            _ => None,
        };
        let task_context = Arc::clone(&copy.task_context);
        locked(&self.idle).push(copy);
        if let Some(physical) = physical {
            return Ok((physical, task_context));
        }
        let frame = self.context.execute_logical_plan(plan?).await?;
        Ok((frame.create_physical_plan().await?, Arc::new(frame.task_ctx())))
    }
}
