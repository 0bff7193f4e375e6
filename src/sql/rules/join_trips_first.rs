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
use datafusion::logical_expr::{Expr, Join, JoinType, LogicalPlan, Projection};

use super::plan_steps::with_inputs;
use super::read_select::read_select;

#[derive(Clone, Copy)]
enum Side {
    Left,
    Right,
}

impl Side {
    const BOTH: [Self; 2] = [Self::Left, Self::Right];

    fn of(self, join: &Join) -> &LogicalPlan {
        match self {
            Self::Left => &join.left,
            Self::Right => &join.right,
        }
    }

    /// `join` with `input` on this side. `None` if the two sides would share the name of a column,
    /// which a semi or anti join may have hidden, since its condition could then mean the wrong one.
    fn replaced(self, join: &Join, input: LogicalPlan) -> Option<LogicalPlan> {
        let (left, right) = match self {
            Self::Left => (Arc::new(input), Arc::clone(&join.right)),
            Self::Right => (Arc::clone(&join.left), Arc::new(input)),
        };
        left.schema().join(right.schema()).ok()?;
        with_inputs(join, left, right).ok()
    }

    /// Whether `join` gives this side's columns as they are, and only ever drops or repeats its rows.
    /// Two joins of which that is true may be made in either order.
    fn is_kept_by(self, join: &Join) -> bool {
        use JoinType::{Inner, Left, LeftAnti, LeftSemi, Right, RightAnti, RightSemi};

        matches!(
            (self, join.join_type),
            (Self::Left, Inner | Left | LeftSemi | LeftAnti)
                | (Self::Right, Inner | Right | RightSemi | RightAnti)
        )
    }
}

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
        let joined = side
            .replaced(trip_join, table.clone())
            .filter(|joined| read_select(joined, config).is_ok())
            .or_else(|| moved_beneath(table, trip_join, side, config))?;
        table_side.replaced(join, joined)
    })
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
