//! Sets of rows, symbols or times, as sorted half-open ranges.

use std::ops::Range;

use serde::{Deserialize, Serialize};

use super::bit_string::low_mask;

/// An intersection searches the larger set, and does not merge with it, if that has more than
/// this many times the ranges of the smaller.
const SEARCH_RATIO: usize = 16;
/// Values are sorted, and not marked in a bitmap, if the bitmap would have more than this many
/// bits for each.
const MAX_BITS_PER_VALUE: usize = 256;
/// The members that a filter looks up at once, which bounds its working memory.
const FILTER_CHUNK: usize = 1 << 16;

/// The values of a range that are written at once when a set is listed.
const SHORT_RANGE: usize = 8;

/// A set, as ranges that are sorted, not empty, and neither overlap nor touch.
#[derive(Clone, Debug, Default, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub struct Spans<T>(Vec<Range<T>>);

/// How far a reader has come in a set. The default is its start.
#[derive(Clone, Copy, Default)]
pub struct SpansCursor {
    range: usize,
    /// Of that range.
    values_taken: u32,
}

impl<T: Copy + Ord> Spans<T> {
    pub const fn new() -> Self {
        Self(Vec::new())
    }

    /// Adds a range that starts no earlier than the last one does.
    #[inline]
    pub fn push(&mut self, range: Range<T>) {
        if range.is_empty() {
            return;
        }
        match self.0.last_mut() {
            Some(last) if range.start <= last.end => last.end = last.end.max(range.end),
            _ => self.0.push(range),
        }
    }

    pub fn ranges(&self) -> &[Range<T>] {
        &self.0
    }

    pub fn iter(&self) -> impl Iterator<Item = Range<T>> + '_ {
        self.0.iter().cloned()
    }

    pub fn is_empty(&self) -> bool {
        self.0.is_empty()
    }

    /// The smallest range that holds the whole set.
    pub fn hull(&self) -> Option<Range<T>> {
        Some(self.0.first()?.start..self.0.last()?.end)
    }

    #[inline]
    fn ending_after(&self, value: T) -> &[Range<T>] {
        &self.0[self.0.partition_point(|range| range.end <= value)..]
    }

    #[inline]
    pub fn contains(&self, value: T) -> bool {
        self.ending_after(value).first().is_some_and(|range| range.start <= value)
    }

    /// Whether the set holds all of `other`.
    pub fn covers(&self, other: &Range<T>) -> bool {
        if other.is_empty() {
            return true;
        }
        let candidate = self.ending_after(other.start).first();
        candidate.is_some_and(|range| range.start <= other.start && other.end <= range.end)
    }

    /// Whether the set holds any of `other`.
    pub fn overlaps(&self, other: &Range<T>) -> bool {
        self.within(other.clone()).next().is_some()
    }

    /// The parts of the set that lie in `bounds`.
    pub fn within(&self, bounds: Range<T>) -> impl Iterator<Item = Range<T>> + '_ {
        self.ending_after(bounds.start)
            .iter()
            .map(move |range| range.start.max(bounds.start)..range.end.min(bounds.end))
            .take_while(|part| !part.is_empty())
    }

    pub fn intersect(&self, other: &Self) -> Self {
        if let [all] = &other.0[..]
            && self.hull().is_some_and(|hull| all.start <= hull.start && hull.end <= all.end)
        {
            return self.clone();
        }
        if self.0.len() * SEARCH_RATIO < other.0.len() {
            self.intersect_by_search(other)
        } else if other.0.len() * SEARCH_RATIO < self.0.len() {
            other.intersect_by_search(self)
        } else {
            self.intersect_by_merge(other)
        }
    }

    fn intersect_by_search(&self, larger: &Self) -> Self {
        Self(self.iter().flat_map(|range| larger.within(range)).collect())
    }

    fn intersect_by_merge(&self, other: &Self) -> Self {
        let mut lefts = self.ranges();
        let mut rights = other.ranges();
        let mut both = Self::new();
        while let (Some(left), Some(right)) = (lefts.first(), rights.first()) {
            both.push(left.start.max(right.start)..left.end.min(right.end));
            let left_ends_first = left.end < right.end;
            lefts = &lefts[usize::from(left_ends_first)..];
            rights = &rights[usize::from(!left_ends_first)..];
        }
        both
    }

    pub fn union(&self, other: &Self) -> Self {
        if other.is_empty() {
            return self.clone();
        }
        self.iter().chain(other.iter()).collect()
    }

    /// What `all` holds and this set does not.
    pub fn complement(&self, all: Range<T>) -> Self {
        let mut gaps = Self::new();
        let mut gap_start = all.start;
        for range in self.within(all.clone()) {
            gaps.push(gap_start..range.start);
            gap_start = range.end;
        }
        gaps.push(gap_start..all.end);
        gaps
    }

    pub fn minus(&self, other: &Self) -> Self {
        match self.hull() {
            Some(hull) => self.intersect(&other.complement(hull)),
            None => Self::new(),
        }
    }
}

impl Spans<u32> {
    /// How many values the set holds.
    pub fn len(&self) -> usize {
        self.0.iter().map(Range::len).sum()
    }

