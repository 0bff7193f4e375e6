//! From files to typed rows. Nothing here writes to an index.
//!
//! A build goes through the folders in this order:
//!
//! 1. `listing` finds the files that the user's inputs stand for.
//! 2. `formats` reads each file as chunks of Arrow columns.
//! 3. `infer` makes a first pass over the files, to find each column's role and type.
//! 4. `convert` makes the second pass, which turns chunks into trips of those types.
//!
//! Both passes take the rules for single values, such as keys and times, from `values`. `table`
//! offers the files as a SQL table instead, for `--query`. `lookup` reads the names and places of
//! nodes. `advice` fits the advice in an error to the operation that met it.

mod advice;
pub(crate) mod convert;
pub(crate) mod formats;
pub(crate) mod infer;
pub(crate) mod listing;
pub(crate) mod lookup;
mod spooled;
mod table;
pub(crate) mod values;

pub(crate) use advice::{Operation, needs_rebuild, reword};
pub(crate) use spooled::{BatchSpooler, SpooledBatches};
pub(crate) use table::InputTables;
