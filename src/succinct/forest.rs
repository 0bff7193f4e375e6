//! Binary wavelet trees of any shape, many to one bit vector.
//!
//! A wavelet tree holds a string whose symbols are its leaves. Each *fork*, or inner node, has a
//! bit for every element that passes through it: 0 if the element's leaf is on the left, and 1 if
//! it is on the right. This is the tree of `abcab`:
//!
//! ```text
//!     a b c a b
//!     0 1 1 0 1
//!      /     \
//!     a     b c b
//!           0 1 0
//!            / \
//!           b   c
//! ```
//!
//! An element's offset in a child is the rank of its bit in the fork, so its offset in its leaf
//! is its rank among its own symbol. Access and rank go down the tree, and select goes up.
//!
//! Only the bits are stored, with the forks end to end in post-order: `010` and then `01101`.
//! The shape is built again from the leaves' depths and weights.

use std::ops::Range;

use super::bit_vector::BitVector;
use super::level::DigitWord;
use crate::format::{damaged, require};

/// Bounds the recursion over a damaged tree. The weight of a subtree of an optimal code doubles
/// every few levels, so a true tree, whose weights have 32 bits, is far shallower.
const MAX_DEPTH: u32 = 255;

/// The descents that are made together. A place among them fits in a byte.
const SIDE_BY_SIDE: usize = 256;

/// A fork or a leaf. Leaves are numbered from left to right through the whole forest.
#[derive(Clone, Copy, Debug, Default)]
pub struct Subtree(u32);

impl Subtree {
    /// Set in a leaf's number, and clear in a fork's.
    const LEAF_FLAG: u32 = 1 << 31;

    /// The number of the leaf, if this is one.
    #[inline(always)]
    pub fn leaf(self) -> Option<u32> {
        if self.0 >= Self::LEAF_FLAG { Some(self.0 - Self::LEAF_FLAG) } else { None }
    }

    /// The index among the forks, which is out of range for a leaf.
    #[inline(always)]
    pub(super) fn fork_index(self) -> usize {
        self.0 as usize
    }
}

pub(super) struct Fork {
    /// Where this fork's bits begin in the bit vector.
    pub first_bit: u32,
    /// The ones in the bit vector before that.
    ones_before: u32,
    pub first_right_leaf: u32,
    /// The left and the right child, so that a bit is an index.
    pub children: [Subtree; 2],
}

impl Fork {
    /// The ones in this fork before each end of `offsets`.
    #[inline(always)]
    fn ranks(&self, bits: &BitVector, offsets: &Range<u32>) -> Range<u32> {
        let start = bits.rank(self.first_bit + offsets.start) - self.ones_before;
        let end = bits.rank(self.first_bit + offsets.end) - self.ones_before;
        start..end
    }

    /// Splits `offsets`, given their [`Self::ranks`].
    #[inline(always)]
    fn split(&self, offsets: Range<u32>, ones: Range<u32>) -> Split {
        let zeros = offsets.start - ones.start..offsets.end - ones.end;
        let [left, right] = self.children;
        Split {
            left: Part { subtree: left, offsets: zeros },
            right: Part { subtree: right, offsets: ones },
            first_right_leaf: self.first_right_leaf,
        }
    }
}

/// A finished subtree, while the tree above it is being built.
struct Unattached {
    root: Subtree,
    depth: u32,
    weight: u32,
    first_leaf: u32,
}

/// One element on its way down to its leaf, where its offset is its rank.
#[derive(Clone, Copy)]
pub struct Descent {
    pub subtree: Subtree,
    pub offset: u32,
}

impl Descent {
    /// The leaf of a descent that has ended.
    #[inline(always)]
    pub fn leaf(self) -> u32 {
        self.subtree.0.wrapping_sub(Subtree::LEAF_FLAG)
    }
}

/// Consecutive elements of a subtree.
pub struct Part {
    pub subtree: Subtree,
    pub offsets: Range<u32>,
}

/// Where consecutive elements of a fork go in its children.
pub struct Split {
    pub left: Part,
    pub right: Part,
    pub first_right_leaf: u32,
}

