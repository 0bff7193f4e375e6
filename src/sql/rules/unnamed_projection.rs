//! The top of a rewritten plan, which takes on the column names of the plan that it replaces.

use std::sync::Arc;

use datafusion::common::{DFSchema, Result};
use datafusion::logical_expr::{Aggregate, Expr, LogicalPlan, Projection, lit, when};

use crate::sql::translate::{Declined, declined};

/// Begins the name of each column that the rewrites add to a plan.
pub const OWN_PREFIX: &str = "__ctr_";

/// A plan, and the expressions of its columns that are wanted from it.
pub struct UnnamedProjection {
    pub input: LogicalPlan,
    pub columns: Vec<Expr>,
}

impl UnnamedProjection {
    /// Aggregates partial results. The columns are `groups`, and then `totals`.
    pub fn of_totals(input: LogicalPlan, groups: Vec<Expr>, totals: Vec<Expr>) -> Result<Self> {
        let mut is_sum = vec![false; groups.len()];
        is_sum.extend(totals.iter().map(calls_sum));
        let groups = with_own_names("group", groups);
        let totals = with_own_names("value", totals);
        let aggregate = Aggregate::try_new(Arc::new(input), groups, totals)?;

        let mut columns = Vec::new();
        for (column, is_sum) in aggregate.schema.columns().into_iter().zip(is_sum) {
            let column = Expr::Column(column);
            // A sum stands for a count, and a count of no rows is 0.
            columns.push(if is_sum { zero_if_null(column)? } else { column });
        }
        Ok(Self { input: LogicalPlan::Aggregate(aggregate), columns })
    }

    /// The projection under the names of `schema`, if it has that schema's types.
    pub fn named_as(self, schema: &DFSchema) -> Result<LogicalPlan, Declined> {
        if self.columns.len() != schema.fields().len() {
            return Err(declined!("the index would give another number of columns"));
        }
        let columns = with_names_of(schema, self.columns);
        let projection = Projection::try_new(columns, Arc::new(self.input))?;
        if !projection.schema.logically_equivalent_names_and_types(schema) {
            return Err(declined!("the index would give columns of other types"));
        }
        Ok(LogicalPlan::Projection(projection))
    }
}

/// Whether [`UnnamedProjection::of_totals`] made `aggregate`, on an earlier pass of the optimizer.
pub fn adds_up_counts(aggregate: &Aggregate) -> bool {
    aggregate.schema.fields().iter().any(|field| field.name().starts_with(OWN_PREFIX))
}

/// Gives each of `columns` the qualified name that `schema` has in its place.
pub fn with_names_of(schema: &DFSchema, columns: Vec<Expr>) -> Vec<Expr> {
    let pairs = columns.into_iter().zip(schema.iter());
    pairs
        .map(|(expr, (qualifier, field))| expr.alias_qualified(qualifier.cloned(), field.name()))
        .collect()
}

fn with_own_names(kind: &str, exprs: Vec<Expr>) -> Vec<Expr> {
    let numbered = exprs.into_iter().enumerate();
    numbered.map(|(at, expr)| expr.alias(format!("{OWN_PREFIX}{kind}_{at}"))).collect()
}

fn calls_sum(expr: &Expr) -> bool {
    matches!(expr, Expr::AggregateFunction(call) if call.func.name() == "sum")
}

fn zero_if_null(total: Expr) -> Result<Expr> {
    when(total.clone().is_not_null(), total).otherwise(lit(0i64))
}
