//! Counts first and joins after, where a join to stops or zones uses only an index's nodes and
//! times.
//!
//! ```text
//! Aggregate: groupBy=[zone], aggr=[count(*)]
//!   Join: origin = stop
//!     TableScan: trips
//!     TableScan: stops
//! ```
//!
//! becomes
//!
//! ```text
//! Aggregate: groupBy=[zone], aggr=[sum(weight)]
//!   Join: origin = stop
//!     Projection: origin, count_0 AS weight
//!       TableScan: ctr_counts_1    (trips, counted by origin)
//!     TableScan: stops
//! ```

use std::sync::Arc;

use datafusion::common::Result;
use datafusion::functions_aggregate::expr_fn::{count, sum};
use datafusion::logical_expr::{
    Aggregate, Expr, ExprFunctionExt, Join, JoinType, LogicalPlan, Projection, ident, lit,
};
use datafusion::optimizer::OptimizerConfig;

use super::count_plan::plan_count;
use super::count_query::counts_rows;
use super::table_select::{TableSelect, reads_index_rows};
use super::unnamed_projection::{OWN_PREFIX, UnnamedProjection, with_names_of};
use crate::sql::translate::{Declined, declined};

/// Rewrites an aggregate of `count(*)`s as sums of weights. `groups` are its distinct keys.
pub fn count_before_join(
    aggregate: &Aggregate,
    groups: &[Expr],
    config: &dyn OptimizerConfig,
) -> Result<LogicalPlan, Declined> {
    if aggregate.aggr_expr.is_empty() {
        return Err(declined!("over a join, only count(*) is counted first, and there is none"));
    }
    check_not_volatile(groups)?;
    check_not_volatile(&aggregate.aggr_expr)?;
    let mut filters = Vec::new();
    for call in &aggregate.aggr_expr {
        filters.push(filter_of_row_count(call)?);
    }

    let Weighted { plan, weight } = Weighted::of(&aggregate.input, config)?;
    let mut totals = Vec::new();
    for filter in filters {
        let total = sum(ident(&weight));
        totals.push(match filter {
            Some(filter) => total.filter(filter).build()?,
            None => total,
        });
    }
    let groups = groups.iter().map(|group| group.clone().unalias()).collect();
    UnnamedProjection::of_totals(plan, groups, totals)?.named_as(&aggregate.schema)
}

/// Whether `plan` is a join, perhaps under projections.
pub fn is_join(plan: &LogicalPlan) -> bool {
    match plan {
        LogicalPlan::Projection(projection) => is_join(&projection.input),
        other => matches!(other, LogicalPlan::Join(_)),
    }
}

/// The `FILTER` of a call, which must be `count(*)`.
fn filter_of_row_count(call: &Expr) -> Result<Option<Expr>, Declined> {
    match call.clone().unalias_nested().data {
        Expr::AggregateFunction(call) if counts_rows(&call) => {
            Ok(call.params.filter.map(|filter| *filter))
        }
        other => Err(declined!("over a join, only count(*) is counted first, and not {other}")),
    }
}

/// A volatile expression must be evaluated for each row, and not once for many.
fn check_not_volatile(exprs: &[Expr]) -> Result<(), Declined> {
    match exprs.iter().find(|expr| expr.is_volatile()) {
        Some(expr) => Err(declined!("{expr} does not depend on the row alone")),
        None => Ok(()),
    }
}

/// A plan in which equal rows of an index's table are merged into one.
struct Weighted {
    plan: LogicalPlan,
    /// The name of an added column that says how many rows each stands for.
    weight: String,
}

impl Weighted {
    fn of(plan: &LogicalPlan, config: &dyn OptimizerConfig) -> Result<Self, Declined> {
        let reason = match TableSelect::of(plan) {
            Ok(select) => return Self::of_table(plan, &select, config),
            Err(reason) => reason,
        };
        match plan {
            LogicalPlan::Projection(projection) => Self::of_projection(projection, config),
            LogicalPlan::Join(join) => {
                check_not_volatile(&plan.expressions())?;
                Self::of_join(join, config)
            }
            _ => Err(reason),
        }
    }

    /// Counts the rows of `plan`, which is `select`, by all of its columns.
    fn of_table(
        plan: &LogicalPlan,
        select: &TableSelect<'_>,
        config: &dyn OptimizerConfig,
    ) -> Result<Self, Declined> {
        if select.distinct.is_some() {
            return Err(declined!("the index's side of the join is a DISTINCT"));
        }
        if select.columns.is_empty() {
            return Err(declined!("the join uses no column of the index"));
        }
        let UnnamedProjection { input, mut columns } =
            plan_count(select, &select.columns, &[count(lit(1i64))], config)
                .map_err(|reason| declined!("before the join, {reason}"))?;
        let counts = columns.split_off(select.columns.len());
        let weight = config.alias_generator().next(&format!("{OWN_PREFIX}weight"));
        let mut columns = with_names_of(plan.schema(), columns);
        columns.extend(counts.into_iter().map(|count| count.alias(&weight)));
        let projection = Projection::try_new(columns, Arc::new(input))?;
        Ok(Self { plan: LogicalPlan::Projection(projection), weight })
    }

    fn of_projection(
        projection: &Projection,
        config: &dyn OptimizerConfig,
    ) -> Result<Self, Declined> {
        check_not_volatile(&projection.expr)?;
        let Self { plan: input, weight } = Self::of(&projection.input, config)?;
        let mut columns = projection.expr.clone();
        columns.push(ident(&weight));
        let projection = Projection::try_new(columns, Arc::new(input))?;
        Ok(Self { plan: LogicalPlan::Projection(projection), weight })
    }

    /// Merges the rows of the left side or, failing that, of the right.
    fn of_join(join: &Join, config: &dyn OptimizerConfig) -> Result<Self, Declined> {
        // A side that an outer join pads with NULLs would get NULL weights.
        let merge_side = |side: &LogicalPlan, preserving_join: JoinType| {
            if join.join_type == JoinType::Inner || join.join_type == preserving_join {
                return Self::of(side, config);
            }
            Err(declined!(
                "the index's table is neither in an inner join nor on the kept side of a LEFT or \
                 RIGHT JOIN"
            ))
        };
        let left_reason = match merge_side(&join.left, JoinType::Left) {
            Ok(Self { plan: left, weight }) => {
                let plan = with_inputs(join, Arc::new(left), Arc::clone(&join.right))?;
                return Ok(Self { plan, weight });
            }
            Err(reason) => reason,
        };
        match merge_side(&join.right, JoinType::Right) {
            Ok(Self { plan: right, weight }) => {
                let plan = with_inputs(join, Arc::clone(&join.left), Arc::new(right))?;
                Ok(Self { plan, weight })
            }
            Err(_) if Declined::is_logged() && reads_index_rows(&join.left) => Err(left_reason),
            Err(right_reason) => Err(right_reason),
        }
    }
}

/// `join` over other inputs, with the schema that follows from them.
fn with_inputs(
    join: &Join,
    left: Arc<LogicalPlan>,
    right: Arc<LogicalPlan>,
) -> Result<LogicalPlan> {
    let join = Join::try_new(
        left,
        right,
        join.on.clone(),
        join.filter.clone(),
        join.join_type,
        join.join_constraint,
        join.null_equality,
        join.null_aware,
    )?;
    Ok(LogicalPlan::Join(join))
}
