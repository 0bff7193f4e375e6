//! `CREATE EXTERNAL TABLE … STORED AS CTR`.

use std::collections::BTreeMap;
use std::sync::Arc;

use async_trait::async_trait;
use datafusion::catalog::{Session, TableProvider, TableProviderFactory};
use datafusion::logical_expr::CreateExternalTable;

use super::nodes_table::NodesTable;
use super::table::CtrTable;
use crate::api::{ExternalIndex, IndexRequest};
use crate::error::{Result, invalid};
use crate::model::{NODES_TABLE, Table};

/// DataFusion puts the first before an option that has no prefix, and users may write the second.
const OPTION_PREFIXES: [&str; 2] = ["format.", "ctr."];

#[derive(Debug)]
pub struct CtrFactory;

#[async_trait]
impl TableProviderFactory for CtrFactory {
    async fn create(
        &self,
        state: &dyn Session,
        command: &CreateExternalTable,
    ) -> datafusion::error::Result<Arc<dyn TableProvider>> {
        check_no_layout(command)?;
        let mut options = BTreeMap::new();
        for (name, value) in &command.options {
            options.insert(without_prefix(name).to_owned(), value.clone());
        }
        let table = match options.remove("table") {
            Some(name) => parse_table(&name)?,
            None => Wanted::OfTrips(Table::Trips),
        };
        let stores = Some(Arc::clone(&state.runtime_env().object_store_registry));
        let request = IndexRequest { locations: command.locations.clone(), options, stores };
        let ExternalIndex { index, temporary } = request.open_or_build().await?;

        let Wanted::OfTrips(table) = table else {
            return Ok(Arc::new(NodesTable::new(index, temporary)?));
        };
        let mut provider = CtrTable::new(index, table);
        if let Some(folder) = temporary {
            provider = provider.owning(folder);
        }
        Ok(Arc::new(provider))
    }
}

/// Refuses the clauses that describe a table's columns or their order.
fn check_no_layout(command: &CreateExternalTable) -> Result<()> {
    if !command.schema.fields().is_empty()
        || !command.table_partition_cols.is_empty()
        || !command.order_exprs.is_empty()
    {
        return Err(invalid!(
            "a CTR table has its own columns and order; leave out the column list, PARTITIONED BY and WITH ORDER"
        ));
    }
    Ok(())
}

fn without_prefix(option: &str) -> &str {
    OPTION_PREFIXES.iter().find_map(|prefix| option.strip_prefix(prefix)).unwrap_or(option)
}

/// The table of an index that a statement asks for.
enum Wanted {
    OfTrips(Table),
    Nodes,
}

fn parse_table(name: &str) -> Result<Wanted> {
    match name.to_lowercase().as_str() {
        "trips" => Ok(Wanted::OfTrips(Table::Trips)),
        "visits" => Ok(Wanted::OfTrips(Table::Visits)),
        NODES_TABLE => Ok(Wanted::Nodes),
        other => {
            Err(invalid!("the option 'table' takes 'trips', 'visits' or 'nodes', not {other:?}"))
        }
    }
}
