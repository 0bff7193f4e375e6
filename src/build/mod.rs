//! From typed rows to segments, within a memory limit.
//!
//! A [`Pipeline`] makes three passes. Between them trips wait in a `spool`, which may `spill` to disk.
//!
//! 1. `read_pass` takes in files, ready trips and segments that are `read_back`. It partitions
//!    them `by_id`, so that all parts of a trip meet, and keeps `statistics` of them.
//! 2. `group_pass` joins each trip's parts (`group`) and puts its visits in `order`, for which
//!    `source_order` breaks ties. It partitions the `grouped_trips` by their start times.
//! 3. `index_pass` writes each of those partitions as one `segment`, or as several, with the
//!    `symbols` of its nodes and the `trip_findings` of its trips.
//!
//! `memory` says how the passes share the limit. `sizing` chooses how many segments there are and
//! where they begin, with the estimates of `cardinality`.

mod by_id;
mod cardinality;
mod group;
mod group_pass;
mod grouped_trips;
mod index_pass;
mod memory;
mod order;
mod pipeline;
mod read_back;
mod read_pass;
mod segment;
mod sizing;
mod source_order;
mod spill;
mod spool;
mod statistics;
mod symbols;
mod trip_findings;
mod variation;

pub(crate) use memory::MemoryShares;
pub(crate) use pipeline::{NewSegments, Pipeline};
pub(crate) use read_back::{check_widening, trip_sources};
pub(crate) use source_order::source_order;
