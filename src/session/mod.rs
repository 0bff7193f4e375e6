//! What the front ends share: running SQL statements, and formatting their results.
//!
//! A statement passes through the files in this order:
//!
//! - `script` cuts a script into statements.
//! - `context` has the [`Session`], which holds tables and settings, and makes a runner for each
//!   statement.
//! - `runner` runs one statement. It has `planner` plan it and, if it is a
//!   `COPY`, `export` move its files into place. An [`Interrupter`] stops it from another thread.
//! - `output` writes the result as a table, CSV or JSON.
//!
//! Beside them, `stores` makes object stores.

mod context;
mod export;
mod interrupter;
mod output;
mod planner;
mod runner;
mod script;
mod stores;

pub(crate) use context::Session;
pub(crate) use interrupter::{INTERRUPT_GRACE, Interrupter};
pub(crate) use output::{Format, Formulas, printable_line, printable_lines, write_result};
pub(crate) use script::{ScriptReader, StatementSplitter};
pub(crate) use stores::object_stores;
