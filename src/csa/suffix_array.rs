//! A stored suffix array: path search, and steps forward and back along trips.

use std::ops::Range;
use std::sync::OnceLock;

use super::paths::END;
use super::predecessors::{Predecessor, PredecessorTrees};
use super::run_table::Run;
use super::runs::Runs;
use super::visit::{Previous, Visit};
use crate::cpu::dispatch;
use crate::format::{Reader, damaged};
use crate::succinct::{BitVector, Descent, PackedInts};

pub struct Csa {
    /// The visits, by node and next symbol.
    pub visits: Runs,
    /// The trips, by origin and destination.
    pub trips: Runs,
    /// For each run of trips, the row of its first trip's last visit. The others' follow it.
    pub(super) last_rows: PackedInts,
    /// For each first visit of a trip, in row order, that trip less the first trip of its origin.
    /// Trips are not sorted by their paths, so unlike other steps this one is no rank.
    pub(super) first_visit_trips: PackedInts,
    /// The bits of the predecessor trees.
    pub(super) tree_bits: BitVector,
    /// The shapes of those trees, which are worked out when a step is first taken.
    trees: OnceLock<PredecessorTrees>,
    /// For each symbol, the trips that end at it or at a lesser one. It is made on first use.
    last_visits_through: OnceLock<Vec<u32>>,
}

impl Csa {
    pub fn read(from: &mut Reader) -> Self {
        let visits = Runs::read(from);
        let trips = Runs::read(from);
        if trips.alphabet() != visits.alphabet() || trips.len() > visits.len() {
            damaged("its trips and its visits do not agree");
        }
        let last_rows = PackedInts::read_exactly(from, trips.run_count() as usize, "last rows");
        let first_visit_trips =
            PackedInts::read_exactly(from, trips.len() as usize, "first visits");
        let tree_bits = BitVector::read(from);
        Self {
            visits,
            trips,
            last_rows,
            first_visit_trips,
            tree_bits,
            trees: OnceLock::new(),
            last_visits_through: OnceLock::new(),
        }
    }

    pub(super) fn trees(&self) -> &PredecessorTrees {
        self.trees.get_or_init(|| {
            let trees = PredecessorTrees::new(&self.visits.to_table(), self.trips.first_rows());
            self.tree_bits.check_len(trees.forest.bit_count());
            trees
        })
    }

    /// The rows of the last visits of the trips in `run`, in the same order.
    pub fn last_rows(&self, run: &Run) -> Range<u32> {
        let trips_skipped = run.rows.start - self.trips.start(run.index);
        let start = self.last_rows.get(run.index) + trips_skipped;
        start..start + run.rows.len() as u32
    }

    /// The last visit of each trip in ascending ranges.
    pub fn last_visits(&self, trips: impl Iterator<Item = Range<u32>>) -> Vec<Visit> {
        let mut visits = Vec::new();
        self.trips.for_each_run(trips, |run| {
            visits.extend(self.last_rows(&run).map(|row| Visit { symbol: run.second, row }));
        });
        visits
    }

    /// The place of `visit` among the rows that have a next visit. It must be one of those.
    #[inline]
    pub fn link_of(&self, visit: Visit) -> u32 {
        let last_visits_through = self.last_visits_through.get_or_init(|| {
            let mut total = 0;
            let add_own = |symbol| {
                total += self.visits.find(symbol, END).map_or(0, |run| run.rows.len() as u32);
                total
            };
            (0..self.visits.alphabet()).map(add_own).collect()
        });
        // A node's last visits come before its others.
        visit.row - last_visits_through[visit.symbol as usize]
    }

    /// Appends the trips of the first visits at `ranks` among those of one origin, whose first trip
    /// is `first_trip`.
    #[inline(always)]
    pub(super) fn append_trips_of_first_visits(
        &self,
        first_trip: u32,
        ranks: Range<u32>,
        trips: &mut Vec<u32>,
    ) {
        let places = first_trip + ranks.start..first_trip + ranks.end;
        self.first_visit_trips.append_shifted(places, first_trip, trips);
    }

    /// One of those trips.
    #[inline(always)]
    pub(super) fn trip_of_first_visit(&self, first_trip: u32, rank: u32) -> u32 {
        first_trip + self.first_visit_trips.get(first_trip + rank)
    }

    /// The visits at which `pattern`, which is not empty, begins.
    ///
    /// This is backward search: the last two symbols are a run, and each symbol before them takes
    /// one step back.
    pub fn search(&self, pattern: &[u32]) -> Range<u32> {
        let &[ref earlier @ .., last_but_one, last] = pattern else {
            return self.visits.rows(pattern[0]..pattern[0] + 1);
        };
        let Some(Run { mut rows, .. }) = self.visits.find(last_but_one, last) else {
            return 0..0;
        };
        let mut symbol = last_but_one;
        for &before in earlier.iter().rev() {
            if rows.is_empty() {
                return 0..0;
            }
            let Some(run) = self.visits.find(before, symbol) else {
                return 0..0;
            };
            rows = self.backward_step(&run, rows);
            symbol = before;
        }
        rows
    }

    /// The rows of the whole run `run` whose next visit is in `next_rows`.
    #[inline(always)]
    fn backward_step(&self, run: &Run, next_rows: Range<u32>) -> Range<u32> {
        let trees = self.trees();
        let tree = trees.tree(run.second);
        let leaf = trees.leaf_of_run(run.index);
        let found = trees.forest.rank(&self.tree_bits, tree.root, tree.offsets(next_rows), leaf);
        if found.ranks.end as usize > run.rows.len() {
            damaged("more steps leave a run than it has rows");
        }
        run.rows.start + found.ranks.start..run.rows.start + found.ranks.end
    }

    /// Ψ: replaces ascending `rows` of `run`, whose next symbol is not `$`, with their next visits.
    pub fn psi(&self, run: &Run, rows: &mut [u32]) {
        let trees = self.trees();
        let tree = trees.tree(run.second);
        let run_start = self.visits.start(run.index);
        for row in rows.iter_mut() {
            *row -= run_start;
        }
        trees.forest.select(&self.tree_bits, tree.root, trees.leaf_of_run(run.index), rows);
        for row in rows {
            *row += tree.first_row;
        }
    }

    /// Ψ⁻¹: what comes before each visit. Give it many at a time.
    pub fn inverse_psi(&self, visits: impl Iterator<Item = Visit>) -> Vec<Previous> {
        let trees = self.trees();
        let mut descents: Vec<Descent> = visits.map(|visit| trees.descent_of(visit)).collect();
        dispatch(
            #[inline(always)]
            || trees.forest.descend_all(&self.tree_bits, &mut descents),
        );
        descents
            .iter()
            .map(|ended| self.step_source(trees.predecessor(ended.leaf()), ended.offset))
            .collect()
    }

    /// Where the step with this rank, among those from `predecessor`, comes from.
    #[inline(always)]
    fn step_source(&self, predecessor: Predecessor, rank: u32) -> Previous {
        let Predecessor { symbol, first_row, .. } = predecessor;
        if symbol == END {
            Previous::Trip(self.trip_of_first_visit(first_row, rank))
        } else {
            Previous::Visit(Visit { symbol, row: first_row + rank })
        }
    }
}
