//! Adds the plugin to a session.
//!
//! [`add_plugin`] is the one list of the plugin's parts, and every way of installing goes through
//! it. It works on a context, since only a context can take an optimizer rule without losing its
//! prepared statements.

use std::sync::Arc;

use datafusion::catalog::TableProvider;
use datafusion::execution::{SessionState, SessionStateBuilder};
use datafusion::logical_expr::{AggregateUDF, ScalarUDF};
use datafusion::optimizer::{AnalyzerRule, OptimizerRule};
use datafusion::prelude::SessionContext;

use super::config::CtrOptions;
use super::dialect::{SessionZone, WarnWithoutDialect, add_dialect, has_dialect};
use super::functions::{PathFunction, PathReached, PathTime, accept_durations, peak_window, top_k};
use super::index_functions::{CountFunction, IndexTableFunction, TableLookup};
use super::provider::{CtrFactory, CtrTable, NodesTable};
use super::rules::{AnswerInIndex, PinSnapshots, SelectDeletedTrips, UnwrapDurations};
use crate::api::Index;
use crate::error::Result;
use crate::model::{NODES_TABLE, Table};

/// Adds the plugin to a context: its functions, its rules, `STORED AS CTR` and the `ctr.*`
/// settings. Calling it again does nothing.
///
/// It leaves DataFusion's rules for dates as they are. If times have a zone, call
/// [`install_dialect`] instead.
pub fn install(context: &SessionContext) {
    let shared_state = context.state_ref();
    let mut state = shared_state.write();
    if has_analyzer_rule(&state, PinSnapshots.name()) {
        return;
    }
    // The rule is added under the lock that found it missing, so that only one thread goes on.
    add_analyzer_rules(&mut state);
    drop(state);
    add_plugin(context);
}

/// [`install`]s the plugin, and gives SQL on times the meaning that it has in `dfctr sql`, on
/// every table of the context:
///
/// - A date or a zoneless time that meets a zoned time is read in that zone. DataFusion reads a
///   date in UTC.
/// - A `TIMESTAMPTZ` keeps its offset, and a date plus hours keeps the hours.
/// - A constant keeps its fraction of a second against a column of a coarser unit.
/// - A time literal needs no seconds.
/// - `hour` and the other parts of a time, `dayname`, `monthname`, `epoch`, `date_diff`, `strftime`,
///   `time_bucket`, `arg_min` and `arg_max` are as in DuckDB. A function of the context's own by such
///   a name stays.
/// - In SQL that is run through [`QuickSql`](crate::QuickSql), a column such as `VendorID` needs no
///   quotes. `SessionContext::sql` gives a plugin no say in how names are found.
///
/// Call it before making views. Statements that the context has prepared are forgotten.
///
/// ```
/// use datafusion::prelude::SessionContext;
///
/// # #[tokio::main] async fn main() -> datafusion::error::Result<()> {
/// let context = SessionContext::new();
/// datafusion_ctr::install_dialect(&context);
///
/// let evening = "'2024-02-07 22:00:00' AT TIME ZONE 'America/New_York'";
/// let rows = context.sql(&format!("SELECT 1 WHERE {evening} < DATE '2024-02-08'")).await?;
/// assert_eq!(rows.count().await?, 1);
/// # Ok(()) }
/// ```
pub fn install_dialect(context: &SessionContext) {
    install(context);
    add_dialect(context, SessionZone::Followed);
}

/// Builds a `SessionState` that has the plugin, for a program that sets up its own sessions.
///
/// These methods take the place of `build`. So the plugin is added last, to the settings, catalogs,
/// functions and rules that the builder ends up with, in whatever order they were set.
///
/// ```
/// use datafusion::execution::SessionStateBuilder;
/// use datafusion::prelude::{SessionConfig, SessionContext};
/// use datafusion_ctr::BuildWithCtr;
///
/// # #[tokio::main] async fn main() -> datafusion::error::Result<()> {
/// let state = SessionStateBuilder::new()
///     .with_default_features()
///     .with_config(SessionConfig::new().with_target_partitions(4))
///     .build_with_ctr();
/// let context = SessionContext::new_with_state(state);
///
/// let rows = context.sql("SELECT 1 WHERE path_follows([7, 8, 9], [8, 9])").await?;
/// assert_eq!(rows.count().await?, 1);
/// # Ok(()) }
/// ```
///
/// The builder may come from a state that has the plugin already. No rule is then added twice, any
/// part that a setter has replaced is put back, and the `ctr_*` counts look for their tables in the
/// new state's catalogs.
pub trait BuildWithCtr: sealed::Sealed {
    /// Builds the state, with all that [`install`] adds.
    fn build_with_ctr(self) -> SessionState;

    /// Builds the state, with all that [`install_dialect`] adds.
    ///
    /// A `TIMESTAMPTZ` is read in the time zone of the builder's settings, if they have one. It can
    /// follow `SET TIME ZONE` only through a context, so if statements may change the zone, also
    /// call [`install_dialect`] on each context that is made from the state. Without that call, a
    /// warning is logged when the zone has changed.
    fn build_with_ctr_dialect(self) -> SessionState;
}

