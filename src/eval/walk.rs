//! Reads whole trips by stepping back from their last visits.

use std::ops::Range;

use crate::csa::Visit;
use crate::segment::{Reached, Segment};

/// The visits of some trips, one trip after another and each from its start.
pub struct Walked {
    /// Where each trip's visits begin, and where the last ends.
    pub offsets: Vec<u32>,
    pub symbols: Vec<u32>,
    pub rows: Vec<u32>,
}

impl Walked {
    /// Where each trip's visits stand in `symbols` and `rows`.
    fn trips(&self) -> impl Iterator<Item = Range<usize>> {
        self.offsets.windows(2).map(|ends| ends[0] as usize..ends[1] as usize)
    }

    /// Each trip's symbols.
    pub fn paths(&self) -> impl Iterator<Item = &[u32]> {
        self.trips().map(|visits| &self.symbols[visits])
    }

    /// The rows of each trip's visits.
    pub fn rows_by_trip(&self) -> impl Iterator<Item = &[u32]> {
        self.trips().map(|visits| &self.rows[visits])
    }
}

/// About this many visits are walked at a time, so that they stay in the processor's cache.
const WALK_VISITS: usize = 1 << 15;
/// Fewer walks side by side would not hide each other's cache misses.
const FEWEST_WALKERS: usize = 16;

/// How many trips to walk at a time.
pub fn trips_per_walk(segment: &Segment) -> usize {
    FEWEST_WALKERS.max(WALK_VISITS / segment.summary.mean_trip_length())
}

/// Walks trips back from their `last_visits`, all a step at a time. Given the visits reached by the
/// last step, `step_back` appends those before them, for the trips that have not yet begun.
///
/// Returns the *trail*: every visit, in the order in which they were reached.
pub fn walk(
    segment: &Segment,
    last_visits: Vec<Visit>,
    step_back: impl Fn(&[Reached], &mut Vec<Reached>),
) -> Vec<Reached> {
    let trip_count = last_visits.len();
    let mut trail = Reached::setting_out(last_visits);
    let mut front_start = 0;
    let mut earlier = Vec::with_capacity(trip_count);
    let mut steps = 0;
    while front_start < trail.len() {
        steps += 1;
        segment.check_steps(steps);
        step_back(&trail[front_start..], &mut earlier);
        front_start = trail.len();
        trail.append(&mut earlier);
    }
    trail
}

/// A counting sort of a `trail` in which each trip's visits come from last to first.
pub fn sort_by_trip(trip_count: usize, trail: Vec<Reached>) -> Walked {
    let mut offsets = vec![0; trip_count + 1];
    for reached in &trail {
        offsets[reached.walker as usize] += 1;
    }
    for trip in 1..offsets.len() {
        offsets[trip] += offsets[trip - 1];
    }
    // Each offset runs down from its trip's end to its start as the visits are placed.
    let mut symbols = vec![0; trail.len()];
    let mut rows = vec![0; trail.len()];
    for Reached { walker, visit } in trail {
        let offset = &mut offsets[walker as usize];
        *offset -= 1;
        symbols[*offset as usize] = visit.symbol;
        rows[*offset as usize] = visit.row;
    }
    Walked { offsets, symbols, rows }
}
