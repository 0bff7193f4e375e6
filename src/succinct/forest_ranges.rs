//! Takes whole ranges of a [`Forest`] down to their leaves.

use std::ops::Range;

use super::bit_vector::BitVector;
use super::forest::{Descent, Forest, Part, Subtree};
use super::sieve::Sieve;
use super::unpacked::{LeafRange, Unpacked, count_up};
use super::vectors::Vectors;
use crate::cpu::dispatch;

/// Consecutive elements on their way down to their leaves, where their offsets are their ranks.
#[derive(Clone, Copy, Default)]
pub struct RangeDescent {
    pub subtree: Subtree,
    pub start: u32,
    pub end: u32,
    /// The caller's, which every part of the range inherits.
    pub tag: u32,
}

impl RangeDescent {
    /// The leaf of a descent that has ended.
    #[inline(always)]
    pub fn leaf(self) -> u32 {
        Descent { subtree: self.subtree, offset: self.start }.leaf()
    }

    #[inline(always)]
    pub fn offsets(self) -> Range<u32> {
        self.start..self.end
    }
}

/// Ranges that descend a fork at a time, side by side, so that their cache misses overlap and no
/// branch waits on where they split.
#[derive(Default)]
pub struct RangeDescents {
    at_forks: Sieve<RangeDescent>,
    at_leaves: Sieve<RangeDescent>,
    /// The ranges at the forks above, while those are being split.
    at_parents: Sieve<RangeDescent>,
}

impl RangeDescents {
    pub fn is_empty(&self) -> bool {
        self.at_forks.is_empty() && self.at_leaves.is_empty()
    }

    /// Makes room for `count` calls of [`Self::push_if`].
    #[inline(always)]
    pub fn reserve(&mut self, count: usize) {
        self.at_forks.reserve(count);
        self.at_leaves.reserve(count);
    }

    #[inline(always)]
    pub fn push_if(&mut self, is_kept: bool, range: RangeDescent) {
        let is_leaf = range.subtree.leaf().is_some();
        self.at_forks.push_if(is_kept & !is_leaf, range);
        self.at_leaves.push_if(is_kept & is_leaf, range);
    }

    /// Takes all ranges to their leaves, where they replace those of `ended`, and leaves none here.
    #[inline(always)]
    pub fn finish(&mut self, forest: &Forest, bits: &BitVector, ended: &mut Sieve<RangeDescent>) {
        let mut parents = std::mem::take(&mut self.at_parents);
        while !self.at_forks.is_empty() {
            parents.clear();
            std::mem::swap(&mut parents, &mut self.at_forks);
            self.reserve(2 * parents.len());
            for range in parents.iter() {
                forest.prefetch(bits, range.subtree, range.start);
            }
            for range in parents.iter() {
                let split = forest.split(bits, range.subtree, range.offsets());
                for Part { subtree, offsets: Range { start, end } } in [split.left, split.right] {
                    self.push_if(start < end, RangeDescent { subtree, start, end, tag: range.tag });
                }
            }
        }
        self.at_parents = parents;
        ended.clear();
        std::mem::swap(ended, &mut self.at_leaves);
    }
}

impl Forest {
    /// Appends the leaves that occur in `part`, from left to right.
    pub fn leaves(&self, bits: &BitVector, part: Part, leaves: &mut Vec<LeafRange>) {
        if part.offsets.is_empty() {
            return;
        }
        if let Some(symbol) = part.subtree.leaf() {
            return leaves.push(LeafRange { symbol, ranks: part.offsets });
        }
        let split = dispatch(
            #[inline(always)]
            || self.split(bits, part.subtree, part.offsets),
        );
        self.leaves(bits, split.left, leaves);
        self.leaves(bits, split.right, leaves);
    }

    /// Splits `part` by leaf. This reads each fork's bits once, without a rank for each element.
    pub fn unpack(&self, bits: &BitVector, part: Part, unpacked: &mut Unpacked) {
        unpacked.reset(part.offsets.len());
        let Unpacked { leaves, places, lower_places, .. } = unpacked;
        self.unpack_from(bits, part, 0, leaves, [places, lower_places]);
    }

    /// Unpacks a part whose elements, in sorted order, begin at `first`. Their places are written
    /// there too. What lies before that is left alone, in both lists.
    fn unpack_from(
        &self,
        bits: &BitVector,
        Part { subtree, offsets }: Part,
        first: usize,
        leaves: &mut Vec<LeafRange>,
        [places, lower_places]: [&mut [u16]; 2],
    ) {
        if offsets.is_empty() {
            return;
        }
        if let Some(symbol) = subtree.leaf() {
            count_up(first, &mut places[first..first + offsets.len()]);
            return leaves.push(LeafRange { symbol, ranks: offsets });
        }
        let split = dispatch(
            #[inline(always)]
            || self.split(bits, subtree, offsets.clone()),
        );
        let mut starts = [first, first + split.left.offsets.len()];
        for (child, start) in [split.left, split.right].into_iter().zip(starts) {
            self.unpack_from(bits, child, start, leaves, [lower_places, places]);
        }
        let vectors = Vectors::detect();
        let mut done = first;
        dispatch(
            #[inline(always)]
            || {
                self.for_each_word(
                    bits,
                    subtree,
                    offsets,
                    #[inline(always)]
                    |digits| {
                        let len = digits.len as usize;
                        let masks = digits.places_of_each();
                        vectors.interleave(
                            masks,
                            len,
                            lower_places,
                            &mut starts,
                            &mut places[done..],
                        );
                        done += len;
                    },
                );
            },
        );
    }
}
