//! `dfctr generate`: synthetic trips over the year 2025, shaped like the CTR paper's two data sets.
//!
//! `trips` makes the trips a day at a time. It takes their start times from `calendar` and their
//! routes from a `network`, which is `metro`, `streets` or the demo's `town`, and `files` writes them as
//! Parquet. A network also gives its nodes `places`, with no random draw.
//!
//! A seed must always give the same trips, since published figures are measured on them. So the
//! order of the random draws, and the range of each, must not change.

mod arguments;
mod calendar;
mod files;
mod metro;
mod network;
mod places;
mod streets;
mod town;
mod trips;

pub(super) use arguments::{City, GenerateArguments};
pub(super) use trips::{NODES_FILE, write_trips};
