//! Finds the table that a count's first argument names.

use std::sync::Arc;

use datafusion::catalog::CatalogProviderList;
use datafusion::common::TableReference;
use datafusion::config::ConfigOptions;
use futures::FutureExt;

use crate::sql::provider::CtrTable;

type FindTable = dyn Fn(&str, &ConfigOptions) -> Option<CtrTable> + Send + Sync;

/// A way from a table's name to the table. DataFusion shows a scalar function the settings but not
/// the catalog, so each count holds one of these. A lookup equals only its clones.
#[derive(Clone)]
pub struct TableLookup(Arc<FindTable>);

impl TableLookup {
    pub fn new(
        find: impl Fn(&str, &ConfigOptions) -> Option<CtrTable> + Send + Sync + 'static,
    ) -> Self {
        Self(Arc::new(find))
    }

    /// Finds the tables that `catalogs` has when a statement runs.
    pub fn in_catalogs(catalogs: &Arc<dyn CatalogProviderList>) -> Self {
        // A view in the catalog may hold a count, so a strong reference would make a cycle.
        let catalogs = Arc::downgrade(catalogs);
        Self::new(move |name, config| find_in_catalogs(&*catalogs.upgrade()?, name, config))
    }

    /// `None` if there is no such table, or it is not one of an index.
    pub fn find(&self, name: &str, config: &ConfigOptions) -> Option<CtrTable> {
        let Self(find) = self;
        find(name, config)
    }
}

impl PartialEq for TableLookup {
    fn eq(&self, other: &Self) -> bool {
        Arc::ptr_eq(&self.0, &other.0)
    }
}

fn find_in_catalogs(
    catalogs: &dyn CatalogProviderList,
    name: &str,
    config: &ConfigOptions,
) -> Option<CtrTable> {
    let defaults = &config.catalog;
    let name =
        TableReference::from(name).resolve(&defaults.default_catalog, &defaults.default_schema);
    let schema = catalogs.catalog(&name.catalog)?.schema(&name.schema)?;
    // A function cannot wait. A schema in memory, where tables are registered, answers at once.
    let Some(Ok(Some(provider))) = schema.table(&name.table).now_or_never() else { return None };
    provider.downcast_ref::<CtrTable>().cloned()
}
