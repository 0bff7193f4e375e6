//! The contents of one section: numbers and arrays, read back in the order of their writing.
//!
//! Numbers are kept in the file's header and arrays in its body, so a structure is opened without
//! touching its arrays.

use super::damage::damaged;
use super::units::{LINE_WORDS, words_of};
use super::words::{Blob, Words};

/// Collects numbers and arrays.
#[derive(Default)]
pub struct Writer {
    pub(super) numbers: Vec<u64>,
    /// The arrays, each padded to whole cache lines.
    pub(super) body: Vec<u64>,
}

impl Writer {
    pub fn number(&mut self, number: u64) {
        self.numbers.push(number);
    }

    pub fn words(&mut self, words: &[u64]) {
        self.number(words.len() as u64);
        self.body.extend_from_slice(words);
        self.body.resize(self.body.len().next_multiple_of(LINE_WORDS), 0);
    }

    pub fn blob(&mut self, bytes: &[u8]) {
        self.number(bytes.len() as u64);
        self.words(&words_of(bytes));
    }
}

/// Hands out what a [`Writer`] collected. It reports a shortfall through [`damaged`].
#[cfg_attr(test, derive(Clone))]
pub struct Reader {
    numbers: std::vec::IntoIter<u64>,
    body: Words,
    /// Where the next array begins in `body`.
    next_array: usize,
}

impl Reader {
    pub(super) fn new(numbers: Vec<u64>, body: Words) -> Self {
        Self { numbers: numbers.into_iter(), body, next_array: 0 }
    }

    pub fn number(&mut self) -> u64 {
        self.numbers.next().unwrap_or_else(|| damaged("a section ends early"))
    }

    /// A number that counts rows, symbols or words, and so fits 32 bits.
    pub fn count(&mut self) -> u32 {
        u32::try_from(self.number()).unwrap_or_else(|_| damaged("a count is too large"))
    }

    pub fn words(&mut self) -> Words {
        let start = self.next_array;
        let end = start + self.count() as usize;
        let Some(array) = self.body.array(start..end) else {
            damaged("an array runs past the end of its section")
        };
        self.next_array = end.next_multiple_of(LINE_WORDS);
        array
    }

    pub fn blob(&mut self) -> Blob {
        let len = self.number() as usize;
        Blob::new(self.words(), len)
    }
}
