//! Reads single columns: ids, times, lists and other values.

mod delimited;
pub(crate) mod keys;
mod lists;
pub(crate) mod others;
mod time_text;
pub(crate) mod times;

pub(crate) use keys::{Faults, canonical_integer};
pub(crate) use lists::{Exploded, SEPARATORS, explode};
pub(crate) use others::{TextEvidence, convert, gives_way, shown_type, widen, working_type};
pub(crate) use time_text::Date;
pub(crate) use times::{Converted, TimeEvidence, TimePlan};
