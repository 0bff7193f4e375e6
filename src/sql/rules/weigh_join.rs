//! Counts first and joins after, where a join to stops or zones uses only an index's nodes.

use std::sync::Arc;

use datafusion::functions_aggregate::expr_fn::{count, sum};
use datafusion::logical_expr::{
    Aggregate, Expr, ExprFunctionExt, Join, JoinType, LogicalPlan, Projection, ident, lit,
};
use datafusion::optimizer::OptimizerConfig;

use super::flatten::Flat;
use super::recount::{Recount, counts_rows, named_as, regroup};

/// An aggregate of `count(*)`s, as sums over an input in which each row stands for many.
/// `groups` are its distinct keys.
pub fn count_before_join(
    aggregate: &Aggregate,
    groups: &[Expr],
    config: &dyn OptimizerConfig,
) -> Option<LogicalPlan> {
    let is_plain = !aggregate.aggr_expr.is_empty() && !groups.iter().any(Expr::is_volatile);
    let filter = |expr: &Expr| match expr.clone().unalias_nested().data {
        Expr::AggregateFunction(call) if counts_rows(&call) && !expr.is_volatile() => {
            Some(call.params.filter)
        }
        _ => None,
    };
    let filters =
        aggregate.aggr_expr.iter().map(filter).collect::<Option<Vec<_>>>().filter(|_| is_plain)?;
    let (input, weight) = weigh(&aggregate.input, config)?;
    let total = |filter: Option<Box<Expr>>| {
        filter.map_or(Some(sum(ident(&weight))), |it| sum(ident(&weight)).filter(*it).build().ok())
    };
    let totals = filters.into_iter().map(total).collect::<Option<_>>()?;
    let groups: Vec<Expr> = groups.iter().map(|expr| expr.clone().unalias()).collect();
    let (plan, columns) = regroup(input, &groups, totals)?;
    named_as(plan, columns, &aggregate.schema)
}

/// `plan` with equal rows of an index's table merged, and the name of a new last column that
/// says how many rows each stands for.
fn weigh(plan: &LogicalPlan, config: &dyn OptimizerConfig) -> Option<(LogicalPlan, String)> {
    if let Some(flat) = Flat::of(plan) {
        let (counts, mut columns) =
            Recount::plan(&flat, &flat.columns, &[count(lit(1i64))], config)
                .filter(|_| flat.distinct.is_none() && !flat.columns.is_empty())?;
        let name = config.alias_generator().next("__ctr_weight");
        let weight = columns.pop()?.alias(&name);
        let named = columns
            .into_iter()
            .zip(plan.schema().iter())
            .map(|(expr, (table, field))| expr.alias_qualified(table.cloned(), field.name()));
        return Some((
            LogicalPlan::Projection(
                Projection::try_new(named.chain([weight]).collect(), Arc::new(counts)).ok()?,
            ),
            name,
        ));
    }
    match plan {
        LogicalPlan::Projection(projection) if !projection.expr.iter().any(Expr::is_volatile) => {
            let (input, name) = weigh(&projection.input, config)?;
            let exprs = projection.expr.iter().cloned().chain([ident(&name)]).collect();
            Some((LogicalPlan::Projection(Projection::try_new(exprs, Arc::new(input)).ok()?), name))
        }
        LogicalPlan::Join(join) if !plan.expressions().iter().any(Expr::is_volatile) => {
            // A side that an outer join pads with NULLs would get NULL weights.
            let side = |input: &LogicalPlan, outer: JoinType| {
                [JoinType::Inner, outer]
                    .contains(&join.join_type)
                    .then(|| weigh(input, config))
                    .flatten()
            };
            let ((left, right), name) = match side(&join.left, JoinType::Left) {
                Some((left, name)) => ((Arc::new(left), Arc::clone(&join.right)), name),
                None => side(&join.right, JoinType::Right)
                    .map(|(right, name)| ((Arc::clone(&join.left), Arc::new(right)), name))?,
            };
            let Join { on, filter, join_type, join_constraint, null_equality, null_aware, .. } =
                join.clone();
            Some((
                LogicalPlan::Join(
                    Join::try_new(
                        left,
                        right,
                        on,
                        filter,
                        join_type,
                        join_constraint,
                        null_equality,
                        null_aware,
                    )
                    .ok()?,
                ),
                name,
            ))
        }
        _ => None,
    }
}
