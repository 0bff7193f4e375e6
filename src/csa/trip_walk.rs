//! Finds the trips that visits belong to, by stepping back until each reaches its `$`.
//!
//! Whole ranges of rows are walked together. A range splits only where its trips came different
//! ways, so trips that share a route share the work.

use super::lone_walkers::LoneWalkers;
use super::paths::END;
use super::predecessors::PredecessorTrees;
use super::suffix_array::Csa;
use crate::cpu::dispatch;
use crate::succinct::{Descent, RangeDescent, RangeDescents, Sieve, Spans};

/// Stands for the next required node where none is left. No node has this symbol.
const NOTHING_REQUIRED: u32 = u32::MAX;

/// The tag of each range and lone walker is how many of the required nodes, from the first, its
/// trips have yet to be seen at.
struct TripWalk<'a> {
    csa: &'a Csa,
    trees: &'a PredecessorTrees,
    /// By tag, the node that must be seen next.
    required: Vec<u32>,
    /// The ranges that have begun their next step.
    ranges: RangeDescents,
    /// A single visit needs one rank a fork, where a range needs two.
    lone: LoneWalkers,
    /// During a step: the ranges at their leaves, then those of them that go on as single visits,
    /// and those of first visits that have passed all required nodes.
    at_leaves: Sieve<RangeDescent>,
    singles: Sieve<RangeDescent>,
    arrivals: Sieve<Arrival>,
    /// The trips that were walked to their start and had passed all required nodes.
    trips: Vec<u32>,
}

/// The first visits at the ranks `start..end` among those of one origin.
#[derive(Clone, Copy, Default)]
struct Arrival {
    /// The first trip of that origin.
    first_trip: u32,
    start: u32,
    end: u32,
}

impl Csa {
    /// The trips that make one of the visits in `rows` after passing the nodes `earlier` in that
    /// order, with or without others between. They come in no order, and once for each such visit.
    /// No trip has more than `longest` visits.
    ///
    /// Before each step back it calls `check_stop`, whose error ends the walk.
    pub fn trips_of<E>(
        &self,
        rows: &Spans<u32>,
        earlier: &[u32],
        longest: u32,
        check_stop: impl Fn() -> Result<(), E>,
    ) -> Result<Vec<u32>, E> {
        let mut walk = TripWalk::new(self, rows, earlier);
        dispatch(
            #[inline(always)]
            || {
                // The limit ends a walk that damage has led into a cycle.
                for _ in 0..longest.min(self.visits.len()) {
                    check_stop()?;
                    walk.step_back();
                    if walk.ranges.is_empty() && walk.lone.is_empty() {
                        break;
                    }
                }
                Ok(())
            },
        )?;
        Ok(walk.trips)
    }
}

impl<'a> TripWalk<'a> {
    fn new(csa: &'a Csa, rows: &Spans<u32>, earlier: &[u32]) -> Self {
        let trees = csa.trees();
        let tag = earlier.len() as u32;
        let mut ranges = RangeDescents::default();
        let mut lone = LoneWalkers::default();
        csa.visits.for_each_first(rows, |symbol, rows| {
            let tree = trees.tree(symbol);
            let offsets = tree.offsets(rows);
            if offsets.len() == 1 {
                return lone.push(Descent { subtree: tree.root, offset: offsets.start }, tag);
            }
            ranges.reserve(1);
            let (start, end) = (offsets.start, offsets.end);
            ranges.push_if(true, RangeDescent { subtree: tree.root, start, end, tag });
        });
        Self {
            csa,
            trees,
            required: [&[NOTHING_REQUIRED], earlier].concat(),
            ranges,
            lone,
            at_leaves: Sieve::default(),
            singles: Sieve::default(),
            arrivals: Sieve::default(),
            trips: Vec::new(),
        }
    }

    /// Moves every range back by one visit.
    #[inline(always)]
    fn step_back(&mut self) {
        let go_on = |symbol, tag| tag_after(&self.required, tag, symbol);
        self.lone.step_back(self.csa, self.trees, go_on, |trip, tag| {
            if tag == 0 {
                self.trips.push(trip);
            }
        });

        self.ranges.finish(&self.trees.forest, &self.csa.tree_bits, &mut self.at_leaves);
        self.leave_trees();
        for single in self.singles.iter() {
            self.lone.push(Descent { subtree: single.subtree, offset: single.start }, single.tag);
        }
        for &Arrival { first_trip, start, end } in self.arrivals.iter() {
            self.csa.append_trips_of_first_visits(first_trip, start..end, &mut self.trips);
        }
    }

    /// Moves the ranges at leaves on to their predecessors, or ends their walk.
    #[inline(always)]
    fn leave_trees(&mut self) {
        let count = self.at_leaves.len();
        self.ranges.reserve(count);
        self.singles.clear();
        self.singles.reserve(count);
        self.arrivals.clear();
        self.arrivals.reserve(count);
        for &range in self.at_leaves.iter() {
            let before = self.trees.predecessor(range.leaf());
            let goes_on = before.symbol != END;
            let is_single = range.end - range.start == 1;
            let moved = RangeDescent {
                subtree: before.root,
                start: before.first_offset + range.start,
                end: before.first_offset + range.end,
                tag: tag_after(&self.required, range.tag, before.symbol),
            };
            self.ranges.push_if(goes_on & !is_single, moved);
            self.singles.push_if(goes_on & is_single, moved);
            let arrival =
                Arrival { first_trip: before.first_row, start: range.start, end: range.end };
            self.arrivals.push_if(!goes_on & (range.tag == 0), arrival);
        }
    }
}

/// A trip's tag once it has been seen at `symbol`.
#[inline(always)]
fn tag_after(required: &[u32], tag: u32, symbol: u32) -> u32 {
    // Matching each required node at its latest visit leaves the most room for the others.
    tag - u32::from(required[tag as usize] == symbol)
}
