//! One segment's parts: how they are written, opened and checked.
//!
//! A segment holds whole trips and never changes. `sections` lists its parts, `write` makes them,
//! `open` reads them as a [`Segment`], and `check` tests that they agree with each other. Questions
//! are answered by `eval`.

mod check;
mod durations;
mod guard;
mod open;
mod repeats;
mod sections;
mod stored_keys;
#[cfg(test)]
pub(crate) mod tests;
mod text_dictionary;
mod write;

pub(crate) use open::{FIRST_NODE, NULL_NODE, Segment, SegmentIdentity};
pub(crate) use repeats::RepeatedVisit;
pub(crate) use sections::bytes_by_part;
pub(crate) use text_dictionary::BlockCache;
pub(crate) use write::{TripData, Written, write, write_columns};
