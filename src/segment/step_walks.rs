//! Works times out from *steps*: how far the clock moves on from each visit to the next.
//!
//! A visit's time is its trip's start plus the steps before it. Where a time is missing the clock
//! stands still, and if the start is, it begins at the segment's least time.
//!
//! ```text
//! times   100  130  NULL  190
//! steps    30    0    60
//! ```
//!
//! Steps are short, so they take far fewer bits than times. The wavelet keeps only the coarse bucket
//! of each time, which also tells the missing ones.

use std::ops::Range;

use super::coded_column::CodedColumn;
use super::open::Segment;
use super::walks::Reached;
use crate::csa::{Previous, Visit};
use crate::succinct::{MISSING, Spans};

/// The visits or trips that step back side by side.
const WALKERS: usize = 1 << 10;
/// Long trips walk fewer at a time, so that about this many of their visits are held at most.
const HELD_VISITS: usize = 1 << 17;

/// The times of a segment that has steps.
#[derive(Clone, Copy)]
pub struct SteppedTimes<'a> {
    pub(super) segment: &'a Segment,
    pub(super) steps: &'a CodedColumn,
}

impl SteppedTimes<'_> {
    /// The times of `rows`, which may come in any order. Each takes a walk to its trip's start.
    pub fn get(self, rows: &[u32]) -> Vec<i64> {
        let visit_at = |&row: &u32| Visit { symbol: self.segment.csa.visits.first_of(row), row };
        let mut times = Vec::with_capacity(rows.len());
        for rows in rows.chunks(WALKERS) {
            times.extend(self.walk_back(rows.iter().map(visit_at), |_, _| {}));
        }
        self.restore_missing(rows, &mut times);
        times
    }

    /// Calls `visit(row, time)` for each visit of `trips`, in no order. Each takes one step.
    pub fn for_each_visit(self, trips: &Spans<u32>, mut visit: impl FnMut(u32, i64)) {
        let (mut rows, mut walkers, mut times) = (Vec::new(), Vec::new(), Vec::new());
        let most_trips = HELD_VISITS.div_ceil(self.segment.summary.mean_trip_length());
        for trips in trips.chunks(WALKERS.min(most_trips)) {
            let ranges = trips.iter().map(|&trip| Range { start: trip, end: trip + 1 });
            let last_visits = self.segment.csa.last_visits(ranges);
            // Until the walk is over, each time is counted back from its trip's end.
            let ends = self.walk_back(last_visits.into_iter(), |reached, before_end| {
                rows.push(reached.visit.row);
                walkers.push(reached.walker);
                times.push(before_end);
            });
            for (time, walker) in times.iter_mut().zip(walkers.drain(..)) {
                *time = ends[walker as usize].wrapping_sub(*time);
            }
            self.restore_missing(&rows, &mut times);
            for (row, time) in rows.drain(..).zip(times.drain(..)) {
                visit(row, time);
            }
        }
    }

    /// The clock at each of `visits`. It calls `pass(reached, steps)` for those and all before them,
    /// with the sum of the steps from there to the visit that was set out from.
    #[inline]
    fn walk_back(
        self,
        visits: impl Iterator<Item = Visit>,
        mut pass: impl FnMut(Reached, i64),
    ) -> Vec<i64> {
        let Segment { csa, starts, summary, .. } = self.segment;
        let mut front = Reached::setting_out(visits);
        let mut clocks = vec![0i64; front.len()];
        let mut trips = vec![0; front.len()];
        let mut links = Vec::with_capacity(front.len());
        let mut steps_taken = 0;
        while !front.is_empty() {
            steps_taken += 1;
            self.segment.check_steps(steps_taken);
            links.clear();
            let previous = csa.inverse_psi(front.iter().map(|reached| reached.visit));
            for (at, previous) in previous.into_iter().enumerate() {
                let Reached { walker, .. } = front[at];
                pass(front[at], clocks[walker as usize]);
                match previous {
                    Previous::Trip(trip) => trips[walker as usize] = trip,
                    Previous::Visit(visit) => {
                        front[links.len()] = Reached { walker, visit };
                        links.push(csa.link_of(visit));
                    }
                }
            }
            front.truncate(links.len());
            for (reached, step) in front.iter().zip(self.steps.integers_at(&links, 0)) {
                let clock = &mut clocks[reached.walker as usize];
                *clock = clock.wrapping_add(step);
            }
        }
        for (clock, start) in clocks.iter_mut().zip(starts.get(&trips)) {
            let start = if start == MISSING { summary.times.known.start } else { start };
            *clock = clock.wrapping_add(start);
        }
        clocks
    }

    /// Puts [`MISSING`] in place of the clocks of those `rows` that have no time.
    fn restore_missing(self, rows: &[u32], clocks: &mut [i64]) {
        if self.segment.summary.times.nulls == 0 {
            return;
        }
        for (clock, floor) in clocks.iter_mut().zip(self.segment.times.get(rows)) {
            if floor == MISSING {
                *clock = MISSING;
            }
        }
    }
}
