//! Borrowed words of a file, each block checked against its checksum before its first use.

use std::ops::Range;
use std::sync::Arc;

use super::damage::damaged;
use super::loader::Loader;
use super::memory::Memory;
use super::units::{BLOCK_WORDS, LINE_WORDS, WORD_BYTES};
use crate::cpu;

/// One array of a section, or all of a section.
#[derive(Clone)]
pub struct Words {
    /// The first of `len` words in the memory that `loader` keeps in place.
    first: *const u64,
    len: usize,
    /// Where the array would begin if every block of the file were full. Divided by
    /// [`BLOCK_WORDS`], it gives the number of its first block.
    start: usize,
    /// Its blocks may have to be fetched.
    is_partial: bool,
    loader: Arc<Loader>,
}

// SAFETY: `first` is only read from, and only in blocks that are checked and so never change.
unsafe impl Send for Words {}
// SAFETY: as above.
unsafe impl Sync for Words {}

impl Words {
    /// The words of the file in `body`, which are those of the section at `section`.
    pub(super) fn of_section(loader: &Arc<Loader>, section: usize, body: Range<usize>) -> Self {
        let memory = &loader.blocks.memory;
        let file = memory.address();
        let first = file.cast::<u64>().wrapping_add(body.start);
        assert!(first.is_aligned() && body.end <= file.len() / WORD_BYTES);
        Self {
            first,
            len: body.len(),
            start: loader.blocks.first_of_section(section) * BLOCK_WORDS,
            is_partial: matches!(**memory, Memory::Partial(_)),
            loader: Arc::clone(loader),
        }
    }

    /// The words in `range` as an array of their own, unless that runs past the end.
    pub(super) fn array(&self, range: Range<usize>) -> Option<Self> {
        (range.end <= self.len).then(|| Self {
            first: self.first.wrapping_add(range.start),
            len: range.len(),
            start: self.start + range.start,
            ..self.clone()
        })
    }

    pub fn len(&self) -> usize {
        self.len
    }

    #[inline(always)]
    fn block_of(&self, index: usize) -> usize {
        (self.start + index) / BLOCK_WORDS
    }

    #[cold]
    fn load(&self, blocks: Range<usize>) {
        self.loader.load_in_array(blocks, self.block_of(0)..self.block_of(self.len - 1) + 1);
    }

    #[inline(always)]
    pub fn slice(&self, range: Range<usize>) -> &[u64] {
        if range.start > range.end || range.end > self.len {
            damaged("an offset lies outside its array");
        }
        if !range.is_empty() {
            let first_block = self.block_of(range.start);
            let last_block = self.block_of(range.end - 1);
            let blocks = &self.loader.blocks;
            // The first is looked at apart from the loop, which most reads never enter.
            let are_checked = blocks.is_checked(first_block)
                && (first_block..last_block).all(|block| blocks.is_checked(block + 1));
            if !are_checked {
                self.load(first_block..last_block + 1);
            }
        }
        // SAFETY: the words are within the array, and their blocks are checked.
        unsafe { std::slice::from_raw_parts(self.first.add(range.start), range.len()) }
    }

    /// The `index`th cache line. Arrays begin on a line, so it lies in one block.
    #[inline(always)]
    pub fn line(&self, index: usize) -> &[u64; LINE_WORDS] {
        if index >= self.len / LINE_WORDS {
            damaged("an offset lies outside its array");
        }
        let block = self.block_of(index * LINE_WORDS);
        if !self.loader.blocks.is_checked(block) {
            self.load(block..block + 1);
        }
        // SAFETY: the line is within the array, and its block is checked.
        unsafe { &*self.first.add(index * LINE_WORDS).cast() }
    }

    /// Says that the word at `index` will soon be read.
    #[inline(always)]
    pub fn prefetch(&self, index: usize) {
        if index < self.len {
            cpu::prefetch(self.first.wrapping_add(index));
            if self.is_partial {
                self.loader.blocks.expect(self.block_of(index));
            }
        }
    }
}

/// Bytes stored in an array, whose last word may be partly unused.
#[derive(Clone)]
pub struct Blob {
    words: Words,
    len: usize,
}

impl Blob {
    pub(super) fn new(words: Words, len: usize) -> Self {
        if len.div_ceil(WORD_BYTES) != words.len() {
            damaged("a byte string has the wrong length");
        }
        Self { words, len }
    }

    pub fn len(&self) -> usize {
        self.len
    }

    pub fn slice(&self, range: Range<usize>) -> &[u8] {
        if range.start > range.end || range.end > self.len {
            damaged("an offset lies outside its byte string");
        }
        let words = self.words.slice(range.start / WORD_BYTES..range.end.div_ceil(WORD_BYTES));
        let skipped = range.start % WORD_BYTES;
        &bytemuck::cast_slice(words)[skipped..skipped + range.len()]
    }
}
