//! The SQL functions that work on any table, whether or not it belongs to an index.
//!
//! - `path` has `path_follows` and `path_passes`, and `path_times` has `path_reached` and
//!   `path_time`. Both read `node_lists`.
//! - `top_k` and `peak_window` are two statistics on the aggregate that `frequency` implements.
//! - `durations` wraps DataFusion's numeric aggregates, so that they take durations too.
//! - `local_times` reads arrays of dates, local times and text in a zone, and `read_time` is the
//!   function by which a plan does so. `local_bin` puts zoned times in buckets.
//! - `arg_extreme` has `arg_min` and `arg_max`.
//! - `node_column` is what a join with the `nodes` table becomes.
//! - `coercion` and `documentation` help to implement functions, here and in other folders.

mod arg_extreme;
mod coercion;
mod documentation;
mod durations;
mod frequency;
mod local_bin;
mod local_times;
mod node_column;
mod node_lists;
mod path;
mod path_times;
mod peak_window;
mod read_time;
mod top_k;

pub(crate) use arg_extreme::arg_extremes;
pub(crate) use coercion::coerce_arguments;
pub(crate) use documentation::{ArgumentDoc, FunctionDoc};
pub(crate) use durations::{DurationAggregate, accept_durations};
pub(crate) use frequency::FrequencyFunction;
pub(crate) use local_bin::{LOCAL_BIN, LocalBin};
pub(crate) use local_times::{
    UTC, has_offset, is_utc, read_constant, to_ticks, to_ticks_in_zone, with_seconds,
};
pub(crate) use node_column::NodeColumnFunction;
pub(crate) use path::PathFunction;
pub(crate) use path_times::{PathReached, PathTime};
pub(crate) use peak_window::peak_window;
#[cfg(feature = "ballista")]
pub(crate) use read_time::READ_TIME;
pub(crate) use read_time::{as_read_time, read_time};
pub(crate) use top_k::top_k;
