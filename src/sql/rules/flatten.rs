//! Sees through aliases, projections and filters to the table of an index beneath.

use datafusion::common::tree_node::{Transformed, TransformedResult, TreeNode, TreeNodeRecursion};
use datafusion::common::{Column, DFSchema};
use datafusion::logical_expr::expr_rewriter::unnormalize_col;
use datafusion::logical_expr::{Expr, LogicalPlan, ident};

use crate::sql::provider::CtrTable;

/// Putting a column's expression in its place copies it once for each use, which doubles with
/// each level of `SELECT x + x AS x`. An expression may grow to this many times all that was written.
const MOST_GROWTH: usize = 8;

/// The number of nodes in `expr`, given that of each column.
fn size(expr: &Expr, column_size: impl Fn(&Column) -> usize) -> usize {
    let mut size = 0usize;
    let add = |node: &Expr| {
        size = size.saturating_add(node.try_as_col().map_or(1, &column_size));
        Ok(TreeNodeRecursion::Continue)
    };
    expr.apply(add).map_or(usize::MAX, |_| size)
}

fn plain_size(expr: &Expr) -> usize {
    size(expr, |_| 1)
}

/// A plan as `SELECT [DISTINCT] columns FROM table WHERE filters`, in the table's own columns.
pub struct Flat<'a> {
    pub table: &'a CtrTable,
    pub filters: Vec<Expr>,
    /// One for each of the plan's columns.
    pub columns: Vec<Expr>,
    /// The plan has one row for each distinct value of these.
    pub distinct: Option<Vec<Expr>>,
    schema: &'a DFSchema,
    /// The size of the projections that `columns` were made from.
    written: usize,
}

impl<'a> Flat<'a> {
    pub fn of(plan: &'a LogicalPlan) -> Option<Self> {
        let schema = plan.schema();
        let select = |input: &'a LogicalPlan, exprs: &[Expr]| {
            let flat = Self::of(input)?;
            Some(Self {
                columns: exprs.iter().map(|expr| flat.resolve(expr)).collect::<Option<_>>()?,
                schema,
                written: flat.written + exprs.iter().map(plain_size).sum::<usize>(),
                ..flat
            })
        };
        match plan {
            LogicalPlan::TableScan(scan) if scan.fetch.is_none() => Some(Self {
                table: CtrTable::of(scan).filter(|table| table.pinned().is_some())?,
                filters: scan.filters.iter().cloned().map(unnormalize_col).collect(),
                columns: schema.fields().iter().map(|field| ident(field.name())).collect(),
                distinct: None,
                written: 0,
                schema,
            }),
            LogicalPlan::SubqueryAlias(alias) => Some(Self { schema, ..Self::of(&alias.input)? }),
            LogicalPlan::Projection(projection) => select(&projection.input, &projection.expr),
            LogicalPlan::Filter(filter) => {
                let mut flat = Self::of(&filter.input)?;
                flat.filters.push(flat.resolve(&filter.predicate)?);
                Some(flat)
            }
            LogicalPlan::Aggregate(aggregate)
                if aggregate.aggr_expr.is_empty()
                    && aggregate.group_expr.len() == schema.fields().len() =>
            {
                let flat = select(&aggregate.input, &aggregate.group_expr)
                    .filter(|flat| flat.distinct.is_none())?;
                Some(Self { distinct: Some(flat.columns.clone()), ..flat })
            }
            _ => None,
        }
    }

    /// An expression of the plan's columns, in the table's. `None` if it would grow too large.
    pub fn resolve(&self, expr: &Expr) -> Option<Expr> {
        if self.written > 0 {
            let column_size = |column: &Column| {
                self.schema
                    .maybe_index_of_column(column)
                    .map_or(1, |at| plain_size(&self.columns[at]))
            };
            if size(expr, column_size) > MOST_GROWTH * (self.written + plain_size(expr)) {
                return None;
            }
        }
        let replace = |expr: Expr| match expr {
            Expr::Column(column) => {
                Ok(Transformed::yes(self.columns[self.schema.index_of_column(&column)?].clone()))
            }
            Expr::Alias(alias) => Ok(Transformed::yes(*alias.expr)),
            other => Ok(Transformed::no(other)),
        };
        expr.clone().transform_up(replace).data().ok()
    }
}
