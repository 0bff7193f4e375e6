//! Looks up the columns of single rows in a segment's compressed structures.

use std::ops::Range;

use crate::csa::{END, NO_ROW, Owner, Previous, Visit};
use crate::error::Result;
use crate::model::Stop;
use crate::segment::{Reached, Segment};
use crate::succinct::as_one_range;

/// The symbols of a trip's first and last nodes.
#[derive(Clone, Copy, Default)]
pub struct TripEnds {
    pub origin: u32,
    pub destination: u32,
}

/// The entries of `table` at `rows`.
pub fn gather<T: Copy>(table: &[T], rows: &[u32]) -> Vec<T> {
    match as_one_range(rows) {
        Some(rows) => table[rows.start as usize..rows.end as usize].to_vec(),
        None => rows.iter().map(|&row| table[row as usize]).collect(),
    }
}

/// Ascending rows as ranges.
pub fn as_ranges(rows: &[u32]) -> impl Iterator<Item = Range<u32>> + '_ {
    rows.chunk_by(|row, next| row + 1 == *next).map(|run| run[0]..run[0] + run.len() as u32)
}

/// The ends of `trips`, which may come in any order.
pub fn trip_ends(segment: &Segment, trips: &[u32]) -> Vec<TripEnds> {
    let mut by_trip: Vec<(u32, u32)> = trips.iter().copied().zip(0..).collect();
    by_trip.sort_unstable_by_key(|&(trip, _)| trip);
    let mut cursor = segment.csa.trips.cursor();
    let mut ends = vec![TripEnds::default(); trips.len()];
    for (trip, place) in by_trip {
        let run = cursor.run_of(trip);
        ends[place as usize] = TripEnds { origin: run.first, destination: run.second };
    }
    ends
}

/// The end times of ascending `trips`, from their last visits.
pub fn end_times(segment: &Segment, trips: &[u32]) -> Vec<i64> {
    let last_visits = segment.csa.last_visits(as_ranges(trips));
    let rows: Vec<u32> = last_visits.iter().map(|visit| visit.row).collect();
    segment.visit_times().get(&rows)
}

/// Ψ of ascending visits: the row of each one's next, or [`NO_ROW`].
pub fn next_rows(segment: &Segment, rows: &[u32]) -> Vec<u32> {
    let mut next = rows.to_vec();
    let mut pending = &mut next[..];
    let mut last_run = None;
    while let Some(&row) = pending.first() {
        let run = segment.csa.visits.run_of(row, last_run.as_ref());
        // The first is in its own run, which keeps the loop going whatever the file says.
        let in_run = pending.partition_point(|&row| row < run.rows.end).max(1);
        let (own, rest) = pending.split_at_mut(in_run);
        if run.second == END {
            own.fill(NO_ROW);
        } else {
            segment.csa.psi(&run, own);
        }
        pending = rest;
        last_run = Some(run);
    }
    next
}

/// One step of a [`walk`](super::walk::walk).
pub fn step_back(segment: &Segment, front: &[Reached], earlier: &mut Vec<Reached>) {
    let previous = segment.csa.inverse_psi(front.iter().map(|reached| reached.visit));
    for (reached, previous) in front.iter().zip(previous) {
        if let Previous::Visit(visit) = previous {
            earlier.push(Reached { visit, ..*reached });
        }
    }
}

/// Ascending rows of visits, each with its symbol.
pub fn visits(segment: &Segment, rows: &[u32]) -> Vec<Visit> {
    let symbols = segment.csa.visits.firsts_of(rows);
    symbols.into_iter().zip(rows).map(|(symbol, &row)| Visit { symbol, row }).collect()
}

/// Finds the trips of `visits` by stepping back from each until its trip begins.
pub fn owners(segment: &Segment, visits: &[Visit], stop: &Stop) -> Result<Vec<Owner>> {
    segment.csa.owners_of(visits, segment.summary.longest_trip, || stop.check())
}
