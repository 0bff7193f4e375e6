//! Reads numbers, booleans and ISO times from untyped text.
//!
//! These parsers decide whether a column of a text file gets a type, so they are strict. They
//! refuse text that would lose something as a number, such as the code `007`.

use super::time_text::{ParsedTime, parse_time, parse_whole};
use crate::model::{DAY, MICROSECOND, SECOND};

/// The digits between two thousands separators.
pub(super) const GROUP_DIGITS: usize = 3;
/// A float holds every whole number up to this, and no longer all of those above.
pub const EXACT_IN_A_FLOAT: u64 = 1 << f64::MANTISSA_DIGITS;
/// A float keeps every number of this many digits.
const FLOAT_DIGITS: usize = 15;
/// A float that is printed in full, with its exponent, has fewer bytes after its whole digits.
const LONGEST_FRACTION: usize = 24;

/// The integer that prints back as exactly `text`.
pub fn canonical_integer(text: &str) -> Option<i64> {
    let digits = text.strip_prefix('-').unwrap_or(text);
    let is_canonical = text == "0" || digits.starts_with(|first| matches!(first, '1'..='9'));
    if is_canonical { text.parse().ok() } else { None }
}

/// The whole number that `text` spells, as in `72`, `72.0` or `1e+05`, if it has no leading zero.
pub fn whole_number(text: &str) -> Option<i64> {
    if let Some(integer) = canonical_integer(text) {
        return Some(integer);
    }
    if is_code(text.strip_prefix('-').unwrap_or(text)) {
        return None;
    }
    parse_whole(text)?.try_into().ok()
}

/// Whether text that has no sign is a code, although it could be read as a number.
///
/// No program writes twelve thousand as `12E3`. They write `12e3`, `12E+3` or `1.2E4`.
pub fn is_code(unsigned: &str) -> bool {
    let (whole, rest) = split_after_digits(unsigned);
    let has_leading_zero = whole.len() > 1 && whole.starts_with('0');
    has_leading_zero || matches!(rest.as_bytes(), [b'E', b'0'..=b'9', ..])
}

fn split_after_digits(text: &str) -> (&str, &str) {
    text.split_at(text.bytes().take_while(u8::is_ascii_digit).count())
}

/// Reads an infinity as pandas, R and Java write it.
pub fn parse_infinity(text: &str) -> Option<f64> {
    match text {
        "inf" | "Inf" | "Infinity" => Some(f64::INFINITY),
        "-inf" | "-Inf" | "-Infinity" => Some(f64::NEG_INFINITY),
        _ => None,
    }
}

/// Whether `value`, which was read from `text`, has lost any of its digits.
///
/// It has not if a program would print that float so, whether with the fewest digits or with more.
pub fn is_rounded(text: &str, value: f64) -> bool {
    if text.len() <= FLOAT_DIGITS {
        return false;
    }
    let digits = significant_digits(text);
    digits.len() > FLOAT_DIGITS
        && digits != significant_digits(&format!("{value:e}"))
        && digits != significant_digits(&format!("{value:.*e}", digits.len() - 1))
}

/// The digits of a number, without its exponent or the zeros at either end.
fn significant_digits(number: &str) -> String {
    let mantissa = number.split(['e', 'E']).next().unwrap_or_default();
    let inner = mantissa.trim_matches(|next| !matches!(next, '1'..='9'));
    inner.chars().filter(char::is_ascii_digit).collect()
}

/// What stands between the whole part of a number and its fraction.
#[derive(Clone, Copy)]
pub enum DecimalMark {
    Point,
    Comma,
}

impl DecimalMark {
    fn as_char(self) -> char {
        match self {
            Self::Point => '.',
            Self::Comma => ',',
        }
    }

    /// The thousands separators that are used with this mark.
    fn group_separators(self) -> [char; 4] {
        const NO_BREAK_SPACE: char = '\u{a0}';
        const NARROW_NO_BREAK_SPACE: char = '\u{202f}';
        match self {
            Self::Point => [',', '\'', NO_BREAK_SPACE, NARROW_NO_BREAK_SPACE],
            Self::Comma => ['.', ' ', NO_BREAK_SPACE, NARROW_NO_BREAK_SPACE],
        }
    }
}

