//! Borrowed words of a file, each block checked against its checksum before its first use.
//!
//! A rank takes a few nanoseconds and sits inside sorts and binary searches, so a bad block is
//! not returned as a `Result` from each read. It unwinds, without a panic message, to the
//! [`guard`] around the query, which turns it into [`Error::Damaged`].

use std::ops::Range;
use std::panic::{AssertUnwindSafe, catch_unwind, resume_unwind};
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};

use crate::cpu;
use crate::error::{Error, Result};

#[cfg(target_endian = "big")]
compile_error!("index files are little-endian and are used in place");

/// Words under one checksum: 32 KiB.
pub const BLOCK_WORDS: usize = 4096;

/// The bytes of a whole file.
pub enum Memory {
    Mapped(memmap2::Mmap),
    #[cfg(any(test, fuzzing))]
    Owned(Vec<u64>),
}

impl Memory {
    pub fn bytes(&self) -> &[u8] {
        match self {
            Self::Mapped(map) => map,
            #[cfg(any(test, fuzzing))]
            Self::Owned(words) => bytemuck::cast_slice(words),
        }
    }
}

/// The checksummed part of a file.
pub struct Body {
    words: &'static [u64],
    checksums: Vec<u32>,
    checked: Box<[AtomicBool]>,
    _owner: Arc<Memory>,
}

struct Damage(String);

/// Abandons the query in hand; see the module's documentation.
#[cold]
pub fn damaged(reason: impl ToString) -> ! {
    resume_unwind(Box::new(Damage(reason.to_string())))
}

/// Runs `work`, which reads `file`, and returns any damage that it meets as an error.
pub fn guard<T>(file: &str, work: impl FnOnce() -> T) -> Result<T> {
    catch_unwind(AssertUnwindSafe(work)).map_err(|payload| match payload.downcast::<Damage>() {
        Ok(damage) => Error::damaged(file, damage.0),
        Err(_) => Error::damaged(file, "its checksums hold but its parts contradict each other"),
    })
}

impl Body {
    /// The words of `memory` from `first` on. The caller has checked its alignment and length.
    pub fn new(memory: Arc<Memory>, first: usize, checksums: Vec<u32>) -> Self {
        let words: &[u64] = &bytemuck::cast_slice(memory.bytes())[first..];
        // SAFETY: the words live in a mapping or heap buffer that `_owner` keeps alive and in
        // place. The `'static` never leaves this module: every accessor borrows from `self`.
        let words = unsafe { std::slice::from_raw_parts(words.as_ptr(), words.len()) };
        let checked = checksums.iter().map(|_| AtomicBool::new(false)).collect();
        Self { words, checksums, checked, _owner: memory }
    }

    pub fn len(&self) -> usize {
        self.words.len()
    }

    pub fn check_all(&self) {
        (0..self.checksums.len()).for_each(|block| self.check(block));
    }

    #[cold]
    fn check(&self, block: usize) {
        let start = block * BLOCK_WORDS;
        let words = &self.words[start..self.words.len().min(start + BLOCK_WORDS)];
        let (found, expected) =
            (crc32fast::hash(bytemuck::cast_slice(words)), self.checksums[block]);
        if found != expected {
            damaged(format!("block {block} has checksum {found:08x}, expected {expected:08x}"));
        }
        self.checked[block].store(true, Relaxed);
    }

    #[inline(always)]
    fn ensure(&self, block: usize) {
        if !self.checked[block].load(Relaxed) {
            self.check(block);
        }
    }
}

/// One array of a file.
#[derive(Clone)]
pub struct Words {
    words: &'static [u64],
    first: usize,
    body: Arc<Body>,
}

impl Words {
    pub fn new(body: &Arc<Body>, range: Range<usize>) -> Self {
        Self { first: range.start, words: &body.words[range], body: Arc::clone(body) }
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
            let first = (self.first + range.start) / BLOCK_WORDS;
            self.body.ensure(first);
            for block in first..(self.first + range.end - 1) / BLOCK_WORDS {
                self.body.ensure(block + 1);
            }
        }
        words
    }

    /// The `index`th cache line. Arrays begin on a line, so it lies in one block.
    #[inline(always)]
    pub fn line(&self, index: usize) -> &[u64; 8] {
        let Some(line) = self.words.as_chunks().0.get(index) else {
            damaged("an offset lies outside its array")
        };
        self.body.ensure((self.first + index * 8) / BLOCK_WORDS);
        line
    }

    #[inline(always)]
    pub fn prefetch(&self, word: usize) {
        if let Some(word) = self.words.get(word) {
            cpu::prefetch(word);
        }
    }
}

/// Bytes stored in a file's words.
#[derive(Clone)]
pub struct Blob {
    pub words: Words,
    pub len: usize,
}

impl Blob {
    pub fn len(&self) -> usize {
        self.len
    }

    pub fn slice(&self, range: Range<usize>) -> &[u8] {
        let words = self.words.slice(range.start / 8..range.end.div_ceil(8));
        &bytemuck::cast_slice(words)[range.start % 8..][..range.len()]
    }
}
