//! A string of small symbols, whatever its wavelet shape and bit coding.
//!
//! Rank and access follow one path down for each query. The two bulk operations visit every
//! subtree that a range reaches, and handle its digits a word at a time.

use std::ops::Range;

use serde::{Deserialize, Serialize};

use super::bit_string::{filled, read_bits, write_bits, zeroed};
use super::bit_vector::BitCoding;
use super::descent::{AccessQuery, RankQuery, SubtreeRange};
use super::level::{BinaryLevel, DigitWord};
use super::matrix::WaveletMatrix;
use super::quad_level::QuadLevel;
use super::tree::WaveletTree;
use super::unpacked::{LeafRange, Unpacked};
use crate::cpu::{deposit, dispatch};
use crate::format::{Reader, Writer, damaged};

// A stored wavelet begins with one of these numbers.
const QUAD_MATRIX_TAG: u64 = 0;
const BINARY_MATRIX_TAG: u64 = 1;
const TREE_TAG: u64 = 2;

/// The shape of the wavelet structure that holds the times.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
#[non_exhaustive]
pub enum WaveletShape {
    /// A balanced wavelet matrix. Fastest.
    Matrix,
    /// A wavelet tree with optimal alphabetic codes: frequent times take fewer bits.
    HuTucker,
}

/// Which elements of a [`SubtreeRange`] pass a test.
pub enum Passing {
    None,
    All,
    /// Those whose bit is set in this bit string.
    Marked(Vec<u64>),
    /// The children must be tested. This is never the answer for a leaf.
    Undecided,
}

pub enum Wavelet {
    /// Half as deep as a binary matrix, but its digits cannot be compressed.
    QuadMatrix(WaveletMatrix<QuadLevel>),
    BinaryMatrix(WaveletMatrix<BinaryLevel>),
    Tree(WaveletTree),
}

impl Wavelet {
    /// `weights` says how often each symbol occurs, and is not empty.
    pub fn write(
        out: &mut Writer,
        symbols: Vec<u16>,
        weights: &[u32],
        shape: WaveletShape,
        coding: BitCoding,
    ) {
        match (shape, coding) {
            (WaveletShape::Matrix, BitCoding::Plain) => {
                out.number(QUAD_MATRIX_TAG);
                WaveletMatrix::<QuadLevel>::write(out, symbols, weights, coding);
            }
            (WaveletShape::Matrix, BitCoding::Rrr(_)) => {
                out.number(BINARY_MATRIX_TAG);
                WaveletMatrix::<BinaryLevel>::write(out, symbols, weights, coding);
            }
            (WaveletShape::HuTucker, _) => {
                out.number(TREE_TAG);
                WaveletTree::write(out, &symbols, weights, coding);
            }
        }
    }

    /// Reads the wavelet of symbols with these weights, whose sum must fit in 32 bits.
    pub fn read(from: &mut Reader, weights: &[u32]) -> Self {
        match from.number() {
            QUAD_MATRIX_TAG => Self::QuadMatrix(WaveletMatrix::read(from, weights)),
            BINARY_MATRIX_TAG => Self::BinaryMatrix(WaveletMatrix::read(from, weights)),
            TREE_TAG => Self::Tree(WaveletTree::read(from, weights)),
            other => damaged(format!("{other} is no wavelet shape")),
        }
    }

    /// Reports damage unless this is a sound string of symbols with the `weights` that it was read
    /// with. It reads every digit.
    pub fn check(&self, weights: &[u32]) {
        match self {
            Self::QuadMatrix(matrix) => matrix.check(weights),
            Self::BinaryMatrix(matrix) => matrix.check(weights),
            Self::Tree(tree) => tree.check(),
        }
    }

    /// Answers each query in place.
    pub fn rank(&self, queries: &mut [RankQuery]) {
        match self {
            Self::QuadMatrix(matrix) => matrix.rank(queries),
            Self::BinaryMatrix(matrix) => matrix.rank(queries),
            Self::Tree(tree) => tree.rank(queries),
        }
    }

    /// Answers each query in place.
    pub fn access(&self, queries: &mut [AccessQuery]) {
        match self {
            Self::QuadMatrix(matrix) => matrix.access(queries),
            Self::BinaryMatrix(matrix) => matrix.access(queries),
            Self::Tree(tree) => tree.access(queries),
        }
    }

