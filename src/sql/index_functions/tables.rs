//! `ctr_trips`, `ctr_visits` and `ctr_info`: tables of an index that is not registered.

use std::sync::Arc;

use datafusion::catalog::{TableFunctionArgs, TableFunctionImpl, TableProvider};
use datafusion::common::{Result, ScalarValue, TableReference, plan_err};
use datafusion::datasource::{ViewTable, provider_as_source};
use datafusion::logical_expr::{Expr, LogicalPlanBuilder, lit};

use crate::api::{Index, Info};
use crate::model::Table;

#[derive(Clone, Copy, Debug)]
pub enum TableFunction {
    Rows(Table),
    Info,
}

impl TableFunction {
    pub const ALL: [Self; 3] = [Self::Rows(Table::Trips), Self::Rows(Table::Visits), Self::Info];

    pub fn name(self) -> &'static str {
        match self {
            Self::Rows(Table::Trips) => "ctr_trips",
            Self::Rows(Table::Visits) => "ctr_visits",
            Self::Info => "ctr_info",
        }
    }
}

fn info_columns(info: Info) -> Vec<Expr> {
    let counts = [
        ("trips", info.trips),
        ("visits", info.visits),
        ("nodes", info.nodes),
        ("segments", info.segments),
        ("bytes", info.bytes),
        ("files", info.files),
        ("rows_read", info.rows_read),
        ("rows_indexed", info.rows_indexed),
        ("format_version", info.format_version),
    ];
    let report = serde_json::to_string(&info).ok();
    let texts = [
        ("first_time", info.first_time),
        ("last_time", info.last_time),
        ("location", Some(info.location)),
        ("report", report),
    ];
    let texts = texts.into_iter().map(|(name, text)| lit(ScalarValue::Utf8View(text)).alias(name));
    counts.into_iter().map(|(name, count)| lit(count as i64).alias(name)).chain(texts).collect()
}

impl TableFunctionImpl for TableFunction {
    fn call_with_args(&self, args: TableFunctionArgs<'_, '_>) -> Result<Arc<dyn TableProvider>> {
        let ([_], Some(location)) =
            (args.exprs(), args.exprs().first().and_then(|it| it.as_literal()?.try_as_str()?))
        else {
            return plan_err!("{} takes one constant: the index's folder or URL", self.name());
        };
        let index = Index::open_with(
            location,
            Arc::clone(&args.session().runtime_env().object_store_registry),
        )?;
        // DataFusion takes two scans of one name for the same, so each is a view of what differs.
        let plan = match *self {
            Self::Rows(table) => LogicalPlanBuilder::scan(
                TableReference::bare(format!("{location}#{}", table.name())),
                provider_as_source(index.table(table)),
                None,
            )?,
            Self::Info => {
                LogicalPlanBuilder::empty(true).project(info_columns(index.snapshot().info()?))?
            }
        };
        Ok(Arc::new(ViewTable::new(plan.build()?, None)))
    }
}
