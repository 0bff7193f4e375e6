//! Aggregates first and joins after, where an index's table meets a lookup such as stops or zones.
//!
//! ```text
//! Aggregate: groupBy=[zone], aggr=[count(*), sum(fare)]
//!   Join: origin = stop
//!     TableScan: trips
//!     TableScan: stops
//! ```
//!
//! becomes
//!
//! ```text
//! Aggregate: groupBy=[zone], aggr=[sum(part_1), sum(part_2)]
//!   Join: origin = stop
//!     Projection: origin, measure_0 AS part_1, measure_1 AS part_2
//!       TableScan: ctr_measures_1    (trips, with their count and their fares by origin)
//!     TableScan: stops
//! ```

use datafusion::logical_expr::{Aggregate, Expr, LogicalPlan, ident};
use datafusion::optimizer::OptimizerConfig;

use super::inlining::total_size;
use super::merge_rows::{Part, Reading, Wanted, check_not_volatile};
use super::partial_calls::SplitCall;
use super::unnamed_projection::{OWN_PREFIX, UnnamedProjection};
use crate::sql::translate::{Declined, declined};

/// Rewrites `aggregate` to add up parts that are made in the index. `groups` are its distinct keys.
pub fn aggregate_before_join(
    aggregate: &Aggregate,
    groups: &[Expr],
    config: &dyn OptimizerConfig,
) -> Result<LogicalPlan, Declined> {
    if aggregate.aggr_expr.is_empty() {
        return Err(declined!("a DISTINCT over a join has nothing to add up"));
    }
    check_not_volatile(groups)?;
    check_not_volatile(&aggregate.aggr_expr)?;
    let mut calls = Vec::new();
    for call in &aggregate.aggr_expr {
        calls.push(SplitCall::of(call, aggregate.input.schema())?);
    }

    let mut wanted = Wanted::new(total_size(groups) + total_size(&aggregate.aggr_expr));
    let keys = groups.iter().map(|group| wanted.add_key(group, Reading::Grouped, config)).collect();
    let mut totals = Vec::new();
    for call in &calls {
        let filter = call.filter.as_ref().map(|test| wanted.add_key(test, Reading::Exact, config));
        for part in call.parts() {
            let name = config.alias_generator().next(&format!("{OWN_PREFIX}part"));
            totals.push(call.total(ident(&name), filter.clone())?);
            wanted.parts.push(Part { call: part, name });
        }
    }
    let input = wanted.merge(&aggregate.input, config)?;

    let mut plan = UnnamedProjection::of_totals(input, keys, totals)?;
    let mut totals = plan.columns.split_off(groups.len()).into_iter();
    for call in &calls {
        plan.columns.push(call.finish(&mut totals)?);
    }
    plan.named_as(&aggregate.schema)
}
