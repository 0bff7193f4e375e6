//! Questions about the steps of a plan, which decide what is tried and what is explained.

use datafusion::common::tree_node::{TreeNode, TreeNodeRecursion};
use datafusion::logical_expr::expr::ScalarFunction;
use datafusion::logical_expr::{Aggregate, Expr, Join, LogicalPlan};

use crate::sql::index_functions::CountFunction;
use crate::sql::provider::{CountTable, CtrTable, NodesTable, RowsTable};

/// Whether `test` holds for a step of `plan` or of its subqueries.
///
/// This only looks, and so costs a fraction of a rewrite that changes nothing. Each rule asks first,
/// so that statements on other tables are planned as quickly as without the plugin.
pub fn any_step(plan: &LogicalPlan, test: impl Fn(&LogicalPlan) -> bool) -> bool {
    let walk = plan.apply_with_subqueries(|step| {
        Ok(if test(step) { TreeNodeRecursion::Stop } else { TreeNodeRecursion::Continue })
    });
    matches!(walk, Ok(TreeNodeRecursion::Stop))
}

/// Whether `test` holds for one of the whole expressions of `step`. Its inputs are not looked into.
pub fn step_has_expression(step: &LogicalPlan, test: impl Fn(&Expr) -> bool) -> bool {
    let walk = step.apply_expressions(|expr| {
        Ok(if test(expr) { TreeNodeRecursion::Stop } else { TreeNodeRecursion::Continue })
    });
    matches!(walk, Ok(TreeNodeRecursion::Stop))
}

/// Whether `step` has a call of a `ctr_*` count for which `test` holds.
pub fn calls_count(
    step: &LogicalPlan,
    test: impl Fn(&CountFunction, &ScalarFunction) -> bool,
) -> bool {
    let is_such_a_call = |part: &Expr| {
        let Expr::ScalarFunction(call) = part else { return Ok(false) };
        Ok(call.func.inner().downcast_ref().is_some_and(|count| test(count, call)))
    };
    step_has_expression(step, |expr| matches!(expr.exists(is_such_a_call), Ok(true)))
}

/// Whether `step` scans a table that a rewrite can begin from.
pub fn scans_rewritable_table(step: &LogicalPlan) -> bool {
    let LogicalPlan::TableScan(scan) = step else { return false };
    CtrTable::of(scan).is_some() || RowsTable::of(scan).is_some() || CountTable::of(scan).is_some()
}

pub fn scans_nodes(step: &LogicalPlan) -> bool {
    matches!(step, LogicalPlan::TableScan(scan) if NodesTable::of(scan).is_some())
}

/// Whether `plan` takes rows from an index's table, other than through an aggregate function.
/// Only then could an aggregate of `plan` have been made in the index.
pub fn reads_index_rows(plan: &LogicalPlan) -> bool {
    match plan {
        LogicalPlan::TableScan(scan) => {
            CtrTable::of(scan).is_some() || RowsTable::of(scan).is_some()
        }
        LogicalPlan::Aggregate(aggregate) if !is_distinct(aggregate) => false,
        other => other.inputs().into_iter().any(reads_index_rows),
    }
}

pub fn has_index_on_both_sides(join: &Join) -> bool {
    reads_index_rows(&join.left) && reads_index_rows(&join.right)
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
pub fn is_distinct(aggregate: &Aggregate) -> bool {
    aggregate.aggr_expr.is_empty() && aggregate.group_expr.len() == aggregate.schema.fields().len()
}

/// The step beneath any projections, aliases and filters at the top of `plan`.
pub fn beneath_row_steps(plan: &LogicalPlan) -> &LogicalPlan {
    match plan {
        LogicalPlan::Projection(projection) => beneath_row_steps(&projection.input),
        LogicalPlan::SubqueryAlias(alias) => beneath_row_steps(&alias.input),
        LogicalPlan::Filter(filter) => beneath_row_steps(&filter.input),
        other => other,
    }
}

/// Whether `plan` is a join, perhaps under steps that take a row at a time.
pub fn is_join(plan: &LogicalPlan) -> bool {
    matches!(beneath_row_steps(plan), LogicalPlan::Join(_))
}
