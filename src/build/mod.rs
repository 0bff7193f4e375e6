//! From typed rows to segments, within a memory limit.

mod cardinality;
mod group;
mod order;
mod pipeline;
mod read_back;
mod segment;
mod spool;

// TRANSITION: variety -> cardinality
use cardinality as variety;

pub(crate) use pipeline::Pipeline;
pub(crate) use read_back::{check_widening, trip_sources};
