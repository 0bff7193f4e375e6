//! Turns the rows of files into parts of trips, in the types that the plan chose.
//!
//! A [`FileConverter`] takes a file a chunk at a time. It gets the chunk's trip ids from `ids` and
//! its nodes and times from `visits`, whatever the shape of the file. Both convert columns through
//! `chunk_rows`, which remembers the rows that are at fault. `bad_rows` then stops at those rows or
//! leaves them out, and `report` keeps the account, to which `visit_findings` adds.

mod bad_rows;
mod chunk_rows;
mod file_converter;
mod ids;
mod report;
mod visit_findings;
mod visits;

pub(crate) use bad_rows::BEFORE_SKIPPED_TRIP;
pub(crate) use file_converter::{FileConverter, rows_left_out};
pub(crate) use report::ConversionReport;
