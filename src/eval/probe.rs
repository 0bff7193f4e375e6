//! Looks up the columns of single rows in a segment's compressed structures.

use std::ops::Range;

use super::walk::Reached;
use crate::csa::{END, Owner, Previous, Visit};
use crate::error::Result;
use crate::model::Stop;
use crate::segment::Segment;

/// Stands for the row after a last visit, or before a first.
pub const NO_ROW: u32 = u32::MAX;

/// The symbols of a trip's first and last nodes.
#[derive(Clone, Copy)]
pub struct TripEnds {
    pub origin: u32,
    pub destination: u32,
}

/// Ascending rows as ranges.
pub fn as_ranges(rows: &[u32]) -> impl Iterator<Item = Range<u32>> + '_ {
    rows.chunk_by(|row, next| row + 1 == *next).map(|run| run[0]..run[0] + run.len() as u32)
}

pub fn trip_ends(segment: &Segment, trip: u32) -> TripEnds {
    let run = segment.csa.trips.run_of(trip, None);
    TripEnds { origin: run.first, destination: run.second }
}

/// The last visit of each trip in ascending ranges.
pub fn last_visits(segment: &Segment, trips: impl Iterator<Item = Range<u32>>) -> Vec<Visit> {
    let mut visits = Vec::new();
    segment.csa.trips.for_each_run(trips, |run| {
        let rows = segment.csa.last_rows(&run);
        visits.extend(rows.map(|row| Visit { symbol: run.second, row }));
    });
    visits
}

/// The end times of ascending `trips`, from their last visits.
pub fn end_times(segment: &Segment, trips: &[u32]) -> Vec<i64> {
    let last_visits = last_visits(segment, as_ranges(trips));
    let rows: Vec<u32> = last_visits.iter().map(|visit| visit.row).collect();
    segment.times.get(&rows)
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
