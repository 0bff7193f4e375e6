//! A sequence of 64-bit values with range counting.
//!
//! Values fall into buckets of about equal weight. A wavelet holds each value's bucket. Its offset
//! from the bucket's floor, in the coarsest unit that loses nothing, is packed with the others of
//! that bucket, where its rank in the wavelet finds it. With floors of 100 and 200, in units of 10:
//!
//! ```text
//! values    230 100 200 110 250
//! buckets     1   0   1   0   1
//! offsets   bucket 0, in 1 bit each: 0 1     bucket 1, in 3 bits each: 3 0 5
//! ```
//!
//! A count descends once and scans one bucket's offsets, and a stray value widens only its own
//! bucket.

use std::ops::Range;

use super::bit_string::{
    for_each_field_group, read_field, read_fields, width_of, words_for, write_bits, zeroed,
};
use super::bit_vector::BitCoding;
use super::bucket_floors::BucketFloors;
use super::bucketing::{Bucketing, MISSING};
use super::descent::SubtreeRange;
use super::divisor::Divisor;
use super::packed::PackedInts;
use super::spans::Spans;
use super::vectors::{LANES, WIDEST_LANE_FIELD};
use super::wavelet::{Wavelet, WaveletShape};
use crate::format::{Reader, Words, Writer, damaged, require};

/// Descents made side by side, so that their cache misses overlap.
pub(super) const BATCH: usize = 64;

/// Where the offsets of one bucket are.
#[derive(Clone, Copy)]
struct Bucket {
    first_bit: usize,
    /// The bits in each offset.
    width: u32,
    /// The values in earlier buckets.
    values_before: u32,
}

impl Bucket {
    /// Lays the buckets end to end. Returns them and the bits that they take.
    fn lay_out(weights: &[u32], widths: &[u32]) -> (Vec<Self>, usize) {
        let mut buckets = Vec::with_capacity(weights.len());
        let mut first_bit = 0;
        let mut values_before = 0;
        for (&weight, &width) in weights.iter().zip(widths) {
            buckets.push(Self { first_bit, width, values_before });
            first_bit += weight as usize * width as usize;
            values_before += weight;
        }
        (buckets, first_bit)
    }

    /// Where the offset of the value with this rank begins.
    #[inline(always)]
    fn bit_of(&self, rank: u32) -> usize {
        self.first_bit + rank as usize * self.width as usize
    }
}

pub struct Sequence {
    len: u32,
    /// What an offset is multiplied by; never 0.
    unit: u64,
    /// The greatest value.
    pub(super) max: i64,
    pub(super) floors: BucketFloors,
    buckets: Vec<Bucket>,
    /// The bucket of each value.
    pub(super) wavelet: Wavelet,
    offsets: Words,
    offset_bits: usize,
}

impl Sequence {
    /// `values` may not hold `i64::MAX`, which no half-open range can contain.
    pub fn write(out: &mut Writer, values: &[i64], shape: WaveletShape, coding: BitCoding) {
        Self::write_in(out, values, Bucketing::choose(values), shape, coding);
    }

    /// Writes each of `values` as the floor of its bucket, of which there are at most `buckets`.
    pub fn write_floored(out: &mut Writer, mut values: Vec<i64>, buckets: usize) {
        let mut bucketing = Bucketing::coarse(&values, buckets);
        let floors = BucketFloors::new(bucketing.floors.clone());
        for value in &mut values {
            *value = floors[floors.bucket_of(*value)];
        }
        bucketing.max = floors[floors.len() - 1];
        Self::write_in(out, &values, bucketing, WaveletShape::Matrix, BitCoding::Plain);
    }

    fn write_in(
        out: &mut Writer,
        values: &[i64],
        bucketing: Bucketing,
        shape: WaveletShape,
        coding: BitCoding,
    ) {
        bucketing.write(out);
        let unit = Divisor::new(bucketing.unit);
        let floors = BucketFloors::new(bucketing.floors);
        let mut symbols = vec![0; values.len()];
        let mut weights = vec![0; floors.len()];
        let mut maxima = floors.to_vec();
        for (symbol, &value) in symbols.iter_mut().zip(values) {
            let bucket = floors.bucket_of(value);
            *symbol = bucket as u16;
            weights[bucket] += 1;
            maxima[bucket] = value.max(maxima[bucket]);
        }
        let offset_of = |value: i64, bucket: usize| unit.quotient(value.abs_diff(floors[bucket]));
        let widths: Vec<u32> =
            (0..floors.len()).map(|bucket| width_of(offset_of(maxima[bucket], bucket))).collect();

        // Each bucket shrinks to the part of it that is still to be written.
        let (mut unwritten, offset_bits) = Bucket::lay_out(&weights, &widths);
        let mut offsets = zeroed(offset_bits);
        for (&symbol, &value) in symbols.iter().zip(values) {
            let rest = &mut unwritten[usize::from(symbol)];
            write_bits(&mut offsets, rest.first_bit, offset_of(value, symbol.into()));
            rest.first_bit += rest.width as usize;
        }

        PackedInts::write(out, &weights);
        PackedInts::write(out, &widths);
        Wavelet::write(out, symbols, &weights, shape, coding);
        out.words(&offsets);
    }

