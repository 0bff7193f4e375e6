//! How an index is built. The program, SQL and Python all set options by name, through here.
//!
//! - `values` holds the [`Options`] themselves, which a manifest stores.
//! - `specs` lists their names and help texts, from which each front end makes its own flags.
//! - `parse` sets an option from text. It leaves sizes and spans to `quantity`, and the file of
//!   `--day-types` to `day_types`.
//! - `check` refuses values and combinations that cannot work, however they were set.
//!
//! A new option needs a field in `values`, a line in `specs`, an arm in `parse`, and a method on
//! `IndexBuilder`.

mod check;
mod day_types;
mod encodings;
mod parse;
mod quantity;
mod specs;
mod values;

pub(crate) use encodings::encoding_named;
pub(crate) use quantity::parse_bytes;
#[cfg(feature = "cli")]
pub(crate) use quantity::parse_span;
pub(crate) use specs::OPTION_SPECS;
pub use values::{Clock, Preset};
pub(crate) use values::{
    FileOfNodes, NO_COLUMN, NodesSource, Options, Quoting, ReadingRules, Resolution,
};
