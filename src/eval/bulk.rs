//! Unpacks columns of a whole segment into plain tables, with an entry for each row.

use std::collections::HashMap;

use super::owner_table::{OwnerParts, OwnerTable};
use super::probe::TripEnds;
use crate::csa::{END, NO_ROW, Visit};
use crate::model::{PathTest, Table};
use crate::segment::{BlockCache, Reached, Segment};
use crate::succinct::Spans;

/// What one reader has unpacked of one segment so far.
#[derive(Default)]
pub struct DecodeCache {
    pub(super) visit_times: Option<Vec<i64>>,
    pub(super) end_times: Option<Vec<i64>>,
    pub(super) next_rows: Option<Vec<u32>>,
    pub(super) previous_visits: Option<Vec<Visit>>,
    pub(super) owners: Option<OwnerTable>,
    /// What the reader has said that it will ask of owners.
    pub(super) expected_parts: Option<OwnerParts>,
    /// The trips that pass each of some tests.
    pub(super) passing_trips: Vec<(PathTest<u32>, Spans<u32>)>,
    pub(super) trip_ends: Option<Vec<TripEnds>>,
    pub(super) id_blocks: BlockCache,
    /// By the table and the key of a coded column.
    pub(super) text_blocks: HashMap<(Table, String), BlockCache>,
}

pub fn visit_times(segment: &Segment) -> Vec<i64> {
    segment.visit_times().to_vec()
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
    let times_by_row = segment.visit_times().get(&last_rows.values().collect::<Vec<_>>());

    let last_visits = segment.csa.last_visits(std::iter::once(0..segment.summary.trips));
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

/// One step of a [`walk`](super::walk::walk), through the table of the visit before each.
pub fn step_back(previous: &[Visit], front: &[Reached], earlier: &mut Vec<Reached>) {
    // The reads come first and have no branch between them, so that their cache misses overlap.
    let step = |from: &Reached| Reached { visit: previous[from.visit.row as usize], ..*from };
    earlier.extend(front.iter().map(step));
    earlier.retain(|reached| reached.visit.row != NO_ROW);
}
