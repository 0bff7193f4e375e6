//! Seeded property tests of each structure against a naive one.

use std::num::NonZeroU16;
use std::ops::Range;

use rand::prelude::*;

use super::bit_string::{write_bit, zeroed};
use super::code_lengths::hu_tucker_depths;
use super::level::Level;
use super::quad_level::QuadLevel;
use super::*;
pub use crate::format::tests::written;
use crate::format::{ContainerWriter, catch_damage};

pub const RRR: BitCoding = BitCoding::Rrr(NonZeroU16::new(8).unwrap());

pub const CODINGS: [(WaveletShape, BitCoding); 4] = [
    (WaveletShape::Matrix, BitCoding::Plain),
    (WaveletShape::Matrix, RRR),
    (WaveletShape::HuTucker, BitCoding::Plain),
    (WaveletShape::HuTucker, RRR),
];

/// Asserts that `work` reports damage, for a reason that mentions `reason`.
pub fn assert_damaged<T>(reason: &str, work: impl FnOnce() -> T) {
    let Err(error) = catch_damage("test", work).map_err(crate::Error::from) else {
        panic!("no damage was reported, expected: {reason}");
    };
    assert!(error.to_string().contains(reason), "found: {error}, expected: {reason}");
}

fn random_range(rng: &mut StdRng, len: usize) -> Range<u32> {
    let one_end = rng.random_range(0..=len as u32);
    let other_end = rng.random_range(0..=len as u32);
    one_end.min(other_end)..one_end.max(other_end)
}

fn random_set(rng: &mut StdRng, len: usize) -> Spans<u32> {
    let len = len as u32;
    let longest = rng.random_range(1..=len / 4 + 1);
    let mut ranges = Vec::new();
    for _ in 0..rng.random_range(0..40) {
        let start = rng.random_range(0..=len);
        let end = start + rng.random_range(0..=longest);
        ranges.push(start..end.min(len));
    }
    ranges.into_iter().collect()
}

#[test]
fn spans_behave_as_sets() {
    const LEN: usize = 200;
    fn set_where(test: impl Fn(u32) -> bool) -> Spans<u32> {
        Spans::of_values((0..LEN as u32).filter(|&value| test(value)).collect())
    }
    let rng = &mut StdRng::seed_from_u64(1);
    for _ in 0..300 {
        let a = random_set(rng, LEN);
        let b = random_set(rng, LEN);
        let in_a = |value| a.values().any(|member| member == value);
        let in_b = |value| b.values().any(|member| member == value);
        assert_eq!(set_where(|value| a.contains(value)), a);
        assert_eq!(a.intersect(&b), set_where(|value| in_a(value) && in_b(value)));
        assert_eq!(a.union(&b), set_where(|value| in_a(value) || in_b(value)));
        assert_eq!(a.minus(&b), set_where(|value| in_a(value) && !in_b(value)));
        let mut from_words = Spans::new();
        a.for_each_word(|first, members| from_words.push_bitmap(first, &[members]));
        assert_eq!(from_words, a);
        let range = random_range(rng, LEN);
        assert_eq!(a.covers(&range), range.clone().all(in_a));
        assert_eq!(a.overlaps(&range), range.clone().any(in_a));
    }
}

#[test]
fn packed_integers_come_back_at_every_width() {
    let rng = &mut StdRng::seed_from_u64(2);
    for shift in 0..64 {
        let values: Vec<i64> = (0..100).map(|_| rng.random::<i64>() >> shift).collect();
        let packed = PackedInts::read(&mut written(|out| PackedInts::write(out, &values)));
        assert_eq!(packed.slice_i64(0..100).collect::<Vec<_>>(), values);
        assert_eq!(packed.get_i64(99), values[99]);
        assert_eq!(packed.unpack(3..100), values[3..]);
        assert!(packed.part_to_vec(5..98).into_iter().eq(packed.slice(5..98)));
    }
}

