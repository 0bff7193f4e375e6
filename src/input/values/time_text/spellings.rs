//! Recognizes the common spellings of dates and times.

use super::cursor::Cursor;
use super::number::parse_billionths;
use super::parsed::{Date, DateOrder, ParsedTime, YearFirst};
use crate::model::{DAY, SECOND};

const MONTHS: [&str; 12] = [
    "january",
    "february",
    "march",
    "april",
    "may",
    "june",
    "july",
    "august",
    "september",
    "october",
    "november",
    "december",
];
/// Fewer letters would not tell March from May.
const SHORTEST_MONTH_NAME: usize = 3;
/// Years of two digits stand for 1970 to 2069.
const FIRST_SHORT_YEAR: i32 = 70;
/// What spreadsheets, databases and data frames write for a missing value.
const MISSING_WORDS: [&str; 10] =
    ["", "na", "n/a", "nan", "nat", "null", "none", "\\n", "#n/a", "<na>"];
const UTC_NAMES: [&str; 4] = ["Z", "z", "UTC", "GMT"];

/// Reads a number, a time of day, or a date with or without a time. `None` for any other text.
pub fn parse_time(text: &str) -> Option<ParsedTime> {
    let text = text.trim();
    if is_missing_word(text) {
        return Some(ParsedTime::Missing);
    }
    if let Some(billionths) = parse_billionths(text) {
        return Some(ParsedTime::Number(billionths));
    }
    if let Some(nanos) = read_whole(text, read_time_of_day) {
        return Some(ParsedTime::TimeOfDay(nanos));
    }
    parse_date_time(text).or_else(|| read_whole(text, read_duration).map(ParsedTime::TimeOfDay))
}

/// Reads a date, and ignores any time after it. Here eight digits are a date and not a number.
pub fn parse_date(text: &str) -> Option<Date> {
    if let Some(date) = read_whole(text.trim(), read_date) {
        return Some(date);
    }
    match parse_time(text)? {
        ParsedTime::DateTime { date, .. } => Some(date),
        _ => None,
    }
}

pub fn is_missing_word(text: &str) -> bool {
    MISSING_WORDS.iter().any(|word| word.eq_ignore_ascii_case(text))
}

