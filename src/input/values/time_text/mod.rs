//! Reads dates and times from text.
//!
//! `parsed` defines the results. `spellings` recognizes the common spellings with the help of
//! `cursor`, and `format` follows a pattern that the user gives.
//!
//! The fuzzer includes this folder by path. It must not use Arrow, or anything else of the crate
//! but `SECOND` and `DAY`.

mod cursor;
mod format;
mod parsed;
mod spellings;
#[cfg(test)]
mod tests;

pub(crate) use format::parse_with_format;
pub(crate) use parsed::{Date, DateOrder, ParsedTime};
pub(crate) use spellings::{parse_date, parse_time};
