//! A level of a 4-ary wavelet matrix: two-bit digits, whose ranks read one cache line.
//!
//! A line holds 224 digits as two *planes*, one of their high bits and one of their low bits, so
//! that a popcount counts 64 digits at once:
//!
//! | Words | Hold |
//! | --- | --- |
//! | 0 | three counters of 21 bits: the digits below 1, 2 and 3 before this line |
//! | 1 to 3 | the high bits of 192 digits |
//! | 4 to 6 | their low bits |
//! | 7 | the high bits of 32 more digits, then their low bits |
//!
//! So narrow a counter cannot count a whole level. It counts from the start of its *page* of
//! lines, and a small table in memory has the counts before each page.

use std::ops::Range;

use super::bit_string::{LINE_WORDS, xor_to_match};
use super::bit_vector::BitCoding;
use super::level::{CumulativeCounts, DigitWord, Level, MAX_RADIX};
use super::packed::PackedInts;
use crate::cpu::dispatch;
use crate::format::{Reader, Words, Writer, damaged, require};

/// Two bits a digit, in all of a line but its word of counters.
const LINE_DIGITS: usize = (LINE_WORDS - 1) * 64 / 2;
/// The words of a plane, of which the last is half full.
const PLANE_WORDS: usize = LINE_DIGITS.div_ceil(64);
/// No digit is below 0 and all are below 4, so only the counts between are stored.
const COUNTERS: usize = MAX_RADIX - 1;
const COUNTER_BITS: usize = 64 / COUNTERS;
/// The greatest power of two of lines whose digits a counter can count.
const PAGE_LINES: usize = 8192;
const _: () = assert!(PAGE_LINES * LINE_DIGITS < 1 << COUNTER_BITS);

type Line = [u64; LINE_WORDS];
type Plane = [u64; PLANE_WORDS];
/// The digits below 1, 2 and 3.
type Counters = [u32; COUNTERS];

/// For each offset in a line, a mask of the bits of a plane that come before it.
static PREFIX_MASKS: [Plane; LINE_DIGITS] = {
    let mut masks = [[0; PLANE_WORDS]; LINE_DIGITS];
    let mut offset = 1;
    while offset < LINE_DIGITS {
        masks[offset] = masks[offset - 1];
        masks[offset][(offset - 1) / 64] |= 1 << ((offset - 1) % 64);
        offset += 1;
    }
    masks
};

#[inline(always)]
fn high_plane(line: &Line) -> Plane {
    [line[1], line[2], line[3], line[7] & u64::from(u32::MAX)]
}

#[inline(always)]
fn low_plane(line: &Line) -> Plane {
    [line[4], line[5], line[6], line[7] >> u32::BITS]
}

/// The line that holds the digit at bit `shift` of each symbol, with its counters still 0.
#[inline(always)]
fn line_of(symbols: &[u16], shift: u32) -> Line {
    let mut high = [0u64; PLANE_WORDS];
    let mut low = [0u64; PLANE_WORDS];
    for (word, symbols) in symbols.chunks(64).enumerate() {
        let digits = DigitWord::of_symbols(symbols, shift);
        high[word] = digits.high;
        low[word] = digits.low;
    }
    let shared_word = high[3] | low[3] << u32::BITS;
    [0, high[0], high[1], high[2], low[0], low[1], low[2], shared_word]
}

/// Counts the digits of a line that `mask` covers, of which there are `len`.
#[inline(always)]
fn count_in_line(line: &Line, mask: &Plane, len: u32) -> Counters {
    let high = high_plane(line);
    let low = low_plane(line);
    let mut twos_and_threes = 0;
    let mut ones_and_threes = 0;
    let mut threes = 0;
    for word in 0..PLANE_WORDS {
        let high = high[word] & mask[word];
        let low = low[word] & mask[word];
        twos_and_threes += high.count_ones();
        ones_and_threes += low.count_ones();
        threes += (high & low).count_ones();
    }
    let zeros = len + threes - twos_and_threes - ones_and_threes;
    [zeros, len - twos_and_threes, len - threes]
}

/// The first word of a line, given the counts before its page and before itself.
fn counter_word(before_page: &Counters, before_line: &Counters) -> u64 {
    let mut word = 0;
    for counter in 0..COUNTERS {
        let in_page = before_line[counter] - before_page[counter];
        word |= u64::from(in_page) << (COUNTER_BITS * counter);
    }
    word
}

/// The lines of a level of `len` digits. The position after the last digit has one too.
fn line_count(len: usize) -> usize {
    len / LINE_DIGITS + 1
}

pub struct QuadLevel {
    lines: Words,
    /// The counts before each page.
    pages: Vec<Counters>,
}

impl QuadLevel {
    /// The line that holds `position`, and the counts before that line.
    #[inline(always)]
    fn line_and_counts(&self, position: u32) -> (&Line, Counters) {
        let index = position as usize / LINE_DIGITS;
        let line = self.lines.line(index);
        let mut counts = self.pages[index / PAGE_LINES];
        for (counter, count) in counts.iter_mut().enumerate() {
            *count += (line[0] >> (COUNTER_BITS * counter)) as u32 & ((1 << COUNTER_BITS) - 1);
        }
        (line, counts)
    }
}

