//! A sequence of 64-bit values with range counting.
//!
//! Values fall into buckets of about equal weight. A wavelet structure holds each value's
//! bucket; its offset from the bucket's floor, in the coarsest unit that loses nothing, is
//! packed in leaf order. A count descends once and scans one bucket's offsets, and a stray value
//! widens only its own bucket.

use std::ops::Range;

use super::bits::BitCoding;
use super::floors::Floors;
use super::matrix::{Probe, Spot};
use super::packed::{PackedInts, fields, width_of, write_bits, zeroed};
use super::spans::Spans;
use super::wavelet::{Branch, Verdict, Wavelet, WaveletShape};
use crate::cpu::dispatch;
use crate::format::{Reader, Words, Writer, damaged};

/// Stands for no value. It sorts first and has a bucket of its own.
pub const MISSING: i64 = i64::MIN;

const MOST_BUCKETS: usize = 1 << 14;
/// A count may have to scan a whole bucket.
const BUCKET_WEIGHT: usize = 8192;
/// Descents made side by side.
const BATCH: usize = 64;
/// From this length on, a run of positions is decoded as a whole.
const LONG_RUN: usize = 2048;
const DECODE_CHUNK: usize = 1 << 17;

/// Asks how many values in `start..end` are less than `bound`.
#[derive(Clone, Copy, Debug)]
pub struct Below {
    pub start: u32,
    pub end: u32,
    pub bound: i64,
}

impl Below {
    pub fn new(range: &Range<u32>, bound: i64) -> Self {
        Self { start: range.start, end: range.end, bound }
    }
}

#[derive(Clone, Copy)]
struct Bucket {
    first_bit: usize,
    width: u32,
    /// The values in earlier buckets.
    before: u32,
}

pub struct Sequence {
    len: u32,
    unit: u64,
    max: i64,
    floors: Floors,
    buckets: Vec<Bucket>,
    wavelet: Wavelet,
    offsets: Words,
}

fn lay_out(weights: &[u32], widths: &[u32]) -> (Vec<Bucket>, usize) {
    let (mut bits, mut values) = (0, 0);
    let bucket = |(&weight, &width): (&u32, &u32)| {
        let bucket = Bucket { first_bit: bits, width, before: values };
        bits += weight as usize * width as usize;
        values += weight;
        bucket
    };
    (weights.iter().zip(widths).map(bucket).collect(), bits)
}

/// The buckets' floors, the unit, and the greatest value.
fn choose_buckets(values: &[i64]) -> (Vec<i64>, u64, i64) {
    let present = || values.iter().copied().filter(|&value| value != MISSING);
    let (Some(min), Some(max)) = (present().min(), present().max()) else {
        return (vec![MISSING], 1, MISSING);
    };
    let mut unit = max.abs_diff(min).max(1);
    for value in present() {
        let mut rest = value.abs_diff(min) % unit;
        while rest != 0 {
            (unit, rest) = (rest, unit % rest);
        }
    }
    let mut floors = if values.contains(&MISSING) { vec![MISSING, min] } else { vec![min] };
    let steps = max.abs_diff(min) / unit;
    if steps < 4096 && steps as usize * 64 <= values.len() {
        // Few distinct values, as with time slots: one bucket each, and no offsets.
        let mut seen = vec![false; steps as usize + 1];
        present().for_each(|value| seen[(value.abs_diff(min) / unit) as usize] = true);
        let later = (1..=steps).filter(|&step| seen[step as usize]);
        floors.extend(later.map(|step| min.wrapping_add_unsigned(step * unit)));
        return (floors, unit, max);
    }
    let mut wanted = if values.len() < 1024 { 4 } else { 64 };
    while wanted < MOST_BUCKETS && wanted * BUCKET_WEIGHT < values.len() {
        wanted *= 4;
    }
    let stride = (values.len() / (64 * wanted)) | 1;
    let mut sample: Vec<i64> = present().step_by(stride).collect();
    sample.sort_unstable();
    let (cuts, mut previous) = (wanted - floors.len(), min);
    for cut in 1..=cuts {
        let value = sample[cut * sample.len() / (cuts + 1)];
        // A value that fills a bucket by itself gets one that holds nothing else.
        let floor = if value == previous && value < max {
            value.wrapping_add_unsigned(unit)
        } else {
            value
        };
        if floors.last().is_some_and(|&last| last < floor) {
            floors.push(floor);
        }
        previous = value;
    }
    (floors, unit, max)
}

