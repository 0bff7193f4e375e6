//! The table and the statement that an expression is translated for.

use std::sync::Arc;

use arrow::datatypes::{DataType, Field, Schema};
use datafusion::common::{Column, DFSchema, Result};
use datafusion::config::ConfigOptions;
use datafusion::logical_expr::Expr;

use super::joined::is_of_trip;
use crate::model::{ColumnSource, Filter, IndexSchema, Stop, Table};
use crate::sql::compute::{Compiled, physical_expr};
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

    /// Where `column` comes from, if it is the table's own or one of a visit's trip.
    pub fn source_of_column(&self, column: &Column) -> Option<ColumnSource> {
        if is_of_trip(column) {
            return Some(self.schema().column_source(Table::Trips, &column.name)?.at_visits());
        }
        self.schema().column_source(self.table, &column.name).filter(|_| column.relation.is_none())
    }

    /// Where `expr` comes from, if it is a bare column.
    pub fn source_of(&self, expr: &Expr) -> Option<ColumnSource> {
        self.source_of_column(expr.try_as_col()?)
    }

    /// Prepares `expr`, whose only column has this name and type, to be evaluated.
    pub fn compile(&self, expr: &Expr, name: &str, data_type: &DataType) -> Result<Compiled> {
        let schema = Arc::new(Schema::new(vec![Field::new(name, data_type.clone(), true)]));
        let expr = physical_expr(expr, &DFSchema::try_from(Arc::clone(&schema))?, self.config)?;
        Ok(Compiled { expr, schema })
    }
}
