//! One level of a 4-ary wavelet matrix: two-bit digits, whose ranks read one cache line.
//!
//! A line is a word of three 21-bit counters, then 224 digits as a plane of high bits and a
//! plane of low bits. The counters count from the start of a page of lines.

use std::ops::Range;

use super::packed::{PackedInts, write_bits, zeroed};
use super::plain::realign;
use crate::format::{Reader, Words, Writer};

const LINE_DIGITS: usize = 224;
const PAGE_LINES: usize = 8192;
const COUNTER_BITS: usize = 21;

/// For each offset in a line, the bits before it in each word of a plane.
static BEFORE: [[u64; 4]; LINE_DIGITS] = {
    let mut masks = [[0; 4]; LINE_DIGITS];
    let mut offset = 1;
    while offset < LINE_DIGITS {
        masks[offset] = masks[offset - 1];
        masks[offset][(offset - 1) / 64] |= 1 << ((offset - 1) % 64);
        offset += 1;
    }
    masks
};

#[inline(always)]
fn planes(line: &[u64; 8]) -> [[u64; 4]; 2] {
    [[line[1], line[2], line[3], line[7] & 0xffff_ffff], [line[4], line[5], line[6], line[7] >> 32]]
}

/// The digits up to `digit` in the line's page, before the line.
#[inline(always)]
fn counter(line: &[u64; 8], digit: usize) -> u32 {
    (line[0] >> (COUNTER_BITS * digit)) as u32 & ((1 << COUNTER_BITS) - 1)
}

pub struct QuadLevel {
    lines: Words,
    /// For each page, the digits below 1, 2 and 3 before it.
    pages: Vec<[u32; 3]>,
}

impl QuadLevel {
    /// Writes the digits that stand at bit `shift` of each symbol.
    pub fn write(out: &mut Writer, symbols: &[u16], shift: u32) {
        let mut lines = vec![0u64; (symbols.len() / LINE_DIGITS + 1) * 8];
        let (mut pages, mut below, mut page) = (Vec::new(), [0u32; 3], [0; 3]);
        let mut chunks = symbols.chunks(LINE_DIGITS);
        for (index, line) in lines.chunks_exact_mut(8).enumerate() {
            if index % PAGE_LINES == 0 {
                page = below;
                pages.extend(page);
            }
            let (mut high, mut low) = ([0u64; 4], [0u64; 4]);
            let symbols = chunks.next().unwrap_or_default();
            for (word, symbols) in symbols.chunks(64).enumerate() {
                for &symbol in symbols.iter().rev() {
                    high[word] = high[word] << 1 | u64::from(symbol >> (shift + 1) & 1);
                    low[word] = low[word] << 1 | u64::from(symbol >> shift & 1);
                }
            }
            line[1..4].copy_from_slice(&high[..3]);
            line[4..7].copy_from_slice(&low[..3]);
            line[7] = high[3] | low[3] << 32;
            let inside = count_below([high, low], &[u64::MAX; 4], symbols.len() as u32);
            for digit in 0..3 {
                line[0] |= u64::from(below[digit] - page[digit]) << (COUNTER_BITS * digit);
                below[digit] += inside[digit];
            }
        }
        PackedInts::write(out, &pages);
        out.words(&lines);
    }

    pub fn read(from: &mut Reader) -> Self {
        let pages = PackedInts::read(from).to_vec().as_chunks().0.to_vec();
        Self { pages, lines: from.words() }
    }

    /// For each `d` from 0 to 4, the digits below `d` before `position`.
    #[inline(always)]
    pub fn below(&self, position: u32) -> [u32; 5] {
        let (index, offset) = (position as usize / LINE_DIGITS, position as usize % LINE_DIGITS);
        let (line, page) = (self.lines.line(index), &self.pages[index / PAGE_LINES]);
        let inside = count_below(planes(line), &BEFORE[offset], offset as u32);
        let total = |digit: usize| page[digit] + counter(line, digit) + inside[digit];
        [0, total(0), total(1), total(2), position]
    }

    /// The digit at `position`, and how many like it come before.
    #[inline(always)]
    pub fn access_rank(&self, position: u32) -> (usize, u32) {
        let (index, offset) = (position as usize / LINE_DIGITS, position as usize % LINE_DIGITS);
        let (line, page) = (self.lines.line(index), &self.pages[index / PAGE_LINES]);
        let [high, low] = planes(line);
        let [is_high, is_low] = [high, low].map(|plane| plane[offset / 64] >> (offset % 64) & 1);
        let mut inside = 0;
        for word in 0..4 {
            let same =
                (high[word] ^ is_high.wrapping_sub(1)) & (low[word] ^ is_low.wrapping_sub(1));
            inside += (same & BEFORE[offset][word]).count_ones();
        }
        let before = |digit: usize| page[digit] + counter(line, digit);
        let below = [0, before(0), before(1), before(2), position - offset as u32];
        let digit = (2 * is_high + is_low) as usize;
        (digit, below[digit + 1] - below[digit] + inside)
    }

    #[inline(always)]
    pub fn prefetch(&self, position: u32) {
        self.lines.prefetch(position as usize / LINE_DIGITS * 8);
    }

    /// The high and the low bits of the digits in `range`.
    pub fn extract(&self, range: Range<u32>) -> [Vec<u64>; 2] {
        let (start, end) = (range.start as usize, range.end as usize);
        let lines = self.lines.slice(start / LINE_DIGITS * 8..(end / LINE_DIGITS + 1) * 8);
        [0, 1].map(|plane| {
            let mut words = zeroed(lines.len() / 8 * LINE_DIGITS);
            for (index, line) in lines.as_chunks().0.iter().enumerate() {
                for (word, bits) in planes(line)[plane].into_iter().enumerate() {
                    write_bits(&mut words, index * LINE_DIGITS + 64 * word, bits);
                }
            }
            realign(&words, start % LINE_DIGITS, range.len())
        })
    }
}

/// The digits below 1, 2 and 3 among the `count` that `mask` picks.
#[inline(always)]
fn count_below([high, low]: [[u64; 4]; 2], mask: &[u64; 4], count: u32) -> [u32; 3] {
    let (mut highs, mut lows, mut threes) = (0, 0, 0);
    for word in 0..4 {
        let (high, low) = (high[word] & mask[word], low[word] & mask[word]);
        highs += high.count_ones();
        lows += low.count_ones();
        threes += (high & low).count_ones();
    }
    [count + threes - highs - lows, count - highs, count - threes]
}
