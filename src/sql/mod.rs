//! The DataFusion plugin: table providers, predicate translation, rules, execs and functions.

mod config;
mod count_exec;
mod count_table;
mod factory;
#[cfg(feature = "python")]
mod foreign;
pub(crate) mod functions;
mod insert;
mod join_filter;
mod leaf;
mod memory;
mod rules;
mod scan_exec;
#[cfg(feature = "cli")]
mod shortcut;
mod table;
mod ticketed;
mod translate;

use std::sync::Arc;

use datafusion::catalog::TableProvider;
use datafusion::optimizer::AnalyzerRule;
use datafusion::prelude::SessionContext;

use crate::error::Result;
use crate::handle::Index;
use crate::index::Table;
pub(crate) use config::CtrOptions;
#[cfg(feature = "python")]
pub(crate) use foreign::ForeignTable;
#[cfg(feature = "cli")]
pub(crate) use shortcut::Shortcut;
pub(crate) use table::CtrTable;
#[cfg(feature = "ballista")]
pub(crate) use {
    count_exec::{CountSpec, CtrCountExec},
    rules::COUNT_RULE,
    scan_exec::{CtrScanExec, ScanSpec},
    ticketed::Ticketed,
};

/// Adds the plugin to a context: its functions, its rules, `STORED AS CTR` and the `ctr.*`
/// settings. Calling it again does nothing.
pub fn install(context: &SessionContext) {
    let shared = context.state_ref();
    let mut state = shared.write();
    if state.analyzer().rules.iter().any(|rule| rule.name() == rules::PinSnapshots.name()) {
        return;
    }
    let settings = &mut state.config_mut().options_mut().extensions;
    settings.insert(settings.get::<CtrOptions>().cloned().unwrap_or_default());
    state.table_factories_mut().insert("CTR".to_owned(), Arc::new(factory::CtrFactory));
    state.add_analyzer_rule(Arc::new(rules::PinSnapshots));
    let catalog = functions::Tables::in_catalog(state.catalog_list());
    drop(state);
    context.add_optimizer_rule(Arc::new(rules::CountInIndex));
    functions::scalar(&catalog).into_iter().for_each(|function| context.register_udf(function));
    functions::aggregate().into_iter().for_each(|function| context.register_udaf(function));
    functions::table()
        .into_iter()
        .for_each(|(name, function)| context.register_udtf(name, function));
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
