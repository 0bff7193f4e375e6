//! The sort that gives visits their rows.
//!
//! Only the predecessors are taken from the suffix array, since each look-up through that is a cache
//! miss. The rest is found by stepping back from the trips' ends. Trips with one destination share
//! suffixes, and so rows, for as long as they have come the same way.

use super::paths::{END, Paths};
use super::run_table::{RunTable, RunTableBuilder};
use super::sort_trips::SortedTrips;
use super::text::Text;
use crate::error::Result;

/// The trips that step back side by side. What they read and write stays in the cache.
const WALKERS: usize = 256;

pub struct SortedVisits {
    /// For each row, its place in the input.
    pub order: Vec<u32>,
    /// The runs by node and next symbol.
    pub runs: RunTable,
    /// The symbol before each `$`, and then that before each row.
    pub predecessors: Vec<u32>,
    /// For each first visit of a trip, in row order, that trip less the first trip of its origin.
    pub first_visit_trips: Vec<u32>,
}

/// Calls `place(row, visit)` with each visit's row and its place in the input.
pub fn sort_visits(
    paths: &Paths<'_>,
    trips: &SortedTrips,
    mut place: impl FnMut(usize, usize),
) -> Result<SortedVisits> {
    // Equal suffixes have one destination, so this leaves their ties as the trips' own order would.
    let by_destination = by_destination(trips);
    let own_paths = by_destination.iter().map(|trip| paths.path(trip.input));
    let predecessors =
        Text::new(own_paths, paths.symbols.len(), paths.alphabet).into_predecessors()?;
    let Steps { last_rows, mut previous, runs } = Steps::of(paths, &predecessors);

    let mut first_visit_trips = vec![0; last_rows.len()];
    let mut front = Vec::with_capacity(WALKERS);
    for (trips, last_rows) in by_destination.chunks(WALKERS).zip(last_rows.chunks(WALKERS)) {
        front.extend(trips.iter().zip(last_rows).map(|(trip, &row)| Walker::new(paths, trip, row)));
        while !front.is_empty() {
            // Each visit's place in the input replaces its step, once that has been read.
            for walker in &mut front {
                walker.visits_end -= 1;
                place(walker.row as usize, walker.visits_end as usize);
                walker.row =
                    std::mem::replace(&mut previous[walker.row as usize], walker.visits_end);
            }
            front.retain(|walker| {
                let has_begun = walker.visits_end == walker.visits_start;
                if has_begun {
                    first_visit_trips[walker.row as usize] = walker.rank_at_origin;
                }
                !has_begun
            });
        }
    }
    Ok(SortedVisits { order: previous, runs, predecessors, first_visit_trips })
}

#[derive(Clone, Copy, Default)]
struct Trip {
    /// Its place in the input.
    input: u32,
    /// Its row, less that of the first trip of its origin.
    rank_at_origin: u32,
}

/// The trips in a counting sort by destination.
fn by_destination(trips: &SortedTrips) -> Vec<Trip> {
    let mut next_places = vec![0; trips.runs.alphabet() as usize + 1];
    trips.runs.for_each_run(|run| next_places[run.second as usize + 1] += run.rows.len());
    for symbol in 1..next_places.len() {
        next_places[symbol] += next_places[symbol - 1];
    }
    let mut sorted = vec![Trip::default(); trips.order.len()];
    trips.runs.for_each_run(|run| {
        let first_of_origin = trips.runs.first_row(run.first);
        let next_place = &mut next_places[run.second as usize];
        for row in run.rows {
            let input = trips.order[row as usize];
            sorted[*next_place] = Trip { input, rank_at_origin: row - first_of_origin };
            *next_place += 1;
        }
    });
    sorted
}

/// A trip on its way back.
struct Walker {
    /// The row of the last of its visits that have not been placed.
    row: u32,
    /// Where those visits are in the input.
    visits_start: u32,
    visits_end: u32,
    rank_at_origin: u32,
}

impl Walker {
    fn new(paths: &Paths<'_>, trip: &Trip, last_row: u32) -> Self {
        let visits = paths.visits(trip.input);
        Self {
            row: last_row,
            visits_start: visits.start as u32,
            visits_end: visits.end as u32,
            rank_at_origin: trip.rank_at_origin,
        }
    }
}

/// All steps back. The `k`th suffix whose predecessor is a node steps to that node's `k`th row.
struct Steps {
    /// For each trip of the text, the row of its last visit.
    last_rows: Vec<u32>,
    /// For each row, that of the visit before. A first visit has its rank among those instead.
    previous: Vec<u32>,
    runs: RunTable,
}

/// The first row of the visits with these two symbols.
struct RunStart {
    row: u32,
    first: u32,
    second: u32,
}

impl Steps {
    fn of(paths: &Paths<'_>, predecessors: &[u32]) -> Self {
        let first_rows = first_rows(paths);
        let mut next_rows = first_rows.clone();
        // For each symbol, the last that it has been seen before.
        let mut last_seconds = vec![u32::MAX; paths.alphabet as usize];
        let mut starts = Vec::new();
        let mut step_from = |second: u32, first: u32| {
            let row = next_rows[first as usize];
            next_rows[first as usize] += 1;
            let begins_run = std::mem::replace(&mut last_seconds[first as usize], second) != second;
            if begins_run && first != END {
                starts.push(RunStart { row, first, second });
            }
            row
        };

        let (of_ends, of_rows) = predecessors.split_at(paths.trip_count() as usize);
        let last_rows = of_ends.iter().map(|&first| step_from(END, first)).collect();
        let mut previous = Vec::with_capacity(of_rows.len());
        for (second, rows) in (0..).zip(first_rows.windows(2)) {
            let own = &of_rows[rows[0] as usize..rows[1] as usize];
            previous.extend(own.iter().map(|&first| step_from(second, first)));
        }

        starts.sort_unstable_by_key(|start| start.row);
        let ends = starts[1..].iter().map(|next| next.row).chain([of_rows.len() as u32]);
        let mut runs = RunTableBuilder::default();
        for (start, end) in starts.iter().zip(ends) {
            runs.push(start.first, start.second, end - start.row);
        }
        Self { last_rows, previous, runs: runs.finish(paths.alphabet) }
    }
}

/// For each symbol, and one more, its first row.
fn first_rows(paths: &Paths<'_>) -> Vec<u32> {
    let mut first_rows = vec![0; paths.alphabet as usize + 1];
    for &symbol in paths.symbols {
        first_rows[symbol as usize + 1] += 1;
    }
    for symbol in 1..first_rows.len() {
        first_rows[symbol] += first_rows[symbol - 1];
    }
    first_rows
}
