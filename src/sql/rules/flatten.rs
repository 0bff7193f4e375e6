//! Sees through aliases, projections and filters to the table of an index beneath.

use datafusion::common::DFSchema;
use datafusion::common::tree_node::{Transformed, TransformedResult, TreeNode};
use datafusion::logical_expr::expr_rewriter::unnormalize_col;
use datafusion::logical_expr::{Expr, LogicalPlan, ident};

use crate::sql::table::CtrTable;

/// A plan as `SELECT [DISTINCT] columns FROM table WHERE filters`, in the table's own columns.
pub struct Flat<'a> {
    pub table: &'a CtrTable,
    pub filters: Vec<Expr>,
    /// One for each of the plan's columns.
    pub columns: Vec<Expr>,
    /// The plan has one row for each distinct value of these.
    pub distinct: Option<Vec<Expr>>,
    schema: &'a DFSchema,
}

impl<'a> Flat<'a> {
    pub fn of(plan: &'a LogicalPlan) -> Option<Self> {
        let schema = plan.schema();
        let select = |input: &'a LogicalPlan, exprs: &[Expr]| {
            let flat = Self::of(input)?;
            Some(Self {
                columns: exprs.iter().map(|expr| flat.resolve(expr)).collect::<Option<_>>()?,
                schema,
                ..flat
            })
        };
        match plan {
            LogicalPlan::TableScan(scan) if scan.fetch.is_none() => Some(Self {
                table: CtrTable::of(scan).filter(|table| table.pinned().is_some())?,
                filters: scan.filters.iter().cloned().map(unnormalize_col).collect(),
                columns: schema.fields().iter().map(|field| ident(field.name())).collect(),
                distinct: None,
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

    /// An expression of the plan's columns, in the table's.
    pub fn resolve(&self, expr: &Expr) -> Option<Expr> {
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
