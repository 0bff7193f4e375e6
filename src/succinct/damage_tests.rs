//! Structures whose checksums hold but whose numbers contradict each other.

use super::bit_string::{LINE_WORDS, zeroed};
use super::tests::{RRR, assert_damaged, written};
use super::*;
use crate::format::Writer;

/// The stored parts of a sequence of four values in two buckets, with a 4-ary matrix.
struct SequenceParts {
    unit: u64,
    max: u64,
    floors: Vec<i64>,
    weights: Vec<u32>,
    widths: Vec<u32>,
    page_counters: Vec<u32>,
    lines: Vec<u64>,
    digit_starts: Vec<u32>,
    leaf_starts: Vec<u32>,
    offsets: Vec<u64>,
}

impl SequenceParts {
    /// The parts of `[10, 20, 10, 20]`.
    fn sound() -> Self {
        Self {
            unit: 10,
            max: 20,
            floors: vec![10, 20],
            weights: vec![2, 2],
            widths: vec![0, 0],
            page_counters: vec![0; 3],
            lines: vec![0, 0, 0, 0, 0b1010, 0, 0, 0],
            digit_starts: vec![0, 2, 4, 4, 4],
            leaf_starts: vec![0, 2],
            offsets: zeroed(0),
        }
    }

    fn write(&self, out: &mut Writer) {
        const QUAD_MATRIX_TAG: u64 = 0;
        out.number(self.unit);
        out.number(self.max);
        PackedInts::write(out, &self.floors);
        PackedInts::write(out, &self.weights);
        PackedInts::write(out, &self.widths);
        out.number(QUAD_MATRIX_TAG);
        PackedInts::write(out, &self.page_counters);
        out.words(&self.lines);
        PackedInts::write(out, &self.digit_starts);
        PackedInts::write(out, &self.leaf_starts);
        out.words(&self.offsets);
    }

    fn read(&self) -> Sequence {
        Sequence::read(&mut written(|out| self.write(out)))
    }
}

fn assert_sequence_refused(reason: &str, damage: impl FnOnce(&mut SequenceParts)) {
    let mut parts = SequenceParts::sound();
    damage(&mut parts);
    assert_damaged(reason, || parts.read());
}

#[test]
fn a_sequence_checks_its_parts_against_each_other() {
    assert_eq!(SequenceParts::sound().read().get(&[0, 1, 2, 3]), [10, 20, 10, 20]);
    assert_sequence_refused("unit", |parts| parts.unit = 0);
    assert_sequence_refused("number of buckets", |parts| parts.floors.clear());
    assert_sequence_refused("out of order", |parts| parts.floors.reverse());
    assert_sequence_refused("out of order", |parts| parts.max = 15);
    assert_sequence_refused("3 bucket weights, expected 2", |parts| parts.weights.push(0));
    assert_sequence_refused("more values than", |parts| parts.weights[0] = u32::MAX);
    assert_sequence_refused("wider than 64", |parts| parts.widths[1] = 65);
    assert_sequence_refused("page counters", |parts| parts.page_counters.clear());
    assert_sequence_refused("wrong length", |parts| parts.lines.extend([0; LINE_WORDS]));
    assert_sequence_refused("do not add up", |parts| parts.weights[0] = 3);
    assert_sequence_refused("do not add up", |parts| parts.digit_starts[1] = 5);
    assert_sequence_refused("runs past its end", |parts| parts.leaf_starts[1] = 3);
    assert_sequence_refused("wrong length", |parts| parts.widths[1] = 40);
}

#[test]
fn a_wrong_counter_cannot_make_a_range_grow() {
    let mut forest = Forest::default();
    let root = forest.add_tree(&[1, 1], &[250, 250]);
    let mut lines = [0; 2 * LINE_WORDS];
    // The second line claims that a billion ones come before it.
    lines[LINE_WORDS] = 1 << 30;
    let bits = BitVector::read(&mut written(|out| {
        const PLAIN_TAG: u64 = 0;
        out.number(PLAIN_TAG);
        out.words(&lines);
    }));
    bits.check_len(forest.bit_count());
    assert_damaged("more ones than it has bits", || forest.split(&bits, root, 0..500));
}

#[test]
fn depths_must_form_a_full_tree_of_bounded_size() {
    let add_tree = |depths: &[u32], weight: u32| {
        Forest::default().add_tree(depths, &vec![weight; depths.len()])
    };
    for depths in [&[][..], &[1], &[0, 0], &[1, 1, 1], &[2, 1, 2], &[1, 1, 1, 1]] {
        assert_damaged("do not form a tree", || add_tree(depths, 1));
    }
    let chain: Vec<u32> = (1..=1000).chain([1000]).collect();
    assert_damaged("longer than any can be", || add_tree(&chain, 1));
    assert_damaged("more bits than", || add_tree(&[1, 1], u32::MAX));
}

#[test]
fn a_bit_vector_must_have_its_owners_length() {
    for coding in [BitCoding::Plain, RRR] {
        let mut stored = written(|out| BitVector::write(out, &zeroed(1000), 1000, coding));
        let bits = BitVector::read(&mut stored);
        assert_damaged("wrong length", || bits.check_len(10));
        assert_damaged("wrong length", || bits.check_len(5000));
    }
    assert_damaged("sampling", || BitVector::read(&mut written(|out| out.number(1 << 16))));
}

#[test]
fn boundaries_must_run_from_zero_to_their_total() {
    let read = |values: &[u32]| {
        PackedInts::read_boundaries(&mut written(|out| PackedInts::write(out, values)))
    };
    assert_eq!(read(&[0, 2, 5]).last(), 5);
    for values in [&[][..], &[0, 0], &[1, 2], &[0, 1 << 30, 5]] {
        assert_damaged("from 0 to its total", || read(values));
    }
}
