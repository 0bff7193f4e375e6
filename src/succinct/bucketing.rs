//! Chooses the buckets into which a sequence's values are sorted.
//!
//! A bucket holds the values from its *floor* up to the next bucket's. More buckets make the
//! wavelet deeper; fewer make the scan that ends each count longer.

use super::bit_string::width_of;
use super::divisor::common_divisor;
use super::packed::{PackedInts, bounds_of};
use crate::format::{Reader, Writer, damaged};

/// Stands for no value. It sorts first and has a bucket of its own.
pub const MISSING: i64 = i64::MIN;

/// Seven 4-ary levels. A bucket's number must fit in a `u16`.
const MAX_BUCKETS: usize = 1 << 14;
/// A count may have to scan a whole bucket, so buckets are added until they are this light.
const TARGET_BUCKET_WEIGHT: usize = 8192;
/// The number of buckets is a power of this, so that every level of a matrix is fully used.
const BUCKET_GROWTH: usize = 4;
/// The fewest buckets, except in a short sequence.
const MIN_BUCKETS: usize = 64;
/// A sequence shorter than this gets one 4-ary level, since more would outweigh its values.
const SHORT_SEQUENCE: usize = 1024;
/// The values that are sampled for each bucket to estimate the floors.
const SAMPLES_PER_BUCKET: usize = 64;
/// Values that span fewer units than this, as time slots do, may get a bucket each.
const MAX_SLOTS: u64 = 4096;
/// A bucket for each slot pays for its entry in the tables only with this many values a slot.
const MIN_VALUES_PER_SLOT: usize = 64;

/// How values are turned into buckets and offsets.
pub struct Bucketing {
    /// At least one, strictly ascending.
    pub floors: Vec<i64>,
    /// The greatest number that divides every difference between values; at least 1.
    pub unit: u64,
    /// The greatest value, or [`MISSING`] if there is none.
    pub max: i64,
}

impl Bucketing {
    pub fn choose(values: &[i64]) -> Self {
        Self::choose_with(values, None)
    }

    /// At most this many `buckets`, of about equal weight. They are at least two.
    pub fn coarse(values: &[i64], buckets: usize) -> Self {
        Self::choose_with(values, Some(buckets.min(MAX_BUCKETS)))
    }

    /// About how many bits a value takes, in its bucket and its offset, if buckets weigh the same.
    pub fn bits_per_value(&self) -> f64 {
        let known = &self.floors[usize::from(self.floors[0] == MISSING)..];
        let lasts = known.iter().skip(1).map(|next| next - 1).chain([self.max]);
        let widths = known
            .iter()
            .zip(lasts)
            .map(|(&floor, last)| width_of(last.abs_diff(floor) / self.unit));
        let count = self.floors.len() as f64;
        count.log2() + f64::from(widths.sum::<u32>()) / count
    }

    /// How many slots there are, if [`Self::choose`] gave each distinct one of `len` values a bucket.
    pub fn slot_count(&self, len: usize) -> Option<usize> {
        let min = self.floors.iter().copied().find(|&floor| floor != MISSING).unwrap_or(MISSING);
        are_slots(self.max.abs_diff(min) / self.unit, len).then_some(self.floors.len())
    }

    fn choose_with(values: &[i64], buckets: Option<usize>) -> Self {
        let Some((least, max)) = bounds_of(values).filter(|&(_, max)| max != MISSING) else {
            return Self { floors: vec![MISSING], unit: 1, max: MISSING };
        };
        let min = if least == MISSING { present(values).fold(max, i64::min) } else { least };
        let floors = if least == MISSING { vec![MISSING, min] } else { vec![min] };
        let unit = common_divisor(present(values).map(|value| value.abs_diff(min)));
        let mut bucketing = Self { floors, unit, max };
        let span = max.abs_diff(min) / bucketing.unit;
        if are_slots(span, values.len()) && buckets.is_none() {
            bucketing.add_floor_for_each_value(values, min, span);
        } else {
            let buckets = buckets.unwrap_or_else(|| bucket_count(values.len()));
            bucketing.add_floors_at_quantiles(values, min, buckets);
        }
        bucketing
    }

    pub fn write(&self, out: &mut Writer) {
        out.number(self.unit);
        out.number(self.max as u64);
        PackedInts::write(out, &self.floors);
    }

    pub fn read(from: &mut Reader) -> Self {
        let unit = from.number();
        let max = from.number() as i64;
        let floors = PackedInts::read(from);
        if unit == 0 {
            damaged("the unit of a time column is 0");
        }
        if !(1..=MAX_BUCKETS).contains(&(floors.len() as usize)) {
            damaged("a time column has an impossible number of buckets");
        }
        let floors: Vec<i64> = floors.slice_i64(0..floors.len()).collect();
        if !floors.is_sorted_by(|floor, next| floor < next) || floors[floors.len() - 1] > max {
            damaged("the buckets of a time column are out of order");
        }
        Self { floors, unit, max }
    }

    /// Gives each distinct value a bucket, so that no offsets are needed. The greatest is `span`
    /// units above `min`.
    fn add_floor_for_each_value(&mut self, values: &[i64], min: i64, span: u64) {
        let mut occurs = vec![false; span as usize + 1];
        for value in present(values) {
            occurs[(value.abs_diff(min) / self.unit) as usize] = true;
        }
        for slot in 1..=span {
            if occurs[slot as usize] {
                self.floors.push(min.wrapping_add_unsigned(slot * self.unit));
            }
        }
    }

    /// Makes buckets of about equal weight, from the quantiles of a sample.
    fn add_floors_at_quantiles(&mut self, values: &[i64], min: i64, buckets: usize) {
        // An odd stride is less likely to keep step with a period in the values.
        let stride = (values.len() / (SAMPLES_PER_BUCKET * buckets)) | 1;
        let has_missing = self.floors[0] == MISSING;
        let mut sample: Vec<i64> = if has_missing {
            present(values).step_by(stride).collect()
        } else {
            // This reads only the sample.
            values.iter().copied().step_by(stride).collect()
        };
        sample.sort_unstable();

        let cuts = buckets - self.floors.len();
        let mut previous = min;
        for cut in 1..=cuts {
            let quantile = sample[cut * sample.len() / (cuts + 1)];
            // A value that fills a bucket by itself gets one that holds nothing else.
            let fills_a_bucket = quantile == previous && quantile < self.max;
            let floor =
                if fills_a_bucket { quantile.wrapping_add_unsigned(self.unit) } else { quantile };
            if self.floors.last().is_some_and(|&last| last < floor) {
                self.floors.push(floor);
            }
            previous = quantile;
        }
    }
}

/// Whether `len` values, of which the greatest is `span` units above the least, get a bucket each.
fn are_slots(span: u64, len: usize) -> bool {
    span < MAX_SLOTS && span as usize * MIN_VALUES_PER_SLOT <= len
}

fn present(values: &[i64]) -> impl Iterator<Item = i64> {
    values.iter().copied().filter(|&value| value != MISSING)
}

/// How many buckets to aim at for `len` values.
fn bucket_count(len: usize) -> usize {
    let mut buckets = if len < SHORT_SEQUENCE { BUCKET_GROWTH } else { MIN_BUCKETS };
    while buckets < MAX_BUCKETS && buckets * TARGET_BUCKET_WEIGHT < len {
        buckets *= BUCKET_GROWTH;
    }
    buckets
}
