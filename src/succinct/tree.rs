//! A Hu-Tucker-shaped wavelet tree: a [`Forest`] of one tree, whose leaves are the symbols.
//!
//! Frequent symbols lie near the root and so take few bits. Unlike a Huffman code, this one keeps
//! the symbols in order, which counting those below a bound depends on.

use std::ops::Range;

use super::bit_vector::{BitCoding, BitVector};
use super::code_lengths::hu_tucker_depths;
use super::descent::{AccessQuery, RankQuery, SubtreeRange};
use super::forest::{Forest, Part, Subtree};
use super::forest_writer::ForestWriter;
use super::level::DigitWord;
use super::packed::PackedInts;
use super::unpacked::{LeafRange, Unpacked};
use crate::cpu::dispatch;
use crate::format::{Reader, Writer};

pub struct WaveletTree {
    forest: Forest,
    root: Subtree,
    bits: BitVector,
    alphabet: u32,
}

impl WaveletTree {
    pub fn write(out: &mut Writer, symbols: &[u16], weights: &[u32], coding: BitCoding) {
        let depths = hu_tucker_depths(weights);
        PackedInts::write(out, &depths);

        let mut forest = Forest::default();
        let root = forest.add_tree(&depths, weights);
        let mut writer = ForestWriter::new(&forest);
        for equal in symbols.chunk_by(u16::eq) {
            writer.push(root, equal[0].into(), equal.len());
        }
        writer.write(out, coding);
    }

    pub fn read(from: &mut Reader, weights: &[u32]) -> Self {
        let depths = PackedInts::read_exactly(from, weights.len(), "code lengths").to_vec();
        let mut forest = Forest::default();
        let root = forest.add_tree(&depths, weights);
        let bits = BitVector::read(from);
        bits.check_len(forest.bit_count());
        Self { forest, root, bits, alphabet: weights.len() as u32 }
    }

    /// Reports damage unless each symbol occurs as often as its weight says.
    pub fn check(&self) {
        self.forest.check(&self.bits);
    }

    pub fn rank(&self, queries: &mut [RankQuery]) {
        dispatch(
            #[inline(always)]
            || {
                for query in queries.iter_mut().filter(|query| !query.is_empty()) {
                    let positions = query.start..query.end;
                    let found = self.forest.rank(&self.bits, self.root, positions, query.symbol);
                    query.start = found.ranks.start;
                    query.end = found.ranks.end;
                    query.below = found.below;
                }
            },
        );
    }

    pub fn access(&self, queries: &mut [AccessQuery]) {
        dispatch(
            #[inline(always)]
            || {
                for query in queries {
                    (query.symbol, query.position) =
                        self.forest.access_rank(&self.bits, self.root, query.position);
                }
            },
        );
    }

    pub fn root(&self, positions: Range<u32>) -> SubtreeRange {
        SubtreeRange { symbols: 0..self.alphabet, positions, digit: 0, subtree: self.root }
    }

    /// The parts of `parent` in each child that has any, in order.
    pub fn children(&self, parent: &SubtreeRange) -> Vec<SubtreeRange> {
        let split = self.forest.split(&self.bits, parent.subtree, parent.positions.clone());
        let mut children = Vec::with_capacity(2);
        let mut add = |digit, symbols, Part { subtree, offsets }| {
            if !offsets.is_empty() {
                children.push(SubtreeRange { symbols, positions: offsets, digit, subtree });
            }
        };
        add(0, parent.symbols.start..split.first_right_leaf, split.left);
        add(1, split.first_right_leaf..parent.symbols.end, split.right);
        children
    }

    /// Gives `visit` the bits of a range that is not at a leaf, in order.
    #[inline(always)]
    pub fn for_each_word(&self, range: &SubtreeRange, visit: impl FnMut(DigitWord)) {
        self.forest.for_each_word(&self.bits, range.subtree, range.positions.clone(), visit);
    }

    /// Appends the symbols that occur at `positions`, ascending.
    pub fn leaves(&self, positions: Range<u32>, leaves: &mut Vec<LeafRange>) {
        self.forest.leaves(&self.bits, Part { subtree: self.root, offsets: positions }, leaves);
    }

    pub fn unpack(&self, positions: Range<u32>, unpacked: &mut Unpacked) {
        self.forest.unpack(&self.bits, Part { subtree: self.root, offsets: positions }, unpacked);
    }
}
