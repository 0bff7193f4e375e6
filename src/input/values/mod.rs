//! Reads and converts single columns. Nothing here guesses a type; `infer` does that.
//!
//! The parsers of single values use no Arrow:
//!
//! - `time_text` reads dates and times, and `delimited` splits lists that are written as text. The
//!   fuzzer includes these two by path, so they may use only `chrono` and the units of time.
//! - `scalar_text` reads the numbers, booleans and ISO times of untyped text, and `epochs` knows
//!   the numbers that look like times.
//!
//! The rest work on whole columns:
//!
//! - `column_ref` picks a column out of a chunk, and `lists` lays a column's lists end to end.
//! - `text` turns any column into text, and `missing` knows the words for a missing value.
//! - `keys` converts trip ids, nodes and sequence numbers.
//! - `time_column` reads times of any type in one form, and `time_converter` gives them the type
//!   of the index. `serial_dates` does the arithmetic of spreadsheets for both, and `zone_names`
//!   looks up zones.
//! - `others` converts the other columns, which have no role and are only stored.
//!
//! A value that cannot be converted does not fail its column. It is listed in [`Faults`], and the
//! caller decides whether to skip its row or to stop.

mod column_ref;
mod delimited;
mod epochs;
mod faults;
mod keys;
mod lists;
mod missing;
mod others;
mod scalar_text;
mod serial_dates;
mod text;
mod time_column;
mod time_converter;
mod time_text;
mod zone_names;

pub(crate) use column_ref::ColumnRef;
pub(crate) use delimited::{ListSyntax, holds_tuple_items};
pub(crate) use epochs::epoch_unit;
pub(crate) use faults::Faults;
pub(crate) use keys::{join_keys, key_working_type, to_integers, to_keys};
pub(crate) use lists::{FlatLists, flatten_lists};
pub(crate) use missing::{may_mean_missing, without_words};
pub(crate) use others::{convert_other, shown_type, working_type};
pub(crate) use scalar_text::{
    DecimalMark, EXACT_IN_A_FLOAT, canonical_integer, is_code, is_rounded, parse_boolean,
    parse_decimal, parse_infinity, parse_iso_time, whole_number,
};
pub(crate) use text::to_text;
pub(crate) use time_column::{fixed_date, for_each_time, holds_times, read_dates};
pub(crate) use time_converter::{ConvertedTimes, Days, RepeatedTime, TimeConverter};
pub(crate) use time_text::{Date, ParsedTime, YearFirst, is_missing_word, parse_time};
