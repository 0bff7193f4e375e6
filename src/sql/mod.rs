//! The DataFusion plugin: table providers, predicate translation, rules, execs and functions.

mod config;
mod dialect;
pub(crate) mod exec;
pub(crate) mod functions;
pub(crate) mod index_functions;
mod interrupt;
pub(crate) mod provider;
pub(crate) mod rules;
#[cfg(feature = "cli")]
mod shortcut;
mod translate;

use std::sync::Arc;

use datafusion::catalog::TableProvider;
use datafusion::execution::FunctionRegistry;
use datafusion::optimizer::AnalyzerRule;
use datafusion::prelude::SessionContext;

use crate::api::Index;
use crate::error::Result;
use crate::model::Table;
pub(crate) use config::CtrOptions;
use provider::CtrTable;
#[cfg(feature = "cli")]
pub(crate) use {interrupt::Interrupt, shortcut::Shortcut};

/// Adds the plugin to a context: its functions, its rules, `STORED AS CTR` and the `ctr.*`
/// settings. Calling it again does nothing.
///
/// It leaves DataFusion's rules for dates as they are. If times have a zone, call
/// [`install_dialect`] instead.
pub fn install(context: &SessionContext) {
    let shared = context.state_ref();
    let mut state = shared.write();
    if state.analyzer().rules.iter().any(|rule| rule.name() == rules::PinSnapshots.name()) {
        return;
    }
    let settings = &mut state.config_mut().options_mut().extensions;
    settings.insert(settings.get::<CtrOptions>().cloned().unwrap_or_default());
    state.table_factories_mut().insert("CTR".to_owned(), Arc::new(provider::CtrFactory));
    state.add_analyzer_rule(Arc::new(dialect::WarnWithoutDialect::default()));
    state.add_analyzer_rule(Arc::new(rules::PinSnapshots));
    state.add_analyzer_rule(Arc::new(rules::UnwrapDurations));
    let catalog = index_functions::Tables::in_catalog(state.catalog_list());
    drop(state);
    context.add_optimizer_rule(Arc::new(rules::CountInIndex));
    index_functions::scalar(&catalog)
        .into_iter()
        .for_each(|function| context.register_udf(function));
    functions::aggregate().into_iter().for_each(|function| context.register_udaf(function));
    accept_durations(context);
    index_functions::table()
        .into_iter()
        .for_each(|(name, function)| context.register_udtf(name, function));
}

/// Lets the context's averages, medians, percentiles and deviations take durations.
pub(crate) fn accept_durations(context: &SessionContext) {
    for name in functions::OF_DURATIONS {
        let numeric = context.udaf(name).ok().filter(|it| !it.inner().is::<functions::StandIn>());
        if let Some(numeric) = numeric {
            context.register_udaf(functions::StandIn::new(numeric).into());
        }
    }
}

/// [`install`]s the plugin, and gives SQL on times the meaning that it has in `dfctr sql`, on
/// every table of the context:
///
/// - A date or a zoneless time that meets a zoned time is read in that zone. DataFusion reads a
///   date in UTC.
/// - A `TIMESTAMPTZ` keeps its offset, and a date plus hours keeps the hours.
/// - A constant keeps its fraction of a second against a column of a coarser unit.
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
    dialect::add_to(context);
}

impl Index {
    /// Registers the tables `trips` and `visits`, and [`install`]s the plugin if need be.
    pub fn register(&self, context: &SessionContext) -> Result<()> {
        install(context);
        for table in [Table::Trips, Table::Visits] {
            context.register_table(table.name(), self.table(table))?;
        }
        Ok(())
    }

    /// One of the two tables, to be registered under any name. Each statement sees the index's
    /// latest state.
    pub fn table(&self, table: Table) -> Arc<dyn TableProvider> {
        Arc::new(CtrTable::new(self.clone(), table))
    }
}
