//! Reads the common spellings of dates and times.

use chrono::{NaiveDate, Timelike};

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
const NO_TIME: [&str; 9] = ["", "na", "n/a", "nan", "nat", "null", "none", "\\n", "#n/a"];

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Date {
    /// Days since 1970.
    Known(i32),
    /// A day and a month, in one order or the other, and a year.
    Either(u32, u32, i32),
}

impl Date {
    /// Days since 1970. `None` if the date does not exist, or needs an order and has none.
    pub fn days(self, day_first: Option<bool>) -> Option<i32> {
        match self {
            Self::Known(days) => Some(days),
            Self::Either(first, second, year) if first == second || day_first? => {
                days(year, second, first)
            }
            Self::Either(first, second, year) => days(year, first, second),
        }
    }
}

fn days(year: i32, month: u32, day: u32) -> Option<i32> {
    NaiveDate::from_ymd_opt(year, month, day).map(|date| date.to_epoch_days())
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Parsed {
    Missing,
    /// A number, in billionths.
    Number(i128),
    /// Nanoseconds from some midnight, perhaps more than a day's.
    Clock(i128),
    /// A date, nanoseconds into it, and the offset from UTC in seconds if one was given.
    Moment(Date, i128, Option<i32>),
}

impl Parsed {
    pub fn date(self) -> Option<Date> {
        if let Self::Moment(date, ..) = self { Some(date) } else { None }
    }
}

#[derive(Clone, Copy)]
struct Cursor<'a>(&'a str);

