//! Moves a join on `trip_id` beneath the joins with lookups, so that the index can take it over.
//!
//! ```text
//! Join: visits.trip_id = trips.trip_id
//!   Join: node = stop
//!     TableScan: visits
//!     TableScan: stops
//!   TableScan: trips
//! ```
//!
//! becomes
//!
//! ```text
//! Projection: the same columns
//!   Join: node = stop
//!     Join: visits.trip_id = trips.trip_id
//!       TableScan: visits
//!       TableScan: trips
//!     TableScan: stops
//! ```

use std::sync::Arc;

use datafusion::config::ConfigOptions;
use datafusion::logical_expr::{Expr, Join, LogicalPlan, Projection};

use super::join_side::Side;
use super::read_select::read_select;

/// `join` in the other order, if that leaves it between two tables of one index.
pub fn join_trips_first(join: &Join, config: &Arc<ConfigOptions>) -> Option<LogicalPlan> {
    // Once moved, the join meets rows that the lookups drop, on which an expression might fail.
    let is_column = |expr: &Expr| expr.try_as_col().is_some();
    if join.filter.is_some()
        || !join.on.iter().all(|(left, right)| is_column(left) && is_column(right))
    {
        return None;
    }
    let mut kept_sides = Side::BOTH.into_iter().filter(|side| side.is_kept_by(join));
    let moved = kept_sides.find_map(|side| moved_beneath(side.of(join), join, side, config))?;
    let columns = join.schema.columns().into_iter().map(Expr::Column).collect();
    let schema = Arc::clone(&join.schema);
    let projection = Projection::try_new_with_schema(columns, Arc::new(moved), schema);
    projection.ok().map(LogicalPlan::Projection)
}

/// `lookup_join`, which stood on this `side` of `trip_join`, with `trip_join` somewhere beneath it.
fn moved_beneath(
    lookup_join: &LogicalPlan,
    trip_join: &Join,
    side: Side,
    config: &Arc<ConfigOptions>,
) -> Option<LogicalPlan> {
    let lookup_join = beneath_column_lists(lookup_join);
    let LogicalPlan::Join(join) = lookup_join else { return None };
    // A join that the index takes over is no lookup.
    if read_select(lookup_join, config).is_ok() {
        return None;
    }
    Side::BOTH.into_iter().filter(|table_side| table_side.is_kept_by(join)).find_map(|table_side| {
        let table = table_side.of(join);
        let joined = with_side(trip_join, side, table.clone())
            .filter(|joined| read_select(joined, config).is_ok())
            .or_else(|| moved_beneath(table, trip_join, side, config))?;
        with_side(join, table_side, joined)
    })
}

/// `join` with `input` on this `side`. `None` if the two sides would share the name of a column,
/// which a semi or anti join may have hidden, since its condition could then mean the wrong one.
fn with_side(join: &Join, side: Side, input: LogicalPlan) -> Option<LogicalPlan> {
    let join = side.replaced(join, input).ok()?;
    join.left.schema().join(join.right.schema()).ok()?;
    Some(LogicalPlan::Join(join))
}

/// The step beneath any projections that only choose columns.
fn beneath_column_lists(plan: &LogicalPlan) -> &LogicalPlan {
    match plan {
        LogicalPlan::Projection(Projection { expr, input, .. })
            if expr.iter().all(|expr| expr.try_as_col().is_some()) =>
        {
            beneath_column_lists(input)
        }
        other => other,
    }
}
