//! The wavelet matrix: a balanced wavelet tree with each level in one array.
//!
//! The first level holds the top digit of each symbol. The symbols are then sorted, stably, by
//! that digit, and the next level holds their next digit. With binary digits:
//!
//! ```text
//! symbols   2 1 3 0 1     level 0   1 0 1 0 0     the 1s begin at 3 in level 1
//! sorted    1 0 1 2 3     level 1   1 0 1 0 1     the 1s begin at 2 below it
//! sorted    0 2 1 1 3
//! ```
//!
//! An element's position in the next level is where its digit begins there, plus the digit's
//! rank. Elements that share their top digits stay together, so a range stays a range on its way
//! down. Below the last level each symbol's elements are together, in their first order.

use std::ops::Range;

use super::bit_string::width_of;
use super::bit_vector::BitCoding;
use super::descent::{AccessQuery, RankQuery, SubtreeRange};
use super::forest::Subtree;
use super::level::{CumulativeCounts, DigitWord, Level, MAX_RADIX};
use super::packed::PackedInts;
use super::unpacked::{LeafRange, Unpacked, count_up};
use super::vectors::{SLACK, Vectors};
use crate::cpu::dispatch;
use crate::format::{Reader, Writer, damaged, require};

const MORE_DIGITS_THAN_IT_HAS: &str = "a wavelet matrix counts more digits than it has";

struct MatrixLevel<L> {
    digits: L,
    /// Where each digit's elements begin in the next level.
    digit_starts: CumulativeCounts,
}

/// The elements of a range that share their digits above some level, and so are together in it.
struct Part {
    /// Those digits.
    prefix: u32,
    positions: Range<u32>,
    /// How many of them have each digit in this level.
    counts: [u32; MAX_RADIX],
}

impl Part {
    #[inline(always)]
    fn new(prefix: u32, positions: Range<u32>) -> Self {
        Self { prefix, positions, counts: [0; MAX_RADIX] }
    }
}

pub struct WaveletMatrix<L> {
    /// From the top digit down. An alphabet of one symbol needs none.
    levels: Vec<MatrixLevel<L>>,
    /// Where each symbol's elements begin below the last level.
    leaf_starts: Vec<u32>,
}

impl<L: Level> MatrixLevel<L> {
    fn read(from: &mut Reader, len: u32) -> Self {
        let digits = L::read(from, len);
        let stored = PackedInts::read_exactly(from, MAX_RADIX + 1, "starts of digits");
        let digit_starts: CumulativeCounts = std::array::from_fn(|digit| stored.get(digit as u32));
        if digit_starts[0] != 0 || !digit_starts.is_sorted() || digit_starts[MAX_RADIX] != len {
            damaged("the digits of a wavelet matrix do not add up to its length");
        }
        Self { digits, digit_starts }
    }

    /// Where the elements with `digit` go in the next level, for the range that has these counts
    /// before its start and its end.
    #[inline(always)]
    fn descend(
        &self,
        digit: usize,
        at_start: &CumulativeCounts,
        at_end: &CumulativeCounts,
    ) -> Range<u32> {
        let start_rank = at_start[digit + 1] - at_start[digit];
        let end_rank = at_end[digit + 1] - at_end[digit];
        self.digit_starts[digit] + start_rank..self.digit_starts[digit] + end_rank
    }

    /// Counts the digits of `parts`, and returns their parts in the next level.
    #[inline(always)]
    fn split_parts(&self, parts: &mut [Part]) -> Vec<Part> {
        for part in parts.iter() {
            self.digits.prefetch(part.positions.start);
            self.digits.prefetch(part.positions.end);
        }
        let mut children = Vec::with_capacity(parts.len() << L::DIGIT_BITS);
        for Part { prefix, positions, counts } in parts {
            let at_start = self.digits.counts_before(positions.start);
            let at_end = self.digits.counts_before(positions.end);
            for digit in 0..1 << L::DIGIT_BITS {
                let child = self.descend(digit as usize, &at_start, &at_end);
                // Callers allocate by this length.
                require(child.len() <= positions.len(), MORE_DIGITS_THAN_IT_HAS);
                counts[digit as usize] = child.len() as u32;
                if !child.is_empty() {
                    children.push(Part::new(*prefix << L::DIGIT_BITS | digit, child));
                }
            }
        }
        children
    }

