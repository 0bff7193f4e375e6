//! A sequence of small symbols, whatever its wavelet shape and bit coding.

use std::ops::Range;

use serde::{Deserialize, Serialize};

use super::bits::{BitCoding, Bits};
use super::codes::hu_tucker_depths;
use super::forest::{Forest, Link, pick};
use super::matrix::{Matrix, Probe, Spot};
use super::packed::{PackedInts, low_mask, read_bits, zeroed};
use super::quad::QuadLevel;
use crate::cpu::{deposit, dispatch};
use crate::format::{Reader, Writer, damaged};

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

pub enum Wavelet {
    Quad(Matrix<QuadLevel>),
    Binary(Matrix<Bits>),
    Tree { forest: Forest, root: Link, bits: Bits, alphabet: u32 },
}

/// A range of one node of the structure. At a leaf, the range is of ranks within its symbol.
pub struct Branch {
    pub symbols: Range<u32>,
    pub range: Range<u32>,
    /// The digit that leads here from the parent.
    digit: u32,
    link: Link,
}

impl Branch {
    pub fn leaf(&self) -> Option<u32> {
        (self.symbols.len() == 1).then_some(self.symbols.start)
    }

    /// Which of the parent's elements, given their digits, come here.
    #[inline(always)]
    fn route<'a>(&self, [high, low]: &'a [Vec<u64>; 2]) -> impl Iterator<Item = u64> + use<'a> {
        let flip = |bit: u32| u64::from(bit).wrapping_sub(1);
        let (flip_high, flip_low) = (flip(self.digit >> 1), flip(self.digit & 1));
        high.iter().zip(low).map(move |(high, low)| (high ^ flip_high) & (low ^ flip_low))
    }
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
                out.number(0);
                Matrix::<QuadLevel>::write(out, symbols, weights, coding);
            }
            (WaveletShape::Matrix, _) => {
                out.number(1);
                Matrix::<Bits>::write(out, symbols, weights, coding);
            }
            (WaveletShape::HuTucker, _) => {
                out.number(2);
                let (depths, mut forest) = (hu_tucker_depths(weights), Forest::default());
                let root = forest.plant(&depths, weights);
                PackedInts::write(out, &depths);
                forest.write(out, coding, |sower| {
                    symbols.iter().for_each(|&symbol| sower.push(root, symbol.into()));
                });
            }
        }
    }

    pub fn read(from: &mut Reader, weights: &[u32]) -> Self {
        match from.number() {
            0 => Self::Quad(Matrix::read(from, weights.len())),
            1 => Self::Binary(Matrix::read(from, weights.len())),
            2 => {
                let mut forest = Forest::default();
                let root = forest.plant(&PackedInts::read(from).to_vec(), weights);
                Self::Tree { forest, root, bits: Bits::read(from), alphabet: weights.len() as u32 }
            }
            other => damaged(format!("{other} is no wavelet shape")),
        }
    }

    /// Counts what lies below each probe's symbol, and moves the probe to that symbol's ranks.
    pub fn locate(&self, probes: &mut [Probe]) {
        match self {
            Self::Quad(matrix) => matrix.locate(probes),
            Self::Binary(matrix) => matrix.locate(probes),
            Self::Tree { forest, root, bits, .. } => dispatch(
                #[inline(always)]
                || {
                    for probe in probes.iter_mut().filter(|probe| probe.start < probe.end) {
                        let (ranks, below) =
                            forest.locate(bits, *root, probe.start..probe.end, probe.symbol);
                        (probe.start, probe.end, probe.below) = (ranks.start, ranks.end, below);
                    }
                },
            ),
        }
    }

    /// Finds each spot's symbol, which starts as 0, and its rank within that symbol.
    pub fn access(&self, spots: &mut [Spot]) {
        match self {
            Self::Quad(matrix) => matrix.access(spots),
            Self::Binary(matrix) => matrix.access(spots),
            Self::Tree { forest, root, bits, .. } => dispatch(
                #[inline(always)]
                || {
                    for spot in spots {
                        (spot.symbol, spot.position) =
                            forest.access_rank(bits, *root, spot.position);
                    }
                },
            ),
        }
    }

    pub fn root(&self, range: Range<u32>) -> Branch {
        let (capacity, link) = match self {
            Self::Quad(matrix) => (matrix.capacity(), Link::default()),
            Self::Binary(matrix) => (matrix.capacity(), Link::default()),
            Self::Tree { root, alphabet, .. } => (*alphabet, *root),
        };
        Branch { symbols: 0..capacity, range, digit: 0, link }
    }

    /// The children that hold part of an inner branch, in order.
    pub fn children(&self, parent: &Branch) -> Vec<Branch> {
        let (mut children, range) = (Vec::with_capacity(4), parent.range.clone());
        let link = Link::default();
        let add = |digit, symbols, range| children.push(Branch { symbols, range, digit, link });
        match self {
            Self::Quad(matrix) => matrix.split(&parent.symbols, range, add),
            Self::Binary(matrix) => matrix.split(&parent.symbols, range, add),
            Self::Tree { forest, bits, .. } => {
                let (sides, middle) = forest.split(bits, parent.link, range);
                let symbols = [parent.symbols.start..middle, middle..parent.symbols.end];
                for (((link, range), symbols), digit) in sides.into_iter().zip(symbols).zip(0..) {
                    children.extend((!range.is_empty()).then_some(Branch {
                        symbols,
                        range,
                        digit,
                        link,
                    }));
                }
            }
        }
        children
    }

    /// The high and the low bits of the digits of an inner branch.
    fn digits(&self, branch: &Branch) -> [Vec<u64>; 2] {
        let range = branch.range.clone();
        match self {
            Self::Quad(matrix) => matrix.extract(&branch.symbols, range),
            Self::Binary(matrix) => matrix.extract(&branch.symbols, range),
            Self::Tree { forest, bits, .. } => {
                [vec![0; range.len().div_ceil(64)], forest.extract(bits, branch.link, range)]
            }
        }
    }

    /// Gives each leaf those `items`, one for each element of `branch`, that belong to it.
    pub fn deal(
        &self,
        branch: &Branch,
        items: &[u32],
        to: &mut impl FnMut(u32, Range<u32>, &[u32]),
    ) {
        if let Some(symbol) = branch.leaf() {
            return to(symbol, branch.range.clone(), items);
        }
        let digits = self.digits(branch);
        for child in self.children(branch) {
            self.deal(&child, &pick(items, child.range.len(), child.route(&digits)), to);
        }
    }

    /// A bitmap of the elements of `branch` that `judge` wants, or `None` if there are none.
    /// Whole words move up from the leaves, so the cost is a fraction of a step an element.
    pub fn mark(&self, branch: &Branch, judge: &impl Fn(&Branch) -> Verdict) -> Option<Vec<u64>> {
        let len = branch.range.len();
        match judge(branch) {
            Verdict::None => return None,
            Verdict::These(bitmap) => return Some(bitmap),
            Verdict::All => {
                let mut bitmap = zeroed(len);
                bitmap[..len / 64].fill(u64::MAX);
                bitmap[len / 64] = low_mask(len as u32 % 64);
                return Some(bitmap);
            }
            Verdict::Undecided => {}
        }
        let mut found: Option<(Vec<u64>, [Vec<u64>; 2])> = None;
        for child in self.children(branch) {
            let Some(marks) = self.mark(&child, judge) else { continue };
            let (bitmap, digits) = found.get_or_insert_with(|| (zeroed(len), self.digits(branch)));
            dispatch(
                #[inline(always)]
                || {
                    let mut at = 0;
                    for (word, route) in bitmap.iter_mut().zip(child.route(digits)) {
                        *word |= deposit(read_bits(&marks, at, 64), route);
                        at += route.count_ones() as usize;
                    }
                },
            );
        }
        found.map(|(bitmap, _)| bitmap)
    }
}

/// Which elements of a branch are wanted.
pub enum Verdict {
    None,
    All,
    /// A bitmap made by [`zeroed`].
    These(Vec<u64>),
    /// Ask the children. Never the verdict on a leaf.
    Undecided,
}
