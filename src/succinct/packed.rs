//! Arrays of integers of a fixed number of bits.

use std::ops::Range;

use super::bit_string::{read_field, read_fields, width_of, words_for, write_bits, zeroed};
use crate::format::{Reader, Words, Writer, damaged};

/// An array of integers, stored as offsets from the least in as few bits as the greatest needs.
///
/// For example, `[12, 10, 15]` has the base 10, the width 3 and the offsets `[2, 0, 5]`. Most
/// arrays hold `u32`s, so the methods for the others end in `_i64`.
pub struct PackedInts {
    len: u32,
    base: i64,
    /// The bits in each offset. It is 0 if all values are equal, so the size of the file does
    /// not bound `len`: check a length before allocating by it.
    width: u32,
    offsets: Words,
}

impl PackedInts {
    pub fn write<T: Copy + Into<i64>>(out: &mut Writer, values: &[T]) {
        let widened = || values.iter().map(|&value| value.into());
        let base = widened().min().unwrap_or(0);
        let max = widened().max().unwrap_or(0);
        let width = width_of(max.abs_diff(base));
        let mut offsets = zeroed(values.len() * width as usize);
        for (index, value) in widened().enumerate() {
            write_bits(&mut offsets, index * width as usize, value.abs_diff(base));
        }
        out.number(values.len() as u64);
        out.number(base as u64);
        out.number(width.into());
        out.words(&offsets);
    }

    pub fn read(from: &mut Reader) -> Self {
        let len = from.count();
        let base = from.number() as i64;
        let width = from.count();
        let offsets = from.words();
        if width > u64::BITS || offsets.len() != words_for(len as usize * width as usize) {
            damaged("a packed array has the wrong length");
        }
        Self { len, base, width, offsets }
    }

    /// Reads an array that must hold `len` values. `what` names them in the report of damage.
    pub fn read_exactly(from: &mut Reader, len: usize, what: &str) -> Self {
        let array = Self::read(from);
        if array.len as usize != len {
            damaged(format!("it has {} {what}, expected {len}", array.len));
        }
        array
    }

    /// Reads the boundaries of consecutive ranges, which ascend from 0 to a positive total.
    ///
    /// Only the last is looked at. Since the width must be that of the total, the size of the
    /// file bounds the length, and no boundary, however damaged, reaches twice the total.
    pub fn read_boundaries(from: &mut Reader) -> Self {
        let array = Self::read(from);
        let total = array.last();
        if array.base != 0 || total == 0 || array.width != width_of(total.into()) {
            damaged("an array of offsets does not run from 0 to its total");
        }
        array
    }

    pub fn len(&self) -> u32 {
        self.len
    }

    /// The last value, or 0 if there is none.
    pub fn last(&self) -> u32 {
        self.len.checked_sub(1).map_or(0, |index| self.get(index))
    }

    #[inline(always)]
    pub fn get(&self, index: u32) -> u32 {
        self.get_i64(index) as u32
    }

    #[inline(always)]
    pub fn get_i64(&self, index: u32) -> i64 {
        let offset = read_field(&self.offsets, self.first_bit(index), self.width);
        self.base.wrapping_add_unsigned(offset)
    }

    #[inline]
    pub fn slice(&self, range: Range<u32>) -> impl Iterator<Item = u32> + '_ {
        self.slice_i64(range).map(|value| value as u32)
    }

    #[inline]
    pub fn slice_i64(&self, range: Range<u32>) -> impl Iterator<Item = i64> + '_ {
        read_fields(&self.offsets, self.first_bit(range.start), self.width, range.len())
            .map(|offset| self.base.wrapping_add_unsigned(offset))
    }

    pub fn to_vec(&self) -> Vec<u32> {
        self.slice(0..self.len).collect()
    }

    #[inline(always)]
    fn first_bit(&self, index: u32) -> usize {
        index as usize * self.width as usize
    }

    /// The first index in `range` whose value is at least `value`, or else the end of the range.
    /// The values must ascend.
    #[inline]
    pub fn lower_bound(&self, range: Range<u32>, value: u32) -> u32 {
        let mut low = range.start;
        let mut high = range.end;
        while low < high {
            let middle = low + (high - low) / 2;
            if self.get(middle) < value {
                low = middle + 1;
            } else {
                high = middle;
            }
        }
        low
    }

    /// The last index whose value is at most `value`. The values must ascend from one that is.
    #[inline]
    pub fn last_at_most(&self, value: u32) -> u32 {
        self.lower_bound(0..self.len, value + 1) - 1
    }

    /// As [`Self::last_at_most`], given that the answer is no less than `known`. The search is
    /// exponential, so its cost grows with the logarithm of the distance from there.
    #[inline]
    pub fn last_at_most_from(&self, mut known: u32, value: u32) -> u32 {
        let mut step = 1;
        while known + step < self.len && self.get(known + step) <= value {
            known += step;
            step *= 2;
        }
        self.lower_bound(known + 1..self.len.min(known + step), value + 1) - 1
    }
}
