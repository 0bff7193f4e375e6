//! A GTFS feed as one table: a row for each visit of each run on the chosen service days.
//!
//! A *trip* of the feed is a template, with its times in `stop_times.txt`. A *run* is one journey
//! by it, on one day and, if `frequencies.txt` lists the trip, from one of its starts.
//!
//! - `table` reads one file of the feed.
//! - `calendar` says which services run on which days, and `trips` what is known of each trip.
//! - `runs` makes the rows out of the `stop_times`, and `feed` puts all these together.
//!
//! `stop_times.txt` is far the largest file, and is the only one that is never held in memory.

mod calendar;
mod feed;
mod runs;
mod stop_times;
mod table;
mod trips;

pub(super) use feed::Feed;
