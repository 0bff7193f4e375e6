//! Seeded property tests of each structure against a naive one.

use std::num::NonZeroU16;
use std::ops::Range;

use rand::prelude::*;

use super::packed::zeroed;
use super::*;
use crate::cpu;

pub const RRR: BitCoding = BitCoding::Rrr(NonZeroU16::new(8).unwrap());

pub const CODINGS: [(WaveletShape, BitCoding); 4] = [
    (WaveletShape::Matrix, BitCoding::Plain),
    (WaveletShape::Matrix, RRR),
    (WaveletShape::HuTucker, BitCoding::Plain),
    (WaveletShape::HuTucker, RRR),
];

pub use crate::format::tests::written;

fn some_range(rng: &mut StdRng, len: usize) -> Range<u32> {
    let (a, b) = (rng.random_range(0..=len as u32), rng.random_range(0..=len as u32));
    a.min(b)..a.max(b)
}

fn some_set(rng: &mut StdRng, len: usize) -> Spans<u32> {
    let longest = rng.random_range(1..=len as u32 / 4 + 1);
    let starts: Vec<u32> =
        (0..rng.random_range(0..40)).map(|_| rng.random_range(0..=len as u32)).collect();
    starts.into_iter().map(|at| at..(at + rng.random_range(0..=longest)).min(len as u32)).collect()
}

#[test]
fn spans_behave_as_sets() {
    let rng = &mut StdRng::seed_from_u64(1);
    for _ in 0..300 {
        let (a, b) = (some_set(rng, 200), some_set(rng, 200));
        let members =
            |test: &dyn Fn(u32) -> bool| Spans::of_values((0..200).filter(|&v| test(v)).collect());
        let has = |set: &Spans<u32>, value| set.values().any(|it| it == value);
        assert_eq!(members(&|v| a.contains(v)), a);
        assert_eq!(a.intersect(&b), members(&|v| has(&a, v) && has(&b, v)));
        assert_eq!(a.union(&b), members(&|v| has(&a, v) || has(&b, v)));
        assert_eq!(a.minus(&b), members(&|v| has(&a, v) && !has(&b, v)));
        let range = some_range(rng, 200);
        assert_eq!(a.covers(&range), range.clone().all(|v| has(&a, v)));
        assert_eq!(a.overlaps(&range), range.clone().any(|v| has(&a, v)));
    }
}

#[test]
fn packed_integers_come_back_at_every_width() {
    let rng = &mut StdRng::seed_from_u64(2);
    for shift in 0..64 {
        let values: Vec<i64> = (0..100).map(|_| rng.random::<i64>() >> shift).collect();
        let packed = PackedInts::read(&mut written(|out| PackedInts::write(out, &values)));
        assert_eq!(packed.wides(0..100).collect::<Vec<_>>(), values);
        assert_eq!(packed.wide(99), values[99]);
    }
}

#[test]
fn deposit_agrees_with_its_portable_form() {
    let rng = &mut StdRng::seed_from_u64(3);
    assert_eq!(cpu::deposit_portably(0b101, 0b1101_0000), 0b1001_0000);
    for _ in 0..1000 {
        let (bits, mask) = rng.random();
        assert_eq!(cpu::deposit(bits, mask), cpu::deposit_portably(bits, mask));
    }
}

#[test]
fn bit_vectors_rank_select_and_extract() {
    let rng = &mut StdRng::seed_from_u64(4);
    for len in [0, 1, 63, 64, 447, 448, 504, 5000] {
        for (density, coding) in
            [0.0, 0.03, 0.5, 1.0].into_iter().flat_map(|d| [(d, BitCoding::Plain), (d, RRR)])
        {
            let naive: Vec<bool> = (0..len).map(|_| rng.random_bool(density)).collect();
            let mut words = zeroed(len);
            (0..len).for_each(|i| words[i / 64] |= u64::from(naive[i]) << (i % 64));
            let bits = Bits::read(&mut written(|out| Bits::write(out, &words, len, coding)));
            let mut ones = 0;
            for (position, &bit) in naive.iter().enumerate() {
                assert_eq!(bits.access_rank(position as u32), (bit, ones));
                ones += u32::from(bit);
            }
            assert_eq!(bits.rank(len as u32), ones);
            let range = some_range(rng, len);
            let part = &naive[range.start as usize..range.end as usize];
            let extracted = bits.extract(range.clone());
            assert!((0..part.len()).all(|i| (extracted[i / 64] >> (i % 64) & 1 == 1) == part[i]));
            for bit in [false, true] {
                let places: Vec<u32> =
                    (0..part.len() as u32).filter(|&i| part[i as usize] == bit).collect();
                let mut ranks: Vec<u32> = (0..places.len() as u32).collect();
                bits.select(range.clone(), bit, &mut ranks);
                assert_eq!(ranks, places);
            }
        }
    }
}

