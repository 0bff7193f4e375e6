//! When trips start: the paper's eight kinds of day, and its rush hours.

use chrono::{Datelike, NaiveDate};
use rand::prelude::*;

const KINDS: [(&str, u64); 4] =
    [("working day", 100), ("eve", 105), ("saturday", 65), ("holiday", 50)];
const HOLIDAYS: [(u32, u32); 8] =
    [(1, 1), (1, 6), (4, 18), (5, 1), (8, 15), (11, 1), (12, 8), (12, 25)];

fn days() -> impl Iterator<Item = NaiveDate> {
    (1..=365).filter_map(|day| NaiveDate::from_yo_opt(2025, day))
}

/// The day's place in [`KINDS`], and whether it is in the low season.
fn kind(day: NaiveDate) -> (usize, bool) {
    let is_holiday = |day: NaiveDate| HOLIDAYS.contains(&(day.month(), day.day()));
    let kind = match day.weekday().number_from_monday() {
        weekday if weekday == 7 || is_holiday(day) => 3,
        6 => 2,
        weekday => usize::from(weekday == 5 || day.succ_opt().is_some_and(is_holiday)),
    };
    (kind, (7..=8).contains(&day.month()))
}

/// The table that `--day-types` takes. The last trips run on into the next year.
pub fn day_types() -> String {
    let line = |day: NaiveDate| {
        format!(
            "{day},{} in the {} season\n",
            KINDS[kind(day).0].0,
            if kind(day).1 { "low" } else { "high" }
        )
    };
    std::iter::once("date,type\n".to_owned())
        .chain(days().chain(NaiveDate::from_yo_opt(2026, 1)).map(line))
        .collect()
}

/// Each day with its share of `trips`.
pub fn share_out(trips: u64) -> impl Iterator<Item = (NaiveDate, u64)> {
    let weight =
        |day: NaiveDate| u128::from(KINDS[kind(day).0].1 * if kind(day).1 { 3 } else { 4 });
    let (whole, mut so_far, mut given) = (days().map(weight).sum::<u128>(), 0, 0);
    days().map(move |day| {
        so_far += weight(day);
        let due = (u128::from(trips) * so_far / whole) as u64;
        (day, due - std::mem::replace(&mut given, due))
    })
}

/// Sorted start times, in seconds since 1970: 30% in the morning rush, 45% in the evening's, 5% at
/// lunch and the rest at any hour. On days off the peaks are later and wider.
pub fn departures(day: NaiveDate, count: u64, rng: &mut StdRng) -> Vec<i64> {
    let (delay, spread) = if kind(day).0 < 2 { (0.0, 1.6) } else { (2.0, 3.0) };
    let departure = |_| {
        let bell = spread * (rng.random::<f64>() + rng.random::<f64>() + rng.random::<f64>() - 1.5);
        let hour = match rng.random_range(0..100) {
            0..30 => 8.0 + delay + bell,
            30..75 => 18.0 + delay / 2.0 + bell,
            75..80 => 14.0 + bell,
            _ => rng.random_range(0.0..24.0),
        };
        i64::from(day.to_epoch_days()) * 86_400 + (hour * 3600.0) as i64
    };
    let mut times: Vec<i64> = (0..count).map(departure).collect();
    times.sort_unstable();
    times
}
