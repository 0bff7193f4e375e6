//! Sizes and spans of time: a number, which may have a fraction, and then a unit in any case.
//!
//! The usual crates would change what these mean. `bytesize` takes `2g` for 2 GB where we take it
//! for 2 GiB, and it truncates, so that `2.01kb` is 2009 bytes. `humantime` takes `5M` for five
//! months and `1 5m` for fifteen minutes, and it refuses `.5h` and `0.001h`. Correcting for that
//! would take more code than there is here.

use std::time::Duration;

use super::values::Resolution;

/// Every quantity is below this, so that it fits an `i64` with room to add two.
const QUANTITY_LIMIT: u64 = 1 << 62;

/// The bytes in each unit. A lone letter is binary, as it is for the JVM and for Docker.
const SIZE_UNITS: &[(&str, u64)] = &[
    ("", 1),
    ("b", 1),
    ("k", 1 << 10),
    ("m", 1 << 20),
    ("g", 1 << 30),
    ("kib", 1 << 10),
    ("mib", 1 << 20),
    ("gib", 1 << 30),
    ("tib", 1 << 40),
    ("kb", 1_000),
    ("mb", 1_000_000),
    ("gb", 1_000_000_000),
    ("tb", 1_000_000_000_000),
];

const SECOND: u64 = 1_000_000_000;
const MINUTE: u64 = 60 * SECOND;
const HOUR: u64 = 60 * MINUTE;

/// The nanoseconds in each unit.
const SPAN_UNITS: &[(&str, u64)] = &[
    ("ns", 1),
    ("us", 1_000),
    ("ms", 1_000_000),
    ("s", SECOND),
    ("m", MINUTE),
    ("min", MINUTE),
    ("h", HOUR),
    ("d", 24 * HOUR),
];

/// A size such as `512MiB` or `2GB`.
pub fn parse_bytes(text: &str) -> Option<u64> {
    parse_quantity(text, SIZE_UNITS)
}

/// A span such as `30s` or `5m`.
pub fn parse_span(text: &str) -> Option<Duration> {
    parse_quantity(text, SPAN_UNITS).map(Duration::from_nanos)
}

/// A span such as `5m`, or a plain number of steps.
pub fn parse_resolution(text: &str) -> Option<Resolution> {
    if let Ok(steps @ 1..) = text.parse::<i64>() {
        return Some(Resolution::Steps(steps));
    }
    Some(Resolution::Nanoseconds(parse_span(text)?.as_nanos() as i64))
}

/// A number times the unit that follows it, rounded to an integer, which must be positive.
fn parse_quantity(text: &str, units: &[(&str, u64)]) -> Option<u64> {
    let is_in_number = |character: char| character.is_ascii_digit() || character == '.';
    let unit = text.trim_start_matches(is_in_number);
    let number: f64 = text.strip_suffix(unit)?.parse().ok()?;
    let scale = look_up(unit.trim(), units)?;

    let quantity = (number * scale as f64).round() as u64;
    (1..QUANTITY_LIMIT).contains(&quantity).then_some(quantity)
}

/// The value that `table` gives to `word`, whatever its case.
pub fn look_up<T: Copy>(word: &str, table: &[(&str, T)]) -> Option<T> {
    let (_, value) = table.iter().find(|(name, _)| name.eq_ignore_ascii_case(word))?;
    Some(*value)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn sizes_keep_their_values() {
        let sizes = [
            ("1", 1),
            ("100b", 100),
            ("1k", 1 << 10),
            ("1m", 1 << 20),
            ("2G", 2 << 30),
            ("1KiB", 1 << 10),
            ("512mib", 512 << 20),
            ("2GIB", 2 << 30),
            ("1TiB", 1 << 40),
            ("1kb", 1_000),
            ("1MB", 1_000_000),
            ("2Gb", 2_000_000_000),
            ("1TB", 1_000_000_000_000),
            ("512 MiB", 512 << 20),
            ("512MiB ", 512 << 20),
            ("100 ", 100),
            ("1.5g", 3 << 29),
            (".5k", 512),
            ("2.k", 2048),
            ("1.9KiB", 1946),
            ("2.01kb", 2010),
            ("0.6", 1),
        ];
        for (text, bytes) in sizes {
            assert_eq!(parse_bytes(text), Some(bytes), "{text:?}");
        }
    }

    #[test]
    fn other_sizes_are_refused() {
        let malformed = ["", ".", "k", " 1k", "-1k", "+1k", "1e3", "1,5k", "1.2.3k", "1 0k"];
        let unknown_units = ["1t", "1ki", "1pb", "1 bytes"];
        let out_of_range = ["0", "0k", "0.4", "4194304TiB"];
        for text in [&malformed[..], &unknown_units, &out_of_range].concat() {
            assert_eq!(parse_bytes(text), None, "{text:?}");
        }
    }

    #[test]
    fn spans_keep_their_values() {
        let spans = [
            ("1ns", 1),
            ("1us", 1_000),
            ("1ms", 1_000_000),
            ("1s", 1_000_000_000),
            ("5m", 300_000_000_000),
            ("5min", 300_000_000_000),
            ("1h", 3_600_000_000_000),
            ("1d", 86_400_000_000_000),
            ("5M", 300_000_000_000),
            ("5MIN", 300_000_000_000),
            ("1MS", 1_000_000),
            ("5 m", 300_000_000_000),
            ("5m ", 300_000_000_000),
            (".5h", 1_800_000_000_000),
            ("1.h", 3_600_000_000_000),
            ("0.001h", 3_600_000_000),
            ("1.5ns", 2),
        ];
        for (text, nanoseconds) in spans {
            let expected = Resolution::Nanoseconds(nanoseconds);
            assert_eq!(parse_resolution(text), Some(expected), "{text:?}");
        }
    }

    #[test]
    fn a_plain_integer_is_a_number_of_steps() {
        assert_eq!(parse_resolution("15"), Some(Resolution::Steps(15)));
        assert_eq!(parse_resolution("+15"), Some(Resolution::Steps(15)));
    }

    #[test]
    fn other_spans_are_refused() {
        let malformed = ["", "m", " 5m", "-5m", "1.5", "1 5m", "1h30m"];
        let unknown_units = ["1w", "1month", "1y"];
        let out_of_range = ["0", "-5", "0s", "0.4ns", "60000d"];
        for text in [&malformed[..], &unknown_units, &out_of_range].concat() {
            assert_eq!(parse_resolution(text), None, "{text:?}");
        }
    }
}