    /// Puts `items`, which are in the order of the level below, in the order of `parts`. The digits
    /// are below `N`.
    #[inline(always)]
    fn interleave<const N: usize>(&self, parts: &[Part], items: &[u16], out: &mut [u16]) {
        let vectors = Vectors::detect();
        let mut done = 0;
        for part in parts {
            let mut starts = [done; N];
            for digit in 1..N {
                starts[digit] = starts[digit - 1] + part.counts[digit - 1] as usize;
            }
            self.digits.for_each_word(
                part.positions.clone(),
                #[inline(always)]
                |digits| {
                    let len = digits.len as usize;
                    let masks = digits.places_of_each();
                    vectors.interleave(masks, len, items, &mut starts, &mut out[done..]);
                    done += len;
                },
            );
        }
    }

    #[inline(always)]
    fn prefetch_ends(&self, query: &RankQuery) {
        self.digits.prefetch(query.start);
        self.digits.prefetch(query.end);
    }
}

impl<L: Level> WaveletMatrix<L> {
    const RADIX: u32 = 1 << L::DIGIT_BITS;

    fn level_count(alphabet: usize) -> u32 {
        width_of(alphabet.saturating_sub(1) as u64).div_ceil(L::DIGIT_BITS)
    }

    /// The digit that begins at bit `shift` of `symbol`.
    #[inline(always)]
    fn digit(symbol: u32, shift: u32) -> usize {
        ((symbol >> shift) % Self::RADIX) as usize
    }

    pub fn write(out: &mut Writer, mut symbols: Vec<u16>, weights: &[u32], coding: BitCoding) {
        let mut sorted = vec![0; symbols.len() + MAX_RADIX * SLACK];
        // The alphabet goes through the same sorts as the symbols, to find the order of the leaves.
        let mut leaf_order: Vec<u32> = (0..weights.len() as u32).collect();
        for levels_below in (0..Self::level_count(weights.len())).rev() {
            let shift = levels_below * L::DIGIT_BITS;
            let digit_starts = Self::digit_starts(weights, shift);
            L::write(out, &symbols, shift, coding);
            PackedInts::write(out, &digit_starts);

            if levels_below > 0 {
                dispatch(
                    #[inline(always)]
                    || Self::sort_by_digit(&mut symbols, shift, &digit_starts, &mut sorted),
                );
            }
            leaf_order.sort_by_key(|&symbol| Self::digit(symbol, shift));
        }

        let mut leaf_starts = vec![0; weights.len()];
        let mut next_start = 0;
        for symbol in leaf_order {
            leaf_starts[symbol as usize] = next_start;
            next_start += weights[symbol as usize];
        }
        PackedInts::write(out, &leaf_starts);
    }

    /// Sorts `symbols`, stably, by the digit at bit `shift`. `scratch` has [`SLACK`] for each digit.
    #[inline(always)]
    fn sort_by_digit(
        symbols: &mut [u16],
        shift: u32,
        digit_starts: &CumulativeCounts,
        scratch: &mut [u16],
    ) {
        let vectors = Vectors::detect();
        let starts: [usize; MAX_RADIX] =
            std::array::from_fn(|digit| digit_starts[digit] as usize + digit * SLACK);
        let mut ends = starts;
        for chunk in symbols.chunks(64) {
            let mut word = [0; 64];
            word[..chunk.len()].copy_from_slice(chunk);
            let mut digits =
                DigitWord { len: chunk.len() as u32, ..DigitWord::of_symbols(&word, shift) };
            if L::DIGIT_BITS == 1 {
                digits.high = 0;
            }
            for (digit, end) in (0..Self::RADIX).zip(&mut ends) {
                let mask = digits.places_of(digit);
                vectors.pack(mask, &word, &mut scratch[*end..]);
                *end += mask.count_ones() as usize;
            }
        }
        for digit in 0..Self::RADIX as usize {
            let own = digit_starts[digit] as usize..digit_starts[digit + 1] as usize;
            symbols[own].copy_from_slice(&scratch[starts[digit]..ends[digit]]);
        }
    }

    fn digit_starts(weights: &[u32], shift: u32) -> CumulativeCounts {
        let mut starts = CumulativeCounts::default();
        for (symbol, &weight) in (0..).zip(weights) {
            for later_start in &mut starts[Self::digit(symbol, shift) + 1..] {
                *later_start += weight;
            }
        }
        starts
    }

