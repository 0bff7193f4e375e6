//! Unpacks columns of a whole segment into plain tables, with an entry for each row.

use std::collections::HashMap;

use super::owner_table::OwnerTable;
use super::probe::{self, NO_ROW, TripEnds};
use super::walk::Reached;
use crate::csa::{END, Previous, Visit};
use crate::model::{PathTest, Table};
use crate::segment::{BlockCache, Segment};
use crate::succinct::Spans;

/// What one reader has unpacked of one segment so far.
#[derive(Default)]
pub struct DecodeCache {
    pub(super) visit_times: Option<Vec<i64>>,
    pub(super) end_times: Option<Vec<i64>>,
    pub(super) next_rows: Option<Vec<u32>>,
    pub(super) previous_visits: Option<Vec<Visit>>,
    pub(super) owners: Option<OwnerTable>,
    /// The trips that pass each of some tests.
    pub(super) passing_trips: Vec<(PathTest<u32>, Spans<u32>)>,
    pub(super) trip_ends: Option<Vec<TripEnds>>,
    pub(super) id_blocks: BlockCache,
    /// By the table and the key of a coded column.
    pub(super) text_blocks: HashMap<(Table, String), BlockCache>,
}

/// The entries of `table` at `rows`.
pub fn gather<T: Copy>(table: &[T], rows: &[u32]) -> Vec<T> {
    rows.iter().map(|&row| table[row as usize]).collect()
}

pub fn visit_times(segment: &Segment) -> Vec<i64> {
    segment.times.to_vec()
}

pub fn trip_ends(segment: &Segment) -> Vec<TripEnds> {
    let trips = &segment.csa.trips;
    let mut ends = Vec::with_capacity(trips.len() as usize);
    trips.for_each_run(std::iter::once(0..trips.len()), |run| {
        ends.resize(run.rows.end as usize, TripEnds { origin: run.first, destination: run.second });
    });
    ends
}

/// Each trip's end time.
///
/// Times are read fastest in row order. There the last visits at one node are one run, which has
/// its trips in order. So each trip takes the next unused time of its destination's run.
pub fn end_times(segment: &Segment) -> Vec<i64> {
    let every_symbol = Spans::from(0..segment.alphabet());
    let last_rows =
        segment.csa.visits.matching_rows(&every_symbol, Some(&Spans::from(END..END + 1)));
    let times_by_row = segment.times.get(&last_rows.values().collect::<Vec<_>>());

    let last_visits = probe::last_visits(segment, std::iter::once(0..segment.summary.trips));
    let mut next_unused = vec![0; segment.alphabet() as usize + 1];
    for visit in &last_visits {
        next_unused[visit.symbol as usize + 1] += 1;
    }
    for symbol in 1..next_unused.len() {
        next_unused[symbol] += next_unused[symbol - 1];
    }
    let take_time = |visit: &Visit| {
        let next = &mut next_unused[visit.symbol as usize];
        *next += 1;
        times_by_row[*next - 1]
    };
    last_visits.iter().map(take_time).collect()
}

/// Ψ: the row of each visit's next, or [`NO_ROW`].
pub fn next_rows(segment: &Segment) -> Vec<u32> {
    let mut next = vec![NO_ROW; segment.summary.visits as usize];
    segment.csa.for_each_psi_step(|from, to| {
        if let Previous::Visit(visit) = from {
            next[visit.row as usize] = to;
        }
    });
    next
}

/// The inverse of Ψ: the visit before each, whose row is [`NO_ROW`] if there is none.
pub fn previous_visits(segment: &Segment) -> Vec<Visit> {
    let none = Visit { symbol: END, row: NO_ROW };
    let mut previous = vec![none; segment.summary.visits as usize];
    segment.csa.for_each_psi_step(|from, to| {
        if let Previous::Visit(visit) = from {
            previous[to as usize] = visit;
        }
    });
    previous
}

/// One step of a [`walk`](super::walk::walk), through the table of [`previous_visits`].
pub fn step_back(previous: &[Visit], front: &[Reached], earlier: &mut Vec<Reached>) {
    // The reads come first and have no branch between them, so that their cache misses overlap.
    let step = |from: &Reached| Reached { visit: previous[from.visit.row as usize], ..*from };
    earlier.extend(front.iter().map(step));
    earlier.retain(|reached| reached.visit.row != NO_ROW);
}
