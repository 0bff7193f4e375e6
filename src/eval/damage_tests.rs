//! Segments that are spoilt under checksums that hold.

use rand::prelude::*;

use super::cross_check::{Topic, agreed_answers, sample_columns};
use crate::error::Error;
use crate::format::ContainerWriter;
use crate::segment::tests::{NODES, add_columns, seal_and_open, some_trips, write_sections};

/// Changes one number of the header, or one word of an array.
fn spoil(rng: &mut StdRng, out: &mut ContainerWriter) {
    let [numbers, arrays] = out.contents_mut();
    let word = if rng.random_bool(0.3) {
        numbers.choose_mut(rng)
    } else {
        // Most words that are 0 are padding.
        arrays.iter_mut().filter(|word| **word != 0).choose(rng)
    };
    let word = word.unwrap();
    let used_bits = u64::BITS - word.leading_zeros();
    let bit = rng.random_range(0..used_bits.max(1));
    *word = match rng.random_range(0..8) {
        0 => *[0, 1, u32::MAX.into(), i64::MAX as u64, 1 << 63, u64::MAX].choose(rng).unwrap(),
        1 => word.wrapping_add(1),
        2 => word.wrapping_sub(1),
        // This often swaps two bits, which no count of them shows.
        3 | 4 => *word ^ 0b11 << bit,
        _ => *word ^ 1 << bit,
    };
}

#[test]
fn a_spoilt_segment_fails_its_check_or_answers_alike_in_every_way() {
    let rng = &mut StdRng::seed_from_u64(1);
    let mut passed = 0;
    for round in 0..2000 {
        // A few are long enough for a second line of counters.
        let trip_count = if round % 41 == 0 { 130 } else { rng.random_range(1..12) };
        let (mut out, summary) = write_sections(&some_trips(rng, trip_count), round);
        add_columns(&mut out, &sample_columns(trip_count));
        for _ in 0..rng.random_range(1..=2) {
            spoil(rng, &mut out);
        }
        let checked = seal_and_open(out, &summary).and_then(|segment| {
            segment.check()?;
            Ok(segment)
        });
        let segment = match checked {
            Ok(segment) => segment,
            Err(Error::Damaged { .. }) => continue,
            Err(other) => panic!("round {round}: {other}"),
        };
        let start = rng.random_range(0..300);
        let topic = Topic {
            nodes: std::array::from_fn(|_| rng.random_range(1..NODES).into()),
            id: 3.into(),
            window: start..start + 100,
        };
        if let Err(error) = agreed_answers(&segment, &topic) {
            panic!("round {round}: {error}");
        }
        passed += 1;
    }
    assert!(passed > 50, "only {passed} spoilt segments were queried");
}