    /// Reads the matrix of symbols with these weights, whose sum must fit in 32 bits.
    pub fn read(from: &mut Reader, weights: &[u32]) -> Self {
        let len: u32 = weights.iter().sum();
        let level_count = Self::level_count(weights.len());
        let levels = (0..level_count).map(|_| MatrixLevel::read(from, len)).collect();
        let leaf_starts = PackedInts::read_exactly(from, weights.len(), "wavelet leaves").to_vec();
        if leaf_starts.iter().zip(weights).any(|(&start, &weight)| start > len - weight) {
            damaged("a leaf of a wavelet matrix runs past its end");
        }
        Self { levels, leaf_starts }
    }

    /// Answers the queries a level at a time, so that their cache misses overlap.
    pub fn rank(&self, queries: &mut [RankQuery]) {
        if let Some(top) = self.levels.first() {
            for query in queries.iter() {
                top.prefetch_ends(query);
            }
        }
        dispatch(
            #[inline(always)]
            || {
                for depth in 0..self.levels.len() {
                    self.rank_in_level(depth, queries);
                }
            },
        );
        for query in queries.iter_mut().filter(|query| !query.is_empty()) {
            let leaf_start = self.leaf_starts[query.symbol as usize];
            query.start -= leaf_start;
            query.end -= leaf_start;
        }
    }

    /// Moves each query from the level at `depth` to the next.
    #[inline(always)]
    fn rank_in_level(&self, depth: usize, queries: &mut [RankQuery]) {
        let level = &self.levels[depth];
        let next_level = self.levels.get(depth + 1);
        let shift = (self.levels.len() - 1 - depth) as u32 * L::DIGIT_BITS;
        // The two bounds of a window are neighbouring queries with one range, until their digits
        // differ. So the counts of the last range are kept.
        let mut counted = 0..0;
        let mut at_start = CumulativeCounts::default();
        let mut at_end = CumulativeCounts::default();
        for query in queries.iter_mut().filter(|query| !query.is_empty()) {
            if counted != (query.start..query.end) {
                counted = query.start..query.end;
                at_start = level.digits.counts_before(query.start);
                at_end = level.digits.counts_before(query.end);
            }
            let digit = Self::digit(query.symbol, shift);
            query.below += at_end[digit] - at_start[digit];
            let positions = level.descend(digit, &at_start, &at_end);
            query.start = positions.start;
            query.end = positions.end;
            if let Some(next_level) = next_level {
                next_level.prefetch_ends(query);
            }
        }
    }

    /// Answers the queries a level at a time, so that their cache misses overlap.
    pub fn access(&self, queries: &mut [AccessQuery]) {
        dispatch(
            #[inline(always)]
            || {
                for level in &self.levels {
                    for query in queries.iter() {
                        level.digits.prefetch(query.position);
                    }
                    for query in queries.iter_mut() {
                        let (digit, rank) = level.digits.access_rank(query.position);
                        query.symbol = query.symbol << L::DIGIT_BITS | digit as u32;
                        query.position = level.digit_starts[digit] + rank;
                    }
                }
            },
        );
        for query in queries {
            query.position -= self.leaf_starts[query.symbol as usize];
        }
    }

    /// Splits `positions` a level at a time, and returns each level's parts. Only the ends of a part
    /// need a rank.
    fn split_into_leaves(
        &self,
        positions: Range<u32>,
        leaves: &mut Vec<LeafRange>,
    ) -> Vec<Vec<Part>> {
        let mut parts = vec![Part::new(0, positions)];
        let mut by_level = Vec::with_capacity(self.levels.len());
        for level in &self.levels {
            let children = dispatch(
                #[inline(always)]
                || level.split_parts(&mut parts),
            );
            by_level.push(std::mem::replace(&mut parts, children));
        }
        leaves.extend(parts.into_iter().map(|Part { prefix: symbol, positions, .. }| {
            let leaf_start = self.leaf_starts.get(symbol as usize).copied().unwrap_or_default();
            LeafRange { symbol, ranks: positions.start - leaf_start..positions.end - leaf_start }
        }));
        by_level
    }

    /// Appends the symbols that occur at `positions`, ascending.
    pub fn leaves(&self, positions: Range<u32>, leaves: &mut Vec<LeafRange>) {
        self.split_into_leaves(positions, leaves);
    }