/// What a range of a tree holds of one leaf.
pub struct LeafRanks {
    /// The ranks of the leaf at the two ends of the range.
    pub ranks: Range<u32>,
    /// The elements of the range that belong to leaves further left.
    pub below: u32,
}

/// The shapes of the trees. Their bits are kept apart, since the shapes come first in writing.
#[derive(Default)]
pub struct Forest {
    /// In post-order, tree after tree, as their bits are.
    pub(super) forks: Vec<Fork>,
    leaf_count: u32,
    bit_count: u32,
    one_count: u32,
}

impl Forest {
    /// Adds the tree whose leaves, from left to right, have these depths and weights, and returns
    /// its root. There must be at least one leaf.
    pub fn add_tree(&mut self, depths: &[u32], weights: &[u32]) -> Subtree {
        // The subtrees that wait for a right sibling, deepest last.
        let mut waiting: Vec<Unattached> = Vec::new();
        for (&depth, &weight) in depths.iter().zip(weights) {
            if depth > MAX_DEPTH {
                damaged("a code is longer than any can be");
            }
            let root = Subtree(Subtree::LEAF_FLAG + self.leaf_count);
            let mut right = Unattached { root, depth, weight, first_leaf: self.leaf_count };
            self.leaf_count += 1;
            while let Some(left) =
                waiting.pop_if(|left| left.depth == right.depth && left.depth > 0)
            {
                right = self.add_fork(&left, &right);
            }
            waiting.push(right);
        }
        match waiting[..] {
            [Unattached { root, depth: 0, .. }] => root,
            _ => damaged("code lengths do not form a tree"),
        }
    }

    fn add_fork(&mut self, left: &Unattached, right: &Unattached) -> Unattached {
        let root = Subtree(self.forks.len() as u32);
        self.forks.push(Fork {
            first_bit: self.bit_count,
            ones_before: self.one_count,
            first_right_leaf: right.first_leaf,
            children: [left.root, right.root],
        });
        let weight = u64::from(left.weight) + u64::from(right.weight);
        let Ok(bit_count) = u32::try_from(u64::from(self.bit_count) + weight) else {
            damaged("a wavelet tree has more bits than can be addressed")
        };
        self.bit_count = bit_count;
        self.one_count += right.weight;
        Unattached {
            root,
            depth: left.depth - 1,
            weight: weight as u32,
            first_leaf: left.first_leaf,
        }
    }

    /// The length of the bit vector that goes with these trees.
    pub fn bit_count(&self) -> u32 {
        self.bit_count
    }

    /// Reports damage unless `bits` is sound, and has in each fork as many ones as the right child
    /// weighs. Then no descent can leave its fork.
    pub fn check(&self, bits: &BitVector) {
        bits.check(self.bit_count);
        let forks_agree =
            self.forks.iter().all(|fork| bits.rank(fork.first_bit) == fork.ones_before);
        require(
            forks_agree && bits.rank(self.bit_count) == self.one_count,
            "the bits of a wavelet tree do not agree with its weights",
        );
    }

    /// Starts to load the first step down from `offset` of `subtree`, unless that is a leaf.
    #[inline(always)]
    pub fn prefetch(&self, bits: &BitVector, subtree: Subtree, offset: u32) {
        if let Some(fork) = self.forks.get(subtree.fork_index()) {
            bits.prefetch(fork.first_bit + offset);
        }
    }

    /// The leaf of the element at `offset`, and its rank in that leaf.
    #[inline(always)]
    pub fn access_rank(
        &self,
        bits: &BitVector,
        mut subtree: Subtree,
        mut offset: u32,
    ) -> (u32, u32) {
        loop {
            if let Some(leaf) = subtree.leaf() {
                return (leaf, offset);
            }
            let turns_right;
            (turns_right, offset) = self.step_down(bits, subtree, offset);
            subtree = self.forks[subtree.fork_index()].children[usize::from(turns_right)];
        }
    }

