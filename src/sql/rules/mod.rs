//! The plan rewrites. None changes an answer, and a plan that is not understood is left alone.
//!
//! Three analyzer rules run first: `select_deleted_trips`, `pin_snapshots` and `unwrap_durations`.
//! The optimizer rule in `answer_in_index` runs after DataFusion's own, and also applies the rewrites
//! `fold_node_subqueries`, `join_trips_first`, `aggregate_before_join`, `select_in_index` and
//! `keep_top_groups`. Each of these files opens with the plan before and after, and has its
//! cases in `tests/slt` or, for a `DELETE`, in `tests/suite/delete.rs`.
//!
//! The rewrites share their steps:
//!
//! 1. `read_select` reads a plan as a `table_select`: a plain `SELECT` from one table of an index.
//!    `trip_joins` makes one such of two that are joined on `trip_id`, and `node_joins` of one that
//!    is joined to a `nodes_select`. Expressions are taken through projections by `inlining`.
//! 2. `aggregate_plan` makes an aggregate of that in the index. A count is translated by
//!    `count_query` with `groupings`, and planned by `count_plan`. Any other goes to `measure_plan`.
//!    Before a join, `partial_calls` splits each call into parts that can be added up, and
//!    `merge_rows` has those made beneath the join, on one `join_side`.
//! 3. `unnamed_projection` gives the result the names of the plan that it replaces.
//!
//! A step that gives up returns a `Declined`, which is logged at debug level if `plan_steps` finds
//! that the plan reads an index. The optimizer makes several passes, so a line may come more than
//! once.

mod aggregate_before_join;
mod aggregate_plan;
mod answer_in_index;
mod count_plan;
mod count_query;
mod defer_remote_counts;
mod fold_node_subqueries;
mod groupings;
mod inlining;
mod join_side;
mod join_trips_first;
mod keep_top_groups;
mod measure_plan;
mod merge_rows;
mod node_joins;
mod nodes_select;
mod partial_calls;
mod pin_snapshots;
mod plan_steps;
mod read_select;
mod select_deleted_trips;
mod select_in_index;
mod table_select;
mod trip_joins;
mod unnamed_projection;
mod unwrap_durations;

pub use answer_in_index::{ANSWER_RULE, AnswerInIndex};
#[cfg(feature = "ballista")]
pub use fold_node_subqueries::fold_node_subqueries;
pub use pin_snapshots::PinSnapshots;
pub use plan_steps::{any_step, calls_count, step_has_expression};
pub(crate) use select_deleted_trips::SelectDeletedTrips;
pub use unwrap_durations::UnwrapDurations;