mod sealed {
    /// Keeps other crates from implementing the trait, so that it can gain methods.
    pub trait Sealed {}

    impl Sealed for datafusion::execution::SessionStateBuilder {}
}

impl BuildWithCtr for SessionStateBuilder {
    fn build_with_ctr(self) -> SessionState {
        let context = SessionContext::new_with_state(self.build());
        add_plugin(&context);
        into_state(context)
    }

    fn build_with_ctr_dialect(self) -> SessionState {
        let context = SessionContext::new_with_state(self.build());
        add_plugin(&context);
        add_dialect(&context, SessionZone::Fixed);
        into_state(context)
    }
}

/// Unlike `SessionContext::state`, this does not fix the time that `now()` returns.
fn into_state(context: SessionContext) -> SessionState {
    context.state_ref().read().clone()
}

impl Index {
    /// Registers the tables `trips` and `visits`, and [`install`]s the plugin if need be. If the index
    /// has a `nodes` table it is registered too, unless the context has one of its own by that name.
    pub fn register(&self, context: &SessionContext) -> Result<()> {
        install(context);
        for table in [Table::Trips, Table::Visits] {
            context.register_table(table.name(), self.table(table))?;
        }
        match self.nodes_table() {
            Some(_) if context.table_exist(NODES_TABLE)? => {
                log::warn!(
                    "the context has a table called nodes, so the index's is not registered"
                );
            }
            Some(nodes) => drop(context.register_table(NODES_TABLE, nodes)?),
            None => {}
        }
        Ok(())
    }

    /// The `nodes` table, if the index has one, to be registered under any name.
    pub fn nodes_table(&self) -> Option<Arc<dyn TableProvider>> {
        // A session asks before each statement, so no error is made only to be dropped.
        self.snapshot().nodes_schema()?;
        Some(Arc::new(NodesTable::new(self.clone(), None).ok()?))
    }

    /// One of the two tables, to be registered under any name. Each statement sees the index's
    /// latest state.
    pub fn table(&self, table: Table) -> Arc<dyn TableProvider> {
        Arc::new(CtrTable::new(self.clone(), table))
    }
}

/// Adds the plugin's parts. Where `context` has one already it is kept or replaced, never doubled.
fn add_plugin(context: &SessionContext) {
    add_functions(context);
    add_optimizer_rule(context);

    let shared_state = context.state_ref();
    let mut state = shared_state.write();
    let extensions = &mut state.config_mut().options_mut().extensions;
    if extensions.get::<CtrOptions>().is_none() {
        extensions.insert(CtrOptions::default());
    }
    state.table_factories_mut().insert("CTR".to_owned(), Arc::new(CtrFactory));
    add_analyzer_rules(&mut state);
}

fn add_functions(context: &SessionContext) {
    let lookup = TableLookup::in_catalogs(context.state_ref().read().catalog_list());
    for function in scalar_functions(&lookup) {
        context.register_udf(function);
    }
    for function in aggregate_functions() {
        context.register_udaf(function);
    }
    for function in IndexTableFunction::ALL {
        context.register_udtf(function.name(), Arc::new(function));
    }
    accept_durations(context);
}

/// The plugin's scalar functions. The counts among them find their tables through `lookup`.
pub(crate) fn scalar_functions(lookup: &TableLookup) -> Vec<ScalarUDF> {
    let mut functions = Vec::from(CountFunction::all(lookup).map(ScalarUDF::from));
    functions.push(PathFunction::follows().into());
    functions.push(PathFunction::passes().into());
    functions.push(PathReached::default().into());
    functions.push(PathTime::default().into());
    functions
}

/// The plugin's own aggregate functions.
pub(crate) fn aggregate_functions() -> [AggregateUDF; 2] {
    [top_k(), peak_window()]
}

/// The rule goes after DataFusion's, which push filters down to the scans that it looks at.
fn add_optimizer_rule(context: &SessionContext) {
    context.remove_optimizer_rule(AnswerInIndex.name());
    context.add_optimizer_rule(Arc::new(AnswerInIndex));
}

/// The rules go after DataFusion's, and so see plans whose types have been coerced.
fn add_analyzer_rules(state: &mut SessionState) {
    // The warning must see each table before it is pinned, while it still follows its index.
    if !has_dialect(state) {
        add_analyzer_rule(state, WarnWithoutDialect::default());
    }
    add_analyzer_rule(state, SelectDeletedTrips);
    add_analyzer_rule(state, PinSnapshots);
    add_analyzer_rule(state, UnwrapDurations);
}

fn add_analyzer_rule(state: &mut SessionState, rule: impl AnalyzerRule + Send + Sync + 'static) {
    if !has_analyzer_rule(state, rule.name()) {
        state.add_analyzer_rule(Arc::new(rule));
    }
}

fn has_analyzer_rule(state: &SessionState, name: &str) -> bool {
    state.analyzer().rules.iter().any(|rule| rule.name() == name)
}
