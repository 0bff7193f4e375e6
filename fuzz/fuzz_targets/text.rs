//! Fuzzes the parsers of times and of delimited paths.
//!
//! The first line of the input is the text to parse. The rest is both the time format and the
//! separator.

#![no_main]

#[path = "../../src/input/values/delimited.rs"]
mod delimited;
#[path = "../../src/input/values/time_text/mod.rs"]
mod time_text;

/// What the parsers need of the crate's `model`, which cannot be built without Arrow.
mod model {
    pub const SECOND: i128 = 1_000_000_000;
    pub const DAY: i128 = 86_400 * SECOND;
}

use chrono::{NaiveDate, NaiveTime, TimeDelta};

use model::DAY;
use time_text::{Date, DateOrder, ParsedTime, parse_date, parse_time, parse_with_format};

libfuzzer_sys::fuzz_target!(|input: &str| {
    let (text, pattern) = input.split_once('\n').unwrap_or((input, ","));

    // These must only not panic.
    parse_with_format(text, pattern);
    if let Some(date) = parse_date(text) {
        date.days(None);
    }

    check_items_are_in_the_text(text, pattern);
    check_iso_round_trip(text);
});

fn check_items_are_in_the_text(text: &str, separator: &str) {
    for item in delimited::split(text, separator).flatten() {
        assert!(text.contains(item));
    }
}

/// A local time that is read comes back the same from its own ISO spelling.
fn check_iso_round_trip(text: &str) {
    let Some(ParsedTime::DateTime { date, nanos, offset: None }) = parse_time(text) else { return };
    let Some(days) = date.days(Some(DateOrder::DayFirst)) else { return };
    // 24:00 would come back as the start of the next day.
    if nanos >= DAY {
        return;
    }
    let midnight = NaiveDate::from_epoch_days(days).unwrap().and_time(NaiveTime::MIN);
    let iso = (midnight + TimeDelta::nanoseconds(nanos as i64)).to_string();
    let expected = ParsedTime::DateTime { date: Date::Known(days), nanos, offset: None };
    assert_eq!(parse_time(&iso), Some(expected));
}