#[test]
fn bit_vectors_rank_select_and_extract() {
    let rng = &mut StdRng::seed_from_u64(4);
    // The lengths lie around the ends of a word, an RRR block, a plain line and an RRR sample.
    for len in [0, 1, 63, 64, 447, 448, 504, 5000] {
        for density in [0.0, 0.03, 0.5, 1.0] {
            for coding in [BitCoding::Plain, RRR] {
                let naive: Vec<bool> = (0..len).map(|_| rng.random_bool(density)).collect();
                check_bit_vector(&naive, coding, random_range(rng, len));
            }
        }
    }
}

/// Checks access and rank everywhere, and extraction and select within `range`.
fn check_bit_vector(naive: &[bool], coding: BitCoding, range: Range<u32>) {
    let len = naive.len();
    let mut words = zeroed(len);
    for (position, &bit) in naive.iter().enumerate() {
        write_bit(&mut words, position, bit);
    }
    let bits = BitVector::read(&mut written(|out| BitVector::write(out, &words, len, coding)));
    bits.check(len as u32);
    bits.check_len(len as u32);

    let mut ones = 0;
    for (position, &bit) in (0..).zip(naive) {
        assert_eq!(bits.access_rank(position), (bit, ones));
        ones += u32::from(bit);
    }
    assert_eq!(bits.rank(len as u32), ones);

    let part = &naive[range.start as usize..range.end as usize];
    let extracted = bits.extract(range.clone());
    for (offset, &bit) in part.iter().enumerate() {
        assert_eq!(extracted[offset / 64] >> (offset % 64) & 1 == 1, bit);
    }
    for bit in [false, true] {
        let offsets: Vec<u32> =
            (0..part.len() as u32).filter(|&offset| part[offset as usize] == bit).collect();
        let mut ranks: Vec<u32> = (0..offsets.len() as u32).collect();
        bits.select(range.clone(), bit, &mut ranks);
        assert_eq!(ranks, offsets);
    }
}

/// The least cost of an alphabetic tree, by dynamic programming.
fn least_alphabetic_cost(weights: &[u32]) -> u32 {
    let leaves = weights.len();
    // `cost[start][end]` is that of the best tree over the leaves `start..end`.
    let mut cost = vec![vec![0; leaves + 1]; leaves + 1];
    for len in 2..=leaves {
        for start in 0..=leaves - len {
            let end = start + len;
            let splits = (start + 1..end).map(|middle| cost[start][middle] + cost[middle][end]);
            cost[start][end] = splits.min().unwrap() + weights[start..end].iter().sum::<u32>();
        }
    }
    cost[0][leaves]
}

fn check_optimal_tree(depths: &[u32], weights: &[u32]) {
    let cost: u32 = depths.iter().zip(weights).map(|(depth, weight)| depth * weight).sum();
    assert_eq!(cost, least_alphabetic_cost(weights), "{weights:?}");
    Forest::default().add_tree(depths, weights);
}

#[test]
fn codes_are_optimal_and_form_trees() {
    let rng = &mut StdRng::seed_from_u64(5);
    for _ in 0..1000 {
        let weight_limit = *[2, 5, 1000].choose(rng).unwrap();
        let leaves = rng.random_range(1..14);
        let mut weights: Vec<u32> =
            (0..leaves).map(|_| rng.random_range(0..weight_limit)).collect();
        check_optimal_tree(&hu_tucker_depths(&weights), &weights);
        // For sorted weights, the best alphabetic code is as good as any.
        weights.sort_by(|a, b| b.cmp(a));
        check_optimal_tree(&huffman_depths(&weights), &weights);
    }
}

fn time_slot(rng: &mut StdRng) -> i64 {
    rng.random_range(0..40)
}

fn whole_second_or_missing(rng: &mut StdRng) -> i64 {
    if rng.random_bool(0.1) {
        MISSING
    } else {
        1_700_000_000_000 + 1000 * rng.random_range(0..100_000)
    }
}

