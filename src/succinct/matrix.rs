//! The wavelet matrix: 4-ary over plain digits, or binary over compressed bits.

use std::ops::Range;

use super::bits::{BitCoding, Bits};
use super::packed::{PackedInts, width_of, zeroed};
use super::quad::QuadLevel;
use crate::cpu::dispatch;
use crate::format::{Reader, Writer};

/// A range of positions on its way down to one symbol's leaf.
#[derive(Clone, Copy, Debug, Default)]
pub struct Probe {
    pub start: u32,
    pub end: u32,
    pub symbol: u32,
    /// The elements of the range found so far to have a lesser symbol.
    pub below: u32,
}

/// A position on its way down to its own leaf.
#[derive(Clone, Copy, Debug)]
pub struct Spot {
    pub position: u32,
    pub symbol: u32,
}

/// A sequence of digits with rank.
pub trait Level: Sized {
    /// Bits in a digit.
    const BITS: u32;
    fn write(out: &mut Writer, symbols: &[u16], shift: u32, coding: BitCoding);
    fn read(from: &mut Reader) -> Self;
    /// For each `d` from 0 to 4, the digits below `d` before `position`.
    fn below(&self, position: u32) -> [u32; 5];
    /// The digit at `position`, and how many like it come before.
    fn access_rank(&self, position: u32) -> (usize, u32);
    fn prefetch(&self, position: u32);
    /// The high and the low bits of the digits in `range`.
    fn extract(&self, range: Range<u32>) -> [Vec<u64>; 2];
}

impl Level for QuadLevel {
    const BITS: u32 = 2;

    fn write(out: &mut Writer, symbols: &[u16], shift: u32, _: BitCoding) {
        Self::write(out, symbols, shift);
    }

    fn read(from: &mut Reader) -> Self {
        Self::read(from)
    }

    #[inline(always)]
    fn below(&self, position: u32) -> [u32; 5] {
        self.below(position)
    }

    #[inline(always)]
    fn access_rank(&self, position: u32) -> (usize, u32) {
        self.access_rank(position)
    }

    #[inline(always)]
    fn prefetch(&self, position: u32) {
        self.prefetch(position);
    }

    fn extract(&self, range: Range<u32>) -> [Vec<u64>; 2] {
        self.extract(range)
    }
}

impl Level for Bits {
    const BITS: u32 = 1;

    fn write(out: &mut Writer, symbols: &[u16], shift: u32, coding: BitCoding) {
        let mut bits = zeroed(symbols.len());
        for (index, symbol) in symbols.iter().enumerate() {
            bits[index / 64] |= u64::from(symbol >> shift & 1) << (index % 64);
        }
        Self::write(out, &bits, symbols.len(), coding);
    }

    fn read(from: &mut Reader) -> Self {
        Self::read(from)
    }

    fn below(&self, position: u32) -> [u32; 5] {
        [0, position - self.rank(position), position, position, position]
    }

    fn access_rank(&self, position: u32) -> (usize, u32) {
        let (bit, ones) = self.access_rank(position);
        (bit.into(), if bit { ones } else { position - ones })
    }

    fn prefetch(&self, position: u32) {
        self.prefetch(position);
    }

    fn extract(&self, range: Range<u32>) -> [Vec<u64>; 2] {
        [vec![0; range.len().div_ceil(64)], self.extract(range)]
    }
}

pub struct Matrix<L> {
    /// Each level, with where each digit's elements begin in the next.
    levels: Vec<(L, [u32; 5])>,
    /// Where each symbol's elements begin below the last level.
    leaf_starts: Vec<u32>,
}

impl<L: Level> Matrix<L> {
    const MASK: u32 = (1 << L::BITS) - 1;

    fn depth(alphabet: usize) -> u32 {
        width_of(alphabet.saturating_sub(1) as u64).div_ceil(L::BITS)
    }

    pub fn write(out: &mut Writer, mut symbols: Vec<u16>, weights: &[u32], coding: BitCoding) {
        let mut sorted = vec![0; symbols.len()];
        let mut order: Vec<usize> = (0..weights.len()).collect();
        for shift in (0..Self::depth(weights.len())).rev().map(|level| level * L::BITS) {
            L::write(out, &symbols, shift, coding);
            let digit = |symbol: usize| symbol >> shift & Self::MASK as usize;
            let mut next = [0; 5];
            for (symbol, &weight) in weights.iter().enumerate() {
                next[digit(symbol) + 1..].iter_mut().for_each(|start| *start += weight);
            }
            PackedInts::write(out, &next);
            for &symbol in &symbols {
                let place = &mut next[digit(symbol.into())];
                sorted[*place as usize] = symbol;
                *place += 1;
            }
            std::mem::swap(&mut symbols, &mut sorted);
            order.sort_by_key(|&symbol| digit(symbol));
        }
        let (mut leaf_starts, mut next) = (vec![0; weights.len()], 0);
        for symbol in order {
            leaf_starts[symbol] = next;
            next += weights[symbol];
        }
        PackedInts::write(out, &leaf_starts);
    }

