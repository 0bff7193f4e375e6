//! How an expression names what a join has brought to a table.
//!
//! A table's own columns have no qualifier. Those of a visit's trip have one, as in `trip.fare`, and
//! the outcome of a subquery on `trip_id` has another.

use datafusion::common::tree_node::{Transformed, TransformedResult, TreeNode};
use datafusion::common::{Column, Result};
use datafusion::logical_expr::{Expr, ident};

use crate::model::{IndexSchema, Table};

const TRIP: &str = "trip";
const SUBQUERY: &str = "subquery";

fn has_qualifier(column: &Column, qualifier: &str) -> bool {
    column.relation.as_ref().is_some_and(|relation| relation.table() == qualifier)
}

pub fn is_of_trip(column: &Column) -> bool {
    has_qualifier(column, TRIP)
}

/// Whether `expr` has columns, and all are those of a visit's trip.
pub fn is_all_of_trip(expr: &Expr) -> bool {
    let columns = expr.column_refs();
    !columns.is_empty() && columns.into_iter().all(is_of_trip)
}

/// Whether visits have this column of trips themselves, under the same name: the id or an end.
pub fn is_shared_with_visits(name: &str, schema: &IndexSchema) -> bool {
    let source = schema.column_source(Table::Trips, name);
    source.is_some_and(|source| source.clone().at_visits() == source)
}

/// An expression of trips as the same expression of each visit's trip.
pub fn at_visits(expr: Expr, schema: &IndexSchema) -> Result<Expr> {
    let qualify = |node: Expr| {
        let Expr::Column(column) = &node else { return Ok(Transformed::no(node)) };
        let is_column_of_trips = schema.column_source(Table::Trips, &column.name).is_some();
        if !is_column_of_trips || is_shared_with_visits(&column.name, schema) {
            return Ok(Transformed::no(node));
        }
        Ok(Transformed::yes(Expr::Column(Column::new(Some(TRIP), &column.name))))
    };
    expr.transform_up(qualify).data()
}

/// Undoes [`at_visits`].
pub fn at_trips(expr: Expr) -> Result<Expr> {
    let unqualify = |node: Expr| match node {
        Expr::Column(column) => Ok(Transformed::yes(ident(column.name))),
        other => Ok(Transformed::no(other)),
    };
    expr.transform_up(unqualify).data()
}

/// The column that says whether a row passes the subquery with this number.
pub fn subquery_column(number: usize) -> Expr {
    Expr::Column(Column::new(Some(SUBQUERY), number.to_string()))
}

/// Undoes [`subquery_column`].
pub fn subquery_number(column: &Column) -> Option<usize> {
    column.name.parse().ok().filter(|_| has_qualifier(column, SUBQUERY))
}
