//! The plan rewrites. None changes an answer, and a plan that is not understood is left alone.
//!
//! Two analyzer rules run first: `pin_snapshots` and `unwrap_durations`. The optimizer rule in
//! `count_in_index` runs after DataFusion's own, and also applies the rewrites `count_before_join`
//! and `keep_top_groups`. Each of these files opens with the plan before and after, and has its
//! cases in `tests/slt`.
//!
//! The two counting rewrites share their steps:
//!
//! 1. `table_select` reads a plan as a plain `SELECT` from one table of an index.
//! 2. `count_query` translates an aggregate of that to the index's query, with `groupings`.
//! 3. `count_plan` scans that query's result and finishes it, with `unnamed_projection`.
//!
//! A step that gives up returns a `Declined`, which is logged at debug level if the plan reads an
//! index. The optimizer makes several passes, so a line may come more than once.

mod count_before_join;
mod count_in_index;
mod count_plan;
mod count_query;
mod groupings;
mod keep_top_groups;
mod pin_snapshots;
mod table_select;
mod unnamed_projection;
mod unwrap_durations;

#[cfg(feature = "ballista")]
pub use count_in_index::COUNT_RULE;
pub use count_in_index::CountInIndex;
pub use pin_snapshots::PinSnapshots;
pub use unwrap_durations::UnwrapDurations;
