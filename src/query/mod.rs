//! Plans and runs SQL that a user has written: a session's statements, and the query of `--query`,
//! which must mean the same to every program that refreshes its index.
//!
//! - `context` makes a context that has the dialect and the `file_tables`, and plans statements
//!   within the `limits`, after `spelling` has parsed them.
//! - `engine` runs an index's query, and `row_by_row` tells if it can be run a file at a time.
//!   `paths` keeps its relative paths from depending on where that is done.
//! - `refresh` and `delete` have the methods of an `Index` that are here because they run SQL.

mod context;
mod delete;
mod engine;
mod file_tables;
mod limits;
mod paths;
mod refresh;
mod row_by_row;
mod spelling;

#[cfg(feature = "ballista")]
pub(crate) use engine::on_own_thread;
#[cfg(feature = "cli")]
pub(crate) use {
    context::{context_without_files, new_context, parse_sql, plan_parsed, plan_sql},
    engine::Engine,
    limits::{
        MAX_STATEMENT_BYTES, MIB, PLANNING_STACK_BYTES, RUNNING_STACK_BYTES, statement_too_long,
    },
};
