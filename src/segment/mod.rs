//! One segment's parts: how they are written, opened and checked.
//!
//! A segment holds whole trips and never changes. `sections` lists its parts, `write` makes them,
//! `open` reads them as a [`Segment`], and `check` tests that they agree with each other. Questions
//! are answered by `eval`, whose `walks` along trips share their parts with those made here.
//!
//! The visits' `times` are exact, or else are steps from each to the next. A `steps_draft` writes
//! those, `step_walks` adds them up, and `step_windows` counts by them. The trips' starts
//! and ends are summed up in `durations` and `time_pairs`.
//!
//! Most of the `other_columns` are each a `coded_column`, which a `column_draft` writes. So are the
//! times that have `elapsed` on each trip and link. Texts are in a `text_dictionary`, of which a
//! reader decompresses a `text_block` at a time into its `block_cache`.

mod block_cache;
mod check;
mod coded_column;
mod column_draft;
#[cfg(test)]
mod column_tests;
mod durations;
mod elapsed;
mod guard;
mod open;
mod other_columns;
mod repeats;
mod sections;
mod step_walks;
mod step_windows;
mod steps_draft;
mod stored_keys;
#[cfg(test)]
pub(crate) mod tests;
mod text_block;
mod text_dictionary;
mod time_pairs;
mod times;
mod walks;
mod write;

pub(crate) use block_cache::{BatchTexts, BlockCache};
pub(crate) use coded_column::CodedColumn;
pub(crate) use column_draft::ColumnDraft;
pub(crate) use open::{FIRST_NODE, NULL_NODE, Segment, SegmentIdentity};
pub(crate) use other_columns::{CodedColumnsWriter, OtherColumns, write_parquet_columns};
pub(crate) use repeats::RepeatedVisit;
pub(crate) use sections::bytes_by_part;
pub(crate) use text_dictionary::TextDictionary;
pub(crate) use times::Times;
pub(crate) use walks::Reached;
pub(crate) use write::{TripData, Written, write};
