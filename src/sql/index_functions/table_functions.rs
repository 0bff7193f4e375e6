//! `ctr_trips`, `ctr_visits`, `ctr_nodes` and `ctr_info`: tables of an index that is not registered.

use std::sync::Arc;

use datafusion::catalog::{TableFunctionArgs, TableFunctionImpl, TableProvider};
use datafusion::common::{Result, ScalarValue, TableReference, plan_err};
use datafusion::datasource::{ViewTable, provider_as_source};
use datafusion::logical_expr::{Expr, LogicalPlan, LogicalPlanBuilder, lit};

use crate::api::{Index, Info};
use crate::model::{NODES_TABLE, Table};
use crate::sql::interrupt::stop_of;
use crate::sql::provider::{CtrTable, NodesTable};
use crate::store::Patience;

/// A table function whose one argument is the location of an index.
#[derive(Clone, Copy, Debug)]
pub enum IndexTableFunction {
    /// The rows of one of the index's tables.
    Rows(Table),
    /// The rows of its lookup.
    Nodes,
    /// One row that describes the index.
    Info,
}

impl IndexTableFunction {
    pub const ALL: [Self; 4] =
        [Self::Rows(Table::Trips), Self::Rows(Table::Visits), Self::Nodes, Self::Info];

    pub fn name(self) -> &'static str {
        match self {
            Self::Rows(Table::Trips) => "ctr_trips",
            Self::Rows(Table::Visits) => "ctr_visits",
            Self::Nodes => "ctr_nodes",
            Self::Info => "ctr_info",
        }
    }

    fn plan(self, location: &str, index: Index) -> Result<LogicalPlan> {
        match self {
            Self::Rows(table) => scan_plan(location, table.name(), CtrTable::new(index, table)),
            Self::Nodes => scan_plan(location, NODES_TABLE, NodesTable::new(index, None)?),
            Self::Info => info_plan(index.snapshot().info()?),
        }
    }
}

impl TableFunctionImpl for IndexTableFunction {
    fn call_with_args(&self, args: TableFunctionArgs<'_, '_>) -> Result<Arc<dyn TableProvider>> {
        let Some(location) = only_text(args.exprs()) else {
            return plan_err!("{} takes one constant: the index's folder or URL", self.name());
        };
        let stores = Arc::clone(&args.session().runtime_env().object_store_registry);
        // The table's columns are in the manifest, so this has to wait for a remote one.
        let patience = Patience::until(&stop_of(args.session().config_options()));
        let plan = patience.during(|| self.plan(location, Index::open_with(location, stores)?))?;
        // DataFusion names each call's scan after the function, and takes two scans of one name for
        // the same. It inlines a view, though, so a view of a plan that differs keeps them apart.
        Ok(Arc::new(ViewTable::new(plan, None)))
    }
}

/// The text of the only argument, if it is a constant.
fn only_text(arguments: &[Expr]) -> Option<&str> {
    let [argument] = arguments else { return None };
    argument.as_literal()?.try_as_str()?
}

fn scan_plan(location: &str, name: &str, table: impl TableProvider) -> Result<LogicalPlan> {
    let name = TableReference::bare(format!("{location}#{name}"));
    LogicalPlanBuilder::scan(name, provider_as_source(Arc::new(table)), None)?.build()
}

fn info_plan(info: Info) -> Result<LogicalPlan> {
    let report = serde_json::to_string(&info).ok();
    let integer = |value: u64| lit(value as i64);
    let text = |value: Option<String>| lit(ScalarValue::Utf8View(value));
    let columns = [
        integer(info.trips).alias("trips"),
        integer(info.visits).alias("visits"),
        integer(info.nodes).alias("nodes"),
        integer(info.segments).alias("segments"),
        integer(info.bytes).alias("bytes"),
        integer(info.files).alias("files"),
        integer(info.rows_read).alias("rows_read"),
        integer(info.rows_indexed).alias("rows_indexed"),
        integer(info.format_version).alias("format_version"),
        text(info.first_time).alias("first_time"),
        text(info.last_time).alias("last_time"),
        text(Some(info.location)).alias("location"),
        text(report).alias("report"),
    ];
    let one_row = LogicalPlanBuilder::empty(true);
    one_row.project(columns)?.build()
}
