//! Borrowed words of a file, each block checked against its checksum before its first use.

use std::ops::Range;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};

use super::damage::damaged;
use super::memory::Memory;
use crate::cpu;

pub const WORD_BYTES: usize = size_of::<u64>();
/// The words of a cache line. Every array begins on one.
pub const LINE_WORDS: usize = 8;
/// The words under one checksum: 32 KiB.
pub const BLOCK_WORDS: usize = 4096;

/// The CRC-32 of `words`.
pub fn checksum_of(words: &[u64]) -> u32 {
    crc32fast::hash(bytemuck::cast_slice(words))
}

/// The arrays of one section, with a checksum for each block of them.
pub struct Body {
    /// What messages call it.
    name: String,
    words: &'static [u64],
    checksums: Vec<u32>,
    /// Whether each block has been found to match its checksum.
    checked: Box<[AtomicBool]>,
    _owner: Arc<Memory>,
}

impl Body {
    /// The words of `memory` in `range`. The caller has checked that the file has them, and that
    /// there is a checksum for each block.
    pub fn new(name: &str, memory: &Arc<Memory>, range: Range<usize>, checksums: &[u32]) -> Self {
        let words: &[u64] = &bytemuck::cast_slice(memory.bytes())[range];
        // SAFETY: the words live in a mapping or heap buffer that `_owner` keeps alive and in
        // place. The `'static` never leaves this module: every accessor borrows from `self`.
        let words = unsafe { std::slice::from_raw_parts(words.as_ptr(), words.len()) };
        Self {
            name: name.to_owned(),
            words,
            checksums: checksums.to_vec(),
            checked: checksums.iter().map(|_| AtomicBool::new(false)).collect(),
            _owner: Arc::clone(memory),
        }
    }

    pub fn len(&self) -> usize {
        self.words.len()
    }

    pub fn check_all_blocks(&self) {
        for block in 0..self.checksums.len() {
            self.check_block(block);
        }
    }

    #[cold]
    fn check_block(&self, block: usize) {
        let start = block * BLOCK_WORDS;
        let end = self.words.len().min(start + BLOCK_WORDS);
        let found = checksum_of(&self.words[start..end]);
        let expected = self.checksums[block];
        if found != expected {
            let name = &self.name;
            damaged(format!(
                "block {block} of {name:?} has checksum {found:08x}, expected {expected:08x}"
            ));
        }
        self.checked[block].store(true, Relaxed);
    }

    #[inline(always)]
    fn check_block_once(&self, block: usize) {
        if !self.checked[block].load(Relaxed) {
            self.check_block(block);
        }
    }
}

/// One array of a section.
#[derive(Clone)]
pub struct Words {
    words: &'static [u64],
    /// Where the array begins in `body`.
    start: usize,
    body: Arc<Body>,
}

impl Words {
    pub(super) fn new(body: &Arc<Body>, range: Range<usize>) -> Self {
        Self { start: range.start, words: &body.words[range], body: Arc::clone(body) }
    }

    pub fn len(&self) -> usize {
        self.words.len()
    }

    #[inline(always)]
    pub fn slice(&self, range: Range<usize>) -> &[u64] {
        let Some(words) = self.words.get(range.clone()) else {
            damaged("an offset lies outside its array")
        };
        if !words.is_empty() {
            let first_block = (self.start + range.start) / BLOCK_WORDS;
            let last_block = (self.start + range.end - 1) / BLOCK_WORDS;
            // The first is checked apart from the loop, which most reads never enter.
            self.body.check_block_once(first_block);
            for block in first_block..last_block {
                self.body.check_block_once(block + 1);
            }
        }
        words
    }

    /// The `index`th cache line. Arrays begin on a line, so it lies in one block.
    #[inline(always)]
    pub fn line(&self, index: usize) -> &[u64; LINE_WORDS] {
        let (lines, _) = self.words.as_chunks();
        let Some(line) = lines.get(index) else { damaged("an offset lies outside its array") };
        self.body.check_block_once((self.start + index * LINE_WORDS) / BLOCK_WORDS);
        line
    }

    #[inline(always)]
    pub fn prefetch(&self, index: usize) {
        if let Some(word) = self.words.get(index) {
            cpu::prefetch(word);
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

/// The bytes of `values` as words, the last of them filled up with zeros.
pub fn words_of<T: bytemuck::Pod>(values: &[T]) -> Vec<u64> {
    let bytes: &[u8] = bytemuck::cast_slice(values);
    let mut words = vec![0u64; bytes.len().div_ceil(WORD_BYTES)];
    bytemuck::cast_slice_mut(&mut words)[..bytes.len()].copy_from_slice(bytes);
    words
}
