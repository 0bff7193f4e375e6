//! A table for a DataFusion in another library, reached through `datafusion-ffi`.
//!
//! No rule crosses that boundary. A filtered `count(*)` is still counted in the index, because the
//! filters are exact and so are the scan's statistics.

use std::sync::Arc;

use arrow::datatypes::SchemaRef;
use async_trait::async_trait;
use datafusion::catalog::{Session, TableProvider};
use datafusion::common::tree_node::{Transformed, TransformedResult, TreeNode};
use datafusion::common::{Result, Statistics};
use datafusion::execution::SessionState;
use datafusion::logical_expr::dml::InsertOp;
use datafusion::logical_expr::expr_rewriter::unnormalize_col;
use datafusion::logical_expr::{Expr, TableProviderFilterPushDown, TableType};
use datafusion::physical_plan::ExecutionPlan;

use super::table::CtrTable;
use crate::sql::translate::{Declined, Pushdown, Translator, declined};

/// The functions that translation recognises by their type, which a foreign copy does not have.
const RECOGNISED_FUNCTIONS: [&str; 14] = [
    "array_element",
    "array_has",
    "array_has_all",
    "array_has_any",
    "array_position",
    "date_bin",
    "date_part",
    "date_trunc",
    "path_follows",
    "path_passes",
    "path_reached",
    "path_time",
    "to_char",
    "to_unixtime",
];

#[derive(Debug)]
pub struct ForeignTable {
    pub table: CtrTable,
    /// A session on this side, with the plugin.
    pub local: Arc<SessionState>,
}

impl ForeignTable {
    /// `filter` with bare column names, and with this side's copies of the recognised functions.
    fn localize(&self, filter: &Expr) -> Result<Expr> {
        let use_local_function = |mut expr: Expr| {
            if let Expr::ScalarFunction(call) = &mut expr
                && RECOGNISED_FUNCTIONS.contains(&call.name())
                && let Some(local) = self.local.scalar_functions().get(call.name())
            {
                call.func = Arc::clone(local);
            }
            Ok(Transformed::yes(expr))
        };
        unnormalize_col(filter.clone()).transform_up(use_local_function).data()
    }
}

/// A function of the other side cannot be called here, since it would be given this side's settings.
fn check_functions(filter: &Expr) -> Result<(), Declined> {
    let is_foreign = |expr: &Expr| match expr {
        Expr::ScalarFunction(call) => Ok(!RECOGNISED_FUNCTIONS.contains(&call.name())),
        _ => Ok(false),
    };
    if filter.exists(is_foreign)? {
        return Err(declined!("the filter {filter} calls a function of the other DataFusion"));
    }
    Ok(())
}

#[async_trait]
impl TableProvider for ForeignTable {
    fn schema(&self) -> SchemaRef {
        self.table.schema()
    }

    fn table_type(&self) -> TableType {
        TableType::Base
    }

    fn statistics(&self) -> Option<Statistics> {
        self.table.statistics()
    }

    /// What the index cannot apply is left to the other side, which has the user's functions.
    fn supports_filters_pushdown(
        &self,
        filters: &[&Expr],
    ) -> Result<Vec<TableProviderFilterPushDown>> {
        let snapshot = self.table.snapshot();
        let translator = Translator::new(&snapshot, self.table.table, self.local.config_options());
        let mut verdicts = Vec::new();
        for filter in filters {
            let translated =
                check_functions(filter).and_then(|()| translator.filter(&self.localize(filter)?));
            verdicts.push(match translated {
                Ok(_) => TableProviderFilterPushDown::Exact,
                Err(reason) => {
                    reason.log(Pushdown::Filter);
                    TableProviderFilterPushDown::Unsupported
                }
            });
        }
        Ok(verdicts)
    }

    async fn scan(
        &self,
        _: &dyn Session,
        projection: Option<&Vec<usize>>,
        filters: &[Expr],
        limit: Option<usize>,
    ) -> Result<Arc<dyn ExecutionPlan>> {
        let filters =
            filters.iter().map(|filter| self.localize(filter)).collect::<Result<Vec<_>>>()?;
        self.table.scan(&*self.local, projection, &filters, limit).await
    }

    async fn insert_into(
        &self,
        _: &dyn Session,
        input: Arc<dyn ExecutionPlan>,
        operation: InsertOp,
    ) -> Result<Arc<dyn ExecutionPlan>> {
        self.table.insert_into(&*self.local, input, operation).await
    }
}
