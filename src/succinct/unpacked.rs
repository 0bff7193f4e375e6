//! Gives each element of a range of a wavelet an item of its symbol's, with no descent for each.
//!
//! The items come sorted by symbol. Going up, each fork deals its children's items out in the order
//! of its own digits, until at the root they are in the order of the elements.

use std::ops::Range;

use super::level::MAX_RADIX;
use crate::cpu::dispatch;

/// The most elements that can be unpacked at once, since four counts of them share a word.
pub const MOST_UNPACKED: usize = 1 << 15;
const COUNT_BITS: u32 = u64::BITS / MAX_RADIX as u32;

/// How a range of a wavelet falls into symbols.
pub struct Unpacked {
    /// Each symbol that occurs, ascending, and the ranks that it has there.
    pub leaves: Vec<(u32, Range<u32>)>,
    pub order: LeafOrder,
}

/// Where the elements go when they are sorted by symbol.
pub enum LeafOrder {
    /// The levels of a matrix, from the top.
    Levels(Vec<UnpackedLevel>),
    /// For each element in sorted order, its place in the range.
    Places(Vec<u32>),
}

/// The elements of a range at one level, sorted by the digits above it.
pub struct UnpackedLevel {
    /// It may have bytes to spare at its end.
    pub digits: Vec<u8>,
    /// For each fork in turn, how many of its elements have each digit.
    pub forks: Vec<[u32; MAX_RADIX]>,
}

impl LeafOrder {
    /// Appends `items`, which are one for each element in sorted order, in the order of the range.
    pub fn restore<T: Copy>(&self, mut items: Vec<T>, out: &mut Vec<T>) {
        let mut dealt = items.clone();
        match self {
            Self::Levels(levels) => {
                for level in levels.iter().rev() {
                    dispatch(
                        #[inline(always)]
                        || level.deal(&items, &mut dealt),
                    );
                    std::mem::swap(&mut items, &mut dealt);
                }
                out.extend(items);
            }
            Self::Places(places) => {
                for (&place, item) in places.iter().zip(items) {
                    dealt[place as usize] = item;
                }
                out.extend(dealt);
            }
        }
    }
}

impl UnpackedLevel {
    /// Puts `items`, which are in the order of the level below, in this level's.
    #[inline(always)]
    fn deal<T: Copy>(&self, items: &[T], dealt: &mut [T]) {
        let mut start = 0;
        for counts in &self.forks {
            // For each digit, the place of its next unused item. In one word they stay in a register.
            let mut next_places = 0u64;
            let mut end = start;
            for (digit, &count) in (0..).zip(counts) {
                next_places += (end as u64) << (COUNT_BITS * digit);
                end += count as usize;
            }
            for (item, &digit) in dealt[start..end].iter_mut().zip(&self.digits[start..end]) {
                let shift = COUNT_BITS * u32::from(digit);
                *item = items[usize::from((next_places >> shift) as u16)];
                next_places += 1 << shift;
            }
            start = end;
        }
    }
}
