//! The blocks of an open file, and which of them have been found to match their checksums.

use std::ops::Range;
use std::sync::Arc;
use std::sync::atomic::AtomicU8;
use std::sync::atomic::Ordering::{Acquire, Relaxed, Release};

use super::damage::damaged;
use super::header::SectionEntry;
use super::memory::Memory;
use super::units::{BLOCK_WORDS, WORD_BYTES};

// The states of a block, through which it only moves forward.
const UNCHECKED: u8 = 0;
/// Unchecked, and a reader has said that it will soon want the block.
const EXPECTED: u8 = 1;
const CHECKED: u8 = 2;

struct Block {
    /// Where it is in the file.
    bytes: Range<usize>,
    checksum: u32,
}

/// The blocks of all sections, numbered through in the file's order.
pub struct Blocks {
    pub memory: Arc<Memory>,
    blocks: Vec<Block>,
    states: Box<[AtomicU8]>,
    /// Each section's name, and the number of its first block.
    sections: Vec<(String, usize)>,
}

impl Blocks {
    /// The caller has checked that `memory` has the `sections`, and that each of their blocks has a
    /// checksum.
    pub fn new(memory: &Arc<Memory>, sections: &[SectionEntry]) -> Self {
        let mut blocks = Vec::new();
        let mut first_blocks = Vec::new();
        for section in sections {
            first_blocks.push((section.name.clone(), blocks.len()));
            let starts = section.body.clone().step_by(BLOCK_WORDS);
            for (start, &checksum) in starts.zip(&section.checksums) {
                let end = section.body.end.min(start + BLOCK_WORDS);
                blocks.push(Block { bytes: start * WORD_BYTES..end * WORD_BYTES, checksum });
            }
        }
        let states = blocks.iter().map(|_| AtomicU8::new(UNCHECKED)).collect();
        Self { memory: Arc::clone(memory), blocks, states, sections: first_blocks }
    }

    pub fn all(&self) -> Range<usize> {
        0..self.blocks.len()
    }

    pub fn first_of_section(&self, section: usize) -> usize {
        self.sections[section].1
    }

    /// Where `block` is in the file.
    pub fn bytes(&self, block: usize) -> Range<usize> {
        self.blocks[block].bytes.clone()
    }

    /// If so, this thread also sees the bytes that another has fetched for it.
    #[inline(always)]
    pub fn is_checked(&self, block: usize) -> bool {
        self.states[block].load(Acquire) == CHECKED
    }

    pub fn mark_checked(&self, block: usize) {
        self.states[block].store(CHECKED, Release);
    }

    /// Notes that `block` will soon be read, so that it is fetched along with any other.
    pub fn expect(&self, block: usize) {
        let state = &self.states[block];
        if state.load(Relaxed) == UNCHECKED {
            state.fetch_max(EXPECTED, Relaxed);
        }
    }

    pub fn is_expected(&self, block: usize) -> bool {
        self.states[block].load(Relaxed) == EXPECTED
    }

    pub fn matches(&self, block: usize, bytes: &[u8]) -> bool {
        crc32fast::hash(bytes) == self.blocks[block].checksum
    }

    /// Reports that `bytes`, which do not match, were found for `block`.
    #[cold]
    pub fn report_mismatch(&self, block: usize, bytes: &[u8]) -> ! {
        let section = self.sections.partition_point(|&(_, first)| first <= block) - 1;
        let (name, first) = &self.sections[section];
        let found = crc32fast::hash(bytes);
        let expected = self.blocks[block].checksum;
        let place = block - first;
        damaged(format!(
            "block {place} of {name:?} has checksum {found:08x}, expected {expected:08x}"
        ))
    }
}
