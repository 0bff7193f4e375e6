//! Coded columns, against plain lists of their values.

use rand::prelude::*;

use super::tests::{add_columns, seal_and_open, some_trips, write_sections};
use super::*;
use crate::model::{Key, KeySet, KeyTest, Table};
use crate::succinct::Spans;

/// Values of one of the shapes that have codings of their own.
fn some_integers(rng: &mut StdRng, len: usize) -> Vec<Option<i64>> {
    let unit = *[1, 10, 86_400].choose(rng).unwrap();
    let spread = 1i64 << rng.random_range(0..40);
    let strays = [i64::MIN, i64::MAX, 1 << 50];
    let stray_chance = *[0.0, 0.0, 0.02].choose(rng).unwrap();
    let null_chance = *[0.0, 0.3].choose(rng).unwrap();
    let change_chance = *[1.0, 0.02].choose(rng).unwrap();
    let mut values = vec![Some(3 * unit)];
    while values.len() < len {
        values.push(if !rng.random_bool(change_chance) {
            values[values.len() - 1]
        } else if rng.random_bool(null_chance) {
            None
        } else if rng.random_bool(stray_chance) {
            strays.choose(rng).copied()
        } else {
            Some(unit * rng.random_range(-spread..spread))
        });
    }
    values
}

fn some_test(rng: &mut StdRng, keys: [Key; 2]) -> KeyTest {
    let set = match rng.random_range(0..3) {
        0 => KeySet::Listed(keys.to_vec()),
        1 => KeySet::Below(keys[0].clone()),
        _ => KeySet::UpTo(keys[0].clone()),
    };
    KeyTest { set, outside: rng.random(), null: rng.random() }
}

fn passes(test: &KeyTest, value: Option<Key>) -> bool {
    let Some(value) = value else { return test.null };
    let is_inside = match &test.set {
        KeySet::Listed(keys) => keys.contains(&value),
        KeySet::Below(key) => value < *key,
        KeySet::UpTo(key) => value <= *key,
    };
    is_inside != test.outside
}

#[test]
fn coded_columns_give_back_their_values_and_find_their_rows() {
    let rng = &mut StdRng::seed_from_u64(1);
    for round in 0..200 {
        let len = rng.random_range(1..400);
        let integers = some_integers(rng, len);
        let texts: Vec<Option<String>> =
            integers.iter().map(|value| Some((*value)?.to_string())).collect();
        let drafts = [
            ColumnDraft::of_integers(integers.iter().copied()).unwrap(),
            ColumnDraft::of_texts(texts.iter().map(Option::as_deref)).unwrap(),
        ];
        let (mut out, summary) = write_sections(&some_trips(rng, len), round);
        add_columns(&mut out, &drafts);
        let segment = seal_and_open(out, &summary).unwrap();
        segment.check().unwrap();
        let [of_integers, of_texts] = &segment.other_columns(Table::Trips).coded[..] else {
            panic!()
        };

        let mut rows: Vec<u32> =
            (0..len as u32).filter(|_| round % 3 == 0 || rng.random()).collect();
        let within = Spans::of_values(rows.clone());
        if round % 2 == 0 {
            rows.shuffle(rng);
        }
        let expected: Vec<i64> =
            rows.iter().map(|&row| integers[row as usize].unwrap_or(7)).collect();
        assert_eq!(of_integers.integers(of_integers.codes(&rows), 7), expected, "round {round}");

        let near_a_value =
            |_| integers.choose(rng).unwrap().unwrap_or(0).saturating_add(rng.random_range(-1..2));
        let bounds: [i64; 2] = std::array::from_fn(near_a_value);
        let mut check = |column: &CodedColumn, as_key: fn(i64) -> Key| {
            let test = some_test(rng, bounds.map(as_key));
            let passing =
                within.values().filter(|&row| passes(&test, integers[row as usize].map(as_key)));
            assert!(
                column.matching_rows(&within, &test).values().eq(passing),
                "{test:?} in round {round}"
            );
        };
        check(of_integers, Key::Int);
        check(of_texts, |value| Key::Text(value.to_string()));
    }
}

#[test]
fn a_column_that_leaves_no_code_for_null_is_not_coded() {
    let all_kinds = (0..100_000).map(Some).chain([Some(i64::MIN), None]);
    assert!(ColumnDraft::of_integers(all_kinds).is_none());
    assert!(ColumnDraft::of_integers([None].into_iter()).is_none());
    assert!(ColumnDraft::of_texts([None].into_iter()).is_none());
}
