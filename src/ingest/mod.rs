//! From files and Arrow batches to segments.
//!
//! A build surveys its input to settle columns and types, and then makes three passes, each
//! within the memory limit: rows are spooled by trip id; each spool is grouped into ordered
//! trips, which are spooled by start time; each of those spools becomes a segment. A refresh or
//! a compaction feeds the segments that it replaces through the same passes.

mod advice;
mod clock;
mod compare;
mod delimited;
mod group;
mod ids;
mod inputs;
mod keys;
mod limits;
mod listing;
mod lists;
mod matching;
mod normalize;
mod order;
mod others;
mod pipeline;
mod pipes;
mod plan;
mod read;
mod recall;
mod refresh;
mod roles;
mod segment;
mod sources;
mod spool;
mod survey;
#[cfg(feature = "cli")]
mod table;
mod time_text;
mod times;
mod trips;
mod update;
mod variety;
mod walk;
mod work;

pub(crate) use clock::{Local, localize, nanoseconds_in, offset_at, slot_count};
pub use compare::Changes;
pub(crate) use compare::changes;
pub(crate) use listing::absolute;
pub(crate) use lists::{item_type, value_type};
pub(crate) use refresh::Refresh;
#[cfg(feature = "cli")]
pub(crate) use table::input_table;
pub(crate) use time_text::DAY;
pub(crate) use update::Writing;
pub(crate) use work::{Observer, Watch, locked};
pub use work::{Progress, Stage};
