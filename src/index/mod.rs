//! One segment: building it, and selecting, counting and decoding its rows.
//!
//! Queries here are engine-neutral. A [`Filter`] speaks of nodes and times; each segment
//! resolves it to its own symbols and turns it into row ranges × time intervals.

mod build;
mod check;
mod condition;
mod count;
mod decode;
mod direct;
mod distinct;
mod filter;
mod groups;
mod key;
mod query;
mod repeats;
mod segment;
mod select;
mod stop;
mod stored_keys;
#[cfg(test)]
mod tests;
mod top_k;

pub(crate) use build::{Layout, TripData, Written, write};
pub(crate) use decode::{Budget, Decoder, Unlimited};
pub use direct::{Count, Overlap};
pub use filter::Table;
pub(crate) use filter::{Filter, NodeColumn, PathTest, TimeColumn, known_times};
pub(crate) use groups::{GroupKey, Groups, MOST_KEYS, Room};
pub use key::Key;
pub(crate) use key::{KeySet, KeyTest, Keys};
pub(crate) use query::{Bins, Grouping, Measure, Query, Statistic};
pub(crate) use segment::{FIRST_NODE, NULL_NODE, Segment, Summary};
pub(crate) use stop::Stop;
pub(crate) use top_k::top_k;
pub use top_k::{TopK, TopKMethod};
