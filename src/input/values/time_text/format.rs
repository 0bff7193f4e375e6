//! Reads times by the strftime pattern of `--time-format`.

use chrono::Timelike;
use chrono::format::{Parsed, StrftimeItems};

use super::parsed::{Date, ParsedTime};
use super::spellings::is_missing;
use crate::model::SECOND;

/// `None` if `text` does not match `format`, or matches it and is no time.
pub fn parse_with_format(text: &str, format: &str) -> Option<ParsedTime> {
    let text = text.trim();
    if is_missing(text) {
        return Some(ParsedTime::Missing);
    }
    let mut fields = Parsed::new();
    chrono::format::parse(&mut fields, text, StrftimeItems::new(format)).ok()?;

    // `%s` counts seconds since 1970 in UTC.
    if let Some(seconds) = fields.timestamp() {
        let nanos = i128::from(seconds) * SECOND + i128::from(fields.nanosecond().unwrap_or(0));
        return Some(ParsedTime::since_1970(nanos, Some(0)));
    }
    let has_time = fields.hour_mod_12().is_some() || fields.minute().is_some();
    let nanos = if has_time { time_of_day(&mut fields)? } else { 0 };

    if let Ok(date) = fields.to_naive_date() {
        let offset = fields.offset();
        return Some(ParsedTime::DateTime { date: Date::from(date), nanos, offset });
    }
    // A day that makes no date is a mistake, and must not pass as a bare time of day.
    let has_day = fields.day().is_some() || fields.ordinal().is_some();
    (has_time && !has_day).then_some(ParsedTime::TimeOfDay(nanos))
}

/// Nanoseconds from midnight. An hour without minutes is the start of that hour.
fn time_of_day(fields: &mut Parsed) -> Option<i128> {
    if fields.minute().is_none() {
        fields.set_minute(0).ok()?;
    }
    let time = fields.to_naive_time().ok()?;
    Some(i128::from(time.num_seconds_from_midnight()) * SECOND + i128::from(time.nanosecond()))
}
