//! Builds and writes the compressed suffix array.

use super::paths::{END, Paths};
use super::predecessors::PredecessorTrees;
use super::run_table::RunTable;
use super::sort_trips::{SortedTrips, sort_trips};
use super::sort_visits::{SortedVisits, sort_visits};
use crate::error::Result;
use crate::format::Writer;
use crate::succinct::{BitCoding, ForestWriter, PackedInts};

/// For each trip and each visit of the index, its place in the input.
pub struct Order {
    pub trips: Vec<u32>,
    pub visits: Vec<u32>,
}

/// A suffix array that is ready to be written.
pub struct SortedPaths {
    trips: SortedTrips,
    visits: SortedVisits,
}

impl SortedPaths {
    /// Sorts at least one trip. `starts` holds each trip's start time.
    ///
    /// It calls `place(row, visit)` with each visit's row and its place in the input. A column is
    /// put in row order much sooner by that than through the [`Order`].
    pub fn new(paths: &Paths<'_>, starts: &[i64], place: impl FnMut(usize, usize)) -> Result<Self> {
        let trips = sort_trips(paths, starts);
        let visits = sort_visits(paths, &trips, place)?;
        Ok(Self { trips, visits })
    }

    /// For each visit that has a next, in row order, its place in the input.
    pub fn link_order(&self) -> Vec<u32> {
        let SortedVisits { order, runs, .. } = &self.visits;
        let mut links = Vec::with_capacity(order.len() - self.trips.order.len());
        runs.for_each_run(|run| {
            if run.second != END {
                links.extend_from_slice(&order[run.rows.start as usize..run.rows.end as usize]);
            }
        });
        links
    }

    pub fn write(self, out: &mut Writer, coding: BitCoding) -> Order {
        let Self { trips, visits } = self;
        visits.runs.write(out);
        trips.runs.write(out);
        PackedInts::write(out, &last_rows(&visits.runs, &trips.runs));
        PackedInts::write(out, &visits.first_visit_trips);
        write_predecessors(out, &visits, &trips.runs, coding);
        Order { trips: trips.order, visits: visits.order }
    }
}

/// For each run of trips, the row of its first trip's last visit.
fn last_rows(visits: &RunTable, trips: &RunTable) -> Vec<u32> {
    // `$` sorts first, so a node's rows begin with the trips that end there, in trip order.
    let mut next_rows = visits.first_rows();
    let mut last_rows = Vec::with_capacity(trips.run_count());
    trips.for_each_run(|run| {
        let next_row = &mut next_rows[run.second as usize];
        last_rows.push(*next_row);
        *next_row += run.rows.len() as u32;
    });
    last_rows
}

/// Writes the bits of every node's predecessor tree.
fn write_predecessors(
    out: &mut Writer,
    visits: &SortedVisits,
    trips: &RunTable,
    coding: BitCoding,
) {
    let trees = PredecessorTrees::new(&visits.runs, &trips.first_rows());
    let alphabet = visits.runs.alphabet();
    let predecessors = &visits.predecessors[visits.first_visit_trips.len()..];
    let mut writer = ForestWriter::new(&trees.forest);
    // For each predecessor of the node in hand, its leaf. Other entries are stale, and not read.
    let mut leaf_of_symbol = vec![0; alphabet as usize];
    for symbol in 0..alphabet {
        for leaf in trees.leaves(symbol) {
            leaf_of_symbol[trees.predecessor(leaf).symbol as usize] = leaf;
        }
        let root = trees.tree(symbol).root;
        let rows = visits.runs.rows(symbol);
        for equal in predecessors[rows.start as usize..rows.end as usize].chunk_by(u32::eq) {
            writer.push(root, leaf_of_symbol[equal[0] as usize], equal.len());
        }
    }
    writer.write(out, coding);
}
