//! Makes the bit vector of a [`Forest`].

use super::bit_string::{fill_bits, zeroed};
use super::bit_vector::{BitCoding, BitVector};
use super::forest::{Forest, Fork, Subtree};
use crate::format::Writer;

/// A fork that is being written.
struct ForkCursor {
    /// Where the fork's next bit goes in the bit vector.
    next_bit: u32,
    first_right_leaf: u32,
    children: [Subtree; 2],
}

/// Each leaf must be pushed as often as its weight says.
pub struct ForestWriter {
    forks: Vec<ForkCursor>,
    bits: Vec<u64>,
    bit_count: usize,
}

impl ForestWriter {
    pub fn new(forest: &Forest) -> Self {
        let cursor = |fork: &Fork| ForkCursor {
            next_bit: fork.first_bit,
            first_right_leaf: fork.first_right_leaf,
            children: fork.children,
        };
        let forks = forest.forks.iter().map(cursor).collect();
        let bit_count = forest.bit_count() as usize;
        Self { forks, bits: zeroed(bit_count), bit_count }
    }

    /// Appends `leaf`, `count` times, to the string of the tree at `root`.
    #[inline]
    pub fn push(&mut self, root: Subtree, leaf: u32, count: usize) {
        let mut subtree = root;
        while let Some(fork) = self.forks.get_mut(subtree.fork_index()) {
            let turns_right = leaf >= fork.first_right_leaf;
            if turns_right {
                let start = fork.next_bit as usize;
                fill_bits(&mut self.bits, start..start + count);
            }
            fork.next_bit += count as u32;
            subtree = fork.children[usize::from(turns_right)];
        }
    }

    pub fn write(self, out: &mut Writer, coding: BitCoding) {
        BitVector::write(out, &self.bits, self.bit_count, coding);
    }
}
