//! The serial dates of spreadsheets: days since the end of 1899, with the time as their fraction.

use super::time_text::BILLION;
use crate::model::{DAY, MILLISECOND, SECOND};

/// The nanoseconds in a number of days, which is given in billionths.
///
/// A fraction of a day is seldom exact, and a sheet exports few of its digits. So the result is
/// the whole second that those digits could stand for, or else the nearest millisecond.
pub fn days_to_nanoseconds(billionths: i128) -> i128 {
    let nanos_per_billionth = DAY / BILLION;
    let nanos = billionths * nanos_per_billionth;
    let mut last_place = 1;
    while last_place < BILLION && billionths % (last_place * 10) == 0 {
        last_place *= 10;
    }
    let uncertainty = last_place * nanos_per_billionth / 2;
    let second = round_to(nanos, SECOND);
    if (second - nanos).abs() <= uncertainty { second } else { round_to(nanos, MILLISECOND) }
}

fn round_to(nanos: i128, step: i128) -> i128 {
    (nanos + step / 2).div_euclid(step) * step
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_fraction_is_the_time_that_its_digits_stand_for() {
        let eight = 8 * 3600 * SECOND;
        assert_eq!(days_to_nanoseconds(333_330_000), eight);
        assert_eq!(days_to_nanoseconds(333_333_333), eight);
        assert_eq!(days_to_nanoseconds(333_336_227), eight + 250 * MILLISECOND);
    }
}
