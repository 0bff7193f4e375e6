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

use delimited::ListSyntax;
use model::DAY;
use time_text::{Date, DateOrder, ParsedTime, TimeFormat, parse_date, parse_time};

libfuzzer_sys::fuzz_target!(|input: &str| {
    let (text, pattern) = input.split_once('\n').unwrap_or((input, ","));

    // These must only not panic.
    TimeFormat::new(pattern).parse(text, &|_, _| None);
    TimeFormat::literal(pattern).parse(text, &|_, _| None);
    if let Some(date) = parse_date(text) {
        date.days(None);
    }

    check_items_are_in_the_text(text, pattern);
    check_iso_round_trip(text);
});

fn check_items_are_in_the_text(text: &str, separator: &str) {
    let syntax = ListSyntax { separator: separator.to_owned(), ..ListSyntax::default() };
    for item in syntax.split(text).flatten() {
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
