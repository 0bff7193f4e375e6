//! Turns SQL into plans, and keeps what that needs from one statement to the next.

use std::ops::Deref;
use std::sync::{Arc, Mutex};

use datafusion::execution::{SessionState, TaskContext};
use datafusion::logical_expr::LogicalPlan;
use datafusion::physical_plan::ExecutionPlan;
use datafusion::sql::parser::Statement;

use super::joins::with_stoppable_joins;
use crate::error::Result;
use crate::query::{parse_sql, plan_parsed, plan_sql};
use crate::sql::{Interrupt, Shortcut, WorkMeter};
use crate::threads::locked;

/// Where a session's queries run.
#[derive(Clone, Copy, PartialEq)]
pub enum Placement {
    InProcess,
    OnCluster,
}

/// A copy of a session's state, which serves one statement at a time.
pub struct Planner {
    state: SessionState,
    task_context: Arc<TaskContext>,
    /// `None` on a cluster, whose scheduler makes the physical plans.
    shortcut: Option<Shortcut>,
    /// The flag that is in the settings of `state` and `task_context`. It is never cleared, since
    /// the work of an interrupted statement may still be looking at it.
    interrupt: Interrupt,
    /// It is in those settings too.
    work_meter: WorkMeter,
}

impl Planner {
    pub fn new(mut state: SessionState, placement: Placement) -> Self {
        let interrupt = Interrupt::default();
        let work_meter = WorkMeter::watched();
        let extensions = &mut state.config_mut().options_mut().extensions;
        extensions.insert(interrupt.clone());
        extensions.insert(work_meter.clone());
        let shortcut = match placement {
            Placement::InProcess => Some(Shortcut::new(&state)),
            Placement::OnCluster => None,
        };
        Self { task_context: state.task_ctx(), state, shortcut, interrupt, work_meter }
    }

    pub fn interrupt_flag(&self) -> Interrupt {
        self.interrupt.clone()
    }

    pub fn work_meter(&self) -> WorkMeter {
        self.work_meter.clone()
    }

    pub fn task_context(&self) -> Arc<TaskContext> {
        Arc::clone(&self.task_context)
    }

    fn was_interrupted(&self) -> bool {
        self.interrupt.is_raised()
    }

    /// Begins a statement, and fixes the time that `now()` gives.
    fn begin(&mut self) {
        self.work_meter.reset();
        self.state.mark_start_execution();
    }

    pub fn parse(&self, sql: &str) -> Result<Statement> {
        parse_sql(&self.state, sql)
    }

    pub async fn logical_plan(&self, sql: &str) -> Result<LogicalPlan> {
        plan_sql(&self.state, sql).await
    }

    pub async fn logical_plan_of(&self, statement: &Statement) -> Result<LogicalPlan> {
        plan_parsed(&self.state, || Ok(statement.clone())).await
    }

    pub async fn physical_plan(&self, plan: &LogicalPlan) -> Result<Arc<dyn ExecutionPlan>> {
        if let Some(shortcut) = &self.shortcut
            && let Some(physical) = shortcut.plan(&self.state, plan).await
        {
            return Ok(physical);
        }
        let physical = self.state.create_physical_plan(plan).await?;
        Ok(with_stoppable_joins(physical, &self.interrupt)?)
    }

    /// The columns that `plan` would give. Their types are settled only by the analyzer.
    #[cfg(feature = "postgres")]
    pub fn result_schema(&self, plan: LogicalPlan) -> Result<arrow::datatypes::SchemaRef> {
        let options = self.state.config_options();
        let analyzed = self.state.analyzer().execute_and_check(plan, options, |_, _| {})?;
        Ok(Arc::clone(analyzed.schema().inner()))
    }
}

/// Keeps an idle planner until the session changes, since making one takes as long as a count.
#[derive(Default)]
pub struct PlannerCache(Arc<Mutex<CacheState>>);

#[derive(Default)]
struct CacheState {
    idle: Option<Box<Planner>>,
    /// How often the session's tables or settings have changed.
    generation: u64,
}

impl PlannerCache {
    /// Lends a statement the idle planner or, if there is none that can be used, a new one.
    pub fn lease(&self, new_planner: impl FnOnce() -> Planner) -> LeasedPlanner {
        let mut cache = locked(&self.0);
        let mut planner = match cache.idle.take() {
            Some(idle) if !idle.was_interrupted() => idle,
            _ => Box::new(new_planner()),
        };
        planner.begin();
        LeasedPlanner {
            planner: Some(planner),
            cache: Arc::clone(&self.0),
            generation: cache.generation,
        }
    }
}

/// A planner that goes back to its cache when dropped, unless the session has changed meanwhile.
pub struct LeasedPlanner {
    /// `None` only while the lease is being dropped.
    planner: Option<Box<Planner>>,
    cache: Arc<Mutex<CacheState>>,
    /// The cache's generation when the planner was lent.
    generation: u64,
}

impl LeasedPlanner {
    /// Keeps every planner made so far, this one included, from serving another statement.
    pub fn invalidate_cache(&self) {
        let mut cache = locked(&self.cache);
        cache.idle = None;
        cache.generation += 1;
    }
}

impl Deref for LeasedPlanner {
    type Target = Planner;

    fn deref(&self) -> &Planner {
        self.planner.as_ref().expect("a lease has its planner until it is dropped")
    }
}

impl Drop for LeasedPlanner {
    fn drop(&mut self) {
        let mut cache = locked(&self.cache);
        if cache.generation == self.generation {
            cache.idle = self.planner.take();
        }
    }
}
