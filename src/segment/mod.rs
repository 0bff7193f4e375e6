//! One segment's parts: how they are written and opened.

mod open;
mod repeats;
mod stored_keys;
mod write;

pub(crate) use open::{FIRST_NODE, NULL_NODE, Segment};
pub(crate) use stored_keys::BlockCache;
pub(crate) use write::{TripData, Written, write};
