//! Sets of rows, symbols or times, as sorted half-open ranges.

use std::ops::Range;

use serde::{Deserialize, Serialize};

/// Ranges that are sorted, not empty, and neither overlap nor touch.
#[derive(Clone, Debug, Default, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub struct Spans<T>(Vec<Range<T>>);

impl<T: Copy + Ord> Spans<T> {
    pub const fn new() -> Self {
        Self(Vec::new())
    }

    /// Adds a range that starts no earlier than the last one does.
    #[inline]
    pub fn push(&mut self, range: Range<T>) {
        match self.0.last_mut() {
            _ if range.is_empty() => {}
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

    /// The ranges that end after `value`.
    #[inline]
    fn after(&self, value: T) -> &[Range<T>] {
        &self.0[self.0.partition_point(|range| range.end <= value)..]
    }

    #[inline]
    pub fn contains(&self, value: T) -> bool {
        self.after(value).first().is_some_and(|range| range.start <= value)
    }

    pub fn covers(&self, other: &Range<T>) -> bool {
        let first = self.after(other.start).first();
        other.is_empty() || first.is_some_and(|it| it.start <= other.start && other.end <= it.end)
    }

    pub fn overlaps(&self, other: &Range<T>) -> bool {
        self.within(other.clone()).next().is_some()
    }

    /// The parts of the set that lie in `bounds`.
    pub fn within(&self, bounds: Range<T>) -> impl Iterator<Item = Range<T>> + '_ {
        (self.after(bounds.start).iter())
            .map(move |range| range.start.max(bounds.start)..range.end.min(bounds.end))
            .take_while(|part| !part.is_empty())
    }

    pub fn intersect(&self, other: &Self) -> Self {
        let (few, many) = if self.0.len() < other.0.len() { (self, other) } else { (other, self) };
        if few.0.len() * 16 < many.0.len() {
            return Self(few.iter().flat_map(|range| many.within(range)).collect());
        }
        let (mut left, mut right, mut both) = (&self.0[..], &other.0[..], Self::new());
        while let (Some(a), Some(b)) = (left.first(), right.first()) {
            both.push(a.start.max(b.start)..a.end.min(b.end));
            if a.end < b.end { left = &left[1..] } else { right = &right[1..] }
        }
        both
    }

    pub fn union(&self, other: &Self) -> Self {
        self.iter().chain(other.iter()).collect()
    }

    /// What `all` holds and this set does not.
    pub fn complement(&self, all: Range<T>) -> Self {
        let (mut rest, mut next) = (Self::new(), all.start);
        for range in self.within(all.clone()) {
            rest.push(next..range.start);
            next = range.end;
        }
        rest.push(next..all.end);
        rest
    }

    pub fn minus(&self, other: &Self) -> Self {
        self.hull().map_or_else(Self::new, |hull| self.intersect(&other.complement(hull)))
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
        let mut values = self.values();
        std::iter::repeat_with(move || values.by_ref().take(size).collect::<Vec<_>>())
            .take_while(|chunk| !chunk.is_empty())
    }

    /// The members whose property, which `look_up` finds for many at a time, passes `test`.
    pub fn filter<P, E>(
        &self,
        mut look_up: impl FnMut(&[u32]) -> Result<Vec<P>, E>,
        test: impl Fn(P) -> bool,
    ) -> Result<Self, E> {
        let mut kept = Self::new();
        for values in self.chunks(1 << 16) {
            for (&value, property) in values.iter().zip(look_up(&values)?) {
                if test(property) {
                    kept.push(value..value + 1);
                }
            }
        }
        Ok(kept)
    }

    /// The set of `values`, in any order.
    pub fn of_values(mut values: Vec<u32>) -> Self {
        let mut set = Self::new();
        let end = values.iter().max().map_or(0, |&max| max as usize + 1);
        if values.len() * 256 < end {
            values.sort_unstable();
            values.iter().for_each(|&value| set.push(value..value + 1));
        } else {
            let mut bitmap = vec![0u64; end.div_ceil(64)];
            values.iter().for_each(|&value| bitmap[value as usize / 64] |= 1 << (value % 64));
            set.push_bitmap(0, &bitmap);
        }
        set
    }

    /// Adds `first + i` for each set bit `i`.
    pub fn push_bitmap(&mut self, first: u32, bitmap: &[u64]) {
        for (index, &word) in bitmap.iter().enumerate().filter(|(_, word)| **word != 0) {
            let (mut word, base) = (word, first + 64 * index as u32);
            while word != 0 {
                let start = word.trailing_zeros();
                self.push(base + start..base + start + (word >> start).trailing_ones());
                word &= word.wrapping_add(1 << start);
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
        ranges.into_iter().for_each(|range| set.push(range));
        set
    }
}
