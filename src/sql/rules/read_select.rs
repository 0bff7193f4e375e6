//! Sees through aliases, projections, filters, and joins on `trip_id` or with `nodes`, to a
//! table of an index.

use std::sync::Arc;

use datafusion::common::tree_node::{Transformed, TreeNode};
use datafusion::config::ConfigOptions;
use datafusion::logical_expr::expr::InSubquery;
use datafusion::logical_expr::{Distinct, Expr, LogicalPlan};

use super::join_side::Side;
use super::node_joins::joined_to_nodes;
use super::nodes_select::NodesSelect;
use super::plan_steps::{is_distinct, step_name};
use super::table_select::TableSelect;
use super::trip_joins::{joined, trips_among};
use crate::sql::translate::{Declined, declined};

/// `plan` as a plain `SELECT`, if it is one.
pub fn read_select<'a>(
    plan: &'a LogicalPlan,
    config: &'a Arc<ConfigOptions>,
) -> Result<TableSelect<'a>, Declined> {
    let schema = plan.schema();
    match plan {
        LogicalPlan::TableScan(scan) => TableSelect::of_scan(scan, config),
        LogicalPlan::SubqueryAlias(alias) => {
            let mut select = read_select(&alias.input, config)?;
            select.schema = schema;
            Ok(select)
        }
        LogicalPlan::Projection(projection) => {
            read_select(&projection.input, config)?.project(&projection.expr, schema)
        }
        LogicalPlan::Filter(filter) => {
            let mut select = read_select(&filter.input, config)?;
            let predicate = select.inline_columns(&filter.predicate)?;
            let predicate = resolve_subqueries(predicate, &mut select)?;
            select.add_filter(predicate)?;
            Ok(select)
        }
        LogicalPlan::Aggregate(aggregate) if is_distinct(aggregate) => made_distinct(
            read_select(&aggregate.input, config)?.project(&aggregate.group_expr, schema)?,
        ),
        LogicalPlan::Distinct(Distinct::All(input)) => made_distinct(read_select(input, config)?),
        LogicalPlan::Join(join) => {
            for side in Side::BOTH {
                if let Some(nodes) = NodesSelect::of(side.other().of(join), config) {
                    return joined_to_nodes(
                        join,
                        side,
                        read_select(side.of(join), config)?,
                        &nodes,
                    );
                }
            }
            joined(join, read_select(&join.left, config)?, read_select(&join.right, config)?)
        }
        other => Err(declined!("{} comes above the table", step_name(other))),
    }
}

fn made_distinct(mut select: TableSelect<'_>) -> Result<TableSelect<'_>, Declined> {
    if select.distinct.replace(select.columns.clone()).is_some() {
        return Err(declined!("one DISTINCT stands on another"));
    }
    Ok(select)
}

/// `predicate` with a column in the place of each `trip_id IN (SELECT trip_id …)`. DataFusion's
/// optimizer makes joins of those, so they are met only in a plan that has been spared it.
fn resolve_subqueries(predicate: Expr, select: &mut TableSelect<'_>) -> Result<Expr, Declined> {
    let resolve = |node: Expr| {
        let Expr::InSubquery(test) = &node else { return Ok(Transformed::no(node)) };
        Ok(resolve_subquery(test, select).map_or(Transformed::no(node), Transformed::yes))
    };
    Ok(predicate.transform_up(resolve)?.data)
}

fn resolve_subquery(test: &InSubquery, select: &mut TableSelect<'_>) -> Option<Expr> {
    if !select.is_id(&test.expr) || !test.subquery.outer_ref_columns.is_empty() {
        return None;
    }
    let other = read_select(&test.subquery.subquery, select.config).ok()?;
    if !other.is_id(other.columns.first()?) {
        return None;
    }
    let is_in = select.add_subquery(trips_among(select, other).ok()?);
    Some(if test.negated { !is_in } else { is_in })
}
