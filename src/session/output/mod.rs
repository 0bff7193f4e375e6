//! Writes results as text, so that a user's text stays text in a terminal and in a spreadsheet.
//!
//! `result` reads a result's batches, and hands them to the `Encoder` of the chosen format:
//! `table`, `csv` or `json`. `text` turns values into text that is safe to show.

mod csv;
mod encoder;
mod json;
mod result;
mod table;
mod text;

pub(crate) use csv::Formulas;
pub(crate) use result::{Format, write_result};
pub(crate) use text::{printable_line, printable_lines};
