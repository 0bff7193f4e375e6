//! Single visits on their way back, which share their way with no other.

use super::predecessors::PredecessorTrees;
use super::suffix_array::Csa;
use super::visit::{Previous, Visit};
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

    /// Ends the step of each walker. `go_on(visit, tag)` gives the new tag of one that has reached
    /// another visit, and `arrive(trip, tag)` is told of one whose trip has begun, which then leaves.
    #[inline(always)]
    pub fn step_back(
        &mut self,
        csa: &Csa,
        trees: &PredecessorTrees,
        go_on: impl Fn(Visit, u32) -> u32,
        mut arrive: impl FnMut(u32, u32),
    ) {
        trees.forest.descend_all(&csa.tree_bits, &mut self.descents);
        let mut kept = 0;
        for at in 0..self.descents.len() {
            let ended = self.descents[at];
            match csa.step_source(trees.predecessor(ended.leaf()), ended.offset) {
                Previous::Trip(trip) => arrive(trip, self.tags[at]),
                Previous::Visit(visit) => {
                    self.descents[kept] = trees.descent_of(visit);
                    self.tags[kept] = go_on(visit, self.tags[at]);
                    kept += 1;
                }
            }
        }
        self.descents.truncate(kept);
        self.tags.truncate(kept);
    }
}
