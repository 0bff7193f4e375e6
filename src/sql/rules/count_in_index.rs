//! Replaces an aggregate over an index's table with a scan of counts made in the index.

use datafusion::common::Result;
use datafusion::common::tree_node::Transformed;
use datafusion::logical_expr::utils::grouping_set_to_exprlist;
use datafusion::logical_expr::{Aggregate, Expr, LogicalPlan};
use datafusion::optimizer::{OptimizerConfig, OptimizerRule};

use super::flatten::Flat;
use super::keep_top::keep_top;
use super::recount::{Recount, named_as};
use super::weigh_join::count_before_join;
use crate::sql::config::pushdown;

pub const COUNT_RULE: &str = "ctr_count_in_index";

#[derive(Debug)]
pub struct CountInIndex;

fn count(aggregate: &Aggregate, config: &dyn OptimizerConfig) -> Option<LogicalPlan> {
    if aggregate.group_expr.iter().any(|expr| matches!(expr, Expr::GroupingSet(_))) {
        return None;
    }
    // The aggregate has one column for a key that is named twice.
    let groups = grouping_set_to_exprlist(&aggregate.group_expr).ok()?;
    let groups: Vec<Expr> = groups.into_iter().cloned().collect();
    let Some(flat) = Flat::of(&aggregate.input) else {
        return count_before_join(aggregate, &groups, config);
    };
    let resolve =
        |exprs: &[_]| exprs.iter().map(|expr| flat.resolve(expr)).collect::<Option<Vec<_>>>();
    let (plan, columns) =
        Recount::plan(&flat, &resolve(&groups)?, &resolve(&aggregate.aggr_expr)?, config)?;
    named_as(plan, columns, &aggregate.schema)
}

impl OptimizerRule for CountInIndex {
    fn name(&self) -> &str {
        COUNT_RULE
    }

    fn rewrite(
        &self,
        plan: LogicalPlan,
        config: &dyn OptimizerConfig,
    ) -> Result<Transformed<LogicalPlan>> {
        if !pushdown(&config.options()) {
            return Ok(Transformed::no(plan));
        }
        let replace = |plan: LogicalPlan, new: Option<LogicalPlan>| {
            Ok(new.map_or_else(|| Transformed::no(plan), Transformed::yes))
        };
        // From the top, so that a distinct count is seen whole before its inner aggregate is.
        let down = |plan: LogicalPlan| {
            let new = if let LogicalPlan::Aggregate(aggregate) = &plan {
                count(aggregate, config)
            } else {
                None
            };
            replace(plan, new)
        };
        let up = |plan: LogicalPlan| {
            let new = if let LogicalPlan::Sort(sort) = &plan { keep_top(sort) } else { None };
            replace(plan, new)
        };
        plan.transform_down_up_with_subqueries(down, up)
    }
}
