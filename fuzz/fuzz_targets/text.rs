//! The parsers of times and of delimited paths.

#![no_main]

#[path = "../../src/ingest/delimited.rs"]
mod delimited;
#[path = "../../src/ingest/time_text.rs"]
mod time_text;

use time_text::{DAY, Parsed, SECOND};

libfuzzer_sys::fuzz_target!(|input: &str| {
    let (text, pattern) = input.split_once('\n').unwrap_or((input, ","));
    time_text::parse_date(text).map(|date| date.days(None));
    time_text::parse_with(text, pattern);
    assert!(delimited::split(text, pattern).flatten().all(|item| text.contains(item)));

    // A time that is read comes back the same from its own ISO spelling.
    if let Some(Parsed::Moment(date, nanos @ ..DAY, None)) = time_text::parse(text)
        && let Some(days) = date.days(Some(true))
    {
        let seconds = i64::from(days) * 86_400 + (nanos / SECOND) as i64;
        let moment = chrono::DateTime::from_timestamp(seconds, (nanos % SECOND) as u32).unwrap();
        let again = time_text::parse(&moment.naive_utc().to_string());
        assert_eq!(again, Some(Parsed::Moment(time_text::Date::Known(days), nanos, None)));
    }
});
