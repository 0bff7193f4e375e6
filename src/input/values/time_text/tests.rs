use super::number::parse_billionths;
use super::{Date, DateOrder, NamedZone, ParsedTime, TimeFormat, parse_time};
use crate::model::{DAY, SECOND};

/// 2025-03-04, in days since 1970.
const TUESDAY: i32 = 20_151;

fn start_of_tuesday(offset: Option<i32>) -> ParsedTime {
    ParsedTime::DateTime { date: Date::Known(TUESDAY), nanos: 0, offset }
}

fn parse_with_format(text: &str, format: &str) -> Option<ParsedTime> {
    TimeFormat::new(format)
        .parse(text, &|name, _| (name == "CET").then_some(NamedZone::Offset(3600)))
}

#[test]
fn spellings_of_one_moment() {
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
        let Some(ParsedTime::DateTime { date, nanos, offset: None }) = parse_time(text) else {
            panic!("{text} is no local time");
        };
        assert_eq!(date.days(Some(DateOrder::DayFirst)), Some(TUESDAY), "{text}");
        assert_eq!(nanos, (20 * 3600 + 5 * 60) * SECOND, "{text}");
    }
}

#[test]
fn offsets() {
    for (suffix, seconds) in
        [("Z", 0), (" UTC", 0), ("+01", 3600), (" -0430", -16_200), ("+05:45", 20_700)]
    {
        let text = format!("2025-03-04 00:00{suffix}");
        assert_eq!(parse_time(&text), Some(start_of_tuesday(Some(seconds))), "{text}");
    }
}

#[test]
fn times_of_day_and_numbers() {
    assert_eq!(parse_time("25:30:00"), Some(ParsedTime::TimeOfDay(91_800 * SECOND)));
    assert_eq!(parse_time("12:00 AM"), Some(ParsedTime::TimeOfDay(0)));
    assert_eq!(parse_time("-1.5"), Some(ParsedTime::Number(-3 * SECOND / 2)));
}

#[test]
fn a_format_reads_an_unusual_spelling() {
    assert_eq!(parse_with_format("04|03|2025", "%d|%m|%Y"), Some(start_of_tuesday(None)));
}

#[test]
fn a_format_reads_years_fractions_and_zones_as_other_programs_do() {
    assert_eq!(parse_with_format("4/3/25", "%d/%m/%Y"), Some(start_of_tuesday(None)));
    assert_eq!(parse_with_format("4/3/202", "%d/%m/%Y"), None);
    let quarter = ParsedTime::TimeOfDay(SECOND / 4);
    assert_eq!(parse_with_format("00:00:00.250", "%H:%M:%S.%f"), Some(quarter));
    for (name, time) in [
        ("UTC", start_of_tuesday(Some(0))),
        ("CET", start_of_tuesday(Some(3600))),
        ("CST", ParsedTime::InUnknownZone),
    ] {
        assert_eq!(parse_with_format(&format!("2025-03-04 {name}"), "%Y-%m-%d %Z"), Some(time));
    }
}

#[test]
fn packed_numbers_may_have_lost_their_leading_zeros() {
    for (text, minutes) in [("115", 75), ("0115", 75), ("5", 5), ("1105", 665), ("115.0", 75)] {
        let time = ParsedTime::TimeOfDay(minutes * 60 * SECOND);
        assert_eq!(parse_with_format(text, "%H%M"), Some(time), "{text}");
    }
    assert_eq!(parse_with_format("4032025", "%d%m%Y"), Some(start_of_tuesday(None)));
    assert_eq!(parse_with_format("20250304 0", "%Y%m%d %H%M"), Some(start_of_tuesday(None)));
    assert_eq!(parse_with_format("2020111", "%Y%m%d"), None);
}

#[test]
fn durations() {
    for (text, nanos) in [
        ("0 days 00:00:01.5", 3 * SECOND / 2),
        ("1 day, 0:01:00", DAY + 60 * SECOND),
        ("-1 days +23:59:00", -60 * SECOND),
        ("2 days", 2 * DAY),
    ] {
        assert_eq!(parse_time(text), Some(ParsedTime::TimeOfDay(nanos)), "{text}");
    }
}

#[test]
fn numbers_are_exact_however_they_are_spelled() {
    for text in ["27000", "27000.", "27000,00", "27e3", "2.7E+04", "270000e-1"] {
        assert_eq!(parse_billionths(text), Some(27_000 * SECOND), "{text}");
    }
    for text in ["1e-10", "1e21", "1e999", "e3", "1e", "1,", "-"] {
        assert_eq!(parse_billionths(text), None, "{text}");
    }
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
        assert_eq!(parse_time(text), None, "{text}");
    }
}

#[test]
fn an_ambiguous_date_needs_an_order() {
    let Some(ParsedTime::DateTime { date, .. }) = parse_time("03/04/2025") else {
        panic!("no date was read");
    };
    assert_eq!(date.days(None), None);
    assert_eq!(date.days(Some(DateOrder::MonthFirst)), Some(TUESDAY));
}
