//! Units of time, and local time in a zone. Instants here are nanoseconds since 1970.

use arrow::array::timezone::Tz;
use arrow::datatypes::TimeUnit;
use chrono::{DateTime, LocalResult, NaiveDateTime, Offset, TimeZone};

pub const SECOND: i128 = 1_000_000_000;
pub const DAY: i128 = 86_400 * SECOND;

pub fn nanoseconds_in(unit: TimeUnit) -> i128 {
    match unit {
        TimeUnit::Second => SECOND,
        TimeUnit::Millisecond => 1_000_000,
        TimeUnit::Microsecond => 1_000,
        TimeUnit::Nanosecond => 1,
    }
}

pub fn date_time(nanos: i128) -> Option<NaiveDateTime> {
    Some(DateTime::from_timestamp(nanos.div_euclid(SECOND).try_into().ok()?, 0)?.naive_utc())
}

/// What the clocks of `zone` add to UTC at an instant, in nanoseconds.
pub fn offset_at(zone: &Tz, instant: i128) -> Option<i128> {
    Some(
        i128::from(zone.offset_from_utc_datetime(&date_time(instant)?).fix().local_minus_utc())
            * SECOND,
    )
}

/// The instants at which clocks show a local time.
pub enum Local {
    Once(i128),
    Twice(i128, i128),
    /// Clocks jump over it; this is the instant that it would have been.
    Never(i128),
}

pub fn localize(zone: &Tz, local: i128) -> Option<Local> {
    let instant = |offset: <Tz as TimeZone>::Offset| {
        local - i128::from(offset.fix().local_minus_utc()) * SECOND
    };
    Some(match zone.offset_from_local_datetime(&date_time(local)?) {
        LocalResult::Single(offset) => Local::Once(instant(offset)),
        LocalResult::Ambiguous(first, second) => Local::Twice(instant(first), instant(second)),
        LocalResult::None => Local::Never(local - offset_at(zone, local - DAY)?),
    })
}

/// Whether the clocks of `zone` had already shown the time of this instant once before.
pub fn is_second_reading(zone: &Tz, instant: i128) -> bool {
    let local = offset_at(zone, instant).and_then(|offset| localize(zone, instant + offset));
    matches!(local, Some(Local::Twice(_, second)) if second == instant)
}