    pub fn read(from: &mut Reader, alphabet: usize) -> Self {
        let mut level = || {
            let (level, starts) = (L::read(from), PackedInts::read(from));
            (level, [0, 1, 2, 3, 4].map(|digit| starts.get(digit)))
        };
        let levels = (0..Self::depth(alphabet)).map(|_| level()).collect();
        Self { levels, leaf_starts: PackedInts::read(from).to_vec() }
    }

    /// How many symbols the root could hold.
    pub fn capacity(&self) -> u32 {
        1 << (L::BITS * self.levels.len() as u32)
    }

    /// Moves each probe to ranks within its symbol. A level at a time for all of them, so that
    /// their cache misses overlap.
    pub fn locate(&self, probes: &mut [Probe]) {
        if let Some((first, _)) = self.levels.first() {
            probes.iter().flat_map(|it| [it.start, it.end]).for_each(|at| first.prefetch(at));
        }
        dispatch(
            #[inline(always)]
            || {
                for (index, (level, starts)) in self.levels.iter().enumerate() {
                    let shift = (self.levels.len() - 1 - index) as u32 * L::BITS;
                    let next = self.levels.get(index + 1);
                    // The two bounds of a window share their ranks until their digits part.
                    let (mut range, mut start, mut end) = ((0, 0), [0; 5], [0; 5]);
                    for probe in probes.iter_mut().filter(|probe| probe.start < probe.end) {
                        if range != (probe.start, probe.end) {
                            range = (probe.start, probe.end);
                            (start, end) = (level.below(probe.start), level.below(probe.end));
                        }
                        let digit = (probe.symbol >> shift & Self::MASK) as usize;
                        probe.below += end[digit] - start[digit];
                        probe.start = starts[digit] + start[digit + 1] - start[digit];
                        probe.end = starts[digit] + end[digit + 1] - end[digit];
                        if let Some((next, _)) = next {
                            next.prefetch(probe.start);
                            next.prefetch(probe.end);
                        }
                    }
                }
            },
        );
        for probe in probes.iter_mut().filter(|probe| probe.start < probe.end) {
            let first = self.leaf_starts[probe.symbol as usize];
            (probe.start, probe.end) = (probe.start - first, probe.end - first);
        }
    }

    /// Finds each spot's symbol, which starts as 0, and its rank within that symbol.
    pub fn access(&self, spots: &mut [Spot]) {
        dispatch(
            #[inline(always)]
            || {
                for (level, starts) in &self.levels {
                    spots.iter().for_each(|spot| level.prefetch(spot.position));
                    for spot in spots.iter_mut() {
                        let (digit, rank) = level.access_rank(spot.position);
                        spot.symbol = spot.symbol << L::BITS | digit as u32;
                        spot.position = starts[digit] + rank;
                    }
                }
            },
        );
        spots.iter_mut().for_each(|spot| spot.position -= self.leaf_starts[spot.symbol as usize]);
    }

    /// The level of the node that holds `symbols`.
    fn level(&self, symbols: &Range<u32>) -> &(L, [u32; 5]) {
        &self.levels[self.levels.len() - (symbols.len().ilog2() / L::BITS) as usize]
    }

    /// For each digit that occurs in `range` of the node of `symbols`: the digit, its symbols,
    /// and its range in the next level or, at a leaf, its ranks.
    pub fn split(
        &self,
        symbols: &Range<u32>,
        range: Range<u32>,
        mut child: impl FnMut(u32, Range<u32>, Range<u32>),
    ) {
        let (level, starts) = self.level(symbols);
        let (start, end) = dispatch(
            #[inline(always)]
            || (level.below(range.start), level.below(range.end)),
        );
        let width = symbols.len() as u32 >> L::BITS;
        for digit in 0..=Self::MASK {
            let (d, first) = (digit as usize, symbols.start + digit * width);
            let ranks = start[d + 1] - start[d]..end[d + 1] - end[d];
            if !ranks.is_empty() {
                let skip = if width == 1 { self.leaf_starts[first as usize] } else { 0 };
                let range = starts[d] + ranks.start - skip..starts[d] + ranks.end - skip;
                child(digit, first..first + width, range);
            }
        }
    }

    pub fn extract(&self, symbols: &Range<u32>, range: Range<u32>) -> [Vec<u64>; 2] {
        self.level(symbols).0.extract(range)
    }
}
