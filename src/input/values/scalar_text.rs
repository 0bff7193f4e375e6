//! Reads numbers, booleans and ISO times from untyped text.
//!
//! These parsers decide whether a column of a text file gets a type, so they are strict. They
//! refuse text that would lose something as a number, such as the code `007`.

use super::time_text::{ParsedTime, parse_time};
use crate::model::{DAY, MICROSECOND, SECOND};

/// The digits between two thousands separators.
pub(super) const GROUP_DIGITS: usize = 3;
/// A float keeps every whole number of this many digits.
const MOST_WHOLE_DIGITS: usize = 15;
/// A float that is printed in full, with its exponent, has fewer bytes after its whole digits.
const LONGEST_FRACTION: usize = 24;

/// The integer that prints back as exactly `text`.
pub fn canonical_integer(text: &str) -> Option<i64> {
    let digits = text.strip_prefix('-').unwrap_or(text);
    let is_canonical = text == "0" || digits.starts_with(|first| matches!(first, '1'..='9'));
    if is_canonical { text.parse().ok() } else { None }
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
    let digits = unsigned.bytes().take_while(u8::is_ascii_digit).count();
    let (whole, rest) = unsigned.split_at(digits);

    let has_leading_zero = whole.len() > 1 && whole.starts_with('0');
    let is_too_long = whole.len() > MOST_WHOLE_DIGITS || rest.len() > LONGEST_FRACTION;
    // `12E3` is far likelier a code than twelve thousand. `1.2E3` and `12E+3` are numbers.
    let looks_like_number =
        rest.is_empty() || rest.starts_with(mark.as_char()) || rest.contains(['-', '+']);
    if has_leading_zero || is_too_long || !looks_like_number {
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
    fn codes_are_not_numbers() {
        for text in ["007", "12E3", "1234567890123456", "inf", "NaN"] {
            assert_eq!(parse_decimal(text, DecimalMark::Point), None, "{text}");
        }
        for text in ["007", "+7", "-0", "7.0"] {
            assert_eq!(canonical_integer(text), None, "{text}");
        }
    }
}
