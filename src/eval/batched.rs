//! The strategy for many simple counts at once.
//!
//! Most [`Count`]s are one range of rows × one window. This finds that range straight from the
//! runs, where the general way would first make a query and a condition, which costs more than the
//! count. The windows of all the counts then descend together.

use std::ops::Range;

use super::windows::WindowBatch;
use crate::csa::{END, Run};
use crate::model::{ANY_TIME, Count, Key, Overlap, Subject, Table};
use crate::segment::Segment;

/// One segment's share of some counts. Each has a *slot*, which is its index in `totals`.
pub struct CountBatch<'a> {
    segment: &'a Segment,
    totals: &'a mut [u64],
    on_starts: WindowBatch<'a, StartsWindow>,
    on_visits: WindowBatch<'a, VisitsWindow>,
}

/// What to do with the trips that start in a window.
enum StartsWindow {
    /// Add their number to this slot.
    Total(usize),
    /// They are trips of one origin and destination: count those that end in `ends` too.
    ThenEnds { slot: usize, run: Run, ends: Range<i64> },
}

/// The visits in a window add to `slot`, but for `excess` of them.
struct VisitsWindow {
    slot: usize,
    excess: u32,
}

impl<'a> CountBatch<'a> {
    pub fn new(segment: &'a Segment, totals: &'a mut [u64]) -> Self {
        Self {
            segment,
            totals,
            on_starts: WindowBatch::new(segment.indexed_times(Table::Trips)),
            on_visits: WindowBatch::new(segment.visit_times()),
        }
    }

    /// Adds a share that was found in another way.
    pub fn add_known(&mut self, slot: usize, share: usize) {
        self.totals[slot] += share as u64;
    }

    /// Takes on `count`. Returns false, having done nothing, if it is not simple enough.
    #[inline]
    pub fn try_add(&mut self, slot: usize, count: &Count) -> bool {
        let segment = self.segment;
        let trips = &segment.csa.trips;
        let visits = &segment.csa.visits;
        let window = count.window.as_ref();
        match &count.subject {
            Subject::AllStarts => self.add_starts(slot, 0..trips.len(), window),
            Subject::Starts(node) => {
                self.add_starts(slot, trips.rows(segment.symbol_range(node)), window);
            }
            Subject::AllVisits => self.add_visits(slot, 0..visits.len(), window, 0),
            Subject::Visits(node) => {
                self.add_visits(slot, visits.rows(segment.symbol_range(node)), window, 0);
            }
            Subject::Uses(node) => {
                let rows = visits.rows(segment.symbol_range(node));
                let times = window.unwrap_or(&ANY_TIME);
                let repeats =
                    segment.repeats.excess(&rows, times, |rows| segment.visit_times().get(rows));
                self.add_visits(slot, rows, window, repeats);
            }
            Subject::Ends(node) => {
                if let Some(symbol) = segment.symbol(node)
                    && let Some(last_visits) = visits.find(symbol, END)
                {
                    self.add_visits(slot, last_visits.rows, window, 0);
                }
            }
            Subject::FromTo { origin, destination, overlap } => {
                if let Some(run) = trips_between(segment, origin, destination) {
                    self.add_trips_between(slot, run, count, *overlap);
                }
            }
            Subject::Path(_) | Subject::UnderWay => return false,
        }
        true
    }

    #[inline]
    fn add_starts(&mut self, slot: usize, trips: Range<u32>, window: Option<&Range<i64>>) {
        match window {
            Some(window) => self.on_starts.push(&trips, window, StartsWindow::Total(slot)),
            None => self.add_known(slot, trips.len()),
        }
    }

    #[inline]
    fn add_visits(
        &mut self,
        slot: usize,
        rows: Range<u32>,
        window: Option<&Range<i64>>,
        excess: u32,
    ) {
        match window {
            Some(window) => self.on_visits.push(&rows, window, VisitsWindow { slot, excess }),
            None => self.add_known(slot, rows.len() - excess as usize),
        }
    }

    #[inline]
    fn add_trips_between(&mut self, slot: usize, run: Run, count: &Count, overlap: Overlap) {
        if count.window.is_none() {
            return self.add_known(slot, run.rows.len());
        }
        let bounds = count.trip_bounds(overlap);
        let trips = run.rows.clone();
        let then_ends = StartsWindow::ThenEnds { slot, run, ends: bounds.ends };
        self.on_starts.push(&trips, &bounds.starts, then_ends);
    }

    /// Counts all that was taken on, and adds it to the totals.
    pub fn finish(mut self) {
        for (window, ranks) in self.on_starts.take_ranks() {
            match window {
                StartsWindow::Total(slot) => self.totals[slot] += ranks.len() as u64,
                // A run's trips are sorted by start. So ranks by start are a range of its trips,
                // and their last visits are a range too.
                StartsWindow::ThenEnds { slot, run, ends } => {
                    let started = run.rows.start + ranks.start..run.rows.start + ranks.end;
                    let last_visits = self.segment.csa.last_rows(&Run { rows: started, ..run });
                    self.on_visits.push(&last_visits, &ends, VisitsWindow { slot, excess: 0 });
                }
            }
        }
        for (VisitsWindow { slot, excess }, ranks) in self.on_visits.take_ranks() {
            self.totals[slot] += ranks.len() as u64 - u64::from(excess);
        }
    }
}

#[inline]
fn trips_between(segment: &Segment, origin: &Key, destination: &Key) -> Option<Run> {
    segment.csa.trips.find(segment.symbol(origin)?, segment.symbol(destination)?)
}
