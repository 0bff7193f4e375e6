//! Finds the owners of all a segment's visits, by walking every trip back through a table of Ψ⁻¹.
//!
//! Trips with one destination walk together. They are in neighbouring rows for as long as they have
//! come the same way, so far fewer cache lines are touched than there are visits.

use super::owner_table::{OwnerParts, OwnerTable, Owners};
use crate::cpu::prefetch;
use crate::csa::NO_ROW;
use crate::error::Result;
use crate::model::Stop;
use crate::segment::Segment;

/// The trips that walk side by side, so that their cache misses overlap.
const WALKERS: usize = 1 << 9;

#[derive(Clone, Copy)]
struct Walker {
    row: u32,
    trip: u32,
}

/// The most memory that [`owners_of_all_visits`] takes.
pub fn bytes_of_all_owners(segment: &Segment, parts: OwnerParts) -> usize {
    let tables = if parts == OwnerParts::TripAndSeq { 2 } else { 1 };
    let per_trip = size_of::<Walker>() + size_of::<u32>();
    tables * size_of::<u32>() * segment.summary.visits as usize
        + per_trip * segment.summary.trips as usize
}

pub fn owners_of_all_visits(
    segment: &Segment,
    parts: OwnerParts,
    stop: &Stop,
) -> Result<OwnerTable> {
    let ends = ends_by_row(segment);
    // Each visit's owner takes the place of its step, once that has been read.
    let mut table = segment.csa.previous_rows();
    let lengths = match (&segment.lengths, parts) {
        (_, OwnerParts::Trip) => Vec::new(),
        (Some(stored), _) => stored.to_vec(),
        (None, _) => {
            let mut lengths = vec![0; ends.len()];
            walk_back(segment, &ends, stop, |Walker { row, trip }, steps| {
                lengths[trip as usize] = steps + 1;
                table[row as usize]
            })?;
            lengths
        }
    };
    let seq_of = |trip: u32, steps: u32| lengths[trip as usize] - steps;
    let mut replace = |row: u32, value: u32| {
        let previous = std::mem::replace(&mut table[row as usize], value);
        prefetch(&table[(previous as usize).min(table.len() - 1)]);
        previous
    };
    let owners = match parts {
        OwnerParts::Trip => {
            walk_back(segment, &ends, stop, |Walker { row, trip }, _| replace(row, trip))?;
            Owners { trips: table, seqs: Vec::new() }
        }
        OwnerParts::Seq => {
            walk_back(segment, &ends, stop, |Walker { row, trip }, steps| {
                replace(row, seq_of(trip, steps))
            })?;
            Owners { trips: Vec::new(), seqs: table }
        }
        OwnerParts::TripAndSeq => {
            let mut seqs = vec![0; segment.summary.visits as usize];
            walk_back(segment, &ends, stop, |Walker { row, trip }, steps| {
                seqs[row as usize] = seq_of(trip, steps);
                replace(row, trip)
            })?;
            Owners { trips: table, seqs }
        }
    };
    Ok(OwnerTable { visits: None, owners })
}

/// Each trip at its last visit, in row order.
fn ends_by_row(segment: &Segment) -> Vec<Walker> {
    let csa = &segment.csa;
    let mut runs = Vec::with_capacity(csa.trips.run_count() as usize);
    csa.trips.for_each_run(std::iter::once(0..csa.trips.len()), |run| {
        runs.push((csa.last_rows(&run).start, run.rows));
    });
    runs.sort_unstable_by_key(|&(first_row, _)| first_row);
    let mut ends = Vec::with_capacity(csa.trips.len() as usize);
    for (first_row, trips) in runs {
        ends.extend(trips.zip(first_row..).map(|(trip, row)| Walker { row, trip }));
    }
    ends
}

/// Walks back from `ends`. `step(walker, steps)` is called at each visit, with the steps that have
/// been taken to it, and gives the row of the visit before.
#[inline(always)]
fn walk_back(
    segment: &Segment,
    ends: &[Walker],
    stop: &Stop,
    mut step: impl FnMut(Walker, u32) -> u32,
) -> Result<()> {
    let mut front = Vec::with_capacity(WALKERS);
    for ends in ends.chunks(WALKERS) {
        stop.check()?;
        front.extend_from_slice(ends);
        let mut steps = 0;
        while !front.is_empty() {
            segment.check_steps(steps + 1);
            // A walker whose trip has begun is written over by the next, with no branch.
            let mut going_on = 0;
            for at in 0..front.len() {
                let walker = front[at];
                let row = step(walker, steps);
                front[going_on] = Walker { row, ..walker };
                going_on += usize::from(row != NO_ROW);
            }
            front.truncate(going_on);
            steps += 1;
        }
    }
    Ok(())
}
