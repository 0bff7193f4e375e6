//! A bit vector whose rank reads one cache line: a word of counters, then 448 bits.

use std::ops::Range;

use super::packed::{low_mask, read_bits};
use crate::format::{Reader, Words, Writer};

const LINE_BITS: usize = 448;

pub struct PlainBits {
    lines: Words,
}

impl PlainBits {
    pub fn write(out: &mut Writer, bits: &[u64], len: usize) {
        let mut lines = vec![0u64; (len / LINE_BITS + 1) * 8];
        let mut ones = 0;
        for (index, line) in lines.chunks_exact_mut(8).enumerate() {
            let mut inside = 0;
            line[0] = ones;
            for word in 0..7 {
                if word > 0 && word % 2 == 0 {
                    line[0] |= inside << (23 + 9 * (word / 2));
                }
                line[word + 1] = bits.get(index * 7 + word).copied().unwrap_or(0);
                inside += u64::from(line[word + 1].count_ones());
            }
            ones += inside;
        }
        out.words(&lines);
    }

    pub fn read(from: &mut Reader) -> Self {
        Self { lines: from.words() }
    }

    /// The bit at `position`, and the ones before it.
    #[inline(always)]
    pub fn access_rank(&self, position: u32) -> (bool, u32) {
        let line = self.lines.line(position as usize / LINE_BITS);
        let at = position as usize % LINE_BITS;
        let (word, bit) = (at / 64, at as u32 % 64);
        let pairs = (line[0] >> 32 << 9 >> (9 * (word / 2))) as u32 & 511;
        let odd = line[word] & 0u64.wrapping_sub(word as u64 & 1);
        let last = line[word + 1];
        let ones = line[0] as u32 + pairs + odd.count_ones() + (last & low_mask(bit)).count_ones();
        (last >> bit & 1 == 1, ones)
    }

    #[inline(always)]
    pub fn prefetch(&self, position: u32) {
        self.lines.prefetch(position as usize / LINE_BITS * 8);
    }

    pub fn extract(&self, range: Range<u32>) -> Vec<u64> {
        let (start, end) = (range.start as usize, range.end as usize);
        let lines = self.lines.slice(start / LINE_BITS * 8..(end / LINE_BITS + 1) * 8);
        let mut words = Vec::with_capacity(lines.len());
        lines.chunks_exact(8).for_each(|line| words.extend_from_slice(&line[1..]));
        words.push(0);
        realign(&words, start % LINE_BITS, range.len())
    }
}

/// The `len` bits from `at`, moved to the start of their own words.
pub fn realign(words: &[u64], at: usize, len: usize) -> Vec<u64> {
    let word = |done: usize| read_bits(words, at + done, (len - done).min(64) as u32);
    (0..len).step_by(64).map(word).collect()
}
