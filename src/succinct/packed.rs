//! Arrays of integers of a fixed number of bits.

use std::ops::Range;

use super::bit_string::{
    Fields, for_each_field_group, low_mask, pack_fields, read_field, read_fields, width_of,
    words_for,
};
use super::membership::Membership;
use super::spans::Spans;
use super::vectors::{LANES, WIDEST_LANE_FIELD};
use crate::cpu::dispatch;
use crate::format::{Reader, Words, Writer, damaged};

/// Values are read one by one, each with a look at its checksum, if they lie this far apart.
const SCATTERED_GAP: usize = 1 << 12;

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
        let (base, max) = bounds_of(values).unwrap_or_default();
        let width = width_of(max.abs_diff(base));
        let offsets = dispatch(
            #[inline(always)]
            || pack_fields(widened().map(|value| value.abs_diff(base)), width),
        );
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

    /// The values at `indices`, which may come in any order.
    pub fn gather(&self, indices: &[u32]) -> Vec<i64> {
        if let Some(range) = as_one_range(indices) {
            return self.unpack(range);
        }
        let hull = hull_of(indices);
        if hull.len() / SCATTERED_GAP >= indices.len() {
            return indices.iter().map(|&index| self.get_i64(index)).collect();
        }
        let fields = self.fields(&hull);
        let base = self.base;
        let mut values = vec![0; indices.len()];
        dispatch(
            #[inline(always)]
            || {
                for (value, &index) in values.iter_mut().zip(indices) {
                    *value = base.wrapping_add_unsigned(fields.get(index));
                }
            },
        );
        values
    }

    /// The values at consecutive indices.
    pub fn unpack(&self, indices: Range<u32>) -> Vec<i64> {
        let fields = self.fields(&indices);
        let mut values = vec![0; indices.len()];
        dispatch(
            #[inline(always)]
            || fields.unpack(indices.start, self.base, &mut values),
        );
        values
    }

    /// Appends `shift` plus each value at `indices`.
    #[inline(always)]
    pub fn append_shifted(&self, indices: Range<u32>, shift: u32, values: &mut Vec<u32>) {
        if self.width > WIDEST_LANE_FIELD {
            values.extend(self.slice(indices).map(|value| value.wrapping_add(shift)));
            return;
        }
        let base = shift.wrapping_add(self.base as u32);
        let len = values.len() + indices.len();
        for_each_field_group(
            &self.offsets,
            self.first_bit(indices.start),
            self.width,
            indices.len(),
            #[inline(always)]
            |_, mut group: [u32; LANES]| {
                for value in &mut group {
                    *value = value.wrapping_add(base);
                }
                values.extend_from_slice(&group);
            },
        );
        values.truncate(len);
    }

    fn fields(&self, indices: &Range<u32>) -> Fields<'_> {
        Fields::new(&self.offsets, self.width, indices.start as usize..indices.end as usize)
    }

    /// The indices among `within` whose value is in `wanted`.
    pub fn matching_indices(&self, within: &Spans<u32>, wanted: &Spans<i128>) -> Spans<u32> {
        let base = i128::from(self.base);
        let possible = base..base + i128::from(low_mask(self.width)) + 1;
        let wanted: Spans<i128> = wanted.within(possible).collect();
        let mut found = Spans::new();
        let (Some(membership), Some(hull)) = (Membership::new(&wanted), within.hull()) else {
            return found;
        };
        let fields = self.fields(&hull);
        let base_distance = self.base.wrapping_sub(membership.least);
        let mut distances = [0; 64];
        dispatch(
            #[inline(always)]
            || {
                within.for_each_word(
                    #[inline(always)]
                    |block_start, members| {
                        // Only the values from the block's first member to its last are read.
                        let first = block_start + members.trailing_zeros();
                        let members = members >> members.trailing_zeros();
                        let distances = &mut distances[..width_of(members) as usize];
                        fields.unpack(first, base_distance, distances);
                        found.push_bitmap(first, &[membership.marks(distances) & members]);
                    },
                );
            },
        );
        found
    }

    pub fn to_vec(&self) -> Vec<u32> {
        self.part_to_vec(0..self.len)
    }

    pub fn part_to_vec(&self, indices: Range<u32>) -> Vec<u32> {
        let mut values = Vec::with_capacity(indices.len() + LANES);
        dispatch(
            #[inline(always)]
            || self.append_shifted(indices, 0, &mut values),
        );
        values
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

/// The least and the greatest of `values`.
pub fn bounds_of<T: Copy + Into<i64>>(values: &[T]) -> Option<(i64, i64)> {
    let first: i64 = (*values.first()?).into();
    let widen = |(least, greatest): (i64, i64), &value: &T| {
        (least.min(value.into()), greatest.max(value.into()))
    };
    Some(dispatch(
        #[inline(always)]
        || values.iter().fold((first, first), widen),
    ))
}

/// `indices` as a range, if each is one more than the last.
pub fn as_one_range(indices: &[u32]) -> Option<Range<u32>> {
    let range = *indices.first()?..indices.last()?.checked_add(1)?;
    // A fold does not stop early, and so is done in vectors.
    let differences =
        || indices.iter().zip(range.start..).fold(0, |all, (&index, next)| all | index ^ next);
    (range.len() == indices.len() && differences() == 0).then_some(range)
}

/// The smallest range that holds all of `indices`.
pub fn hull_of(indices: &[u32]) -> Range<u32> {
    dispatch(
        #[inline(always)]
        || {
            let least = indices.iter().copied().fold(u32::MAX, u32::min);
            let greatest = indices.iter().copied().fold(0, u32::max);
            least..greatest + 1
        },
    )
}
