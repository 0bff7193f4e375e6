//! The other columns of a wide city: one of each kind that the index codes, with awkward values.
//!
//! Floats that tests add up are multiples of a quarter, so that no order of addition rounds them.

use std::sync::Arc;

use arrow::array::{
    ArrayRef, BooleanArray, Date32Array, Decimal128Array, Float32Array, Float64Array, Int16Array,
    Int64Array, ListArray, StringViewArray, UInt64Array,
};
use arrow::datatypes::Int64Type;

/// The columns that the first half of a city's trips were indexed without.
pub const LATE_COLUMNS: [&str; 2] = ["tip", "gate"];

const TICKETS: [&str; 6] =
    ["adult", "child", "Adult", "", "sénior", "a name too long to be inlined"];
const SCORES: [f64; 8] = [f64::NAN, f64::INFINITY, f64::NEG_INFINITY, -0.0, 0.0, 1.5, -2.25, 4.0];
const BIG: [i64; 6] = [i64::MIN, i64::MAX, i64::MIN + 1, -1, 0, 3];

/// A number that looks random, and differs from column to column.
fn draw(row: usize, column: usize) -> usize {
    let mixed = (row as u64 * 31 + column as u64 + 1).wrapping_mul(0x9e37_79b9_7f4a_7c15);
    ((mixed ^ mixed >> 29).wrapping_mul(0xbf58_476d_1ce4_e5b9) >> 40) as usize
}

/// A draw for each of `rows`, of which one in seven is NULL.
fn draws(rows: &[usize], column: usize) -> impl Iterator<Item = Option<usize>> {
    rows.iter().map(move |&row| {
        Some(draw(row, column)).filter(|drawn| drawn % 7 != 0).map(|drawn| drawn / 7)
    })
}

/// The columns of `trips`, which may name a trip many times. Those before `first_late` have no tip.
pub fn of_trips(trips: &[usize], first_late: usize) -> Vec<(&'static str, ArrayRef)> {
    let tickets = draws(trips, 0).map(|drawn| Some(TICKETS[drawn? % TICKETS.len()]));
    let weights = draws(trips, 1).map(|drawn| Some((drawn? % 90) as f64 / 4.0));
    let scores = draws(trips, 2).map(|drawn| Some(SCORES[drawn? % SCORES.len()]));
    let big = draws(trips, 3).map(|drawn| Some(BIG[drawn? % BIG.len()]));
    let huge = draws(trips, 4).map(|drawn| Some(u64::MAX / 2 - 1 + (drawn? % 4) as u64));
    let prices = draws(trips, 5).map(|drawn| Some((drawn? % 40) as i128 * 25 - 100));
    let prices = Decimal128Array::from_iter(prices).with_precision_and_scale(9, 2).unwrap();
    let paid = draws(trips, 6).map(|drawn| Some(drawn? % 2 == 0));
    let born = draws(trips, 7).map(|drawn| Some((drawn? % 30) as i32 * 400 - 3000));
    let cards = draws(trips, 8).map(|drawn| Some(format!("c{}", drawn? % 5000)));
    let tags = draws(trips, 9).map(|drawn| Some((0..drawn? as i64 % 3).map(Some)));
    let tips = draws(trips, 10).zip(trips).map(|(drawn, &trip)| {
        drawn.filter(|_| trip >= first_late).map(|drawn| (drawn % 5) as i16 - 1)
    });
    vec![
        ("ticket", Arc::new(StringViewArray::from_iter(tickets))),
        ("weight", Arc::new(Float64Array::from_iter(weights))),
        ("score", Arc::new(Float64Array::from_iter(scores))),
        ("big", Arc::new(Int64Array::from_iter(big))),
        ("huge", Arc::new(UInt64Array::from_iter(huge))),
        ("price", Arc::new(prices)),
        ("paid", Arc::new(BooleanArray::from_iter(paid))),
        ("born", Arc::new(Date32Array::from_iter(born))),
        ("card", Arc::new(StringViewArray::from_iter(cards))),
        ("tags", Arc::new(ListArray::from_iter_primitive::<Int64Type, _, _>(tags))),
        ("tip", Arc::new(Int16Array::from_iter(tips))),
    ]
}

/// The columns of visits to these `nodes`. The visits before `first_late` have no gate.
pub fn of_visits(nodes: &[Option<i64>], first_late: usize) -> Vec<(&'static str, ArrayRef)> {
    let visits = Vec::from_iter(0..nodes.len());
    // It is the same at each node, and so is stored as runs.
    let lines = nodes.iter().map(|node| Some(format!("L{}", (*node)? % 4)));
    let loads = draws(&visits, 11).map(|drawn| Some((drawn? % 20) as f32 / 4.0));
    let gates = draws(&visits, 12).zip(&visits).map(|(drawn, &visit)| {
        drawn.filter(|_| visit >= first_late).map(|drawn| ["north", "south"][drawn % 2])
    });
    vec![
        ("line", Arc::new(StringViewArray::from_iter(lines))),
        ("load", Arc::new(Float32Array::from_iter(loads))),
        ("gate", Arc::new(StringViewArray::from_iter(gates))),
    ]
}