impl Sequence {
    /// `values` may not hold `i64::MAX`, which no half-open range can contain.
    pub fn write(out: &mut Writer, values: &[i64], shape: WaveletShape, coding: BitCoding) {
        let (floors, unit, max) = choose_buckets(values);
        let floors = Floors::new(floors);
        let symbols: Vec<u16> = values.iter().map(|&v| floors.bucket_of(v) as u16).collect();
        let (mut weights, mut tops) = (vec![0; floors.len()], floors.to_vec());
        for (&symbol, &value) in symbols.iter().zip(values) {
            weights[usize::from(symbol)] += 1;
            tops[usize::from(symbol)] = value.max(tops[usize::from(symbol)]);
        }
        let width = |(top, floor): (&i64, &i64)| width_of(top.abs_diff(*floor) / unit);
        let widths: Vec<u32> = tops.iter().zip(&*floors).map(width).collect();
        let (mut buckets, bits) = lay_out(&weights, &widths);
        let mut offsets = zeroed(bits);
        for (&symbol, &value) in symbols.iter().zip(values) {
            let (bucket, floor) = (&mut buckets[usize::from(symbol)], floors[usize::from(symbol)]);
            write_bits(&mut offsets, bucket.first_bit, value.abs_diff(floor) / unit);
            bucket.first_bit += bucket.width as usize;
        }
        out.number(unit);
        out.number(max as u64);
        PackedInts::write(out, &floors);
        PackedInts::write(out, &weights);
        PackedInts::write(out, &widths);
        Wavelet::write(out, symbols, &weights, shape, coding);
        out.words(&offsets);
    }

    pub fn read(from: &mut Reader) -> Self {
        let (unit, max) = (from.number(), from.number() as i64);
        let [floors, weights, widths] = [(); 3].map(|()| PackedInts::read(from));
        let count = floors.len();
        if unit == 0
            || !(1..=MOST_BUCKETS as u32).contains(&count)
            || [weights.len(), widths.len()] != [count; 2]
        {
            damaged("the buckets of a time column do not agree");
        }
        let weights = weights.to_vec();
        let (floors, buckets) =
            (Floors::new(floors.wides(0..count).collect()), lay_out(&weights, &widths.to_vec()).0);
        let wavelet = Wavelet::read(from, &weights);
        Self {
            len: weights.iter().sum(),
            unit,
            max,
            floors,
            buckets,
            wavelet,
            offsets: from.words(),
        }
    }

    pub fn check(&self) {}
    pub fn to_vec(&self) -> Vec<i64> {
        let mut values = Vec::with_capacity(self.len() as usize);
        self.decode(0..self.len(), &mut values);
        values
    }
    pub fn len(&self) -> u32 {
        self.len
    }

