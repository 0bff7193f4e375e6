//! Strings of bits in 64-bit words.
//!
//! Bit `i` of a string is bit `i % 64` of word `i / 64`, counting from the least significant.
//! A field may straddle two words. So that it can be read without a branch, a string ends with
//! one more word than its bits need.

use crate::format::Words;

/// The words in a cache line.
pub const LINE_WORDS: usize = 8;

/// The bits needed for values up to `max`.
#[inline(always)]
pub fn width_of(max: u64) -> u32 {
    u64::BITS - max.leading_zeros()
}

/// A word whose lowest `width` bits are set.
#[inline(always)]
pub fn low_mask(width: u32) -> u64 {
    if width >= u64::BITS { u64::MAX } else { (1 << width) - 1 }
}

/// The mask that, when XORed with a word, sets the bits that equal `bit`, which is 0 or 1.
#[inline(always)]
pub fn xor_to_match(bit: u64) -> u64 {
    bit.wrapping_sub(1)
}

/// The words in a string of `bits` bits, the spare one included.
#[inline(always)]
pub fn words_for(bits: usize) -> usize {
    bits / 64 + 2
}

/// A string of `bits` clear bits.
pub fn zeroed(bits: usize) -> Vec<u64> {
    vec![0; words_for(bits)]
}

/// A string of `bits` set bits.
pub fn filled(bits: usize) -> Vec<u64> {
    let mut words = zeroed(bits);
    words[..bits / 64].fill(u64::MAX);
    words[bits / 64] = low_mask((bits % 64) as u32);
    words
}

/// Writes the bit at `position`, which must be clear.
#[inline(always)]
pub fn write_bit(words: &mut [u64], position: usize, bit: bool) {
    words[position / 64] |= u64::from(bit) << (position % 64);
}

/// Writes `value` to the bits from `start` on, which must be clear.
#[inline(always)]
pub fn write_bits(words: &mut [u64], start: usize, value: u64) {
    let pair = u128::from(value) << (start % 64);
    words[start / 64] |= pair as u64;
    words[start / 64 + 1] |= (pair >> 64) as u64;
}

/// The `width` bits from `start` on.
#[inline(always)]
pub fn read_bits(words: &[u64], start: usize, width: u32) -> u64 {
    let pair = u128::from(words[start / 64]) | u128::from(words[start / 64 + 1]) << 64;
    (pair >> (start % 64)) as u64 & low_mask(width)
}

/// The field of `width` bits that begins at bit `start` of a stored string.
#[inline(always)]
pub fn read_field(words: &Words, start: usize, width: u32) -> u64 {
    read_bits(words.slice(start / 64..words_for(start)), start % 64, width)
}

/// The `count` fields of `width` bits that begin at bit `start` of a stored string.
#[inline(always)]
pub fn read_fields(
    words: &Words,
    start: usize,
    width: u32,
    count: usize,
) -> impl Iterator<Item = u64> {
    let end = start + count * width as usize;
    let words = words.slice(start / 64..words_for(end));
    (0..count).map(move |index| read_bits(words, start % 64 + index * width as usize, width))
}

/// A copy of the `len` bits from `start` on, with clear bits after the last and no spare word.
pub fn copy_bits(words: &[u64], start: usize, len: usize) -> Vec<u64> {
    let word_at = |offset: usize| read_bits(words, start + offset, (len - offset).min(64) as u32);
    (0..len).step_by(64).map(word_at).collect()
}

/// The `items` whose bit in `mask` is set, of which there are `expected`.
#[inline]
pub fn masked_items(items: &[u32], mask: impl Iterator<Item = u64>, expected: usize) -> Vec<u32> {
    let mut kept = Vec::with_capacity(expected);
    for (items, word) in items.chunks(64).zip(mask) {
        let mut word = word & low_mask(items.len() as u32);
        while word != 0 {
            kept.push(items[word.trailing_zeros() as usize]);
            word &= word - 1;
        }
    }
    kept
}