impl Level for QuadLevel {
    const DIGIT_BITS: u32 = 2;

    /// The digits are never compressed, so the coding is ignored.
    fn write(out: &mut Writer, symbols: &[u16], shift: u32, _: BitCoding) {
        let mut lines: Vec<Line> = vec![[0; LINE_WORDS]; line_count(symbols.len())];
        let mut pages = Vec::new();
        let mut before_page = Counters::default();
        let mut before_line = Counters::default();
        let mut chunks = symbols.chunks(LINE_DIGITS);
        for (index, line) in lines.iter_mut().enumerate() {
            if index % PAGE_LINES == 0 {
                before_page = before_line;
                pages.extend(before_page);
            }
            let symbols = chunks.next().unwrap_or_default();
            let in_line = dispatch(
                #[inline(always)]
                || {
                    *line = line_of(symbols, shift);
                    count_in_line(line, &[u64::MAX; PLANE_WORDS], symbols.len() as u32)
                },
            );
            line[0] = counter_word(&before_page, &before_line);
            for counter in 0..COUNTERS {
                before_line[counter] += in_line[counter];
            }
        }
        PackedInts::write(out, &pages);
        out.words(lines.as_flattened());
    }

    fn read(from: &mut Reader, len: u32) -> Self {
        let line_count = line_count(len as usize);
        let page_count = line_count.div_ceil(PAGE_LINES);
        let counters = PackedInts::read_exactly(from, page_count * COUNTERS, "page counters");
        let lines = from.words();
        if lines.len() != line_count * LINE_WORDS {
            damaged("a level of a wavelet matrix has the wrong length");
        }
        let counters = counters.to_vec();
        let (pages, _) = counters.as_chunks();
        Self { lines, pages: pages.to_vec() }
    }

    fn check(&self, len: u32) {
        const WRONG_COUNTERS: &str = "a wavelet matrix's counters are not those of its digits";
        let full_lines = len as usize / LINE_DIGITS;
        let mut before_line = Counters::default();
        for index in 0..line_count(len as usize) {
            let before_page = &self.pages[index / PAGE_LINES];
            if index % PAGE_LINES == 0 {
                require(*before_page == before_line, WRONG_COUNTERS);
            }
            let line = self.lines.line(index);
            require(line[0] == counter_word(before_page, &before_line), WRONG_COUNTERS);
            if index < full_lines {
                let in_line = count_in_line(line, &[u64::MAX; PLANE_WORDS], LINE_DIGITS as u32);
                for counter in 0..COUNTERS {
                    before_line[counter] += in_line[counter];
                }
            }
        }
    }

    #[inline(always)]
    fn counts_before(&self, position: u32) -> CumulativeCounts {
        let (line, before_line) = self.line_and_counts(position);
        let offset = position as usize % LINE_DIGITS;
        let in_line = count_in_line(line, &PREFIX_MASKS[offset], offset as u32);
        let total = |counter: usize| before_line[counter] + in_line[counter];
        [0, total(0), total(1), total(2), position]
    }

    #[inline(always)]
    fn access_rank(&self, position: u32) -> (usize, u32) {
        let (line, [below_1, below_2, below_3]) = self.line_and_counts(position);
        let offset = position as usize % LINE_DIGITS;
        let high = high_plane(line);
        let low = low_plane(line);
        let high_bit = high[offset / 64] >> (offset % 64) & 1;
        let low_bit = low[offset / 64] >> (offset % 64) & 1;
        let digit = (2 * high_bit + low_bit) as usize;

        let mut rank_in_line = 0;
        for word in 0..PLANE_WORDS {
            let same_high = high[word] ^ xor_to_match(high_bit);
            let same_low = low[word] ^ xor_to_match(low_bit);
            rank_in_line += (same_high & same_low & PREFIX_MASKS[offset][word]).count_ones();
        }
        let before_line = [0, below_1, below_2, below_3, position - offset as u32];
        (digit, before_line[digit + 1] - before_line[digit] + rank_in_line)
    }

    #[inline(always)]
    fn prefetch(&self, position: u32) {
        self.lines.prefetch(position as usize / LINE_DIGITS * LINE_WORDS);
    }

    #[inline(always)]
    fn for_each_word(&self, range: Range<u32>, mut visit: impl FnMut(DigitWord)) {
        let mut position = range.start as usize;
        let end = range.end as usize;
        while position < end {
            let line = self.lines.line(position / LINE_DIGITS);
            let high = high_plane(line);
            let low = low_plane(line);
            let mut offset = position % LINE_DIGITS;
            let count = (LINE_DIGITS - offset).min(end - position);
            position += count;

            if count == LINE_DIGITS {
                // The loop below would do, but this one is unrolled.
                for word in 0..PLANE_WORDS {
                    let len = (LINE_DIGITS - 64 * word).min(64) as u32;
                    visit(DigitWord { high: high[word], low: low[word], len });
                }
                continue;
            }
            let end_offset = offset + count;
            while offset < end_offset {
                let (word, skipped) = (offset / 64, offset % 64);
                let len = (64 - skipped).min(end_offset - offset);
                visit(DigitWord {
                    high: high[word] >> skipped,
                    low: low[word] >> skipped,
                    len: len as u32,
                });
                offset += len;
            }
        }
    }
}
