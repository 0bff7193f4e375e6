//! From files to typed rows.

mod advice;
pub(crate) mod convert;
pub(crate) mod formats;
pub(crate) mod infer;
pub(crate) mod listing;
#[cfg(feature = "cli")]
mod table;
pub(crate) mod values;

pub(crate) use advice::{Operation, needs_rebuild, reword};
#[cfg(feature = "cli")]
pub(crate) use table::input_table;