    /// The offsets of the values at `ranks` of a bucket.
    #[inline(always)]
    fn offsets(&self, symbol: u32, ranks: Range<u32>) -> impl Iterator<Item = u64> + '_ {
        let Bucket { first_bit, width, .. } = self.buckets[symbol as usize];
        fields(&self.offsets, first_bit + ranks.start as usize * width as usize, width, ranks.len())
    }

    #[inline(always)]
    fn values(&self, symbol: u32, ranks: Range<u32>) -> impl Iterator<Item = i64> + '_ {
        let floor = self.floors[symbol as usize];
        self.offsets(symbol, ranks)
            .map(move |offset| floor.wrapping_add_unsigned(offset * self.unit))
    }

    #[inline(always)]
    fn prefetch(&self, symbol: u32, rank: u32) {
        let bucket = &self.buckets[symbol as usize];
        self.offsets.prefetch((bucket.first_bit + rank as usize * bucket.width as usize) / 64);
    }

    /// Answers each question, in order.
    pub fn count_below(&self, questions: &[Below]) -> Vec<u32> {
        let mut counts = Vec::with_capacity(questions.len());
        let mut probes = [Probe::default(); BATCH];
        for questions in questions.chunks(BATCH) {
            let probes = &mut probes[..questions.len()];
            for (probe, &Below { start, end, bound }) in probes.iter_mut().zip(questions) {
                *probe = match bound {
                    _ if bound <= self.floors[0] => Probe::default(),
                    _ if bound > self.max => Probe { below: end - start, ..Probe::default() },
                    _ => {
                        Probe { start, end, symbol: self.floors.bucket_of(bound) as u32, below: 0 }
                    }
                };
            }
            self.wavelet.locate(probes);
            for probe in
                probes.iter().filter(|probe| probe.start < probe.end && self.offsets.len() > 2)
            {
                self.prefetch(probe.symbol, probe.start);
            }
            dispatch(
                #[inline(always)]
                || {
                    for (probe, question) in probes.iter().zip(questions) {
                        counts.push(probe.below + self.below_in_bucket(probe, question.bound));
                    }
                },
            );
        }
        counts
    }

    #[inline(always)]
    fn below_in_bucket(&self, probe: &Probe, bound: i64) -> u32 {
        let floor = self.floors[probe.symbol as usize];
        if probe.start >= probe.end || bound == floor {
            return 0;
        }
        if self.buckets[probe.symbol as usize].width == 0 {
            return probe.end - probe.start;
        }
        let limit = bound.abs_diff(floor).div_ceil(self.unit);
        self.offsets(probe.symbol, probe.start..probe.end).map(|it| u32::from(it < limit)).sum()
    }

    /// The `rank`th least value in `range`, from 0.
    pub fn quantile(&self, range: Range<u32>, mut rank: u32) -> i64 {
        let mut branch = self.wavelet.root(range);
        while branch.leaf().is_none() {
            let holder = self.wavelet.children(&branch).into_iter().find(|child| {
                rank.checked_sub(child.range.len() as u32).map(|rest| rank = rest).is_none()
            });
            branch = holder.unwrap_or_else(|| damaged("a range holds fewer times than counted"));
        }
        let mut values: Vec<i64> = self.values(branch.symbols.start, branch.range).collect();
        *values.select_nth_unstable(rank as usize).1
    }

    /// Appends the values of `range`, decoded level by level.
    pub fn decode(&self, range: Range<u32>, values: &mut Vec<i64>) {
        let places: Vec<u32> = (0..range.len().min(DECODE_CHUNK) as u32).collect();
        for start in range.clone().step_by(DECODE_CHUNK) {
            let chunk = start..range.end.min(start + DECODE_CHUNK as u32);
            let (first, places) = (values.len(), &places[..chunk.len()]);
            values.resize(first + chunk.len(), 0);
            let values = &mut values[first..];
            self.wavelet.deal(&self.wavelet.root(chunk), places, &mut |symbol, ranks, places| {
                for (&place, value) in places.iter().zip(self.values(symbol, ranks)) {
                    values[place as usize] = value;
                }
            });
        }
    }

    /// The values at `positions`, which may come in any order.
    pub fn get(&self, positions: &[u32]) -> Vec<i64> {
        let mut values = Vec::with_capacity(positions.len());
        let mut seen = 0;
        for run in positions.chunk_by(|a, b| a + 1 == *b) {
            if run.len() >= LONG_RUN {
                self.access(&positions[values.len()..seen], &mut values);
                self.decode(run[0]..run[0] + run.len() as u32, &mut values);
            }
            seen += run.len();
        }
        self.access(&positions[values.len()..], &mut values);
        values
    }

    fn access(&self, positions: &[u32], values: &mut Vec<i64>) {
        let mut spots = Vec::new();
        for positions in positions.chunks(BATCH) {
            spots.clear();
            spots.extend(positions.iter().map(|&position| Spot { position, symbol: 0 }));
            self.wavelet.access(&mut spots);
            spots.iter().for_each(|spot| self.prefetch(spot.symbol, spot.position));
            for spot in &spots {
                self.values(spot.symbol, spot.position..spot.position + 1)
                    .for_each(|it| values.push(it));
            }
        }
    }

    /// The positions among `within` whose value is in `wanted`.
    pub fn select(&self, within: &Spans<u32>, wanted: &Spans<i64>) -> Spans<u32> {
        let (mut marked, mut scattered) = (Spans::new(), Spans::new());
        // Marking costs so little a position that it pays to mark across short gaps.
        for near in within.ranges().chunk_by(|a, b| b.start - a.end < 256) {
            let hull = near[0].start..near[near.len() - 1].end;
            if near.iter().map(Range::len).sum::<usize>() < 64 {
                near.iter().for_each(|range| scattered.push(range.clone()));
            } else if let Some(bitmap) = self
                .wavelet
                .mark(&self.wavelet.root(hull.clone()), &|branch| self.judge(branch, wanted))
            {
                marked.push_bitmap(hull.start, &bitmap);
            }
        }
        let look_up = |positions: &[u32]| Ok::<_, std::convert::Infallible>(self.get(positions));
        let Ok(probed) = scattered.filter(look_up, |value| wanted.contains(value));
        let marked = marked.intersect(within);
        if probed.is_empty() { marked } else { marked.union(&probed) }
    }

    fn judge(&self, branch: &Branch, wanted: &Spans<i64>) -> Verdict {
        let floor = |symbol: u32| self.floors.get(symbol as usize).copied().unwrap_or(self.max + 1);
        let values = floor(branch.symbols.start)..floor(branch.symbols.end);
        match branch.leaf() {
            _ if !wanted.overlaps(&values) => Verdict::None,
            _ if wanted.covers(&values) => Verdict::All,
            None => Verdict::Undecided,
            Some(symbol) => {
                let wanted: Spans<i64> = wanted.within(values).collect();
                let mut bitmap = zeroed(branch.range.len());
                for (index, value) in self.values(symbol, branch.range.clone()).enumerate() {
                    bitmap[index / 64] |= u64::from(wanted.contains(value)) << (index % 64);
                }
                Verdict::These(bitmap)
            }
        }
    }

    /// An upper estimate, from the buckets alone, of the share of values in `wanted`.
    pub fn share(&self, wanted: &Spans<i64>) -> f64 {
        let before = |bucket: usize| self.buckets.get(bucket).map_or(self.len, |it| it.before);
        let reached = wanted.within(self.floors[0]..self.max + 1).map(|range| {
            before(self.floors.bucket_of(range.start))
                ..before(self.floors.bucket_of(range.end - 1) + 1)
        });
        reached.collect::<Spans<u32>>().len() as f64 / f64::from(self.len.max(1))
    }
}