    pub fn read(from: &mut Reader) -> Self {
        let Bucketing { floors, unit, max } = Bucketing::read(from);
        let weights = PackedInts::read_exactly(from, floors.len(), "bucket weights").to_vec();
        let widths = PackedInts::read_exactly(from, floors.len(), "bucket widths").to_vec();
        let total_weight: u64 = weights.iter().copied().map(u64::from).sum();
        let Ok(len) = u32::try_from(total_weight) else {
            damaged("a time column has more values than can be addressed")
        };
        if widths.iter().any(|&width| width > u64::BITS) {
            damaged("the offsets of a time column are wider than 64 bits");
        }
        let (buckets, offset_bits) = Bucket::lay_out(&weights, &widths);
        let wavelet = Wavelet::read(from, &weights);
        let offsets = from.words();
        if offsets.len() != words_for(offset_bits) {
            damaged("the offsets of a time column have the wrong length");
        }
        let floors = BucketFloors::new(floors);
        Self { len, unit, max, floors, buckets, wavelet, offsets, offset_bits }
    }

    pub fn len(&self) -> u32 {
        self.len
    }

    /// The least value of each bucket.
    pub fn floors(&self) -> &BucketFloors {
        &self.floors
    }

    /// Whether `step`, which is positive, divides every value but [`MISSING`].
    pub fn has_only_multiples_of(&self, step: i64) -> bool {
        let is_constant = self.floors.iter().find(|&&floor| floor != MISSING) == Some(&self.max);
        let divides_unit = is_constant || self.unit.is_multiple_of(step as u64);
        divides_unit && self.max % step == 0
    }

    /// The `rank`th least value at `positions`, from 0.
    pub fn quantile(&self, positions: Range<u32>, rank: u32) -> i64 {
        let mut range = self.wavelet.root(positions);
        let mut rank = rank as usize;
        while range.leaf().is_none() {
            (range, rank) = self.child_with_rank(&range, rank);
        }
        let mut values: Vec<i64> = self.values(range.symbols.start, range.positions).collect();
        let (_, value, _) = values.select_nth_unstable(rank);
        *value
    }

    /// The child that holds the `rank`th least value of `parent`, and that value's rank there.
    fn child_with_rank(&self, parent: &SubtreeRange, mut rank: usize) -> (SubtreeRange, usize) {
        for child in self.wavelet.children(parent) {
            if rank < child.len() {
                return (child, rank);
            }
            rank -= child.len();
        }
        damaged("a range holds fewer times than counted")
    }

    /// An upper estimate, from the buckets alone, of the share of values in `wanted`.
    pub fn share(&self, wanted: &Spans<i64>) -> f64 {
        // The values of the buckets that are reached, by their places in sorted order.
        let mut reached = Spans::new();
        for values in wanted.within(self.floors[0]..self.values_end()) {
            let first = self.floors.bucket_of(values.start);
            let last = self.floors.bucket_of(values.end - 1);
            reached.push(self.values_before(first)..self.values_before(last + 1));
        }
        reached.len() as f64 / f64::from(self.len.max(1))
    }

    /// The values in the buckets before `bucket`, which may be one past the last.
    fn values_before(&self, bucket: usize) -> u32 {
        self.buckets.get(bucket).map_or(self.len, |found| found.values_before)
    }

    /// The least bound that is above every value.
    fn values_end(&self) -> i64 {
        self.max.saturating_add(1)
    }

    pub(super) fn bucket_count(&self) -> usize {
        self.buckets.len()
    }

    /// Bounds on the values in `bucket`.
    #[inline(always)]
    pub(super) fn bounds_of(&self, bucket: u32) -> Range<i64> {
        self.floors[bucket as usize]..self.floor_or_end(bucket + 1)
    }

    #[inline(always)]
    pub(super) fn floor_or_end(&self, bucket: u32) -> i64 {
        self.floors.get(bucket as usize).copied().unwrap_or(self.values_end())
    }

