//! The trips from which a suffix array is built.

use std::ops::Range;

/// The symbol `$`, which ends every trip and sorts before every node.
pub const END: u32 = 0;

/// Trips as lists of symbols, none empty. Symbols run from 1 to below `alphabet`.
pub struct Paths<'a> {
    /// Where each trip's symbols begin, and where the last ends.
    pub offsets: &'a [u32],
    pub symbols: &'a [u32],
    pub alphabet: u32,
}

impl Paths<'_> {
    pub fn trip_count(&self) -> u32 {
        self.offsets.len() as u32 - 1
    }

    /// Where a trip's visits are in `symbols`.
    pub fn visits(&self, trip: u32) -> Range<usize> {
        self.offsets[trip as usize] as usize..self.offsets[trip as usize + 1] as usize
    }

    pub fn path(&self, trip: u32) -> &[u32] {
        &self.symbols[self.visits(trip)]
    }
}