/// A decimal number that a float keeps.
///
/// It may have thousands separators only if a decimal mark follows them, since `1,500` alone could
/// be read in two ways.
pub fn parse_decimal(text: &str, mark: DecimalMark) -> Option<f64> {
    let separators = mark.group_separators();
    if let Some((whole, _)) = text.split_once(mark.as_char())
        && whole.contains(separators)
    {
        if !is_grouped_in_thousands(whole, separators) {
            return None;
        }
        let ungrouped = whole.replace(separators, "") + &text[whole.len()..];
        return parse_ungrouped(&ungrouped, mark);
    }
    parse_ungrouped(text, mark)
}

fn is_grouped_in_thousands(whole: &str, separators: [char; 4]) -> bool {
    let mut groups = whole.trim_start_matches('-').split(separators);
    let first = groups.next().unwrap_or_default();
    (1..=GROUP_DIGITS).contains(&first.len()) && groups.all(|group| group.len() == GROUP_DIGITS)
}

fn parse_ungrouped(text: &str, mark: DecimalMark) -> Option<f64> {
    let unsigned = text.strip_prefix('-').unwrap_or(text);
    let (whole, rest) = split_after_digits(unsigned);

    let is_too_long = whole.len() > FLOAT_DIGITS || rest.len() > LONGEST_FRACTION;
    // `27e3` is left to `whole_number`.
    let looks_like_number =
        rest.is_empty() || rest.starts_with(mark.as_char()) || rest.contains(['-', '+']);
    if is_code(unsigned) || is_too_long || !looks_like_number {
        return None;
    }
    let value: f64 = match mark {
        DecimalMark::Point => text.parse().ok()?,
        DecimalMark::Comma => text.replacen(',', ".", 1).parse().ok()?,
    };
    value.is_finite().then_some(value)
}

pub fn parse_boolean(text: &str) -> Option<bool> {
    if text.eq_ignore_ascii_case("true") {
        Some(true)
    } else if text.eq_ignore_ascii_case("false") {
        Some(false)
    } else {
        None
    }
}

/// A date or a time that was spelled from `YYYY-MM-DD` on.
pub struct IsoTime {
    /// Microseconds since 1970, in UTC if the text gave an offset.
    pub micros: i64,
    pub has_offset: bool,
}

/// `None` for any other spelling, and for a time that is finer than a microsecond.
pub fn parse_iso_time(text: &str) -> Option<IsoTime> {
    let begins_as_iso = matches!(text.as_bytes(), [_, _, _, _, b'-', _, _, b'-', ..]);
    if !begins_as_iso {
        return None;
    }
    let ParsedTime::DateTime { date, nanos, offset } = parse_time(text)? else { return None };
    let local = i128::from(date.days(None)?) * DAY + nanos;
    let instant = local - i128::from(offset.unwrap_or(0)) * SECOND;
    if instant % MICROSECOND != 0 {
        return None;
    }
    Some(IsoTime { micros: (instant / MICROSECOND) as i64, has_offset: offset.is_some() })
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn thousands_are_grouped_only_before_a_decimal_mark() {
        assert_eq!(parse_decimal("-1,234.5", DecimalMark::Point), Some(-1234.5));
        assert_eq!(parse_decimal("1.234,5", DecimalMark::Comma), Some(1234.5));
        assert_eq!(parse_decimal("1,234", DecimalMark::Point), None);
        assert_eq!(parse_decimal("12,34.5", DecimalMark::Point), None);
    }

    #[test]
    fn whole_numbers_have_many_spellings() {
        for text in ["100000", "100000.0", "100000.", "1e+05", "1e5", "1.0E5", "1E+5"] {
            assert_eq!(whole_number(text), Some(100_000), "{text}");
        }
        assert_eq!(whole_number("9007199254740993.0"), Some(9_007_199_254_740_993));
        for text in ["007", "07.0", "+7", "5379.10", "12E3", "1,000", "9223372036854775808"] {
            assert_eq!(whole_number(text), None, "{text}");
        }
    }

    #[test]
    fn a_float_that_was_printed_in_full_is_not_rounded() {
        let is_rounded = |text: &str| is_rounded(text, text.parse().unwrap());
        assert!(!is_rounded("0.30000000000000004"));
        assert!(!is_rounded("1.000000000000000056e-01"));
        assert!(!is_rounded("0.100000000000000000000"));
        assert!(is_rounded("123456789012345.678901"));
    }

    #[test]
    fn codes_are_not_numbers() {
        for text in ["007", "12E3", "1234567890123456", "inf", "NaN"] {
            assert_eq!(parse_decimal(text, DecimalMark::Point), None, "{text}");
        }
        for text in ["007", "+7", "-0", "7.0"] {
            assert_eq!(canonical_integer(text), None, "{text}");
        }
    }
}
