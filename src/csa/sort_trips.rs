//! The sort that gives trips their rows.

use super::paths::Paths;
use super::run_table::{RunTable, RunTableBuilder};

pub struct SortedTrips {
    /// For each trip of the index, its place in the input.
    pub order: Vec<u32>,
    /// The runs by origin and destination.
    pub runs: RunTable,
}

/// What decides most comparisons of trips, copied out so that they need not read the paths.
struct TripKey {
    /// The origin in the high half, and the destination in the low.
    ends: u64,
    start: i64,
    trip: u32,
}

/// Sorts trips by origin, destination, start time, path and place in the input.
pub fn sort_trips(paths: &Paths<'_>, starts: &[i64]) -> SortedTrips {
    let key_of = |trip: u32| {
        let path = paths.path(trip);
        let start = starts[trip as usize];
        let ends = u64::from(path[0]) << u32::BITS | u64::from(path[path.len() - 1]);
        TripKey { ends, start, trip }
    };
    // As one number, they are compared with no branch.
    let leading = |key: &TripKey| {
        u128::from(key.ends) << u64::BITS | u128::from(key.start.abs_diff(i64::MIN))
    };
    let tie_break = |key: &TripKey| (paths.path(key.trip), key.trip);
    let mut keys: Vec<TripKey> = (0..paths.trip_count()).map(key_of).collect();
    keys.sort_unstable_by(|a, b| {
        leading(a).cmp(&leading(b)).then_with(|| tie_break(a).cmp(&tie_break(b)))
    });

    let mut runs = RunTableBuilder::default();
    for key in &keys {
        runs.push((key.ends >> u32::BITS) as u32, key.ends as u32, 1);
    }
    let order = keys.iter().map(|key| key.trip).collect();
    SortedTrips { order, runs: runs.finish(paths.alphabet) }
}
