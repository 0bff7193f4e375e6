//! Writes results, so that a user's text stays text in a terminal and in a spreadsheet.
//!
//! - `result` reads a result's batches, and hands them to the `Encoder` of the chosen format:
//!   `table`, `vertical`, `csv`, `json`, `matrix` or `geojson`. On a terminal, `screen` shows an
//!   `excerpt` instead, and a `plan` goes without a box.
//! - `file` keeps results until a file is complete. Its `file_format` may also be `parquet`, or a
//!   workbook with a `sheet` for each result.
//! - `text` and `durations` turn values into text. `pivot` makes the rows of a matrix. `shapes`
//!   finds where nodes are, and `lines` joins two of them.

mod csv;
mod durations;
mod encoder;
mod excerpt;
mod file;
mod file_format;
mod geojson;
mod json;
mod lines;
mod matrix;
mod parquet;
mod pivot;
mod plan;
mod result;
mod screen;
mod shapes;
mod sheet;
mod table;
mod text;
mod vertical;

pub(crate) use csv::Formulas;
pub(crate) use file::{OutputFile, PartWriter, ResultPart};
pub(crate) use file_format::FileFormat;
pub(crate) use result::{Format, Style, write_result};
pub(crate) use screen::Screen;
pub(crate) use shapes::NodesOfSession;
#[cfg(feature = "postgres")]
pub(crate) use text::cell_texts;
pub(crate) use text::{printable_line, printable_lines};
