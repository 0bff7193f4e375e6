//! An index whose tables a session has, and which may gain or lose its `nodes` meanwhile.

use std::path::Path;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};

use datafusion::catalog::MemorySchemaProvider;
use datafusion::common::TableReference;
use datafusion::prelude::SessionContext;

use crate::api::Index;
use crate::error::{Result, invalid};
use crate::model::{NODES_TABLE, Table};
use crate::sql::provider::NodesTable;

/// The catalog in which DataFusion looks for a table whose name gives none.
pub const DEFAULT_CATALOG: &str = "datafusion";

pub struct Attached {
    index: Index,
    /// What its lookup is called, when it has one.
    pub nodes: TableReference,
    /// Whether it had one when it was last looked at.
    had_nodes: AtomicBool,
}

impl Attached {
    /// Registers the tables under their own names.
    pub fn new(index: Index, context: &SessionContext) -> Result<Self> {
        Self::register(index, context, |table| TableReference::bare(table))
    }

    /// Registers them under the folder's name: `City.ctr` gives `city.trips` and `city.visits`.
    pub fn as_schema(index: Index, context: &SessionContext) -> Result<Self> {
        let location = index.location();
        let stem = Path::new(&location).file_stem().unwrap_or_default();
        let name = stem.to_string_lossy().to_lowercase();
        let in_schema = |table: &str| TableReference::partial(name.as_str(), table);

        // Looking for a table fails if its schema does not exist.
        if context.table_exist(in_schema(Table::Trips.name())).unwrap_or(false) {
            return Err(invalid!(
                "two indexes would both be called {name}; rename one, or attach it with CREATE EXTERNAL TABLE"
            ));
        }
        if let Some(catalog) = context.catalog(DEFAULT_CATALOG) {
            catalog.register_schema(&name, Arc::new(MemorySchemaProvider::new()))?;
        }
        Self::register(index, context, in_schema)
    }

    fn register(
        index: Index,
        context: &SessionContext,
        name_of: impl Fn(&str) -> TableReference,
    ) -> Result<Self> {
        for table in Table::BOTH {
            context.register_table(name_of(table.name()), index.table(table))?;
        }
        let attached =
            Self { index, nodes: name_of(NODES_TABLE), had_nodes: AtomicBool::new(false) };
        attached.update_nodes(context)?;
        Ok(attached)
    }

    /// Looks for a later commit, if that takes no request, and then for a change in having a lookup.
    pub fn follow(&self, context: &SessionContext) -> Result<()> {
        if self.index.snapshot().storage.is_local() {
            // A statement that reads the index will say what is wrong with it.
            let _ = self.index.reload();
        }
        self.update_nodes(context)
    }

    /// A table of the user's own by that name stays.
    fn update_nodes(&self, context: &SessionContext) -> Result<()> {
        let table = self.index.nodes_table();
        if self.had_nodes.swap(table.is_some(), Relaxed) == table.is_some() {
            return Ok(());
        }
        let registered = context.deregister_table(self.nodes.clone())?;
        let users_own = registered.filter(|table| !table.is::<NodesTable>());
        if let Some(table) = users_own.or(table) {
            context.register_table(self.nodes.clone(), table)?;
        }
        Ok(())
    }
}
