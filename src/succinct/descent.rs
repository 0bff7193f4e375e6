//! The state of a descent through a wavelet structure, whatever its shape.
//!
//! A batch of queries is answered in place: each step down rewrites a query's positions, until
//! they are ranks within one symbol.

use std::ops::Range;

use super::forest::Subtree;

/// Asks for the ranks of `symbol` at both ends of a range, and for how much of the range is less.
#[derive(Clone, Copy, Debug, Default)]
pub struct RankQuery {
    /// The range of positions, which becomes the range of ranks. Once it is empty the query is
    /// left alone, so the bounds of an empty answer mean nothing.
    pub start: u32,
    pub end: u32,
    pub symbol: u32,
    /// The elements of the range found so far to have a lesser symbol.
    pub below: u32,
}

impl RankQuery {
    /// A query that needs no descent, since its count is known.
    #[inline(always)]
    pub fn answered(below: u32) -> Self {
        Self { below, ..Self::default() }
    }

    #[inline(always)]
    pub fn is_empty(&self) -> bool {
        self.start >= self.end
    }
}

/// Asks for the symbol at a position, and for its rank.
#[derive(Clone, Copy, Debug)]
pub struct AccessQuery {
    /// The position, which becomes the rank.
    pub position: u32,
    /// The digits of the symbol that have been found so far.
    pub symbol: u32,
}

impl AccessQuery {
    #[inline(always)]
    pub fn new(position: u32) -> Self {
        Self { position, symbol: 0 }
    }
}

/// The elements of some range whose symbols lie under one subtree. They are consecutive there.
pub struct SubtreeRange {
    /// The symbols under the subtree. Those of a matrix may run past the alphabet.
    pub symbols: Range<u32>,
    /// Where the elements are in the subtree's level or fork. At a leaf, these are their ranks.
    pub positions: Range<u32>,
    /// The digit that leads here from the parent.
    pub digit: u32,
    /// The fork or leaf, in a tree. A matrix has no use for it.
    pub subtree: Subtree,
}

impl SubtreeRange {
    /// The only symbol, if the subtree is a leaf.
    pub fn leaf(&self) -> Option<u32> {
        (self.symbols.len() == 1).then_some(self.symbols.start)
    }

    /// The number of elements.
    pub fn len(&self) -> usize {
        self.positions.len()
    }
}
