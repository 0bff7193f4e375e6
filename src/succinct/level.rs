//! What a wavelet matrix needs of each level, and the binary level.

use std::ops::Range;

use super::bit_string::{low_mask, write_bit, write_digits, xor_to_match, zeroed};
use super::bit_vector::{BitCoding, BitVector};
use crate::format::{Reader, Writer};

/// The most values that a digit can take.
pub const MAX_RADIX: usize = 4;

/// Entry `d` counts the digits less than `d`, so entry `d + 1` less entry `d` counts the `d`s.
pub type CumulativeCounts = [u32; MAX_RADIX + 1];

/// Up to 64 consecutive digits, as a word of their high bits and a word of their low bits. Bits
/// from `len` on may be set.
#[derive(Clone, Copy)]
pub struct DigitWord {
    pub high: u64,
    pub low: u64,
    pub len: u32,
}

impl DigitWord {
    /// The places that hold `digit`.
    #[inline(always)]
    pub fn places_of(self, digit: u32) -> u64 {
        let same_high = self.high ^ xor_to_match((digit >> 1).into());
        let same_low = self.low ^ xor_to_match((digit & 1).into());
        same_high & same_low & low_mask(self.len)
    }
}

/// Gives `visit` the first `len` of `bits`, in order, as binary digits.
#[inline(always)]
pub fn for_each_binary_word(bits: &[u64], len: usize, mut visit: impl FnMut(DigitWord)) {
    for (&low, done) in bits.iter().zip((0..len).step_by(64)) {
        visit(DigitWord { high: 0, low, len: (len - done).min(64) as u32 });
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

    /// Gives `visit` the digits of `range`, in order.
    fn for_each_word(&self, range: Range<u32>, visit: impl FnMut(DigitWord));

    /// Writes the digits of `range`, a byte each, to the front of `digits`, which must have
    /// [`DIGIT_SLACK`](super::bit_string::DIGIT_SLACK) more.
    #[inline(always)]
    fn unpack(&self, range: Range<u32>, digits: &mut [u8]) {
        let mut done = 0;
        self.for_each_word(
            range,
            #[inline(always)]
            |DigitWord { high, low, len }| {
                write_digits(high, low, len as usize, &mut digits[done..]);
                done += len as usize;
            },
        );
    }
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

    #[inline(always)]
    fn for_each_word(&self, range: Range<u32>, visit: impl FnMut(DigitWord)) {
        for_each_binary_word(&self.bits.extract(range.clone()), range.len(), visit);
    }
}
