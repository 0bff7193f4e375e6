//! A DataFusion session with the plugin, set up for short statements.

use std::sync::atomic::Ordering::Relaxed;
use std::sync::{Arc, Mutex};
use std::time::Duration;

use datafusion::common::ParamValues;
use datafusion::dataframe::DataFrame;
use datafusion::execution::runtime_env::RuntimeEnvBuilder;
use datafusion::execution::{SendableRecordBatchStream, SessionState, TaskContext};
use datafusion::logical_expr::{LogicalPlan, Statement};
use datafusion::physical_plan::memory::MemoryStream;
use datafusion::physical_plan::stream::RecordBatchStreamAdapter;
use datafusion::physical_plan::{ExecutionPlan, collect, execute_stream};
use datafusion::prelude::{SQLOptions, SessionConfig, SessionContext};
use futures::StreamExt;
use tokio::sync::{Notify, OwnedMutexGuard};

use super::export::{Export, runs_copy};
use super::spelling::parse;
use super::stores::stores;
use crate::error::{Error, Result, invalid};
use crate::sql::{Interrupt, Shortcut, install_dialect};
use crate::threads::locked;

/// How long an interrupted statement is waited for. DataFusion's planning cannot be stopped, and
/// is then left to end on its own thread.
pub const GRACE: Duration = Duration::from_millis(300);

/// A long chain of operators makes a deep tree, which parts of DataFusion walk by recursion.
pub const STACK_BYTES: usize = 512 << 20;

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

async fn plan_sql(state: &SessionState, sql: &str) -> Result<LogicalPlan> {
    check_length(sql)?;
    Ok(state.statement_to_plan(parse(state, sql)?).await?)
}

/// A copy of the session's state, for one statement at a time.
struct Planner {
    state: SessionState,
    task: Arc<TaskContext>,
    shortcut: Option<Shortcut>,
    /// The one in the settings of `state` and `task`.
    interrupt: Interrupt,
}

/// Making a planner takes as long as a count does, so one is kept until something changes.
#[derive(Default)]
struct Spare {
    planner: Option<Box<Planner>>,
    /// How often the session's tables or settings have changed.
    changes: u64,
}

pub struct Session {
    context: SessionContext,
    spare: Arc<Mutex<Spare>>,
    /// An index refuses a second writer, so the session's own writers take turns.
    turns: Arc<tokio::sync::Mutex<()>>,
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
        install_dialect(&context);
        Ok(Self { context, spare: Arc::default(), turns: Arc::default(), local: None })
    }

    pub fn context(&self) -> &SessionContext {
        &self.context
    }

    /// A statement that only reads.
    pub async fn query(&self, sql: &str) -> Result<DataFrame> {
        let plan = plan_sql(&self.context.state(), sql).await?;
        let reading = SQLOptions::new()
            .with_allow_ddl(false)
            .with_allow_dml(false)
            .with_allow_statements(false);
        reading.verify_plan(&plan)?;
        Ok(self.context.execute_logical_plan(plan).await?)
    }

    /// This session, with its queries run by the scheduler at `url`.
    #[cfg(feature = "ballista")]
    pub async fn on_cluster(self, url: &str) -> Result<Self> {
        Ok(Self {
            context: crate::cluster::connect(url, &self.context).await?,
            spare: Arc::default(),
            turns: Arc::default(),
            local: Some(self.context),
        })
    }

    fn planner(&self) -> Box<Planner> {
        let mut state = self.context.state();
        let interrupt = Interrupt::default();
        state.config_mut().options_mut().extensions.insert(interrupt.clone());
        let shortcut = self.local.is_none().then(|| Shortcut::new(&state));
        Box::new(Planner { task: state.task_ctx(), state, shortcut, interrupt })
    }

    /// What runs the next statement. It need not end before another begins.
    pub fn runner(&self) -> Runner {
        let mut spare = locked(&self.spare);
        let kept = spare.planner.take().filter(|it| !it.interrupt.0.load(Relaxed));
        let planner = kept.unwrap_or_else(|| self.planner());
        Runner {
            context: self.context.clone(),
            is_on_cluster: self.local.is_some(),
            interrupter: Interrupter { flag: planner.interrupt.clone(), woken: Arc::default() },
            planner: Some(planner),
            spare: Arc::clone(&self.spare),
            changes: spare.changes,
            turns: Arc::clone(&self.turns),
            turn: None,
        }
    }
}

/// Stops one statement, from any thread.
#[derive(Clone)]
pub struct Interrupter {
    flag: Interrupt,
    woken: Arc<Notify>,
}

impl Interrupter {
    pub fn interrupt(&self) {
        self.flag.0.store(true, Relaxed);
        self.woken.notify_one();
    }

    fn check(&self) -> Result<()> {
        if self.flag.0.load(Relaxed) { Err(Error::Cancelled) } else { Ok(()) }
    }

    /// The outcome of `work`, which is dropped if the statement is interrupted.
    pub async fn guard<T>(&self, work: impl Future<Output = Result<T>>) -> Result<T> {
        tokio::select! {
            biased;
            () = self.woken.notified() => Err(Error::Cancelled),
            outcome = work => outcome.map_err(|error| self.check().err().unwrap_or(error)),
        }
    }
}

