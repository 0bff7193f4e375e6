//! Times as a Rust caller gives them, and their place among an index's own.

use std::str::FromStr;
use std::time::{SystemTime, UNIX_EPOCH};

use arrow::array::timezone::Tz;
use arrow::datatypes::DataType;
use chrono::{
    DateTime, FixedOffset, NaiveDate, NaiveDateTime, NaiveTime, TimeDelta, TimeZone, Utc,
};

use super::time::{SECOND, localize, nanoseconds_in, window_bound};
use crate::error::{Error, Result, invalid};

/// A bound of a [window](crate::Snapshot::window).
///
/// It is made from chrono's `DateTime`, `NaiveDateTime` or `NaiveDate`, from a [`SystemTime`], or
/// by parsing ISO 8601 text such as `2025-03-04`, `2025-03-04 07:30` or
/// `2025-03-04T07:30:00+01:00`.
///
/// It is read as the SQL function `ctr_uses` reads its bounds:
///
/// - Without an offset it is a local time in the index's zone, and a date is its midnight. One that
///   happens twice is the first, and one that the clocks skip is as far past their jump.
/// - With an offset it is that instant. If the index's times have no zone, it is the time that its
///   own clock shows, which for a `SystemTime` is UTC.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Timestamp {
    /// What a clock shows.
    local: NaiveDateTime,
    /// How far that clock is ahead of UTC, if it is known.
    offset: Option<FixedOffset>,
}

impl From<NaiveDateTime> for Timestamp {
    fn from(local: NaiveDateTime) -> Self {
        Self { local, offset: None }
    }
}

impl From<NaiveDate> for Timestamp {
    fn from(date: NaiveDate) -> Self {
        date.and_time(NaiveTime::MIN).into()
    }
}

impl<Zone: TimeZone> From<DateTime<Zone>> for Timestamp {
    fn from(time: DateTime<Zone>) -> Self {
        let time = time.fixed_offset();
        let offset = *time.offset();
        // At the very ends of the calendar, only UTC can show the time.
        match time.naive_utc().checked_add_offset(offset) {
            Some(local) => Self { local, offset: Some(offset) },
            None => time.to_utc().into(),
        }
    }
}

impl From<SystemTime> for Timestamp {
    fn from(time: SystemTime) -> Self {
        // Chrono's own conversion panics outside its calendar, where no index has a time.
        let instant = match time.duration_since(UNIX_EPOCH) {
            Ok(after) => TimeDelta::from_std(after)
                .ok()
                .and_then(|after| DateTime::UNIX_EPOCH.checked_add_signed(after))
                .unwrap_or(DateTime::<Utc>::MAX_UTC),
            Err(before) => TimeDelta::from_std(before.duration())
                .ok()
                .and_then(|before| DateTime::UNIX_EPOCH.checked_sub_signed(before))
                .unwrap_or(DateTime::<Utc>::MIN_UTC),
        };
        instant.into()
    }
}

/// The spellings of a time after its date, without an offset.
const CLOCK_FORMATS: [&str; 4] = ["T%H:%M:%S%.f", " %H:%M:%S%.f", "T%H:%M", " %H:%M"];

impl FromStr for Timestamp {
    type Err = Error;

    fn from_str(text: &str) -> Result<Self> {
        parse(text).ok_or_else(|| {
            invalid!("{text:?} is not a time such as 2025-03-04 07:30 or 2025-03-04T06:30:00Z")
        })
    }
}

fn parse(text: &str) -> Option<Timestamp> {
    // Chrono would take `25-03-04` for a date in the year 25.
    let (year, _) = text.split_once('-')?;
    if year.len() != "YYYY".len() {
        return None;
    }
    if let Ok(date) = text.parse::<NaiveDate>() {
        return Some(date.into());
    }
    for clock in CLOCK_FORMATS {
        if let Ok(local) = NaiveDateTime::parse_from_str(text, &format!("%Y-%m-%d{clock}")) {
            return Some(local.into());
        }
        if let Ok(instant) = DateTime::parse_from_str(text, &format!("%Y-%m-%d{clock}%#z")) {
            return Some(instant.into());
        }
    }
    None
}

impl Timestamp {
    /// This as a bound of a half-open window on times of `time_type`.
    pub(crate) fn as_bound(self, time_type: &DataType) -> Result<i64> {
        let DataType::Timestamp(unit, zone) = time_type else {
            return Err(invalid!(
                "this index's times are plain integers, so a window on them is a range of integers"
            ));
        };
        let nanoseconds = match zone {
            Some(zone) => self.instant(&zone.parse()?)?,
            None => self.local_nanoseconds(),
        };
        Ok(window_bound(nanoseconds, nanoseconds_in(*unit)))
    }

    fn local_nanoseconds(self) -> i128 {
        let as_if_utc = self.local.and_utc();
        i128::from(as_if_utc.timestamp()) * SECOND + i128::from(as_if_utc.timestamp_subsec_nanos())
    }

    /// The nanoseconds since 1970, where a time with no offset is local to `zone`.
    fn instant(self, zone: &Tz) -> Result<i128> {
        let local = self.local_nanoseconds();
        if let Some(offset) = self.offset {
            return Ok(local - i128::from(offset.local_minus_utc()) * SECOND);
        }
        match localize(zone, local) {
            Some(occurrence) => Ok(occurrence.first()),
            None => Err(invalid!("{} is too far off to be read in {zone}", self.local)),
        }
    }
}
