//! The table and the statement that an expression is translated for.

use std::sync::Arc;

use arrow::datatypes::{DataType, Field};
use datafusion::common::Result;
use datafusion::config::ConfigOptions;
use datafusion::logical_expr::Expr;

use super::column_expr::ColumnExpr;
use crate::model::{ColumnSource, Filter, IndexSchema, Stop, Table};
use crate::store::Snapshot;

pub struct Scope<'a> {
    pub snapshot: &'a Snapshot,
    pub table: Table,
    pub config: &'a Arc<ConfigOptions>,
    /// The filter that the index applies already. A translation may misjudge rows that fail it.
    pub applied: Filter,
    /// Once the statement is interrupted, nothing more is evaluated.
    pub stop: Stop,
}

impl Scope<'_> {
    pub fn schema(&self) -> &IndexSchema {
        &self.snapshot.manifest.schema
    }

    /// Where the table's column of this name comes from.
    pub fn source_by_name(&self, name: &str) -> Option<ColumnSource> {
        self.schema().column_source(self.table, name)
    }

    /// Where `expr` comes from, if it is a bare column.
    pub fn source_of(&self, expr: &Expr) -> Option<ColumnSource> {
        self.source_by_name(&expr.try_as_col()?.name)
    }

    /// Prepares `expr`, whose only column has this name and type, to be evaluated.
    pub fn compile(&self, expr: &Expr, name: &str, data_type: &DataType) -> Result<ColumnExpr> {
        let column = Field::new(name, data_type.clone(), true);
        ColumnExpr::from_logical(expr, column, self.config)
    }
}