/// Runs one statement.
pub struct Runner {
    context: SessionContext,
    is_on_cluster: bool,
    pub interrupter: Interrupter,
    /// It is only taken when the runner is dropped.
    planner: Option<Box<Planner>>,
    spare: Arc<Mutex<Spare>>,
    /// Those of `spare` when the planner was taken.
    changes: u64,
    turns: Arc<tokio::sync::Mutex<()>>,
    /// Held while a statement that may write runs.
    turn: Option<OwnedMutexGuard<()>>,
}

impl Runner {
    fn planner(&mut self) -> &mut Planner {
        self.planner.as_mut().expect("a runner has its planner until it is dropped")
    }

    pub async fn execute(
        mut self,
        sql: &str,
        parameters: Option<ParamValues>,
    ) -> Result<SendableRecordBatchStream> {
        let state = &mut self.planner().state;
        state.mark_start_execution();
        let plan = plan_sql(state, sql).await?;
        let plan = parameters.into_iter().try_fold(plan, LogicalPlan::with_param_values)?;
        self.interrupter.check()?;
        if matches!(plan, LogicalPlan::Dml(_) | LogicalPlan::Statement(Statement::Execute(_))) {
            self.turn = Some(Arc::clone(&self.turns).lock_owned().await);
        }
        let batches = match plan {
            LogicalPlan::Ddl(_) | LogicalPlan::Statement(_) => self.change_session(plan).await?,
            copy if runs_copy(&copy) => self.export(copy).await?,
            query if query.schema().fields().is_empty() => {
                return Err(invalid!("the statement selects no columns; name some, or write *"));
            }
            query => {
                let physical = self.physical_plan(&query).await?;
                execute_stream(physical, Arc::clone(&self.planner().task))?
            }
        };
        // The stream owns the runner, so that no other statement shares its interrupt.
        let schema = batches.schema();
        let unless_interrupted = move |batch| {
            // Naming only a field would capture only that field.
            let runner = &self;
            runner.interrupter.check()?;
            batch
        };
        Ok(Box::pin(RecordBatchStreamAdapter::new(schema, batches.map(unless_interrupted))))
    }

    async fn physical_plan(&mut self, plan: &LogicalPlan) -> Result<Arc<dyn ExecutionPlan>> {
        let Planner { state, shortcut, .. } = &*self.planner();
        let physical = match shortcut {
            Some(shortcut) if let Some(short) = shortcut.plan(state, plan).await => short,
            _ => state.create_physical_plan(plan).await?,
        };
        // A statement that was given up while it was being planned must not begin.
        self.interrupter.check().map(|()| physical)
    }

    async fn change_session(&mut self, plan: LogicalPlan) -> Result<SendableRecordBatchStream> {
        let outcome = self.context.execute_logical_plan(plan).await;
        {
            let mut spare = locked(&self.spare);
            spare.planner = None;
            spare.changes += 1;
        }
        // What is left to run is the query of an `EXECUTE`, or nothing.
        let physical = outcome?.create_physical_plan().await?;
        self.interrupter.check()?;
        Ok(execute_stream(physical, Arc::clone(&self.planner().task))?)
    }

    async fn export(&mut self, mut plan: LogicalPlan) -> Result<SendableRecordBatchStream> {
        let export = Export::stage(&mut plan, &self.context.runtime_env(), self.is_on_cluster)?;
        let physical = self.physical_plan(&plan).await?;
        let schema = physical.schema();
        match collect(physical, Arc::clone(&self.planner().task)).await {
            Ok(counts) => {
                self.interrupter.check()?;
                export.publish().await?;
                Ok(Box::pin(MemoryStream::try_new(counts, schema, None)?))
            }
            Err(error) => {
                export.discard().await;
                Err(error.into())
            }
        }
    }
}

impl Drop for Runner {
    fn drop(&mut self) {
        let mut spare = locked(&self.spare);
        if spare.changes == self.changes {
            spare.planner = self.planner.take();
        }
    }
}

#[cfg(test)]
mod tests {
    use arrow::datatypes::DataType;
    use datafusion::common::ScalarValue;
    use datafusion::logical_expr::{ColumnarValue, Volatility, create_udf};
    use futures::TryStreamExt;

    use super::*;
    use crate::IndexBuilder;

    async fn run(runner: Runner, sql: &str) -> Result<usize> {
        let batches: Vec<_> = runner.execute(sql, None).await?.try_collect().await?;
        Ok(batches.iter().map(|batch| batch.num_rows()).sum())
    }

    #[tokio::test]
    async fn a_statement_that_is_interrupted_while_it_is_planned_never_runs() {
        let folder = tempfile::tempdir().unwrap();
        let session = Session::new(None).unwrap();
        let trips = session.query("SELECT 1 origin, 2 destination").await.unwrap();
        let index = IndexBuilder::new(folder.path()).build_from_dataframe(trips).await.unwrap();
        index.register(session.context()).unwrap();

        // The optimizer folds this function, and so interrupts from within planning.
        let current: Arc<Mutex<Option<Interrupter>>> = Arc::default();
        let own = Arc::clone(&current);
        let interrupt = move |_: &[ColumnarValue]| {
            locked(&own).iter().for_each(Interrupter::interrupt);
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
        *locked(&current) = Some(runner.interrupter.clone());
        let outcome = run(runner, "INSERT INTO trips (path) SELECT [interrupt()]").await;
        assert!(matches!(outcome, Err(Error::Cancelled)), "{outcome:?}");
        assert_eq!(run(session.runner(), "FROM trips").await.unwrap(), 1);
    }
}
