//! SQL as our own programs read it. A session uses it for statements, and an index for the query
//! of `--query`, which must mean the same to every program that refreshes the index.
//!
//! - `context` makes a context that has the dialect and the `file_tables`, and plans statements
//!   within the `limits`, after `spelling` has parsed them.
//! - `engine` runs an index's query, and `row_by_row` tells if it can be run a file at a time.
//! - `refresh` has the methods of an index that need the engine.

mod context;
mod engine;
mod file_tables;
mod limits;
mod refresh;
mod row_by_row;
mod spelling;

#[cfg(feature = "cli")]
pub(crate) use {
    context::{new_context, plan_sql},
    engine::Engine,
    limits::{MAX_STATEMENT_BYTES, PLANNING_STACK_BYTES, statement_too_long},
};