impl<'a> Cursor<'a> {
    fn take(&mut self, test: impl Fn(char) -> bool) -> &'a str {
        let taken;
        (taken, self.0) = self.0.split_at(self.0.find(|c| !test(c)).unwrap_or(self.0.len()));
        taken
    }

    fn eat(&mut self, any: &[char]) -> bool {
        self.0.strip_prefix(any).map(|rest| self.0 = rest).is_some()
    }

    fn digits(&mut self) -> &'a str {
        self.take(|c| c.is_ascii_digit())
    }

    fn number(&mut self, lengths: std::ops::RangeInclusive<usize>) -> Option<u32> {
        Some(self.digits()).filter(|digits| lengths.contains(&digits.len()))?.parse().ok()
    }

    /// The billionths after a decimal point, if there is one. Finer digits must be zeros.
    fn fraction(&mut self) -> Option<i128> {
        if !self.eat(&['.', ',']) {
            return Some(0);
        }
        let digits = Some(self.digits()).filter(|it| !it.is_empty())?.trim_end_matches('0');
        let scale = 10i128.pow(9u32.checked_sub(u32::try_from(digits.len()).ok()?)?);
        Some(digits.parse::<i128>().unwrap_or(0) * scale)
    }

    fn month_name(&mut self) -> Option<u32> {
        let name = self.take(|c| c.is_ascii_alphabetic()).to_ascii_lowercase();
        MONTHS
            .iter()
            .position(|month| name.len() >= 3 && month.starts_with(&name))
            .map(|at| at as u32 + 1)
    }

    /// Two digits stand for 1970 to 2069.
    fn year(&mut self) -> Option<i32> {
        let digits = self.digits();
        match (digits.len(), digits.parse().ok()?) {
            (4, year) => Some(year),
            (2, year) => Some(year + if year < 70 { 2000 } else { 1900 }),
            _ => None,
        }
    }

    fn separator(&mut self) -> Option<()> {
        (!self.take(|c| "-/., ".contains(c)).is_empty()).then_some(())
    }

    fn date(&mut self) -> Option<Date> {
        let known = |year, month, day| days(year, month, day).map(Date::Known);
        let is_name = |cursor: &Self| cursor.0.starts_with(|c: char| c.is_ascii_alphabetic());
        if is_name(self) {
            let (month, (), day, ()) =
                (self.month_name()?, self.separator()?, self.number(1..=2)?, self.separator()?);
            return known(self.year()?, month, day);
        }
        let digits = self.digits();
        let first: u32 = digits.parse().ok()?;
        if digits.len() == 8 {
            return known(first as i32 / 10_000, first / 100 % 100, first % 100);
        }
        self.separator()?;
        let named = is_name(self);
        let (second, ()) =
            (if named { self.month_name()? } else { self.number(1..=2)? }, self.separator()?);
        match digits.len() {
            4 => known(first as i32, second, self.number(1..=2)?),
            1 | 2 if named => known(self.year()?, second, first),
            1 | 2 => Some(Date::Either(first, second, self.year()?))
                .filter(|it| it.days(Some(true)).or(it.days(Some(false))).is_some()),
            _ => None,
        }
    }

    /// Nanoseconds from midnight.
    fn clock(&mut self) -> Option<i128> {
        let digits = self.digits();
        let first: u32 = digits.parse().ok()?;
        let (mut hours, minutes, seconds) = match digits.len() {
            6 => (first / 10_000, first / 100 % 100, first % 100),
            1..=3 if self.eat(&[':']) => {
                (first, self.number(2..=2)?, if self.eat(&[':']) { self.number(2..=2)? } else { 0 })
            }
            _ => return None,
        };
        let fraction = self.fraction()?;
        let mut after = Cursor(self.0.trim_start());
        let half = after
            .take(|c| c.is_ascii_alphabetic() || c == '.')
            .replace('.', "")
            .to_ascii_lowercase();
        if half == "am" || half == "pm" {
            hours = (1..=12)
                .contains(&hours)
                .then_some(hours % 12 + if half == "pm" { 12 } else { 0 })?;
            *self = after;
        }
        (minutes < 60 && seconds < 60)
            .then(|| i128::from(hours * 3600 + minutes * 60 + seconds) * SECOND + fraction)
    }

    /// The offset that ends the text, if any does.
    fn offset(&mut self) -> Option<Option<i32>> {
        self.0 = self.0.trim_start();
        let named = ["Z", "z", "UTC", "GMT"]
            .iter()
            .find_map(|name| self.0.strip_prefix(name))
            .map(|rest| self.0 = rest);
        if self.0.is_empty() {
            return Some(named.map(|()| 0));
        }
        let sign = if self.eat(&['+']) { 1 } else { self.eat(&['-', '−']).then_some(-1)? };
        let digits = self.digits();
        let (hours, minutes) = match (digits.len(), digits.parse::<u32>().ok()?) {
            (4, both) => (both / 100, both % 100),
            (1 | 2, hours) => (hours, if self.eat(&[':']) { self.number(2..=2)? } else { 0 }),
            _ => return None,
        };
        (self.0.is_empty() && hours < 24 && minutes < 60)
            .then_some(Some(sign * (hours * 3600 + minutes * 60) as i32))
    }
}

fn number(text: &str) -> Option<i128> {
    let mut cursor = Cursor(text);
    let sign = if cursor.eat(&['-']) { -1 } else { 1 };
    let digits = cursor.digits();
    // 1,500 could as well be fifteen hundred.
    let grouped = digits.len() <= 3 && cursor.0.len() == 4 && cursor.0.starts_with(',');
    let value = i128::from(digits.parse::<u64>().ok()?) * SECOND + cursor.fraction()?;
    (cursor.0.is_empty() && !grouped).then_some(sign * value)
}

pub fn is_missing(text: &str) -> bool {
    text.len() <= 4 && NO_TIME.iter().any(|marker| marker.eq_ignore_ascii_case(text))
}

/// A date alone, where eight digits are a date and not a number.
pub fn parse_date(text: &str) -> Option<Date> {
    let mut cursor = Cursor(text.trim());
    cursor.date().filter(|_| cursor.0.is_empty()).or_else(|| parse(text)?.date())
}

