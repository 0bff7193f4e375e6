//! All of Ψ, or of its inverse, at once. Each tree is read once, a piece at a time, which is far
//! quicker than a descent for each row.

use std::ops::Range;

use super::paths::END;
use super::predecessors::Predecessor;
use super::suffix_array::Csa;
use super::visit::{NO_ROW, Visit};
use crate::succinct::{LeafRange, MOST_UNPACKED, Part, Unpacked};

impl Csa {
    /// For each row, that of the visit before, or [`NO_ROW`].
    pub fn previous_rows(&self) -> Vec<u32> {
        let mut previous = Vec::with_capacity(self.visits.len() as usize);
        self.for_each_piece(append_rows, |_, unpacked, rows| {
            previous.extend(unpacked.in_order(rows));
        });
        previous
    }

    /// For each row, the visit before, whose row is [`NO_ROW`] if there is none.
    pub fn previous_visits(&self) -> Vec<Visit> {
        let mut previous = Vec::with_capacity(self.visits.len() as usize);
        let append_visits = |before: Predecessor, ranks: Range<u32>, visits: &mut Vec<Visit>| {
            let symbol = before.symbol;
            let row_of = |rank| if symbol == END { NO_ROW } else { before.first_row + rank };
            visits.extend(ranks.map(|rank| Visit { symbol, row: row_of(rank) }));
        };
        self.for_each_piece(append_visits, |_, unpacked, visits| {
            previous.extend(unpacked.in_order(visits));
        });
        previous
    }

    /// Ψ: for each row, that of the next visit, or [`NO_ROW`].
    pub fn next_rows(&self) -> Vec<u32> {
        let len = self.visits.len();
        // The steps from no row go to a spare entry, which saves a branch.
        let mut next = vec![NO_ROW; len as usize + 1];
        self.for_each_piece(append_rows, |rows, unpacked, previous| {
            for (previous, row) in unpacked.in_order(previous).zip(rows) {
                next[previous.min(len) as usize] = row;
            }
        });
        next.pop();
        next
    }

    /// For each trip, the row of its first visit, or [`NO_ROW`] if damage has left it none.
    pub fn first_visit_rows(&self) -> Vec<u32> {
        let mut first_rows = vec![NO_ROW; self.trips.len() as usize];
        let append_trips = |before: Predecessor, ranks: Range<u32>, trips: &mut Vec<u32>| {
            if before.symbol == END {
                self.append_trips_of_first_visits(before.first_row, ranks, trips);
            } else {
                trips.resize(trips.len() + ranks.len(), NO_ROW);
            }
        };
        self.for_each_piece(append_trips, |rows, unpacked, trips| {
            for (trip, row) in unpacked.in_order(trips).zip(rows) {
                if trip != NO_ROW {
                    first_rows[trip as usize] = row;
                }
            }
        });
        first_rows
    }

    /// Cuts the rows into pieces of one node, and calls `visit(rows, unpacked, items)` for each in
    /// turn. `append_items(predecessor, ranks, items)` makes an item for each of some steps.
    #[inline(always)]
    fn for_each_piece<T>(
        &self,
        append_items: impl Fn(Predecessor, Range<u32>, &mut Vec<T>),
        mut visit: impl FnMut(Range<u32>, &Unpacked, &[T]),
    ) {
        let trees = self.trees();
        let mut unpacked = Unpacked::default();
        let mut items = Vec::new();
        self.visits.for_each_first(&(0..self.visits.len()).into(), |symbol, own_rows| {
            let tree = trees.tree(symbol);
            for start in own_rows.clone().step_by(MOST_UNPACKED) {
                let rows = start..own_rows.end.min(start + MOST_UNPACKED as u32);
                let part = Part { subtree: tree.root, offsets: tree.offsets(rows.clone()) };
                trees.forest.unpack(&self.tree_bits, part, &mut unpacked);
                items.clear();
                for LeafRange { symbol: leaf, ranks } in &unpacked.leaves {
                    append_items(trees.predecessor(*leaf), ranks.clone(), &mut items);
                }
                visit(rows, &unpacked, &items);
            }
        });
    }
}

/// Appends the rows that the steps at `ranks`, among those from `before`, come from.
#[inline(always)]
fn append_rows(before: Predecessor, ranks: Range<u32>, rows: &mut Vec<u32>) {
    if before.symbol == END {
        rows.resize(rows.len() + ranks.len(), NO_ROW);
    } else {
        rows.extend(before.first_row + ranks.start..before.first_row + ranks.end);
    }
}
