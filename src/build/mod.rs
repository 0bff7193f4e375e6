//! From typed rows to segments, within a memory limit.
//!
//! A [`Pipeline`] makes three passes. Between them trips wait in a `spool`, which may `spill` to disk.
//!
//! 1. `read_pass` takes in files, ready trips and segments that are `read_back`. It partitions
//!    them `by_id`, so that all parts of a trip meet, and keeps `statistics` of them.
//! 2. `group_pass` joins each trip's parts (`group`) and puts its visits in `order`, for which
//!    `source_order` breaks ties. First it drops the `deleted_parts`, which it knows by their
//!    `trip_hashes`. The `grouped_trips` are then partitioned `by_time`.
//! 3. `index_pass` writes each of those partitions as one `segment`, or as several, with the
//!    `symbols` of its nodes and the `trip_findings` of its trips.
//!
//! `memory` says how the passes share the limit. `sizing` chooses how many segments there are and
//! where they begin, with the estimates of `cardinality`. Trips are `pending` until enough can be
//! partitioned at once. On a cluster, the passes are `shuffled`.

mod by_id;
mod by_time;
mod cardinality;
mod deleted_parts;
mod group;
mod group_pass;
mod grouped_trips;
mod index_pass;
mod memory;
mod order;
mod pending;
mod pipeline;
mod read_back;
mod read_pass;
mod segment;
#[cfg(feature = "ballista")]
mod shuffled;
mod sizing;
mod source_order;
pub(crate) mod spill;
mod spool;
mod statistics;
mod symbols;
mod trip_findings;
mod trip_hashes;
mod variation;

pub(crate) use index_pass::{Destination, NewSegments};
pub(crate) use memory::MemoryShares;
pub(crate) use pipeline::Pipeline;
pub(crate) use read_back::{SomeTrips, check_widening, read_back, trip_sources};
#[cfg(feature = "ballista")]
pub(crate) use shuffled::{Grouped, ShuffledBuild};
pub(crate) use source_order::source_order;
pub(crate) use trip_hashes::{TripHasher, first_visit_of_each_source, is_deleted_id};
pub(crate) use variation::BEFORE_VARYING_TRIP;
