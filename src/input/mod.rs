//! From files to typed rows.

mod advice;
pub(crate) mod convert;
pub(crate) mod formats;
pub(crate) mod infer;
pub(crate) mod listing;
mod spooled;
#[cfg(feature = "cli")]
mod table;
pub(crate) mod values;

pub(crate) use advice::{Operation, needs_rebuild, reword};
pub(crate) use spooled::{BatchSpooler, SpooledBatches};
#[cfg(feature = "cli")]
pub(crate) use table::input_table;