    pub fn values(&self) -> impl Iterator<Item = u32> + '_ {
        self.iter().flatten()
    }

    /// The values in order, at most `size` at a time.
    pub fn chunks(&self, size: usize) -> impl Iterator<Item = Vec<u32>> + '_ {
        let mut place = SpansCursor::default();
        std::iter::from_fn(move || self.next_chunk(&mut place, size))
    }

    /// At most `size` values from `place` on, which is moved past them. `None` at the end.
    pub fn next_chunk(&self, place: &mut SpansCursor, size: usize) -> Option<Vec<u32>> {
        let mut chunk = Vec::new();
        let mut len = 0;
        while let Some(range) = self.0.get(place.range) {
            let start = range.start + place.values_taken;
            let count = ((range.end - start) as usize).min(size - len);
            if chunk.len() < len + count + SHORT_RANGE {
                chunk.resize((2 * len).min(size).max(len + count) + SHORT_RANGE, 0);
            }
            // A short range is written as if it were longer, so that its length decides no branch.
            let short: [u32; SHORT_RANGE] =
                std::array::from_fn(|step| start.wrapping_add(step as u32));
            chunk[len..len + SHORT_RANGE].copy_from_slice(&short);
            if count > SHORT_RANGE {
                for (value, step) in chunk[len..len + count].iter_mut().zip(0..) {
                    *value = start + step;
                }
            }
            len += count;
            if start + count as u32 != range.end {
                place.values_taken += count as u32;
                break;
            }
            *place = SpansCursor { range: place.range + 1, values_taken: 0 };
        }
        chunk.truncate(len);
        (len > 0).then_some(chunk)
    }

    /// Calls `visit(first, members)` for each block of 64 values that has members, in order. `first` is a
    /// multiple of 64, and bit `i` stands for `first + i`.
    #[inline(always)]
    pub fn for_each_word(&self, mut visit: impl FnMut(u32, u64)) {
        let mut first = 0;
        let mut members = 0;
        for Range { mut start, end } in self.iter() {
            while start < end {
                let skipped = start % 64;
                if start - skipped != first && members != 0 {
                    visit(first, std::mem::take(&mut members));
                }
                first = start - skipped;
                let count = (end - start).min(64 - skipped);
                members |= low_mask(count) << skipped;
                start += count;
            }
        }
        if members != 0 {
            visit(first, members);
        }
    }

    /// The members whose property, which `look_up` finds for many at a time, passes `test`.
    pub fn filter_by_lookup<P, E>(
        &self,
        mut look_up: impl FnMut(&[u32]) -> Result<Vec<P>, E>,
        test: impl Fn(P) -> bool,
    ) -> Result<Self, E> {
        let mut kept = Self::new();
        for values in self.chunks(FILTER_CHUNK) {
            for (&value, property) in values.iter().zip(look_up(&values)?) {
                if test(property) {
                    kept.push(value..value + 1);
                }
            }
        }
        Ok(kept)
    }

    /// The set of `values`, in any order.
    pub fn of_values(values: Vec<u32>) -> Self {
        let end = values.iter().copied().max().map_or(0, |max| max + 1);
        Self::from(0..end).among(values)
    }

    /// Those of `values`, in any order, that are in this set.
    pub fn among(&self, mut values: Vec<u32>) -> Self {
        let mut set = Self::new();
        let end = self.hull().map_or(0, |hull| hull.end as usize);
        if values.len() * MAX_BITS_PER_VALUE < end {
            values.sort_unstable();
            for value in values {
                set.push(value..value + 1);
            }
            return set.intersect(self);
        }
        let mut bitmap = vec![0u64; end.div_ceil(64)];
        for value in values {
            if let Some(word) = bitmap.get_mut(value as usize / 64) {
                *word |= 1 << (value % 64);
            }
        }
        self.for_each_word(|first, members| {
            set.push_bitmap(first, &[members & bitmap[first as usize / 64]]);
        });
        set
    }

    /// Adds `first + i` for each set bit `i`. The last range must start no later than `first`.
    #[inline]
    pub fn push_bitmap(&mut self, first: u32, bitmap: &[u64]) {
        for (index, &word) in bitmap.iter().enumerate().filter(|(_, word)| **word != 0) {
            let word_start = first + 64 * index as u32;
            let mut rest = word;
            while rest != 0 {
                let offset = rest.trailing_zeros();
                let start = word_start + offset;
                self.push(start..start + (rest >> offset).trailing_ones());
                // The carry runs through the lowest run of ones, and so clears it.
                rest &= rest.wrapping_add(1 << offset);
            }
        }
    }
}

impl<T: Copy + Ord> From<Range<T>> for Spans<T> {
    fn from(range: Range<T>) -> Self {
        Self(if range.is_empty() { Vec::new() } else { vec![range] })
    }
}

/// Collects ranges in any order.
impl<T: Copy + Ord> FromIterator<Range<T>> for Spans<T> {
    fn from_iter<I: IntoIterator<Item = Range<T>>>(ranges: I) -> Self {
        let mut ranges: Vec<_> = ranges.into_iter().collect();
        ranges.sort_by_key(|range| range.start);
        let mut set = Self::new();
        for range in ranges {
            set.push(range);
        }
        set
    }
}
