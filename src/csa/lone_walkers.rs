//! Single visits on their way back, which share their way with no other.

use super::paths::END;
use super::predecessors::PredecessorTrees;
use super::suffix_array::Csa;
use crate::succinct::Descent;

/// Each walker carries a number, which is its walk's business.
#[derive(Default)]
pub struct LoneWalkers {
    descents: Vec<Descent>,
    tags: Vec<u32>,
}

impl LoneWalkers {
    pub fn is_empty(&self) -> bool {
        self.descents.is_empty()
    }

    /// Adds a walker that has begun its next step.
    #[inline(always)]
    pub fn push(&mut self, descent: Descent, tag: u32) {
        self.descents.push(descent);
        self.tags.push(tag);
    }

    /// Ends the step of each walker. `go_on(symbol, tag)` gives the new tag of one that has reached
    /// another node, and `arrive(trip, tag)` is told of one whose trip has begun, which then leaves.
    #[inline(always)]
    pub fn step_back(
        &mut self,
        csa: &Csa,
        trees: &PredecessorTrees,
        go_on: impl Fn(u32, u32) -> u32,
        mut arrive: impl FnMut(u32, u32),
    ) {
        trees.forest.descend_all(&csa.tree_bits, &mut self.descents);
        let mut kept = 0;
        for at in 0..self.descents.len() {
            let ended = self.descents[at];
            let before = trees.predecessor(ended.leaf());
            if before.symbol == END {
                arrive(csa.trip_of_first_visit(before.first_row, ended.offset), self.tags[at]);
                continue;
            }
            let offset = before.first_offset + ended.offset;
            trees.forest.prefetch(&csa.tree_bits, before.root, offset);
            self.descents[kept] = Descent { subtree: before.root, offset };
            self.tags[kept] = go_on(before.symbol, self.tags[at]);
            kept += 1;
        }
        self.descents.truncate(kept);
        self.tags.truncate(kept);
    }
}
