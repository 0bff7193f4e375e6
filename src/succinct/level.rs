//! What a wavelet matrix needs of each level, and the binary level.

use std::ops::Range;

use super::bit_string::{low_mask, mask_of, xor_to_match, zeroed};
use super::bit_vector::{BitCoding, BitVector};
use crate::cpu::dispatch;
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
    /// The first `len` of `bits`, as binary digits.
    #[inline(always)]
    pub fn binary(bits: u64, len: u32) -> Self {
        Self { high: 0, low: bits, len }
    }

    /// The two bits from bit `shift` on of each of at most 64 `symbols`.
    #[inline(always)]
    pub fn of_symbols(symbols: &[u16], shift: u32) -> Self {
        Self {
            high: mask_of(symbols, |symbol| symbol & (2 << shift) != 0),
            low: mask_of(symbols, |symbol| symbol & (1 << shift) != 0),
            len: symbols.len() as u32,
        }
    }

    /// The places that hold `digit`.
    #[inline(always)]
    pub fn places_of(self, digit: u32) -> u64 {
        let same_high = self.high ^ xor_to_match((digit >> 1).into());
        let same_low = self.low ^ xor_to_match((digit & 1).into());
        same_high & same_low & low_mask(self.len)
    }

    /// The places of each of the first `N` digits.
    #[inline(always)]
    pub fn places_of_each<const N: usize>(self) -> [u64; N] {
        let mut places = [0; N];
        for (digit, places) in (0..).zip(&mut places) {
            *places = self.places_of(digit);
        }
        places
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
}

/// A level of one-bit digits, which can be compressed.
pub struct BinaryLevel {
    bits: BitVector,
}

impl Level for BinaryLevel {
    const DIGIT_BITS: u32 = 1;

    fn write(out: &mut Writer, symbols: &[u16], shift: u32, coding: BitCoding) {
        let mut bits = zeroed(symbols.len());
        dispatch(
            #[inline(always)]
            || {
                for (word, symbols) in bits.iter_mut().zip(symbols.chunks(64)) {
                    *word = DigitWord::of_symbols(symbols, shift).low;
                }
            },
        );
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
    fn for_each_word(&self, range: Range<u32>, mut visit: impl FnMut(DigitWord)) {
        self.bits.for_each_word(
            range,
            #[inline(always)]
            |bits, len| visit(DigitWord::binary(bits, len)),
        );
    }
}