/// What `read` makes of `text`, if it reads all of it.
fn read_whole<T>(text: &str, read: impl Fn(&mut Cursor<'_>) -> Option<T>) -> Option<T> {
    let mut cursor = Cursor::new(text);
    let value = read(&mut cursor)?;
    cursor.is_at_end().then_some(value)
}

/// Reads `1 days 01:30:00` or `-1 days +23:50:00`, as pandas prints a duration, or Python's
/// `1 day, 1:30:00`. The sign belongs to the days alone.
fn read_duration(cursor: &mut Cursor<'_>) -> Option<i128> {
    let sign = if cursor.accept(&['-']) { -1 } else { 1 };
    let days = sign * i128::from(cursor.number(1..=6)?) * DAY;
    cursor.require(|next| next == ' ')?;
    if !matches!(cursor.take_while(|next| next.is_ascii_alphabetic()), "day" | "days") {
        return None;
    }
    if cursor.is_at_end() {
        return Some(days);
    }
    cursor.require(|next| matches!(next, ',' | ' ' | '+'))?;
    Some(days + read_time_of_day(cursor)?)
}

/// Reads a date, which a time of day and then an offset may follow.
fn parse_date_time(text: &str) -> Option<ParsedTime> {
    let mut cursor = Cursor::new(text);
    let date = read_date(&mut cursor)?;
    if cursor.is_at_end() {
        return Some(ParsedTime::DateTime { date, nanos: 0, offset: None });
    }
    cursor.require(|next| next.is_whitespace() || matches!(next, 'T' | 't' | ','))?;
    let nanos = read_time_of_day(&mut cursor)?;
    if nanos > DAY {
        return None;
    }
    let offset = match cursor.rest().trim_start() {
        "" => None,
        suffix => Some(parse_offset(suffix)?),
    };
    Some(ParsedTime::DateTime { date, nanos, offset })
}

/// Reads `2025-03-04`, `20250304`, `4 Mar 2025`, `March 4, 2025`, `04/03/25` and the like.
fn read_date(cursor: &mut Cursor<'_>) -> Option<Date> {
    if cursor.is_at_letter() {
        let month = read_month_name(cursor)?;
        skip_date_separator(cursor)?;
        let day = cursor.number(1..=2)?;
        skip_date_separator(cursor)?;
        return Date::from_ymd(read_year(cursor)?, month, day);
    }
    let digits = cursor.digits();
    let first: u32 = digits.parse().ok()?;
    if digits.len() == "YYYYMMDD".len() {
        let (year, month, day) = split_digit_pairs(first);
        return Date::from_ymd(year as i32, month, day);
    }
    let has_hyphens = cursor.rest().starts_with('-');
    skip_date_separator(cursor)?;
    let is_month_named = cursor.is_at_letter();
    let second = if is_month_named { read_month_name(cursor)? } else { cursor.number(1..=2)? };
    skip_date_separator(cursor)?;
    match digits.len() {
        4 => Date::from_ymd(first as i32, second, cursor.number(1..=2)?),
        1 | 2 if is_month_named => Date::from_ymd(read_year(cursor)?, second, first),
        1 | 2 => {
            let last = cursor.digits();
            let year_first = match (could_be_year_first(digits, second, last), has_hyphens) {
                (false, _) => YearFirst::Impossible,
                (true, false) => YearFirst::Possible,
                (true, true) => YearFirst::Likely,
            };
            existing(Date::Unordered { first, second, year: parse_year(last)?, year_first })
        }
        _ => None,
    }
}

/// Splits the last two pairs of digits off a number, as in `YYYYMMDD` and `HHMMSS`.
fn split_digit_pairs(number: u32) -> (u32, u32, u32) {
    (number / 10_000, number / 100 % 100, number % 100)
}

fn skip_date_separator(cursor: &mut Cursor<'_>) -> Option<()> {
    cursor.require(|next| matches!(next, '-' | '/' | '.' | ',' | ' '))
}

/// Whether the three parts of a date make one as `YY-MM-DD`.
fn could_be_year_first(first: &str, month: u32, last: &str) -> bool {
    let date = || Date::from_ymd(parse_year(first)?, month, last.parse().ok()?);
    last.len() == "DD".len() && date().is_some()
}

/// `None` unless the date exists in at least one order.
fn existing(date: Date) -> Option<Date> {
    let exists = |order| date.days(Some(order)).is_some();
    (exists(DateOrder::DayFirst) || exists(DateOrder::MonthFirst)).then_some(date)
}

/// Reads the English name of a month, or the start of it. January is 1.
fn read_month_name(cursor: &mut Cursor<'_>) -> Option<u32> {
    let name = cursor.take_while(|next| next.is_ascii_alphabetic());
    if name.len() < SHORTEST_MONTH_NAME {
        return None;
    }
    for (number, month) in (1..).zip(MONTHS) {
        if month.get(..name.len()).is_some_and(|start| start.eq_ignore_ascii_case(name)) {
            return Some(number);
        }
    }
    None
}

fn read_year(cursor: &mut Cursor<'_>) -> Option<i32> {
    parse_year(cursor.digits())
}

pub(super) fn parse_year(digits: &str) -> Option<i32> {
    let year: i32 = digits.parse().ok()?;
    match digits.len() {
        4 => Some(year),
        2 if year < FIRST_SHORT_YEAR => Some(2000 + year),
        2 => Some(1900 + year),
        _ => None,
    }
}

/// Reads `20:05`, `20:05:30.5`, `200530` or `8:05 pm` as nanoseconds from midnight. The hours may
/// run past a day.
fn read_time_of_day(cursor: &mut Cursor<'_>) -> Option<i128> {
    let digits = cursor.digits();
    let first: u32 = digits.parse().ok()?;
    let (hours, minutes, seconds) = match digits.len() {
        6 => split_digit_pairs(first),
        1..=3 if cursor.accept(&[':']) => {
            let minutes = cursor.number(2..=2)?;
            let seconds = read_optional_pair(cursor)?;
            (first, minutes, seconds)
        }
        _ => return None,
    };
    if minutes >= 60 || seconds >= 60 {
        return None;
    }
    let fraction = cursor.fraction()?;
    let hours = match read_am_or_pm(cursor) {
        None => hours,
        Some(first_hour) if (1..=12).contains(&hours) => first_hour + hours % 12,
        Some(_) => return None,
    };
    Some(i128::from(hours * 3600 + minutes * 60 + seconds) * SECOND + fraction)
}

/// Reads a colon and two digits, or gives 0 if no colon is next.
fn read_optional_pair(cursor: &mut Cursor<'_>) -> Option<u32> {
    if cursor.accept(&[':']) { cursor.number(2..=2) } else { Some(0) }
}

/// Reads `am`, `P.M.` or the like, and gives the hour at which that half of the day begins. If
/// neither is next, the cursor stays where it is.
fn read_am_or_pm(cursor: &mut Cursor<'_>) -> Option<u32> {
    let mut ahead = Cursor::new(cursor.rest().trim_start());
    let word = ahead.take_while(|next| next.is_ascii_alphabetic() || next == '.');
    let mut letters = word.bytes().filter(|&byte| byte != b'.');
    let first_hour = match (letters.next(), letters.next(), letters.next()) {
        (Some(b'a' | b'A'), Some(b'm' | b'M'), None) => 0,
        (Some(b'p' | b'P'), Some(b'm' | b'M'), None) => 12,
        _ => return None,
    };
    *cursor = ahead;
    Some(first_hour)
}

/// Reads `Z`, `+01`, `-0430` or `GMT+05:45` as seconds ahead of UTC.
pub(super) fn parse_offset(text: &str) -> Option<i32> {
    match UTC_NAMES.iter().find_map(|name| text.strip_prefix(name)) {
        Some("") => Some(0),
        Some(after_name) => read_whole(after_name, read_signed_offset),
        None => read_whole(text, read_signed_offset),
    }
}

fn read_signed_offset(cursor: &mut Cursor<'_>) -> Option<i32> {
    const MINUS_SIGN: char = '\u{2212}';
    let sign = if cursor.accept(&['+']) {
        1
    } else if cursor.accept(&['-', MINUS_SIGN]) {
        -1
    } else {
        return None;
    };
    let digits = cursor.digits();
    let number: u32 = digits.parse().ok()?;
    let (hours, minutes) = match digits.len() {
        4 => (number / 100, number % 100),
        1 | 2 => (number, read_optional_pair(cursor)?),
        _ => return None,
    };
    if hours >= 24 || minutes >= 60 {
        return None;
    }
    Some(sign * (hours * 3600 + minutes * 60) as i32)
}