    /// The elements at `positions` of the whole string.
    pub fn root(&self, positions: Range<u32>) -> SubtreeRange {
        match self {
            Self::QuadMatrix(matrix) => matrix.root(positions),
            Self::BinaryMatrix(matrix) => matrix.root(positions),
            Self::Tree(tree) => tree.root(positions),
        }
    }

    /// The parts of `parent`, which is not at a leaf, in each child that has any, in order.
    pub fn children(&self, parent: &SubtreeRange) -> Vec<SubtreeRange> {
        match self {
            Self::QuadMatrix(matrix) => matrix.children(parent),
            Self::BinaryMatrix(matrix) => matrix.children(parent),
            Self::Tree(tree) => tree.children(parent),
        }
    }

    /// Gives `visit`, for each element of `parent` in order, the digit of the child that it goes to.
    #[inline(always)]
    fn for_each_word(&self, parent: &SubtreeRange, visit: impl FnMut(DigitWord)) {
        match self {
            Self::QuadMatrix(matrix) => matrix.for_each_word(parent, visit),
            Self::BinaryMatrix(matrix) => matrix.for_each_word(parent, visit),
            Self::Tree(tree) => tree.for_each_word(parent, visit),
        }
    }

    /// The symbols that occur at `positions`, ascending.
    pub fn leaves(&self, positions: Range<u32>) -> Vec<LeafRange> {
        let mut leaves = Vec::new();
        match self {
            Self::QuadMatrix(matrix) => matrix.leaves(positions, &mut leaves),
            Self::BinaryMatrix(matrix) => matrix.leaves(positions, &mut leaves),
            Self::Tree(tree) => tree.leaves(positions, &mut leaves),
        }
        leaves
    }

    /// Splits `positions` by symbol. They must be no more than
    /// [`MOST_UNPACKED`](super::unpacked::MOST_UNPACKED).
    pub fn unpack(&self, positions: Range<u32>, unpacked: &mut Unpacked) {
        match self {
            Self::QuadMatrix(matrix) => matrix.unpack(positions, unpacked),
            Self::BinaryMatrix(matrix) => matrix.unpack(positions, unpacked),
            Self::Tree(tree) => tree.unpack(positions, unpacked),
        }
    }

    /// A bit string that marks the elements of `range` that pass `test`, or `None` if it is plain
    /// that none does.
    ///
    /// The descent stops wherever the test can decide for a whole subtree. The marks then move up
    /// a word at a time, so an element costs a fraction of a step.
    pub fn mark(
        &self,
        range: &SubtreeRange,
        test: &impl Fn(&SubtreeRange) -> Passing,
    ) -> Option<Vec<u64>> {
        match test(range) {
            Passing::None => return None,
            Passing::All => return Some(filled(range.len())),
            Passing::Marked(marks) => return Some(marks),
            Passing::Undecided => {}
        }
        let mut children = Vec::new();
        for child in self.children(range) {
            if let Some(marks) = self.mark(&child, test) {
                children.push(MarkedChild { digit: child.digit, marks, taken: 0 });
            }
        }
        (!children.is_empty()).then(|| self.merge_marks(range, &mut children))
    }

    /// Spreads the marks of `children` over the places that their elements have in `parent`.
    fn merge_marks(&self, parent: &SubtreeRange, children: &mut [MarkedChild]) -> Vec<u64> {
        let mut marks = zeroed(parent.len());
        let mut done = 0;
        dispatch(
            #[inline(always)]
            || {
                self.for_each_word(
                    parent,
                    #[inline(always)]
                    |digits| {
                        let mut merged = 0;
                        for child in &mut *children {
                            merged |= child.take_marks(digits);
                        }
                        write_bits(&mut marks, done, merged);
                        done += digits.len as usize;
                    },
                );
            },
        );
        marks
    }
}

/// The marks of a child, on their way to its parent.
struct MarkedChild {
    digit: u32,
    marks: Vec<u64>,
    /// How many of them the parent has had.
    taken: usize,
}

impl MarkedChild {
    /// Its marks for the parent's next `digits`, each in the place of its element.
    #[inline(always)]
    fn take_marks(&mut self, digits: DigitWord) -> u64 {
        let places = digits.places_of(self.digit);
        let marks = read_bits(&self.marks, self.taken, u64::BITS);
        self.taken += places.count_ones() as usize;
        deposit(marks, places)
    }
}
