//! The least values of a sequence's buckets, and which bucket a value falls in.

/// Slots in the guide for each bucket.
const GUIDE_DENSITY: usize = 2;

pub struct Floors {
    floors: Vec<i64>,
    /// The bucket at each of evenly spaced values, which leaves little to search.
    guide: Vec<u16>,
    first: i64,
    shift: u32,
}

impl Floors {
    /// From at least one floor, ascending.
    pub fn new(floors: Vec<i64>) -> Self {
        // The first buckets may be of missing and stray values, far from the rest.
        let (first, last) = (floors[(floors.len() - 1).min(2)], floors[floors.len() - 1]);
        let shift = (last.abs_diff(first) / (GUIDE_DENSITY * floors.len()) as u64)
            .checked_ilog2()
            .map_or(0, |bits| bits + 1);
        let mut bucket = 0;
        let slot = |slot: u64| {
            let value = first.wrapping_add_unsigned(slot << shift);
            bucket += floors[bucket + 1..].iter().take_while(|&&floor| floor <= value).count();
            bucket as u16
        };
        let guide = (0..=last.abs_diff(first) >> shift).map(slot).collect();
        Self { floors, guide, first, shift }
    }

    /// The last bucket whose floor is at most `value`, or else the first.
    #[inline(always)]
    pub fn bucket_of(&self, value: i64) -> usize {
        let slot = ((value.abs_diff(self.first) >> self.shift) as usize).min(self.guide.len() - 1);
        let low = if value < self.first { 0 } else { self.guide[slot].into() };
        let high = self.guide.get(slot + 1).map_or(self.floors.len() - 1, |&next| next.into());
        low + self.floors[low + 1..high + 1].partition_point(|&floor| floor <= value)
    }
}

impl std::ops::Deref for Floors {
    type Target = [i64];

    #[inline(always)]
    fn deref(&self) -> &[i64] {
        &self.floors
    }
}
