//! Looks up the columns of single rows in a segment's compressed structures.

use std::ops::Range;

use super::walk::{Reached, check_steps};
use crate::csa::{END, Previous, Visit};
use crate::error::Result;
use crate::model::{NodeColumn, Stop, Table};
use crate::segment::Segment;

/// Stands for the row after a last visit, or before a first.
pub const NO_ROW: u32 = u32::MAX;

/// The trip that a visit belongs to.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Owner {
    pub trip: u32,
    /// The visit's position in the trip, from 1.
    pub seq: u32,
}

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

/// The symbols of ascending `rows` in one of the two columns that `table` is sorted by.
pub fn sort_symbols(segment: &Segment, table: Table, column: NodeColumn, rows: &[u32]) -> Vec<u32> {
    let [first_column, second_column] = table.sort_columns();
    debug_assert!(column == first_column || column == second_column);
    let mut symbols = Vec::with_capacity(rows.len());
    segment.runs(table).for_each_run(as_ranges(rows), |run| {
        let symbol = if column == first_column { run.first } else { run.second };
        symbols.resize(symbols.len() + run.rows.len(), symbol);
    });
    symbols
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

/// The end times of ascending `trips`.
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

/// Finds the trips of ascending visits by stepping back from each until its trip begins.
pub fn owners(segment: &Segment, rows: &[u32], stop: &Stop) -> Result<Vec<Owner>> {
    let symbols = sort_symbols(segment, Table::Visits, NodeColumn::Node, rows);
    let visits = symbols.into_iter().zip(rows).map(|(symbol, &row)| Visit { symbol, row });
    let mut front: Vec<Reached> =
        (0..).zip(visits).map(|(walker, visit)| Reached { walker, visit }).collect();
    let mut earlier = Vec::with_capacity(front.len());
    let mut owners = vec![Owner::default(); rows.len()];
    let mut steps = 0;
    while !front.is_empty() {
        stop.check()?;
        steps += 1;
        check_steps(segment, steps);
        let previous = segment.csa.inverse_psi(front.iter().map(|reached| reached.visit));
        for (Reached { walker, .. }, previous) in front.drain(..).zip(previous) {
            match previous {
                Previous::Trip(trip) => owners[walker as usize] = Owner { trip, seq: steps },
                Previous::Visit(visit) => earlier.push(Reached { walker, visit }),
            }
        }
        std::mem::swap(&mut front, &mut earlier);
    }
    Ok(owners)
}
