//! Finds the statements that could fail without DataFusion's optimizers, but succeed with them.

use std::collections::BTreeSet;

use datafusion::common::DFSchema;
use datafusion::execution::SessionState;
use datafusion::execution::memory_pool::MemoryLimit;
use datafusion::logical_expr::{Expr, LogicalPlan};

use crate::sql::provider::{CountTable, MeasureTable};

/// Why `query` needs the optimizers, if it does. `plan` is what the shortcut has made of it.
pub fn need_for_optimizers(
    query: &LogicalPlan,
    plan: &LogicalPlan,
    state: &SessionState,
) -> Option<&'static str> {
    // The optimizers drop a value that nothing reads, so an error in it is never raised.
    let all_columns = (0..query.schema().fields().len()).collect();
    if has_unused_value(query, all_columns) {
        return Some("a subquery works out a value that is not used");
    }
    hazard_in_aggregate(plan, state)
}

/// Whether the topmost aggregate of `plan`, or a step above it, works out a value that nothing
/// reads. `used` has the places of those columns of `plan` that are read.
fn has_unused_value(plan: &LogicalPlan, mut used: BTreeSet<usize>) -> bool {
    match plan {
        LogicalPlan::Aggregate(aggregate) => {
            let column_count = aggregate.schema.fields().len();
            let mut calls = column_count - aggregate.aggr_expr.len()..column_count;
            calls.any(|place| !used.contains(&place))
        }
        LogicalPlan::Projection(projection) => {
            let mut used_below = BTreeSet::new();
            for (place, expr) in projection.expr.iter().enumerate() {
                if used.contains(&place) {
                    used_below.extend(places_read(expr, projection.input.schema()));
                } else if !is_bare_column(expr) {
                    return true;
                }
            }
            has_unused_value(&projection.input, used_below)
        }
        LogicalPlan::Sort(sort) => {
            for key in &sort.expr {
                used.extend(places_read(&key.expr, sort.input.schema()));
            }
            has_unused_value(&sort.input, used)
        }
        LogicalPlan::Limit(limit) => has_unused_value(&limit.input, used),
        LogicalPlan::SubqueryAlias(alias) => has_unused_value(&alias.input, used),
        LogicalPlan::Filter(filter) => {
            used.extend(places_read(&filter.predicate, filter.input.schema()));
            has_unused_value(&filter.input, used)
        }
        _ => false,
    }
}

fn is_bare_column(expr: &Expr) -> bool {
    match expr {
        Expr::Alias(alias) => is_bare_column(&alias.expr),
        other => matches!(other, Expr::Column(_)),
    }
}

/// The places in `schema` of the columns of `expr`.
fn places_read(expr: &Expr, schema: &DFSchema) -> impl Iterator<Item = usize> {
    expr.column_refs().into_iter().filter_map(|column| schema.maybe_index_of_column(column))
}

/// Why the aggregate that `plan` scans needs the optimizers, if it does.
fn hazard_in_aggregate(plan: &LogicalPlan, state: &SessionState) -> Option<&'static str> {
    let LogicalPlan::TableScan(scan) = plan else {
        return plan.inputs().into_iter().find_map(|input| hazard_in_aggregate(input, state));
    };
    let (fallible_tests, has_distinct) = match MeasureTable::of(scan) {
        Some(MeasureTable { query, .. }) => {
            let has_distinct = query.calls.iter().any(|call| call.function.is_distinct());
            (query.fallible_test_count(), has_distinct)
        }
        None => (CountTable::of(scan)?.query().filter.fallible_test_count(), false),
    };
    // One test may guard another, and the optimizers do not keep the order that was written.
    if fallible_tests > 1 {
        return Some("several tests can fail, so their order matters");
    }
    // The optimizers make groups of distinct values. Those can spill, and an accumulator cannot.
    let memory_limit = state.runtime_env().memory_pool.memory_limit();
    if has_distinct && matches!(memory_limit, MemoryLimit::Finite(_)) {
        return Some("distinct values may outgrow the memory limit");
    }
    None
}