    /// The offsets of the values at `ranks` of a bucket.
    #[inline(always)]
    fn offsets(&self, bucket: u32, ranks: Range<u32>) -> impl Iterator<Item = u64> + '_ {
        let bucket = &self.buckets[bucket as usize];
        read_fields(&self.offsets, bucket.bit_of(ranks.start), bucket.width, ranks.len())
    }

    /// The values at `ranks` of a bucket.
    #[inline(always)]
    pub(super) fn values(&self, bucket: u32, ranks: Range<u32>) -> impl Iterator<Item = i64> + '_ {
        let floor = self.floors[bucket as usize];
        let offsets = self.offsets(bucket, ranks);
        offsets.map(move |offset| floor.wrapping_add_unsigned(offset * self.unit))
    }

    /// Appends `map` of each of the same values. It may be given others too, whose results are dropped.
    #[inline(always)]
    pub(super) fn append_values<T: Copy>(
        &self,
        bucket: u32,
        ranks: Range<u32>,
        map: impl Fn(i64) -> T,
        out: &mut Vec<T>,
    ) {
        let floor = self.floors[bucket as usize];
        let place = self.buckets[bucket as usize];
        if place.width > WIDEST_LANE_FIELD {
            return out.extend(self.values(bucket, ranks).map(map));
        }
        let len = out.len() + ranks.len();
        for_each_field_group(
            &self.offsets,
            place.bit_of(ranks.start),
            place.width,
            ranks.len(),
            #[inline(always)]
            |_, offsets| {
                let mut group = [map(floor); LANES];
                for (value, offset) in group.iter_mut().zip(offsets) {
                    *value =
                        map(floor.wrapping_add_unsigned(self.unit.wrapping_mul(offset.into())));
                }
                out.extend_from_slice(&group);
            },
        );
        out.truncate(len);
    }

    /// How many of the values at `ranks` of a bucket are below `bound`, which is not below its floor.
    #[inline(always)]
    pub(super) fn count_in_bucket(&self, bucket: u32, ranks: Range<u32>, bound: i64) -> u32 {
        let floor = self.floors[bucket as usize];
        let place = self.buckets[bucket as usize];
        if ranks.is_empty() || bound == floor {
            return 0;
        }
        let count = ranks.end - ranks.start;
        if place.width == 0 {
            return count;
        }
        let limit = bound.abs_diff(floor).div_ceil(self.unit);
        if place.width > WIDEST_LANE_FIELD {
            return self.offsets(bucket, ranks).map(|offset| u32::from(offset < limit)).sum();
        }
        let limit = limit.min(1 << WIDEST_LANE_FIELD) as u32;
        let mut below = [0; LANES];
        for_each_field_group(
            &self.offsets,
            place.bit_of(ranks.start),
            place.width,
            count as usize,
            #[inline(always)]
            |index, offsets| {
                for lane in 0..LANES {
                    let is_in_range = ((index + lane) as u32) < count;
                    below[lane] += u32::from(is_in_range & (offsets[lane] < limit));
                }
            },
        );
        below.iter().sum()
    }

    /// Whether any bucket holds more than its floor.
    pub fn has_offsets(&self) -> bool {
        self.offset_bits > 0
    }

    /// The value at `rank` of a bucket.
    #[inline(always)]
    pub(super) fn value(&self, bucket: u32, rank: u32) -> i64 {
        let floor = self.floors[bucket as usize];
        let bucket = &self.buckets[bucket as usize];
        let offset = read_field(&self.offsets, bucket.bit_of(rank), bucket.width);
        floor.wrapping_add_unsigned(offset * self.unit)
    }

    #[inline(always)]
    pub(super) fn prefetch_offset(&self, bucket: u32, rank: u32) {
        self.offsets.prefetch(self.buckets[bucket as usize].bit_of(rank) / 64);
    }
}

/// The full check.
impl Sequence {
    /// Reports damage unless the wavelet is sound and every value lies in its bucket. Then counts,
    /// searches and decoding all see the same values.
    pub fn check(&self) {
        let weight_of = |bucket| self.values_before(bucket + 1) - self.values_before(bucket);
        let weights: Vec<u32> = (0..self.buckets.len()).map(weight_of).collect();
        self.wavelet.check(&weights);

        let mut greatest = MISSING;
        for (bucket, &weight) in (0..).zip(&weights) {
            let Some(offset) = self.offsets(bucket, 0..weight).max() else { continue };
            let floor = self.floors[bucket as usize];
            let distance = offset.checked_mul(self.unit);
            match distance.and_then(|distance| floor.checked_add_unsigned(distance)) {
                Some(value) if value < self.floor_or_end(bucket + 1) => greatest = value,
                _ => damaged("a time lies outside its bucket"),
            }
        }
        require(
            greatest == self.max,
            "a time column's greatest value is not the one that it states",
        );
    }
}