    /// Takes each descent to its leaf. Many go down a fork at a time, side by side, so that their
    /// cache misses overlap and no branch waits on how deep a leaf lies.
    #[inline(always)]
    pub fn descend_all(&self, bits: &BitVector, descents: &mut [Descent]) {
        for descents in descents.chunks_mut(SIDE_BY_SIDE) {
            // The places of those that are not yet at a leaf. Each is written, and only then counted.
            let mut pending = [0u8; SIDE_BY_SIDE];
            let mut count = 0;
            for (place, descent) in descents.iter().enumerate() {
                pending[count % SIDE_BY_SIDE] = place as u8;
                count += usize::from(descent.subtree.leaf().is_none());
            }
            while count > 0 {
                for at in 0..std::mem::take(&mut count) {
                    let place = pending[at % SIDE_BY_SIDE];
                    let descent = &mut descents[usize::from(place)];
                    let (turns_right, offset) =
                        self.step_down(bits, descent.subtree, descent.offset);
                    let children = &self.forks[descent.subtree.fork_index()].children;
                    *descent = Descent { subtree: children[usize::from(turns_right)], offset };
                    pending[count % SIDE_BY_SIDE] = place;
                    count += usize::from(descent.subtree.leaf().is_none());
                }
            }
        }
    }

    /// Whether the element at `offset` of a fork goes to the right child, and its offset there.
    #[inline(always)]
    pub fn step_down(&self, bits: &BitVector, fork: Subtree, offset: u32) -> (bool, u32) {
        let fork = &self.forks[fork.fork_index()];
        let (bit, ones) = bits.access_rank(fork.first_bit + offset);
        let ones = ones - fork.ones_before;
        (bit, std::hint::select_unpredictable(bit, ones, offset.wrapping_sub(ones)))
    }

    /// The ranks of `leaf` at both ends of `offsets`, in one descent.
    #[inline(always)]
    pub fn rank(
        &self,
        bits: &BitVector,
        subtree: Subtree,
        offsets: Range<u32>,
        leaf: u32,
    ) -> LeafRanks {
        let mut part = Part { subtree, offsets };
        let mut below = 0;
        while part.subtree.leaf().is_none() {
            let fork = &self.forks[part.subtree.fork_index()];
            let ranks = fork.ranks(bits, &part.offsets);
            let split = fork.split(part.offsets, ranks);
            if leaf >= split.first_right_leaf {
                below += split.left.offsets.len() as u32;
                part = split.right;
            } else {
                part = split.left;
            }
        }
        LeafRanks { ranks: part.offsets, below }
    }

    /// Replaces the ascending `ranks` of `leaf` with their offsets in `subtree`.
    pub fn select(&self, bits: &BitVector, subtree: Subtree, leaf: u32, ranks: &mut [u32]) {
        if subtree.leaf().is_some() {
            return;
        }
        let fork = &self.forks[subtree.fork_index()];
        let next_fork = self.forks.get(subtree.fork_index() + 1);
        let end = next_fork.map_or(self.bit_count, |next| next.first_bit);
        let bit = leaf >= fork.first_right_leaf;
        self.select(bits, fork.children[usize::from(bit)], leaf, ranks);
        bits.select(fork.first_bit..end, bit, ranks);
    }

    /// Where the elements at `offsets` of a fork go. The parts are together no longer than the
    /// whole even if the bits are damaged, so callers may allocate and loop by their lengths.
    #[inline(always)]
    pub fn split(&self, bits: &BitVector, fork: Subtree, offsets: Range<u32>) -> Split {
        let fork = &self.forks[fork.fork_index()];
        let ranks = fork.ranks(bits, &offsets);
        if ranks.end.wrapping_sub(ranks.start) > offsets.end - offsets.start {
            damaged("a bit vector counts more ones than it has bits");
        }
        fork.split(offsets, ranks)
    }

    /// Gives `visit` the bits at `offsets` of a fork, in order.
    #[inline(always)]
    pub fn for_each_word(
        &self,
        bits: &BitVector,
        fork: Subtree,
        offsets: Range<u32>,
        mut visit: impl FnMut(DigitWord),
    ) {
        let first_bit = self.forks[fork.fork_index()].first_bit;
        bits.for_each_word(
            first_bit + offsets.start..first_bit + offsets.end,
            #[inline(always)]
            |bits, len| visit(DigitWord::binary(bits, len)),
        );
    }
}
