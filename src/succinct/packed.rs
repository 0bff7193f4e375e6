//! Integers of a fixed number of bits.

use std::ops::Range;

use crate::format::{Reader, Words, Writer, damaged};

/// Bits needed for values up to `max`.
pub fn width_of(max: u64) -> u32 {
    64 - max.leading_zeros()
}

#[inline(always)]
pub fn low_mask(width: u32) -> u64 {
    if width >= 64 { u64::MAX } else { (1 << width) - 1 }
}

/// `width` bits from bit `at`. The word after the one that holds `at` must exist.
#[inline(always)]
pub fn read_bits(words: &[u64], at: usize, width: u32) -> u64 {
    let pair = u128::from(words[at / 64]) | u128::from(words[at / 64 + 1]) << 64;
    (pair >> (at % 64)) as u64 & low_mask(width)
}

/// Sets bits from `at` on, which must be clear, with the same need for a spare word.
#[inline(always)]
pub fn write_bits(words: &mut [u64], at: usize, value: u64) {
    let pair = u128::from(value) << (at % 64);
    words[at / 64] |= pair as u64;
    words[at / 64 + 1] |= (pair >> 64) as u64;
}

/// Room for `bits` bits and the spare word that [`read_bits`] needs.
pub fn zeroed(bits: usize) -> Vec<u64> {
    vec![0; bits / 64 + 2]
}

/// The `count` fields of `width` bits that begin at bit `at`.
#[inline(always)]
pub fn fields(words: &Words, at: usize, width: u32, count: usize) -> impl Iterator<Item = u64> {
    let words = words.slice(at / 64..(at + count * width as usize) / 64 + 2);
    (0..count).map(move |index| read_bits(words, at % 64 + index * width as usize, width))
}

/// An array of integers, stored as offsets from the least.
pub struct PackedInts {
    len: u32,
    base: i64,
    width: u32,
    words: Words,
}

impl PackedInts {
    pub fn write<T: Copy + Into<i64>>(out: &mut Writer, values: &[T]) {
        let wide = || values.iter().map(|&value| value.into());
        let base = wide().min().unwrap_or(0);
        let width = width_of(wide().max().unwrap_or(0).abs_diff(base));
        let mut words = zeroed(values.len() * width as usize);
        for (index, value) in wide().enumerate() {
            write_bits(&mut words, index * width as usize, value.abs_diff(base));
        }
        out.number(values.len() as u64);
        out.number(base as u64);
        out.number(width.into());
        out.words(&words);
    }

    pub fn read(from: &mut Reader) -> Self {
        let (len, base, width) = (from.count(), from.number() as i64, from.count());
        let words = from.words();
        if width > 64 || words.len() != len as usize * width as usize / 64 + 2 {
            damaged("a packed array has the wrong length");
        }
        Self { len, base, width, words }
    }

    pub fn len(&self) -> u32 {
        self.len
    }

    #[inline(always)]
    pub fn wide(&self, index: u32) -> i64 {
        let at = index as usize * self.width as usize;
        let offset = read_bits(self.words.slice(at / 64..at / 64 + 2), at % 64, self.width);
        self.base.wrapping_add_unsigned(offset)
    }

    #[inline(always)]
    pub fn get(&self, index: u32) -> u32 {
        self.wide(index) as u32
    }

    #[inline]
    pub fn wides(&self, range: Range<u32>) -> impl Iterator<Item = i64> + '_ {
        fields(&self.words, range.start as usize * self.width as usize, self.width, range.len())
            .map(|offset| self.base.wrapping_add_unsigned(offset))
    }

    #[inline]
    pub fn slice(&self, range: Range<u32>) -> impl Iterator<Item = u32> + '_ {
        self.wides(range).map(|value| value as u32)
    }

    pub fn to_vec(&self) -> Vec<u32> {
        self.slice(0..self.len).collect()
    }

    /// The first index in `range` whose value is at least `value`; the values ascend.
    #[inline]
    pub fn lower_bound(&self, range: Range<u32>, value: u32) -> u32 {
        let (mut low, mut high) = (range.start, range.end);
        while low < high {
            let middle = low + (high - low) / 2;
            if self.get(middle) < value { low = middle + 1 } else { high = middle }
        }
        low
    }

    /// The last index whose value is at most `value`, given that `near` is one such and that
    /// the values ascend. The cost grows with the distance from `near`.
    #[inline]
    pub fn gallop(&self, mut near: u32, value: u32) -> u32 {
        let mut step = 1;
        while near + step < self.len && self.get(near + step) <= value {
            near += step;
            step *= 2;
        }
        self.lower_bound(near + 1..self.len.min(near + step), value + 1) - 1
    }
}