fn any_value(rng: &mut StdRng) -> i64 {
    rng.random_range(i64::MIN..i64::MAX)
}

fn mostly_one_value(rng: &mut StdRng) -> i64 {
    if rng.random_bool(0.7) { 77 } else { rng.random_range(-5000..5000) }
}

fn always_missing(_: &mut StdRng) -> i64 {
    MISSING
}

#[test]
fn sequences_count_select_and_decode() {
    let rng = &mut StdRng::seed_from_u64(6);
    for draw in [time_slot, whole_second_or_missing, any_value, mostly_one_value, always_missing] {
        for len in [0, 1, 224, 700, 6000] {
            for (shape, coding) in CODINGS {
                let values: Vec<i64> = (0..len).map(|_| draw(rng)).collect();
                let mut stored = written(|out| Sequence::write(out, &values, shape, coding));
                let sequence = Sequence::read(&mut stored);
                sequence.check();
                assert_eq!(sequence.get(&(0..len).collect::<Vec<_>>()), values);
                for _ in 0..12 {
                    check_count_and_quantile(rng, &sequence, &values);
                    check_matching_positions(rng, &sequence, &values);
                    check_properties(rng, &sequence, &values);
                }
            }
        }
    }
}

/// One of the values, or a neighbour of one.
fn random_bound(rng: &mut StdRng, values: &[i64]) -> i64 {
    match values.choose(rng) {
        Some(value) => value.saturating_add(rng.random_range(-1..=1)),
        None => 0,
    }
}

fn check_count_and_quantile(rng: &mut StdRng, sequence: &Sequence, values: &[i64]) {
    let bound = random_bound(rng, values);
    let range = random_range(rng, values.len());
    let mut sorted = values[range.start as usize..range.end as usize].to_vec();
    sorted.sort_unstable();
    let below = sorted.partition_point(|&value| value < bound) as u32;
    assert_eq!(sequence.count_below(&[CountBelow::new(&range, bound)]), [below]);
    // So many ascending bounds are counted by a sweep, and those around them by descents.
    let mut bounds: Vec<i64> = (0..60).map(|_| random_bound(rng, values)).collect();
    bounds[2..58].sort_unstable();
    let questions = Vec::from_iter(bounds.iter().map(|&bound| CountBelow::new(&range, bound)));
    let below = |&bound: &i64| sorted.partition_point(|&value| value < bound) as u32;
    assert_eq!(sequence.count_below(&questions), Vec::from_iter(bounds.iter().map(below)));
    let middle = sorted.len() / 2;
    if let Some(&median) = sorted.get(middle) {
        assert_eq!(sequence.quantile(range, middle as u32), median);
    }
}

fn check_matching_positions(rng: &mut StdRng, sequence: &Sequence, values: &[i64]) {
    let wanted: Spans<i64> =
        (0..2).map(|_| random_bound(rng, values)..random_bound(rng, values)).collect();
    let within = random_set(rng, values.len());
    let naive = within.values().filter(|&position| wanted.contains(values[position as usize]));
    assert_eq!(sequence.matching_positions(&within, &wanted), Spans::of_values(naive.collect()));
}

/// Whether a value is below this bound.
struct IsBelow(i64);

impl Property for IsBelow {
    type Value = bool;

    fn of(&self, value: i64) -> bool {
        value < self.0
    }

    fn of_all(&self, values: Range<i64>) -> Option<bool> {
        (values.end <= self.0 || values.start >= self.0).then_some(values.start < self.0)
    }
}

fn check_properties(rng: &mut StdRng, sequence: &Sequence, values: &[i64]) {
    let property = IsBelow(random_bound(rng, values));
    let positions: Vec<u32> = random_set(rng, values.len()).values().collect();
    let naive = positions.iter().map(|&position| property.of(values[position as usize]));
    assert_eq!(sequence.properties(&positions, &property), Vec::from_iter(naive));
}