/// The least cost of an alphabetic tree, by dynamic programming.
fn least_alphabetic_cost(weights: &[u32]) -> u32 {
    let n = weights.len();
    let mut cost = vec![vec![0; n + 1]; n + 1];
    for len in 2..=n {
        for (i, j) in (0..=n - len).map(|i| (i, i + len)) {
            let split = (i + 1..j).map(|k| cost[i][k] + cost[k][j]).min().unwrap();
            cost[i][j] = split + weights[i..j].iter().sum::<u32>();
        }
    }
    cost[0][n]
}

#[test]
fn codes_are_optimal_and_form_trees() {
    let rng = &mut StdRng::seed_from_u64(5);
    let cost = |depths: &[u32], weights: &[u32]| {
        depths.iter().zip(weights).map(|(d, w)| d * w).sum::<u32>()
    };
    for _ in 0..1000 {
        let most = *[2, 5, 1000].choose(rng).unwrap();
        let mut weights: Vec<u32> =
            (0..rng.random_range(1..14)).map(|_| rng.random_range(0..most)).collect();
        for code in [codes::hu_tucker_depths, huffman_depths] {
            let depths = code(&weights);
            assert_eq!(cost(&depths, &weights), least_alphabetic_cost(&weights), "{weights:?}");
            Forest::default().plant(&depths, &weights);
            weights.sort_by(|a, b| b.cmp(a));
        }
    }
}

fn some_values(rng: &mut StdRng, kind: usize, len: usize) -> Vec<i64> {
    let mut value = |_| match kind {
        0 => rng.random_range(0..40),
        1 if rng.random_bool(0.1) => MISSING,
        1 => 1_700_000_000_000 + 1000 * rng.random_range(0..100_000),
        2 => rng.random_range(i64::MIN..i64::MAX),
        3 if rng.random_bool(0.7) => 77,
        3 => rng.random_range(-5000..5000),
        _ => MISSING,
    };
    (0..len).map(&mut value).collect()
}

#[test]
fn sequences_count_select_and_decode() {
    let rng = &mut StdRng::seed_from_u64(6);
    for (kind, len) in (0..5).flat_map(|kind| [0, 1, 224, 700, 6000].map(|len| (kind, len))) {
        for (shape, coding) in CODINGS {
            let values = some_values(rng, kind, len);
            let sequence =
                Sequence::read(&mut written(|out| Sequence::write(out, &values, shape, coding)));
            assert_eq!(sequence.get(&(0..len as u32).collect::<Vec<_>>()), values);
            for _ in 0..12 {
                let mut bound =
                    || values.choose(rng).map_or(0, |v| v.saturating_add(rng.random_range(-1..2)));
                let wanted: Spans<i64> = [bound()..bound(), bound()..bound()].into_iter().collect();
                let (bound, range) = (bound(), some_range(rng, len));
                let mut part = values[range.start as usize..range.end as usize].to_vec();
                part.sort_unstable();
                let below = part.partition_point(|&value| value < bound) as u32;
                assert_eq!(sequence.count_below(&[Below::new(&range, bound)]), [below]);
                if let Some(&median) = part.get(part.len() / 2) {
                    assert_eq!(sequence.quantile(range, part.len() as u32 / 2), median);
                }
                let within = some_set(rng, len);
                let naive = within.values().filter(|&i| wanted.contains(values[i as usize]));
                assert_eq!(sequence.select(&within, &wanted), Spans::of_values(naive.collect()));
            }
        }
    }
}

#[test]
fn quad_ranks_carry_across_pages() {
    let symbols: Vec<u16> = (0..2_000_000u32).map(|i| (i % 7 / 2) as u16).collect();
    let level = quad::QuadLevel::read(&mut written(|out| quad::QuadLevel::write(out, &symbols, 0)));
    assert_eq!(level.below(1_999_998), [0, 571_428, 1_142_856, 1_714_284, 1_999_998]);
}

#[test]
fn one_stray_value_widens_only_its_bucket() {
    let rng = &mut StdRng::seed_from_u64(7);
    let mut values: Vec<i64> = (0..50_000).map(|_| rng.random_range(0..1 << 20)).collect();
    let size = |values: &[i64]| {
        let mut out = crate::format::ContainerWriter::default();
        Sequence::write(out.section("test"), values, WaveletShape::Matrix, BitCoding::Plain);
        out.seal().words.len()
    };
    let clean = size(&values);
    values[9] = -1 << 40;
    assert!(size(&values) < clean + clean / 25);
}
