//! Gives each element of a range of a wavelet an item of its symbol's, with no descent for each.
//!
//! The items come sorted by symbol, so each element needs its place in that order. At the leaves
//! those places count up from 0. Going up, each fork interleaves its children's in the order of its
//! own digits, until at the root they are in the order of the elements.

use std::ops::Range;

use super::vectors::SLACK;

/// The most elements that can be unpacked at once. Their places fit in 16 bits, and all that is
/// made of them stays in the processor's cache.
pub const MOST_UNPACKED: usize = 1 << 15;

/// The elements of a range that have one symbol.
#[derive(Clone)]
pub struct LeafRange {
    pub symbol: u32,
    pub ranks: Range<u32>,
}

/// How a range of a wavelet falls into symbols. One can serve many ranges in turn.
#[derive(Default)]
pub struct Unpacked {
    /// Each symbol that occurs, ascending.
    pub leaves: Vec<LeafRange>,
    len: usize,
    /// For each element, its place in sorted order. It has [`SLACK`].
    pub(super) places: Vec<u16>,
    /// The same for the level below.
    pub(super) lower_places: Vec<u16>,
}

impl Unpacked {
    /// Makes ready for a range of `len` elements.
    pub(super) fn reset(&mut self, len: usize) {
        assert!(len <= MOST_UNPACKED);
        self.leaves.clear();
        self.len = len;
        if self.places.len() < len + SLACK {
            self.places.resize(len + SLACK, 0);
            self.lower_places.resize(len + SLACK, 0);
        }
    }

    /// `items`, which are one for each element in sorted order, in the order of the range.
    #[inline(always)]
    pub fn in_order<'a, T: Copy>(&'a self, items: &'a [T]) -> impl Iterator<Item = T> + 'a {
        self.places[..self.len].iter().map(|&place| items[usize::from(place)])
    }
}

/// Fills `places` with the numbers from `first` on.
#[inline(always)]
pub fn count_up(first: usize, places: &mut [u16]) {
    for (step, place) in places.iter_mut().enumerate() {
        *place = (first + step) as u16;
    }
}
