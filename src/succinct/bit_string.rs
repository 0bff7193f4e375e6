//! Strings of bits in 64-bit words.
//!
//! Bit `i` of a string is bit `i % 64` of word `i / 64`, counting from the least significant.
//! A field may straddle two words. So that it can be read without a branch, a string ends with
//! one more word than its bits need.

use std::ops::Range;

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

/// Sets the bits at `positions`.
#[inline(always)]
pub fn fill_bits(words: &mut [u64], positions: Range<usize>) {
    let mut start = positions.start;
    while start < positions.end {
        let count = (positions.end - start).min(64 - start % 64);
        words[start / 64] |= low_mask(count as u32) << (start % 64);
        start += count;
    }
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

/// The widest field that lies within the eight bytes from its first byte on, wherever it begins.
const WIDEST_UNALIGNED_FIELD: u32 = 57;

/// Some neighbouring fields of a stored string. Their checksums are looked at once, so each read
/// costs little more than a load.
#[derive(Clone, Copy)]
pub struct Fields<'a> {
    words: &'a [u64],
    /// The bits of the string that come before `words`.
    skipped_bits: usize,
    width: u32,
    mask: u64,
}

impl<'a> Fields<'a> {
    /// The fields at `indices` of a string that is all fields of `width` bits.
    #[inline(always)]
    pub fn new(string: &'a Words, width: u32, indices: Range<usize>) -> Self {
        let first_word = indices.start * width as usize / 64;
        let words = string.slice(first_word..words_for(indices.end * width as usize));
        Self { words, skipped_bits: 64 * first_word, width, mask: low_mask(width) }
    }

    /// `count` fields of `width` bits that begin at a word of `string`, and are indexed from there.
    #[inline(always)]
    pub fn from_word(string: &'a Words, first_word: usize, width: u32, count: u32) -> Self {
        let words = string.slice(first_word..first_word + words_for((count * width) as usize));
        Self { words, skipped_bits: 0, width, mask: low_mask(width) }
    }

    #[inline(always)]
    pub fn get(self, index: u32) -> u64 {
        if self.width > WIDEST_UNALIGNED_FIELD {
            return read_bits(self.words, self.first_bit(index), self.width);
        }
        self.bits_from(index) & self.mask
    }

    #[inline(always)]
    fn first_bit(self, index: u32) -> usize {
        index as usize * self.width as usize - self.skipped_bits
    }

    /// At least [`WIDEST_UNALIGNED_FIELD`] bits from the start of a field on.
    #[inline(always)]
    fn bits_from(self, index: u32) -> u64 {
        let start = self.first_bit(index);
        let bytes: &[u8] = bytemuck::cast_slice(self.words);
        bytemuck::pod_read_unaligned::<u64>(&bytes[start / 8..start / 8 + 8]) >> (start % 8)
    }

    /// Fills `values` with `base` plus each field from `first` on.
    #[inline(always)]
    pub fn unpack(self, first: u32, base: i64, values: &mut [i64]) {
        let unpacked = match WIDEST_UNALIGNED_FIELD / self.width.max(1) {
            8.. => self.unpack_groups::<8>(first, base, values),
            4.. => self.unpack_groups::<4>(first, base, values),
            2.. => self.unpack_groups::<2>(first, base, values),
            _ => 0,
        };
        for (value, index) in values[unpacked..].iter_mut().zip(first + unpacked as u32..) {
            *value = base.wrapping_add_unsigned(self.get(index));
        }
    }

    /// Takes `N` fields from each load, which the compiler turns into vector shifts. Returns how many
    /// values that fills.
    #[inline(always)]
    fn unpack_groups<const N: usize>(self, first: u32, base: i64, values: &mut [i64]) -> usize {
        let shifts: [u64; N] = std::array::from_fn(|place| place as u64 * u64::from(self.width));
        let (groups, _) = values.as_chunks_mut::<N>();
        let mut index = first;
        for group in groups.iter_mut() {
            let bits = self.bits_from(index);
            for place in 0..N {
                group[place] = base.wrapping_add_unsigned(bits >> shifts[place] & self.mask);
            }
            index += N as u32;
        }
        groups.len() * N
    }
}

/// For each byte, a word that has one of its bits in each byte.
static SPREAD_BYTES: [u64; 256] = {
    let mut spread = [0; 256];
    let mut byte = 1;
    while byte < 256 {
        spread[byte] = spread[byte / 2] << 8 | byte as u64 & 1;
        byte += 1;
    }
    spread
};

/// The bytes after its digits that [`write_digits`] may overwrite.
pub const DIGIT_SLACK: usize = 8;

/// Writes `len` digits, at most 64, a byte each. `high` and `low` have their two bits.
#[inline(always)]
pub fn write_digits(high: u64, low: u64, len: usize, digits: &mut [u8]) {
    let (groups, _) = digits[..len.next_multiple_of(8)].as_chunks_mut::<8>();
    for (group, shift) in groups.iter_mut().zip((0..64).step_by(8)) {
        let spread = |plane: u64| SPREAD_BYTES[usize::from((plane >> shift) as u8)];
        *group = (2 * spread(high) + spread(low)).to_le_bytes();
    }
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
