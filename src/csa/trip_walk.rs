//! Finds the trips that visits belong to, by stepping back until each reaches its `$`.
//!
//! Whole ranges of rows are walked together. A range splits only where its trips came different
//! ways, so trips that share a route share the work.

use std::ops::Range;

use super::lone_walkers::LoneWalkers;
use super::paths::END;
use super::predecessors::{Predecessor, PredecessorTrees};
use super::suffix_array::Csa;
use super::visit::Visit;
use crate::cpu::dispatch;
use crate::succinct::{Descent, Spans, Subtree};

/// Consecutive visits of one node, on their way down its tree to their predecessors.
struct VisitRange {
    subtree: Subtree,
    offsets: Range<u32>,
    /// How many of the required nodes, from the first, these trips have yet to be seen at.
    unmatched: u32,
}

struct TripWalk<'a> {
    csa: &'a Csa,
    trees: &'a PredecessorTrees,
    /// The nodes that a trip must have passed, in order.
    required: &'a [u32],
    /// The ranges that have yet to take this step.
    current: Vec<VisitRange>,
    /// The ranges that have taken it.
    next: Vec<VisitRange>,
    /// The ranges of one visit, each with its `unmatched`.
    lone: LoneWalkers,
    /// The trips that were walked to their start and had passed all required nodes.
    trips: Vec<u32>,
}

impl Csa {
    /// The trips that make one of the visits in `rows` after passing the nodes `earlier` in that
    /// order, with or without others between. No trip has more than `longest` visits.
    ///
    /// Before each step back it calls `check_stop`, whose error ends the walk.
    pub fn trips_of<E>(
        &self,
        rows: &Spans<u32>,
        earlier: &[u32],
        longest: u32,
        check_stop: impl Fn() -> Result<(), E>,
    ) -> Result<Spans<u32>, E> {
        let mut walk = TripWalk::new(self, rows, earlier);
        dispatch(
            #[inline(always)]
            || {
                // The limit ends a walk that damage has led into a cycle.
                for _ in 0..longest.min(self.visits.len()) {
                    check_stop()?;
                    walk.step_back();
                    if walk.current.is_empty() && walk.lone.is_empty() {
                        break;
                    }
                }
                Ok(())
            },
        )?;
        Ok(Spans::of_values(walk.trips))
    }
}

impl<'a> TripWalk<'a> {
    fn new(csa: &'a Csa, rows: &Spans<u32>, required: &'a [u32]) -> Self {
        let trees = csa.trees();
        let unmatched = required.len() as u32;
        let mut current = Vec::new();
        csa.visits.for_each_first(rows, |symbol, rows| {
            let tree = trees.tree(symbol);
            current.push(VisitRange { subtree: tree.root, offsets: tree.offsets(rows), unmatched });
        });
        let lone = LoneWalkers::default();
        Self { csa, trees, required, current, next: Vec::new(), lone, trips: Vec::new() }
    }

    /// Moves every range back by one visit.
    #[inline(always)]
    fn step_back(&mut self) {
        let forest = &self.trees.forest;
        let bits = &self.csa.tree_bits;
        while let Some(VisitRange { subtree, offsets, unmatched }) = self.current.pop() {
            if offsets.len() == 1 {
                // A single visit needs one rank a fork, where a range needs two.
                self.lone.push(Descent { subtree, offset: offsets.start }, unmatched);
            } else if let Some(leaf) = subtree.leaf() {
                self.leave_tree(leaf, offsets, unmatched);
            } else {
                let split = forest.split(bits, subtree, offsets);
                for part in [split.left, split.right] {
                    if !part.offsets.is_empty() {
                        let subtree = part.subtree;
                        self.current.push(VisitRange { subtree, offsets: part.offsets, unmatched });
                    }
                }
            }
        }
        std::mem::swap(&mut self.current, &mut self.next);

        let go_on =
            |visit: Visit, unmatched| unmatched_after(self.required, unmatched, visit.symbol);
        self.lone.step_back(self.csa, self.trees, go_on, |trip, unmatched| {
            if unmatched == 0 {
                self.trips.push(trip);
            }
        });
    }

    /// Moves the visits at `ranks` of a leaf on to their predecessors, or ends their walk.
    #[inline(always)]
    fn leave_tree(&mut self, leaf: u32, ranks: Range<u32>, unmatched: u32) {
        let Predecessor { symbol, first_row } = self.trees.predecessor(leaf);
        if symbol == END {
            if unmatched == 0 {
                self.trips.extend(self.csa.trips_of_first_visits(first_row, ranks));
            }
            return;
        }
        let unmatched = unmatched_after(self.required, unmatched, symbol);
        let tree = self.trees.tree(symbol);
        let offsets = tree.offsets(first_row + ranks.start..first_row + ranks.end);
        self.trees.forest.prefetch(&self.csa.tree_bits, tree.root, offsets.start);
        self.next.push(VisitRange { subtree: tree.root, offsets, unmatched });
    }
}

/// How many of the `required` nodes a trip has yet to be seen at, once it has been seen at `symbol`.
#[inline(always)]
fn unmatched_after(required: &[u32], unmatched: u32, symbol: u32) -> u32 {
    // Matching each required node at its latest visit leaves the most room for the others.
    unmatched - u32::from(required[..unmatched as usize].last() == Some(&symbol))
}