#[test]
fn each_layout_of_integers_is_chosen_where_it_suits_and_read_back() {
    type Draw = fn(&mut StdRng, i64) -> i64;
    type IsLayout = fn(&ColumnInts) -> bool;
    let is_framed: IsLayout = |ints| matches!(ints, ColumnInts::Framed(_));
    let is_packed: IsLayout = |ints| matches!(ints, ColumnInts::Packed(_));
    let shapes: [(Draw, IsLayout); 7] = [
        (|rng, _| rng.random_range(-500..500), is_packed),
        (|rng, _| rng.random_range(0..7), is_packed),
        (|rng, _| rng.random(), is_packed),
        (|_, at| at / 300 * 7919 % 1000, |ints| matches!(ints, ColumnInts::Runs(_))),
        (|rng, at| 5000 * (at / 64) + rng.random_range(0..9), is_framed),
        (|rng, at| if at == 70 { i64::MIN } else { rng.random_range(0..900) }, is_framed),
        (
            |rng, _| if rng.random_bool(0.8) { -1 } else { rng.random_range(0..5000) },
            |ints| matches!(ints, ColumnInts::Sparse(_)),
        ),
    ];
    let rng = &mut StdRng::seed_from_u64(8);
    for (shape, (draw, is_expected)) in shapes.into_iter().enumerate() {
        for len in [640, 1000, 20_001] {
            let values: Vec<i64> = (0..len).map(|at| draw(rng, at)).collect();
            let spread = values.iter().max().unwrap().abs_diff(*values.iter().min().unwrap());
            let mut stored = written(|out| ColumnInts::write(out, &values, width_of(spread)));
            let ints = ColumnInts::read(&mut stored, len as u32);
            ints.check(len as u32);
            assert!(is_expected(&ints), "shape {shape} at {len}");
            for _ in 0..20 {
                check_column_ints(rng, &ints, &values);
            }
        }
    }
}

fn check_column_ints(rng: &mut StdRng, ints: &ColumnInts, values: &[i64]) {
    let within = random_set(rng, values.len());
    let scattered = (0..5).map(|_| rng.random_range(0..values.len() as u32)).collect();
    let consecutive = random_range(rng, values.len()).collect();
    for indices in [Vec::from_iter(within.values()), scattered, consecutive] {
        let naive: Vec<i64> = indices.iter().map(|&index| values[index as usize]).collect();
        assert_eq!(ints.gather(&indices), naive);
    }
    let mut bound = || i128::from(random_bound(rng, values));
    let wanted: Spans<i128> = (0..4).map(|_| bound()..bound()).collect();
    let naive = within.values().filter(|&index| wanted.contains(values[index as usize].into()));
    assert_eq!(ints.matching_indices(&within, &wanted), Spans::of_values(naive.collect()));
}

#[test]
fn quad_ranks_carry_across_pages() {
    const LEN: u32 = 2_000_000;
    let symbols: Vec<u16> = (0..LEN).map(|position| (position % 7 / 2) as u16).collect();
    let mut stored = written(|out| QuadLevel::write(out, &symbols, 0, BitCoding::Plain));
    let level = QuadLevel::read(&mut stored, LEN);
    level.check(LEN);
    assert_eq!(level.counts_before(1_999_998), [0, 571_428, 1_142_856, 1_714_284, 1_999_998]);
}

#[test]
fn one_stray_value_widens_only_its_bucket() {
    let rng = &mut StdRng::seed_from_u64(7);
    let mut values: Vec<i64> = (0..50_000).map(|_| rng.random_range(0..1 << 20)).collect();
    let size = |values: &[i64]| {
        let mut out = ContainerWriter::default();
        Sequence::write(out.section("test"), values, WaveletShape::Matrix, BitCoding::Plain);
        out.seal().words.len()
    };
    let clean = size(&values);
    values[9] = -1 << 40;
    assert!(size(&values) < clean + clean / 25);
}
