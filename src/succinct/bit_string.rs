//! Strings of bits in 64-bit words.
//!
//! Bit `i` of a string is bit `i % 64` of word `i / 64`, counting from the least significant.
//! A field may straddle two words. So that it can be read without a branch, a string ends with
//! one more word than its bits need.

use std::ops::Range;

use super::vectors::{LANES, Vectors, WIDEST_LANE_FIELD};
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

/// The words after its last field that a group of fields is quickest with.
const GROUP_SLACK_WORDS: usize = 4;

/// [`Vectors::for_each_field_group`] for a stored string, of which the fields begin at bit `start`.
#[inline(always)]
pub fn for_each_field_group(
    words: &Words,
    start: usize,
    width: u32,
    count: usize,
    visit: impl FnMut(usize, [u32; LANES]),
) {
    let end = words_for(start + count * width as usize);
    let slack = GROUP_SLACK_WORDS.min(words.len().saturating_sub(end));
    let bytes = bytemuck::cast_slice(words.slice(start / 64..end + slack));
    Vectors::detect().for_each_field_group(bytes, start % 64, width, count, visit);
}

/// Packs `fields`, which have `width` bits each, into a string.
#[inline(always)]
pub fn pack_fields(fields: impl ExactSizeIterator<Item = u64>, width: u32) -> Vec<u64> {
    let mut words = zeroed(fields.len() * width as usize);
    // The word in hand stays in a register, so that no field waits for the store of the last.
    let mut word = 0;
    let mut start = 0;
    for field in fields {
        let pair = u128::from(field) << (start % 64);
        word |= pair as u64;
        words[start / 64] = word;
        let is_full = start % 64 + width as usize >= 64;
        word = std::hint::select_unpredictable(is_full, (pair >> 64) as u64, word);
        start += width as usize;
    }
    words[start / 64] = word;
    words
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
            2.. if self.width <= WIDEST_LANE_FIELD => self.unpack_lanes(first, base, values),
            2.. => self.unpack_groups::<2>(first, base, values),
            _ => 0,
        };
        for (value, index) in values[unpacked..].iter_mut().zip(first + unpacked as u32..) {
            *value = base.wrapping_add_unsigned(self.get(index));
        }
    }

    /// Fills as many of `values` as make whole groups of [`LANES`], and returns their number.
    #[inline(always)]
    fn unpack_lanes(self, first: u32, base: i64, values: &mut [i64]) -> usize {
        let (groups, _) = values.as_chunks_mut::<LANES>();
        let count = groups.len() * LANES;
        Vectors::detect().for_each_field_group(
            bytemuck::cast_slice(self.words),
            self.first_bit(first),
            self.width,
            count,
            #[inline(always)]
            |index, fields| {
                for (value, field) in groups[index / LANES].iter_mut().zip(fields) {
                    *value = base.wrapping_add(field.into());
                }
            },
        );
        count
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

/// A word with a bit for each of `items`, which are at most 64. It is set if the item passes `test`.
#[inline(always)]
pub fn mask_of<T: Copy>(items: &[T], test: impl Fn(T) -> bool) -> u64 {
    /// Multiplying by this brings the lowest bit of each byte of a word into its highest byte.
    const GATHER_BITS: u64 = 0x0102_0408_1020_4080;

    // The compiler does this loop in vectors, which it would not with a bit for each verdict.
    let mut verdicts = [0u8; 64];
    for (verdict, &item) in verdicts.iter_mut().zip(items) {
        *verdict = test(item).into();
    }
    let (groups, _) = verdicts.as_chunks::<8>();
    let mut mask = 0;
    for (index, &group) in groups.iter().enumerate() {
        let top_byte = u64::from_le_bytes(group).wrapping_mul(GATHER_BITS) >> 56;
        mask |= top_byte << (8 * index);
    }
    mask
}

/// The set bits at `positions`.
#[inline(always)]
pub fn count_bits(words: &[u64], positions: Range<usize>) -> u32 {
    let below = |end: usize| (words[end / 64] & low_mask(end as u32 % 64)).count_ones();
    let whole_words = &words[positions.start / 64..positions.end / 64];
    let in_words: u32 = whole_words.iter().map(|word| word.count_ones()).sum();
    in_words + below(positions.end) - below(positions.start)
}

/// A copy of the `len` bits from `start` on, with clear bits after the last and no spare word.
pub fn copy_bits(words: &[u64], start: usize, len: usize) -> Vec<u64> {
    let word_at = |offset: usize| read_bits(words, start + offset, (len - offset).min(64) as u32);
    (0..len).step_by(64).map(word_at).collect()
}
