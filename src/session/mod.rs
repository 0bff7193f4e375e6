//! What the front ends share: running SQL statements, and formatting their results.
//!
//! A statement passes through the files in this order:
//!
//! - `script` cuts a script into statements and dot commands.
//! - `context` has the [`Session`], which holds settings and the tables of the `attached`
//!   indexes, and makes a runner for each statement.
//! - `runner` runs one statement. It has `planner` plan it and, if it is a
//!   `COPY`, `export` move its files into place. An [`Interrupter`] stops it from another thread,
//!   even within its `joins`.
//! - `output` writes the result in one of its formats, to a stream or a file.
//!
//! Beside them, `stores` makes object stores.

mod attached;
mod context;
mod export;
mod interrupter;
mod joins;
mod output;
mod planner;
mod runner;
mod script;
mod stores;

#[cfg(feature = "postgres")]
pub(crate) use attached::DEFAULT_CATALOG;
pub(crate) use context::Session;
pub(crate) use interrupter::{INTERRUPT_GRACE, Interrupter};
#[cfg(feature = "postgres")]
pub(crate) use output::cell_texts;
pub(crate) use output::{
    FileFormat, Format, Formulas, NodesOfSession, OutputFile, PartWriter, ResultPart, Screen,
    Style, printable_line, printable_lines, write_result,
};
pub(crate) use runner::{Runner, Started};
pub(crate) use script::{BYTE_ORDER_MARK, Entry, ScriptReader, StatementSplitter};
pub(crate) use stores::object_stores;