    pub fn unpack(&self, positions: Range<u32>, unpacked: &mut Unpacked) {
        let len = positions.len();
        unpacked.reset(len);
        let Unpacked { leaves, places, lower_places, .. } = unpacked;
        let by_level = self.split_into_leaves(positions, leaves);
        count_up(0, &mut places[..len]);
        for (level, parts) in self.levels.iter().zip(by_level).rev() {
            std::mem::swap(places, lower_places);
            dispatch(
                #[inline(always)]
                || match L::DIGIT_BITS {
                    1 => level.interleave::<2>(&parts, lower_places, places),
                    _ => level.interleave::<MAX_RADIX>(&parts, lower_places, places),
                },
            );
        }
    }

    pub fn root(&self, positions: Range<u32>) -> SubtreeRange {
        let symbols = 0..1 << (L::DIGIT_BITS * self.levels.len() as u32);
        SubtreeRange { symbols, positions, digit: 0, subtree: Subtree::default() }
    }

    /// The level of a range that is not at a leaf.
    fn level_of(&self, range: &SubtreeRange) -> &MatrixLevel<L> {
        let height = range.symbols.len().ilog2() / L::DIGIT_BITS;
        &self.levels[self.levels.len() - height as usize]
    }

    /// The parts of `parent` in each child that has any, in order.
    pub fn children(&self, parent: &SubtreeRange) -> Vec<SubtreeRange> {
        let level = self.level_of(parent);
        let Range { start, end } = parent.positions;
        let (at_start, at_end) = dispatch(
            #[inline(always)]
            || (level.digits.counts_before(start), level.digits.counts_before(end)),
        );
        let symbols_per_child = parent.symbols.len() as u32 / Self::RADIX;
        let mut children = Vec::with_capacity(MAX_RADIX);
        let mut first_symbol = parent.symbols.start;
        for digit in 0..Self::RADIX {
            let positions = level.descend(digit as usize, &at_start, &at_end);
            let symbols = first_symbol..first_symbol + symbols_per_child;
            first_symbol = symbols.end;
            let len = positions.end.wrapping_sub(positions.start);
            // Callers allocate by this length.
            if len > end - start {
                damaged(MORE_DIGITS_THAN_IT_HAS);
            }
            if len > 0 {
                let subtree = Subtree::default();
                children.push(SubtreeRange { symbols, positions, digit, subtree });
            }
        }
        if symbols_per_child == 1 {
            for leaf in &mut children {
                let leaf_start = self.leaf_starts[leaf.symbols.start as usize];
                leaf.positions.start -= leaf_start;
                leaf.positions.end -= leaf_start;
            }
        }
        children
    }

    /// Gives `visit` the digits of a range that is not at a leaf, in order.
    #[inline(always)]
    pub fn for_each_word(&self, range: &SubtreeRange, visit: impl FnMut(DigitWord)) {
        self.level_of(range).digits.for_each_word(range.positions.clone(), visit);
    }
}

/// The full check.
impl<L: Level> WaveletMatrix<L> {
    /// Reports damage unless each symbol occurs as often as the `weights` that this was read with
    /// say, and every descent ends among its own symbol's elements.
    pub fn check(&self, weights: &[u32]) {
        let len: u32 = weights.iter().sum();
        // For each value of the digits so far, where its elements are in the next level.
        let mut subtrees = Vec::from([Range { start: 0, end: len }]);
        for level in &self.levels {
            level.digits.check(len);
            require(
                level.digits.counts_before(len) == level.digit_starts,
                "a level of a wavelet matrix does not have the digits that it states",
            );
            let mut children = Vec::with_capacity(subtrees.len() * Self::RADIX as usize);
            for positions in subtrees {
                let at_start = level.digits.counts_before(positions.start);
                let at_end = level.digits.counts_before(positions.end);
                for digit in 0..Self::RADIX as usize {
                    children.push(level.descend(digit, &at_start, &at_end));
                }
            }
            subtrees = children;
        }
        // The weights add up to the length, so this leaves nothing for leaves past the alphabet.
        for ((leaf, &start), &weight) in subtrees.iter().zip(&self.leaf_starts).zip(weights) {
            require(*leaf == (start..start + weight), "a leaf of a wavelet matrix is out of place");
        }
    }
}
