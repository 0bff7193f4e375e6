//! Units of time, and local time in a zone.
//!
//! An instant is a count of nanoseconds since 1970 in UTC. A local time is the same count as the
//! clocks of a zone show it. Both are `i128`, so that a timestamp of any unit fits.

use arrow::array::timezone::Tz;
use arrow::datatypes::TimeUnit;
use chrono::{DateTime, LocalResult, NaiveDateTime, Offset, TimeZone};

/// The nanoseconds in a microsecond.
pub const MICROSECOND: i128 = 1_000;
/// The nanoseconds in a millisecond.
pub const MILLISECOND: i128 = 1_000 * MICROSECOND;
/// The nanoseconds in a second.
pub const SECOND: i128 = 1_000 * MILLISECOND;
/// The nanoseconds in a minute.
pub const MINUTE: i128 = 60 * SECOND;
/// The nanoseconds in an hour.
pub const HOUR: i128 = 60 * MINUTE;
/// The nanoseconds in a day of 24 hours.
pub const DAY: i128 = 24 * HOUR;

/// The serial date that spreadsheets give 1 January 1970.
pub const SERIAL_OF_1970: i32 = 25_569;

pub fn nanoseconds_in(unit: TimeUnit) -> i128 {
    match unit {
        TimeUnit::Second => SECOND,
        TimeUnit::Millisecond => MILLISECOND,
        TimeUnit::Microsecond => MICROSECOND,
        TimeUnit::Nanosecond => 1,
    }
}

/// The bound of a half-open window, in ticks of `tick` nanoseconds. A bound between two ticks
/// passes the same times as the later one, so it is rounded up. One past all ticks is the nearest.
#[inline]
pub fn window_bound(nanoseconds: i128, tick: i128) -> i64 {
    let rounded_up = (nanoseconds + tick - 1).div_euclid(tick);
    rounded_up.clamp(i64::MIN.into(), i64::MAX.into()) as i64
}

/// The date and time, floored to the second. `None` outside the range of the calendar.
pub fn date_time(nanos: i128) -> Option<NaiveDateTime> {
    let seconds = i64::try_from(nanos.div_euclid(SECOND)).ok()?;
    Some(DateTime::from_timestamp(seconds, 0)?.naive_utc())
}

fn offset_in_nanoseconds(offset: impl Offset) -> i128 {
    i128::from(offset.fix().local_minus_utc()) * SECOND
}

/// What the clocks of `zone` add to UTC at an instant, in nanoseconds.
pub fn offset_at(zone: &Tz, instant: i128) -> Option<i128> {
    let offset = zone.offset_from_utc_datetime(&date_time(instant)?);
    Some(offset_in_nanoseconds(offset))
}

/// The instants at which the clocks of a zone show a local time.
pub enum Occurrence {
    Once(i128),
    /// The clocks go back over it. The earlier instant comes first.
    Twice(i128, i128),
    /// The clocks jump over it. This is the instant that it would have been without the jump.
    Never(i128),
}

impl Occurrence {
    /// The instant that a local time stands for where nothing says which of two is meant.
    pub fn first(self) -> i128 {
        match self {
            Self::Once(instant) | Self::Twice(instant, _) | Self::Never(instant) => instant,
        }
    }
}

/// When the clocks of `zone` show the time `local`. `None` outside the range of the calendar.
pub fn localize(zone: &Tz, local: i128) -> Option<Occurrence> {
    let instant = |offset| local - offset_in_nanoseconds(offset);
    let occurrence = match zone.offset_from_local_datetime(&date_time(local)?) {
        LocalResult::Single(offset) => Occurrence::Once(instant(offset)),
        LocalResult::Ambiguous(first, second) => Occurrence::Twice(instant(first), instant(second)),
        LocalResult::None => {
            // No offset is as long as a day, so this instant comes before the jump.
            let offset_before = offset_at(zone, local - DAY)?;
            Occurrence::Never(local - offset_before)
        }
    };
    Some(occurrence)
}

/// The instant that the times of a GTFS service day count from: twelve hours before its noon.
/// That is the day's local `midnight`, unless the clocks change in between.
pub fn service_day_start(zone: &Tz, midnight: i128) -> Option<i128> {
    let half_a_day = DAY / 2;
    Some(localize(zone, midnight + half_a_day)?.first() - half_a_day)
}

/// Whether the clocks of `zone` had already shown the time of this instant once before.
pub fn is_second_occurrence(zone: &Tz, instant: i128) -> bool {
    let Some(offset) = offset_at(zone, instant) else { return false };
    let occurrence = localize(zone, instant + offset);
    matches!(occurrence, Some(Occurrence::Twice(_, second)) if second == instant)
}
