//! The least values of a sequence's buckets, and which bucket a value falls in.

/// At most this many slots for each bucket.
const SLOTS_PER_BUCKET: usize = 2;
/// The first buckets may be of missing and stray values, far from the rest. Slots over them would
/// be wasted, so the slots begin after this many.
const OUTLYING_BUCKETS: usize = 2;

/// Ascending floors, with a table that leaves little of them to search.
///
/// The table cuts the values into *slots* of equal width. A value's bucket lies between the
/// bucket at the start of its slot and the one at the start of the next.
pub struct BucketFloors {
    floors: Vec<i64>,
    /// The bucket at the start of each slot.
    slot_buckets: Vec<u16>,
    /// The value at which the first slot starts.
    slots_start: i64,
    /// A slot is 2 to this power wide.
    slot_shift: u32,
}

impl BucketFloors {
    /// A bucket's number must fit in a `u16`.
    pub const MOST_FLOORS: usize = 1 << u16::BITS;

    /// There must be at least one floor, and they must ascend.
    pub fn new(floors: Vec<i64>) -> Self {
        let last_bucket = floors.len() - 1;
        let slots_start = floors[last_bucket.min(OUTLYING_BUCKETS)];
        let span = floors[last_bucket].abs_diff(slots_start);
        let least_slot_width = span / (SLOTS_PER_BUCKET * floors.len()) as u64;
        let slot_shift = least_slot_width.checked_ilog2().map_or(0, |log| log + 1);

        let slot_count = (span >> slot_shift) + 1;
        let mut slot_buckets = Vec::with_capacity(slot_count as usize);
        let mut bucket = 0;
        for slot in 0..slot_count {
            let slot_start = slots_start.wrapping_add_unsigned(slot << slot_shift);
            while bucket < last_bucket && floors[bucket + 1] <= slot_start {
                bucket += 1;
            }
            slot_buckets.push(bucket as u16);
        }
        Self { floors, slot_buckets, slots_start, slot_shift }
    }

    /// The last bucket whose floor is at most `value`, or else the first.
    #[inline(always)]
    pub fn bucket_of(&self, value: i64) -> usize {
        let slot = (value.abs_diff(self.slots_start) >> self.slot_shift) as usize;
        let slot = slot.min(self.slot_buckets.len() - 1);
        // A value before the slots is given some slot all the same, which bounds it from above.
        let least: usize =
            if value < self.slots_start { 0 } else { self.slot_buckets[slot].into() };
        let greatest: usize = match self.slot_buckets.get(slot + 1) {
            Some(&bucket) => bucket.into(),
            None => self.floors.len() - 1,
        };
        // Most slots reach two buckets at most, between which no branch need choose.
        if greatest - least <= 1 {
            return std::hint::select_unpredictable(
                self.floors[greatest] <= value,
                greatest,
                least,
            );
        }
        least + self.floors[least + 1..greatest + 1].partition_point(|&floor| floor <= value)
    }
}

impl std::ops::Deref for BucketFloors {
    type Target = [i64];

    #[inline(always)]
    fn deref(&self) -> &[i64] {
        &self.floors
    }
}
