//! `pg_catalog`, from which tools learn of the tables.

use std::sync::Arc;

use arrow::array::{AsArray, Int32Array};
use arrow::datatypes::DataType;
use async_trait::async_trait;
use datafusion::catalog::{CatalogProvider, SchemaProvider, TableProvider};
use datafusion::common::{Result as EngineResult, ScalarValue};
use datafusion::logical_expr::{ColumnarValue, ScalarUDF, Volatility, create_udf};
use datafusion::prelude::SessionContext;
use datafusion_postgres::datafusion_pg_catalog::pg_catalog::context::EmptyContextProvider;
use datafusion_postgres::datafusion_pg_catalog::setup_pg_catalog;
use postgres_types::Type;

use super::settings::SERVER_VERSION;
use crate::api::Index;
use crate::error::Result;
use crate::model::{NODES_TABLE, Table};
use crate::session::DEFAULT_CATALOG;
use crate::sql::install_dialect;

/// DataFusion's default, which every session has.
const USERS_SCHEMA: &str = "public";

const CATALOG_SCHEMA: &str = "pg_catalog";

/// The types that are built into Postgres have lower numbers.
const FIRST_USER_OID: u32 = 16_384;

/// One for all sessions. It numbers the tables as it meets them, and a tool may learn a number in one
/// session and ask about it in another.
pub struct Catalog(Arc<dyn SchemaProvider>);

impl Catalog {
    pub fn of(index: Index) -> Result<Self> {
        let context = SessionContext::new();
        let database = database_of(&context);
        database.register_schema(USERS_SCHEMA, Arc::new(IndexTables(index)))?;
        set_up_library(&context)?;
        Ok(Self(database.schema(CATALOG_SCHEMA).expect("it has just been set up")))
    }

    pub fn add_to(&self, context: &SessionContext) -> Result<()> {
        // The library gives its functions only together with a catalog, which is then replaced.
        set_up_library(context)?;
        database_of(context).register_schema(CATALOG_SCHEMA, Arc::clone(&self.0))?;
        // Its planner of types has replaced the dialect's. This puts that back, ahead of it.
        install_dialect(context);
        context.register_udf(version_function());
        context.register_udf(type_by_name_function());
        Ok(())
    }
}

fn database_of(context: &SessionContext) -> Arc<dyn CatalogProvider> {
    context.catalog(DEFAULT_CATALOG).expect("a context has its default catalog")
}

fn set_up_library(context: &SessionContext) -> Result<()> {
    Ok(setup_pg_catalog(context, DEFAULT_CATALOG, EmptyContextProvider).map_err(|error| *error)?)
}

/// The tables that an index has by now.
#[derive(Debug)]
struct IndexTables(Index);

impl IndexTables {
    fn named(&self, name: &str) -> Option<Arc<dyn TableProvider>> {
        match Table::BOTH.into_iter().find(|table| table.name() == name) {
            Some(table) => Some(self.0.table(table)),
            None if name == NODES_TABLE => self.0.nodes_table(),
            None => None,
        }
    }
}

#[async_trait]
impl SchemaProvider for IndexTables {
    fn table_names(&self) -> Vec<String> {
        let names = Table::BOTH.map(Table::name).into_iter().chain([NODES_TABLE]);
        names.filter(|name| self.table_exist(name)).map(str::to_owned).collect()
    }

    async fn table(&self, name: &str) -> EngineResult<Option<Arc<dyn TableProvider>>> {
        Ok(self.named(name))
    }

    fn table_exist(&self, name: &str) -> bool {
        self.named(name).is_some()
    }
}

/// Drivers look for "PostgreSQL" and a number in it.
fn version_function() -> ScalarUDF {
    let text = format!("PostgreSQL {SERVER_VERSION} (dfctr {})", env!("CARGO_PKG_VERSION"));
    let version = move |_: &[ColumnarValue]| Ok(ScalarValue::from(text.as_str()).into());
    create_udf("version", Vec::new(), DataType::Utf8, Volatility::Immutable, Arc::new(version))
}

/// `to_regtype`, by which drivers look for the types of extensions. It knows a type only by its name in
/// `pg_type`.
fn type_by_name_function() -> ScalarUDF {
    let oid_of = |name: &str| {
        let mut built_in = (0..FIRST_USER_OID).filter_map(Type::from_oid);
        Some(built_in.find(|known| known.name() == name)?.oid() as i32)
    };
    let oids = move |arguments: &[ColumnarValue]| {
        let names = arguments[0].to_array(1)?;
        let oids: Int32Array = names.as_string::<i32>().iter().map(|name| oid_of(name?)).collect();
        Ok(ColumnarValue::Array(Arc::new(oids)))
    };
    let name = vec![DataType::Utf8];
    create_udf("to_regtype", name, DataType::Int32, Volatility::Immutable, Arc::new(oids))
}
