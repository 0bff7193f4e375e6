//! One input of a join, so that a rewrite is written once for both.

use std::sync::Arc;

use datafusion::common::Result;
use datafusion::logical_expr::{Join, JoinType, LogicalPlan};

#[derive(Clone, Copy)]
pub enum Side {
    Left,
    Right,
}

impl Side {
    pub const BOTH: [Self; 2] = [Self::Left, Self::Right];

    pub fn of(self, join: &Join) -> &LogicalPlan {
        match self {
            Self::Left => &join.left,
            Self::Right => &join.right,
        }
    }

    pub fn other(self) -> Self {
        match self {
            Self::Left => Self::Right,
            Self::Right => Self::Left,
        }
    }

    /// The items of this side and those of the other, in the order of the join's columns.
    pub fn in_order<T>(self, own: Vec<T>, others: Vec<T>) -> Vec<T> {
        let (mut left, right) = match self {
            Self::Left => (own, others),
            Self::Right => (others, own),
        };
        left.extend(right);
        left
    }

    /// `join` with `input` on this side, and the schema that follows from that.
    pub fn replaced(self, join: &Join, input: LogicalPlan) -> Result<Join> {
        let (left, right) = match self {
            Self::Left => (Arc::new(input), Arc::clone(&join.right)),
            Self::Right => (Arc::clone(&join.left), Arc::new(input)),
        };
        Join::try_new(
            left,
            right,
            join.on.clone(),
            join.filter.clone(),
            join.join_type,
            join.join_constraint,
            join.null_equality,
            join.null_aware,
        )
    }

    /// Whether `join` gives this side's columns as they are, and only ever drops or repeats its rows.
    /// Two joins of which that is true may be made in either order.
    pub fn is_kept_by(self, join: &Join) -> bool {
        use JoinType::{Inner, Left, LeftAnti, LeftSemi, Right, RightAnti, RightSemi};

        matches!(
            (self, join.join_type),
            (Self::Left, Inner | Left | LeftSemi | LeftAnti)
                | (Self::Right, Inner | Right | RightSemi | RightAnti)
        )
    }
}
