//! Replaces an aggregate over an index's table with a scan of groups made in the index.
//!
//! ```text
//! Aggregate: groupBy=[origin], aggr=[count(*)]
//!   TableScan: trips, filters=[destination = 7]
//! ```
//!
//! becomes
//!
//! ```text
//! Projection: origin, count_0 AS count(*)
//!   TableScan: ctr_counts_1    (trips where destination = 7, counted by origin)
//! ```
//!
//! The same rule applies the other rewrites of this folder, each where it may fit.

use datafusion::common::Result;
use datafusion::common::tree_node::Transformed;
use datafusion::logical_expr::utils::grouping_set_to_exprlist;
use datafusion::logical_expr::{Aggregate, Expr, Filter, LogicalPlan};
use datafusion::optimizer::{OptimizerConfig, OptimizerRule};

use super::aggregate_before_join::aggregate_before_join;
use super::aggregate_plan::plan_aggregate;
use super::fold_node_subqueries::fold_node_subqueries;
use super::join_trips_first::join_trips_first;
use super::keep_top_groups::{has_all_groups_of_a_count, keep_top_groups};
use super::plan_steps::{
    any_step, has_index_on_both_sides, is_join, reads_index_rows, scans_nodes,
    scans_rewritable_table,
};
use super::read_select::read_select;
use super::select_in_index::{may_select_in_index, select_in_index};
use super::unnamed_projection::adds_up_parts;
use crate::sql::config::is_pushdown_enabled;
use crate::sql::provider::CtrTable;
use crate::sql::translate::{Declined, Pushdown, declined};

/// The name of [`AnswerInIndex`]. A program may remove the rule by it, so it stays as it is.
pub const ANSWER_RULE: &str = "ctr_count_in_index";

#[derive(Debug)]
pub struct AnswerInIndex;

impl OptimizerRule for AnswerInIndex {
    fn name(&self) -> &str {
        ANSWER_RULE
    }

    fn rewrite(
        &self,
        mut plan: LogicalPlan,
        config: &dyn OptimizerConfig,
    ) -> Result<Transformed<LogicalPlan>> {
        if !any_step(&plan, scans_rewritable_table) || !is_pushdown_enabled(&config.options()) {
            return Ok(Transformed::no(plan));
        }
        if any_step(&plan, scans_nodes) {
            let folded = fold_node_subqueries(plan, &config.options())?;
            // The optimizer's next pass first simplifies what has become a constant.
            if folded.transformed {
                return Ok(folded);
            }
            plan = folded.data;
        }
        let reordered = if any_step(&plan, |step| matches!(step, LogicalPlan::Join(_))) {
            plan.transform_up_with_subqueries(|plan| Ok(reorder_join(plan, config)))?
        } else {
            Transformed::no(plan)
        };
        // Aggregates are taken on the way down, so that a distinct count is seen whole before its
        // inner aggregate is. Sorts are taken on the way up, when the counts beneath are there.
        reordered.transform_data(|plan| {
            plan.transform_down_up_with_subqueries(
                |plan| {
                    log_filter_above_scan(&plan);
                    Ok(match plan {
                        LogicalPlan::Aggregate(_) => rewrite_aggregate(plan, config),
                        _ => rewrite_select(plan, config),
                    })
                },
                |plan| Ok(rewrite_sort(plan)),
            )
        })
    }
}

fn reorder_join(plan: LogicalPlan, config: &dyn OptimizerConfig) -> Transformed<LogicalPlan> {
    let LogicalPlan::Join(join) = &plan else { return Transformed::no(plan) };
    match has_index_on_both_sides(join).then(|| join_trips_first(join, &config.options())).flatten()
    {
        Some(reordered) => Transformed::yes(reordered),
        None => Transformed::no(plan),
    }
}

fn rewrite_aggregate(plan: LogicalPlan, config: &dyn OptimizerConfig) -> Transformed<LogicalPlan> {
    let LogicalPlan::Aggregate(aggregate) = &plan else { return Transformed::no(plan) };
    match aggregate_in_index(aggregate, config) {
        Ok(rewritten) => Transformed::yes(rewritten),
        Err(reason) => {
            if Declined::is_logged()
                && reads_index_rows(&aggregate.input)
                && !adds_up_parts(aggregate)
            {
                reason.log(Pushdown::Aggregate);
            }
            Transformed::no(plan)
        }
    }
}

fn rewrite_select(plan: LogicalPlan, config: &dyn OptimizerConfig) -> Transformed<LogicalPlan> {
    if !may_select_in_index(&plan) {
        return Transformed::no(plan);
    }
    match select_in_index(&plan, config) {
        Ok(rewritten) => Transformed::yes(rewritten),
        Err(reason) => {
            if let LogicalPlan::Join(join) = &plan
                && Declined::is_logged()
                && has_index_on_both_sides(join)
            {
                reason.log(Pushdown::Join);
            }
            Transformed::no(plan)
        }
    }
}

fn rewrite_sort(plan: LogicalPlan) -> Transformed<LogicalPlan> {
    let LogicalPlan::Sort(sort) = &plan else { return Transformed::no(plan) };
    let Some(k) = sort.fetch else { return Transformed::no(plan) };
    match keep_top_groups(sort, k) {
        Ok(limited) => Transformed::yes(limited),
        Err(reason) => {
            if Declined::is_logged() && has_all_groups_of_a_count(&sort.input) {
                reason.log(Pushdown::TopGroups);
            }
            Transformed::no(plan)
        }
    }
}

/// Explains a filter that was not given to the scan beneath it. The table cannot do that itself,
/// since DataFusion does not offer it most such filters.
fn log_filter_above_scan(plan: &LogicalPlan) {
    if let LogicalPlan::Filter(Filter { predicate, input, .. }) = plan
        && Declined::is_logged()
        && let LogicalPlan::TableScan(scan) = &**input
        && CtrTable::of(scan).is_some()
        && !CtrTable::can_apply(predicate)
    {
        declined!("the filter {predicate} holds a subquery, a parameter or a volatile function")
            .log(Pushdown::Filter);
    }
}

fn aggregate_in_index(
    aggregate: &Aggregate,
    config: &dyn OptimizerConfig,
) -> Result<LogicalPlan, Declined> {
    let groups = distinct_groups(aggregate)?;
    match read_select(&aggregate.input, &config.options()) {
        Ok(select) => plan_aggregate(&select, &groups, &aggregate.aggr_expr, config)?
            .named_as(&aggregate.schema),
        Err(_) if is_join(&aggregate.input) => aggregate_before_join(aggregate, &groups, config),
        Err(reason) => Err(reason),
    }
}

/// One expression for each of the aggregate's group columns: a key that is named twice has one.
fn distinct_groups(aggregate: &Aggregate) -> Result<Vec<Expr>, Declined> {
    if aggregate.group_expr.iter().any(|group| matches!(group, Expr::GroupingSet(_))) {
        return Err(declined!(
            "ROLLUP, CUBE and GROUPING SETS need a subquery that aggregates first"
        ));
    }
    Ok(grouping_set_to_exprlist(&aggregate.group_expr)?.into_iter().cloned().collect())
}
