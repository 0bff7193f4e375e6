//! What a wavelet matrix needs of each level, and the binary level.

use std::ops::Range;

use super::bit_string::{write_bit, write_digits, xor_to_match, zeroed};
use super::bit_vector::{BitCoding, BitVector};
use crate::format::{Reader, Writer};

/// The most values that a digit can take.
pub const MAX_RADIX: usize = 4;

/// Entry `d` counts the digits less than `d`, so entry `d + 1` less entry `d` counts the `d`s.
pub type CumulativeCounts = [u32; MAX_RADIX + 1];

/// Consecutive digits, as a string of their high bits and a string of their low bits.
pub struct DigitPlanes {
    pub high: Vec<u64>,
    pub low: Vec<u64>,
}

impl DigitPlanes {
    pub fn of_binary_digits(bits: Vec<u64>) -> Self {
        Self { high: vec![0; bits.len()], low: bits }
    }

    /// The words of a mask of the places that hold `digit`. Bits after the last may be set.
    #[inline(always)]
    pub fn mask_of(&self, digit: u32) -> impl Iterator<Item = u64> {
        let flip_high = xor_to_match((digit >> 1).into());
        let flip_low = xor_to_match((digit & 1).into());
        let words = self.high.iter().zip(&self.low);
        words.map(move |(high, low)| (high ^ flip_high) & (low ^ flip_low))
    }
}

/// A string of digits with access and rank.
pub trait Level: Sized {
    const DIGIT_BITS: u32;

    /// Writes the digit that begins at bit `shift` of each symbol.
    fn write(out: &mut Writer, symbols: &[u16], shift: u32, coding: BitCoding);

    /// Reads a level that must hold `len` digits.
    fn read(from: &mut Reader, len: u32) -> Self;

    /// Reports damage unless the counts agree with the digits, of which there are `len`.
    fn check(&self, len: u32);

    /// The counts of the digits before `position`, which may be the level's length.
    fn counts_before(&self, position: u32) -> CumulativeCounts;

    /// The digit at `position`, and its rank.
    fn access_rank(&self, position: u32) -> (usize, u32);

    fn prefetch(&self, position: u32);

    fn extract(&self, range: Range<u32>) -> DigitPlanes;

    /// Writes the digits of `range`, a byte each, to the front of `digits`, which must have
    /// [`DIGIT_SLACK`](super::bit_string::DIGIT_SLACK) more.
    fn unpack(&self, range: Range<u32>, digits: &mut [u8]);
}

/// A level of one-bit digits, which can be compressed.
pub struct BinaryLevel {
    bits: BitVector,
}

impl Level for BinaryLevel {
    const DIGIT_BITS: u32 = 1;

    fn write(out: &mut Writer, symbols: &[u16], shift: u32, coding: BitCoding) {
        let mut bits = zeroed(symbols.len());
        for (position, symbol) in symbols.iter().enumerate() {
            write_bit(&mut bits, position, symbol >> shift & 1 == 1);
        }
        BitVector::write(out, &bits, symbols.len(), coding);
    }

    fn read(from: &mut Reader, len: u32) -> Self {
        let bits = BitVector::read(from);
        bits.check_len(len);
        Self { bits }
    }

    fn check(&self, len: u32) {
        self.bits.check(len);
    }

    fn counts_before(&self, position: u32) -> CumulativeCounts {
        let zeros = position - self.bits.rank(position);
        [0, zeros, position, position, position]
    }

    fn access_rank(&self, position: u32) -> (usize, u32) {
        let (bit, ones) = self.bits.access_rank(position);
        let rank = if bit { ones } else { position - ones };
        (bit.into(), rank)
    }

    fn prefetch(&self, position: u32) {
        self.bits.prefetch(position);
    }

    fn extract(&self, range: Range<u32>) -> DigitPlanes {
        DigitPlanes::of_binary_digits(self.bits.extract(range))
    }

    fn unpack(&self, range: Range<u32>, digits: &mut [u8]) {
        let len = range.len();
        for (word, done) in self.bits.extract(range).into_iter().zip((0..len).step_by(64)) {
            write_digits(0, word, (len - done).min(64), &mut digits[done..]);
        }
    }
}
