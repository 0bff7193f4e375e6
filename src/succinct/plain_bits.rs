//! An uncompressed bit vector whose rank reads one cache line.
//!
//! Each line is a word of counters, then seven words of bits. From its low end, the counter word
//! holds:
//!
//! | Bits | The ones in |
//! | --- | --- |
//! | 32 | all earlier lines |
//! | 9, 9, 9 | this line's first 2, 4 and 6 words of bits |
//!
//! A rank is then two counters and at most two popcounts. The position after the last bit has a
//! line too, so that its rank can be asked.

use std::ops::Range;

use super::bit_string::{LINE_WORDS, copy_bits, low_mask};
use crate::format::{Reader, Words, Writer, require};

/// The words of a line that follow its counters.
const DATA_WORDS: usize = LINE_WORDS - 1;
const LINE_BITS: usize = DATA_WORDS * 64;
/// The width of the counter of ones in earlier lines.
const LINE_COUNTER_BITS: usize = 32;
/// The width of a counter within a line, which counts up to 6 × 64 ones.
const PAIR_COUNTER_BITS: usize = 9;

pub struct PlainBits {
    lines: Words,
}

/// The words in the lines of a vector of `len` bits.
fn stored_words(len: usize) -> usize {
    (len / LINE_BITS + 1) * LINE_WORDS
}

/// The ones in the first `pairs` pairs of a line's data words.
#[inline(always)]
fn ones_in_pairs(counters: u64, pairs: usize) -> u32 {
    // Shifting up puts a counter of 0, for no pairs, in front of the three that are stored.
    let pair_counters = counters >> LINE_COUNTER_BITS << PAIR_COUNTER_BITS;
    (pair_counters >> (PAIR_COUNTER_BITS * pairs)) as u32 & ((1 << PAIR_COUNTER_BITS) - 1)
}

fn ones_in(words: &[u64]) -> u64 {
    words.iter().map(|word| u64::from(word.count_ones())).sum()
}

/// The counters of the line with these words of `data`.
fn counter_word(ones_before_line: u64, data: &[u64]) -> u64 {
    let mut counters = ones_before_line;
    let mut ones_in_line = 0;
    for (slot, pair) in data.chunks_exact(2).enumerate() {
        ones_in_line += ones_in(pair);
        counters |= ones_in_line << (LINE_COUNTER_BITS + PAIR_COUNTER_BITS * slot);
    }
    counters
}

impl PlainBits {
    pub fn write(out: &mut Writer, bits: &[u64], len: usize) {
        let mut lines = vec![0u64; stored_words(len)];
        let mut ones_before_line = 0;
        for (index, line) in lines.chunks_exact_mut(LINE_WORDS).enumerate() {
            for word in 0..DATA_WORDS {
                line[1 + word] = bits.get(index * DATA_WORDS + word).copied().unwrap_or(0);
            }
            line[0] = counter_word(ones_before_line, &line[1..]);
            ones_before_line += ones_in(&line[1..]);
        }
        out.words(&lines);
    }

    pub fn read(from: &mut Reader) -> Self {
        Self { lines: from.words() }
    }

    /// Whether the array is as long as that of a vector of `len` bits.
    pub fn is_sized_for(&self, len: usize) -> bool {
        self.lines.len() == stored_words(len)
    }

    /// The bit at `position`, and the ones before it.
    #[inline(always)]
    pub fn access_rank(&self, position: u32) -> (bool, u32) {
        let line = self.lines.line(position as usize / LINE_BITS);
        let offset = position as usize % LINE_BITS;
        let word = offset / 64;
        let bit = offset as u32 % 64;

        let counters = line[0];
        let own_word = line[1 + word];
        // The second word of a pair must count the first as well. A mask saves the branch.
        let word_before = line[word] & (word as u64 % 2).wrapping_neg();
        let ones = counters as u32
            + ones_in_pairs(counters, word / 2)
            + word_before.count_ones()
            + (own_word & low_mask(bit)).count_ones();
        (own_word >> bit & 1 == 1, ones)
    }

    #[inline(always)]
    pub fn prefetch(&self, position: u32) {
        self.lines.prefetch(position as usize / LINE_BITS * LINE_WORDS);
    }

    /// Calls `visit(bits, len)` for the bits of `range` in turn, at most 64 at a time. Bits from `len`
    /// on may be set.
    #[inline(always)]
    pub fn for_each_word(&self, range: Range<u32>, mut visit: impl FnMut(u64, u32)) {
        let mut position = range.start;
        while position < range.end {
            let line = self.lines.line(position as usize / LINE_BITS);
            let word = line[1 + position as usize % LINE_BITS / 64];
            let skipped = position % 64;
            let len = (64 - skipped).min(range.end - position);
            visit(word >> skipped, len);
            position += len;
        }
    }

    pub fn extract(&self, range: Range<u32>) -> Vec<u64> {
        let start = range.start as usize;
        let first_word = start / LINE_BITS * LINE_WORDS;
        let lines = self.lines.slice(first_word..stored_words(range.end as usize));
        let mut data = Vec::with_capacity(lines.len());
        for line in lines.chunks_exact(LINE_WORDS) {
            data.extend_from_slice(&line[1..]);
        }
        // A bit string ends with a spare word.
        data.push(0);
        copy_bits(&data, start % LINE_BITS, range.len())
    }
}

/// The full check.
impl PlainBits {
    /// Reports damage unless every counter agrees with the bits.
    pub fn check(&self) {
        let mut ones_before_line = 0;
        for line in self.lines.slice(0..self.lines.len()).chunks_exact(LINE_WORDS) {
            let expected = counter_word(ones_before_line, &line[1..]);
            require(line[0] == expected, "a bit vector's counters are not those of its bits");
            ones_before_line += ones_in(&line[1..]);
        }
    }
}
