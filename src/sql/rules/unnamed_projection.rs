//! The top of a rewritten plan, which takes on the column names of the plan that it replaces.

use std::sync::Arc;

use datafusion::catalog::TableProvider;
use datafusion::common::{DFSchema, Result};
use datafusion::datasource::provider_as_source;
use datafusion::logical_expr::{
    Aggregate, Expr, LogicalPlan, LogicalPlanBuilder, Projection, lit, when,
};
use datafusion::optimizer::OptimizerConfig;

use crate::sql::translate::{Declined, declined};

/// Begins the name of each column that the rewrites add to a plan.
pub const OWN_PREFIX: &str = "__ctr_";

/// A plan, and the expressions of its columns that are wanted from it.
pub struct UnnamedProjection {
    pub input: LogicalPlan,
    pub columns: Vec<Expr>,
}

impl UnnamedProjection {
    /// Scans a table that a rewrite has made, and wants all of its columns.
    pub fn of_scan(
        kind: &str,
        table: impl TableProvider,
        config: &dyn OptimizerConfig,
    ) -> Result<Self> {
        // DataFusion tells scans apart by name alone, so each needs its own.
        let name = config.alias_generator().next(kind);
        let input = LogicalPlanBuilder::scan(name, provider_as_source(Arc::new(table)), None)?;
        Ok(Self::of_all_columns(input.build()?))
    }

    /// Aggregates partial results. The columns are `groups`, and then `totals`.
    pub fn of_totals(input: LogicalPlan, groups: Vec<Expr>, totals: Vec<Expr>) -> Result<Self> {
        let groups = with_own_names("group", groups);
        let totals = with_own_names("value", totals);
        let aggregate = Aggregate::try_new(Arc::new(input), groups, totals)?;
        Ok(Self::of_all_columns(LogicalPlan::Aggregate(aggregate)))
    }

    fn of_all_columns(input: LogicalPlan) -> Self {
        let columns = input.schema().columns().into_iter().map(Expr::Column).collect();
        Self { input, columns }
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
pub fn adds_up_parts(aggregate: &Aggregate) -> bool {
    aggregate.schema.fields().iter().any(|field| field.name().starts_with(OWN_PREFIX))
}

/// Gives each of `columns` the qualified name that `schema` has in its place.
fn with_names_of(schema: &DFSchema, columns: Vec<Expr>) -> Vec<Expr> {
    let pairs = columns.into_iter().zip(schema.iter());
    pairs
        .map(|(expr, (qualifier, field))| expr.alias_qualified(qualifier.cloned(), field.name()))
        .collect()
}

fn with_own_names(kind: &str, exprs: Vec<Expr>) -> Vec<Expr> {
    let numbered = exprs.into_iter().enumerate();
    numbered.map(|(at, expr)| expr.alias(format!("{OWN_PREFIX}{kind}_{at}"))).collect()
}

/// A sum of counts as a count: that of no rows is 0.
pub fn zero_if_null(total: Expr) -> Result<Expr> {
    when(total.clone().is_not_null(), total).otherwise(lit(0i64))
}
