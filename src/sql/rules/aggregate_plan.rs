//! Chooses how an aggregate is made in the index.

use datafusion::logical_expr::Expr;
use datafusion::optimizer::OptimizerConfig;

use super::count_plan::plan_count;
use super::measure_plan::plan_measures;
use super::table_select::TableSelect;
use super::unnamed_projection::UnnamedProjection;
use crate::sql::translate::{Declined, Pushdown};

/// Plans `SELECT groups, aggregates FROM select GROUP BY groups`, whose expressions are in the
/// columns of the plan that `select` was read from.
///
/// A count needs no row decoded, so it is tried first.
pub fn plan_aggregate(
    select: &TableSelect<'_>,
    groups: &[Expr],
    aggregates: &[Expr],
    config: &dyn OptimizerConfig,
) -> Result<UnnamedProjection, Declined> {
    let groups = select.in_table_columns(groups)?;
    let aggregates = select.in_table_columns(aggregates)?;
    plan_count(select, &groups, &aggregates, config).or_else(|reason| {
        reason.log(Pushdown::Count);
        plan_measures(select, &groups, &aggregates, config)
    })
}
