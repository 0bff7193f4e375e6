//! The plan rewrites. None changes an answer; a plan that is not understood is left alone.

mod count_in_index;
mod flatten;
mod keep_top;
mod pin_snapshots;
mod recount;
mod unwrap_durations;
mod weigh_join;

#[cfg(feature = "ballista")]
pub use count_in_index::COUNT_RULE;
pub use count_in_index::CountInIndex;
pub use pin_snapshots::PinSnapshots;
pub use unwrap_durations::UnwrapDurations;
