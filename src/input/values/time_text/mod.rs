//! Reads dates and times from text.
//!
//! `parsed` defines the results. `spellings` recognizes the common spellings with the help of
//! `cursor` and `number`, and `format` follows a pattern that the user gives.
//!
//! The fuzzer includes this folder by path. It must not use Arrow, or anything else of the crate
//! but `SECOND` and `DAY`.

mod cursor;
mod format;
mod number;
mod parsed;
mod spellings;
#[cfg(test)]
mod tests;

pub(crate) use format::{NamedZone, TimeFormat};
pub(crate) use number::{BILLION, parse_whole};
pub(crate) use parsed::{Date, DateOrder, ParsedTime, YearFirst};
pub(crate) use spellings::{is_missing_word, parse_date, parse_time};
