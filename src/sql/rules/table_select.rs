//! Sees through aliases, projections and filters to the table of an index beneath.

use std::sync::Arc;

use datafusion::common::tree_node::{Transformed, TreeNode, TreeNodeRecursion};
use datafusion::common::{Column, DFSchema};
use datafusion::logical_expr::expr_rewriter::unnormalize_col;
use datafusion::logical_expr::{Aggregate, Expr, LogicalPlan, TableScan, ident};

use crate::sql::provider::CtrTable;
use crate::sql::translate::{Declined, declined};
use crate::store::Snapshot;

/// Putting a column's expression in its place copies it once for each use, which doubles with each
/// level of `SELECT x + x AS x`. An expression may grow to this many times all that was written.
const MOST_GROWTH: usize = 8;

/// A plan as `SELECT [DISTINCT] columns FROM table WHERE filters`, in the table's own columns.
pub struct TableSelect<'a> {
    pub table: &'a CtrTable,
    /// The state of the index that the statement reads.
    pub snapshot: &'a Arc<Snapshot>,
    pub filters: Vec<Expr>,
    /// One for each of the plan's columns.
    pub columns: Vec<Expr>,
    /// The plan has one row for each distinct value of these.
    pub distinct: Option<Vec<Expr>>,
    /// The names of the plan's columns.
    schema: &'a DFSchema,
    /// The number of nodes in the projections that `columns` were made from.
    written_size: usize,
}

impl<'a> TableSelect<'a> {
    pub fn of(plan: &'a LogicalPlan) -> Result<Self, Declined> {
        let schema = plan.schema();
        match plan {
            LogicalPlan::TableScan(scan) => Self::of_scan(scan),
            LogicalPlan::SubqueryAlias(alias) => Ok(Self { schema, ..Self::of(&alias.input)? }),
            LogicalPlan::Projection(projection) => {
                Self::of(&projection.input)?.project(&projection.expr, schema)
            }
            LogicalPlan::Filter(filter) => {
                let mut select = Self::of(&filter.input)?;
                select.filters.push(select.inline_columns(&filter.predicate)?);
                Ok(select)
            }
            LogicalPlan::Aggregate(aggregate) if is_distinct(aggregate) => {
                let select = Self::of(&aggregate.input)?.project(&aggregate.group_expr, schema)?;
                if select.distinct.is_some() {
                    return Err(declined!("one DISTINCT stands on another"));
                }
                Ok(Self { distinct: Some(select.columns.clone()), ..select })
            }
            other => Err(declined!("{} comes between the table and the count", step_name(other))),
        }
    }

    fn of_scan(scan: &'a TableScan) -> Result<Self, Declined> {
        let Some(table) = CtrTable::of(scan) else {
            return Err(declined!("{} is not a table of an index", scan.table_name));
        };
        let Some(snapshot) = table.pinned() else {
            return Err(declined!("the state of the index is not fixed until the statement runs"));
        };
        if scan.fetch.is_some() {
            return Err(declined!("a LIMIT comes between the table and the count"));
        }
        let schema = &scan.projected_schema;
        Ok(Self {
            table,
            snapshot,
            filters: scan.filters.iter().cloned().map(unnormalize_col).collect(),
            columns: schema.fields().iter().map(|field| ident(field.name())).collect(),
            distinct: None,
            schema,
            written_size: 0,
        })
    }

    /// Selects `exprs`, under the names of `schema`.
    fn project(self, exprs: &[Expr], schema: &'a DFSchema) -> Result<Self, Declined> {
        let columns = self.in_table_columns(exprs)?;
        let written_size = self.written_size + exprs.iter().map(size).sum::<usize>();
        Ok(Self { columns, schema, written_size, ..self })
    }

    /// Rewrites expressions of the plan's columns as expressions of the table's.
    pub fn in_table_columns(&self, exprs: &[Expr]) -> Result<Vec<Expr>, Declined> {
        exprs.iter().map(|expr| self.inline_columns(expr)).collect()
    }

    fn inline_columns(&self, expr: &Expr) -> Result<Expr, Declined> {
        if self.would_grow_too_much(expr) {
            return Err(declined!("nested subqueries repeat their expressions too often"));
        }
        let inline = |node: Expr| match node {
            Expr::Column(column) => {
                let at = self.schema.index_of_column(&column)?;
                Ok(Transformed::yes(self.columns[at].clone()))
            }
            Expr::Alias(alias) => Ok(Transformed::yes(*alias.expr)),
            other => Ok(Transformed::no(other)),
        };
        Ok(expr.clone().transform_up(inline)?.data)
    }

    fn would_grow_too_much(&self, expr: &Expr) -> bool {
        if self.written_size == 0 {
            return false;
        }
        let column_size = |column: &Column| match self.schema.maybe_index_of_column(column) {
            Some(at) => size(&self.columns[at]),
            None => 1,
        };
        size_given_columns(expr, column_size) > MOST_GROWTH * (self.written_size + size(expr))
    }
}

/// Whether `plan` takes rows from an index's table, other than through an aggregate function.
/// Only then could an aggregate of `plan` have been a count in the index.
pub fn reads_index_rows(plan: &LogicalPlan) -> bool {
    match plan {
        LogicalPlan::TableScan(scan) => CtrTable::of(scan).is_some(),
        LogicalPlan::Aggregate(aggregate) if !is_distinct(aggregate) => false,
        other => other.inputs().into_iter().any(reads_index_rows),
    }
}

/// What a user would call the top step of `plan`.
pub fn step_name(plan: &LogicalPlan) -> &'static str {
    match plan {
        LogicalPlan::Aggregate(_) => "an aggregate",
        LogicalPlan::Filter(_) => "a filter",
        LogicalPlan::Join(_) => "a join",
        LogicalPlan::Limit(_) => "a LIMIT",
        LogicalPlan::Sort(_) => "an ORDER BY",
        LogicalPlan::Union(_) => "a UNION",
        LogicalPlan::Unnest(_) => "an unnest",
        LogicalPlan::Window(_) => "a window function",
        _ => "a subquery",
    }
}

/// Whether `aggregate` is what DataFusion makes of `SELECT DISTINCT`.
fn is_distinct(aggregate: &Aggregate) -> bool {
    aggregate.aggr_expr.is_empty() && aggregate.group_expr.len() == aggregate.schema.fields().len()
}

/// The number of nodes in `expr`.
fn size(expr: &Expr) -> usize {
    size_given_columns(expr, |_| 1)
}

/// The number of nodes in `expr`, if each column had `column_size` of them.
fn size_given_columns(expr: &Expr, column_size: impl Fn(&Column) -> usize) -> usize {
    let mut total = 0usize;
    let walk = expr.apply(|node| {
        total = total.saturating_add(node.try_as_col().map_or(1, &column_size));
        Ok(TreeNodeRecursion::Continue)
    });
    if walk.is_ok() { total } else { usize::MAX }
}
