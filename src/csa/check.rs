//! The full check of a stored suffix array.
//!
//! After it, Ψ leads to each row from exactly one visit or trip, and every step stays in range.
//! Whether those steps join up into the trips that are stated is left to the caller.

use super::paths::END;
use super::run_table::RunTable;
use super::runs::Runs;
use super::suffix_array::Csa;
use crate::format::{damaged, require};

impl Csa {
    /// Reports damage unless the runs, the trees and the ends of the trips agree.
    pub fn check(&self) {
        let visits = checked_table(&self.visits);
        let trips = checked_table(&self.trips);
        self.trees().forest.check(&self.tree_bits);
        self.check_last_rows(&visits, &trips);
        self.check_first_visits(&trips);
    }

    /// The visits that end at a node must be those of the trips with that destination, in order.
    fn check_last_rows(&self, visits: &RunTable, trips: &RunTable) {
        // For each node, the last visits that no trip has taken yet.
        let mut untaken = vec![0..0; visits.alphabet() as usize];
        visits.for_each_run(|run| {
            if run.second == END {
                untaken[run.first as usize] = run.rows;
            }
        });
        trips.for_each_run(|run| {
            let rows = &mut untaken[run.second as usize];
            require(
                self.last_rows.get(run.index) == rows.start && run.rows.len() <= rows.len(),
                "the last visits of its trips are out of place",
            );
            rows.start += run.rows.len() as u32;
        });
    }

    /// The first visits at a node must belong to the trips with that origin, one to each.
    fn check_first_visits(&self, trips: &RunTable) {
        let mut has_first_visit = Vec::new();
        for origin in 0..trips.alphabet() {
            let own_trips = trips.rows(origin);
            has_first_visit.clear();
            has_first_visit.resize(own_trips.len(), false);
            for trip in self.first_visit_trips.slice(own_trips) {
                match has_first_visit.get_mut(trip as usize) {
                    Some(found @ false) => *found = true,
                    _ => damaged("the first visits at a node are not those of its trips"),
                }
            }
        }
    }
}

/// Unpacks `runs`, which must ascend by their two symbols, with none empty and none from `$`.
fn checked_table(runs: &Runs) -> RunTable {
    let table = runs.to_table();
    let mut previous = None;
    table.for_each_run(|run| {
        let symbols = Some((run.first, run.second));
        require(previous < symbols, "its runs are out of order");
        require(!run.rows.is_empty(), "a run has no rows");
        require(run.first != END, "a run begins at no node");
        previous = symbols;
    });
    table
}