pub fn parse(text: &str) -> Option<Parsed> {
    let text = text.trim();
    if is_missing(text) {
        return Some(Parsed::Missing);
    }
    if let Some(number) = number(text) {
        return Some(Parsed::Number(number));
    }
    let mut cursor = Cursor(text);
    if let Some(clock) = cursor.clock().filter(|_| cursor.0.is_empty()) {
        return Some(Parsed::Clock(clock));
    }
    cursor = Cursor(text);
    let date = cursor.date()?;
    if cursor.0.is_empty() {
        return Some(Parsed::Moment(date, 0, None));
    }
    (!cursor.take(|c| c.is_whitespace() || "Tt,".contains(c)).is_empty()).then_some(())?;
    Some(Parsed::Moment(date, cursor.clock().filter(|&it| it <= DAY)?, cursor.offset()?))
}

/// Reads `text` by a strftime pattern.
pub fn parse_with(text: &str, format: &str) -> Option<Parsed> {
    if is_missing(text.trim()) {
        return Some(Parsed::Missing);
    }
    let mut fields = chrono::format::Parsed::new();
    chrono::format::parse(&mut fields, text.trim(), chrono::format::StrftimeItems::new(format))
        .ok()?;
    if let Some(seconds) = fields.timestamp() {
        return Some(Parsed::Moment(
            Date::Known(0),
            i128::from(seconds) * SECOND + i128::from(fields.nanosecond().unwrap_or(0)),
            Some(0),
        ));
    }
    let time = match (fields.hour_mod_12(), fields.minute()) {
        (None, None) => None,
        (_, minute) => {
            fields.set_minute(minute.unwrap_or(0).into()).ok()?;
            Some(fields.to_naive_time().ok()?)
        }
    };
    let nanos = time.map(|it| {
        i128::from(it.num_seconds_from_midnight()) * SECOND + i128::from(it.nanosecond())
    });
    match fields.to_naive_date() {
        Ok(date) => Some(Parsed::Moment(
            Date::Known(date.to_epoch_days()),
            nanos.unwrap_or(0),
            fields.offset(),
        )),
        Err(_) if fields.day().is_none() && fields.ordinal().is_none() => nanos.map(Parsed::Clock),
        Err(_) => None,
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// 2025-03-04.
    const TUESDAY: i32 = 20_151;

    #[test]
    fn spellings_of_one_moment() {
        let expected = (Some(TUESDAY), (20 * 3600 + 5 * 60) * SECOND);
        for text in [
            "2025-03-04T20:05:00",
            "2025-03-04 20:05",
            "2025/3/4 8:05 pm",
            "04.03.2025 20:05:00,000",
            "4/3/25, 8:05:00 P.M.",
            "4 Mar 2025 20:05",
            "March 4, 2025 8:05 PM",
            "04-MAR-25 20:05",
            "20250304T200500",
        ] {
            let Some(Parsed::Moment(date, nanos, None)) = parse(text) else { panic!("{text}") };
            assert_eq!((date.days(Some(true)), nanos), expected, "{text}");
        }
    }

    #[test]
    fn offsets_clocks_and_numbers() {
        for (suffix, offset) in
            [("Z", 0), (" UTC", 0), ("+01", 3600), (" -0430", -16_200), ("+05:45", 20_700)]
        {
            assert_eq!(
                parse(&format!("2025-03-04 00:00{suffix}")),
                Some(Parsed::Moment(Date::Known(TUESDAY), 0, Some(offset)))
            );
        }
        assert_eq!(parse("25:30:00"), Some(Parsed::Clock(91_800 * SECOND)));
        assert_eq!(parse("12:00 AM"), Some(Parsed::Clock(0)));
        assert_eq!(parse("-1.5"), Some(Parsed::Number(-3 * SECOND / 2)));
        assert_eq!(
            parse_with("04|03|2025", "%d|%m|%Y"),
            Some(Parsed::Moment(Date::Known(TUESDAY), 0, None))
        );
    }

    #[test]
    fn what_is_no_time_is_refused() {
        for text in [
            "soon",
            "2025-02-30",
            "13/13/2025",
            "2025-03-04 25:00",
            "8:61",
            "13:00 PM",
            "2025-03-04 08:00 EST",
            "1.0000000001",
            "1,500",
            "é",
        ] {
            assert_eq!(parse(text), None, "{text}");
        }
        assert_eq!(parse("03/04/2025").and_then(Parsed::date).unwrap().days(None), None);
    }
}
