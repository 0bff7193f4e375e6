//! The names and abbreviations of zones, as `%Z` reads them.

use chrono::{NaiveDate, NaiveDateTime, NaiveTime, Offset, TimeZone};
use chrono_tz::{OffsetName, Tz};

use super::time_text::NamedZone;

/// A day of winter and one of summer, on which a zone shows both of its abbreviations.
const SEASONS: [(i32, u32, u32); 2] = [(2025, 1, 15), (2025, 7, 15)];

/// What `name` stands for beside the time `local`, or beside a time of day. An abbreviation may
/// stand for many zones, so only those of the index's `own` zone are known.
pub fn named_zone(name: &str, local: Option<NaiveDateTime>, own: Option<Tz>) -> Option<NamedZone> {
    if own.is_some_and(|own| own.name() == name) {
        return Some(NamedZone::Local);
    }
    let Some(local) = local else {
        let days = SEASONS.map(|(year, month, day)| NaiveDate::from_ymd_opt(year, month, day));
        let is_in_use = |day: NaiveDate| offset_named(own?, name, day.and_time(NaiveTime::MIN));
        return days.into_iter().flatten().find_map(is_in_use).map(|_| NamedZone::Local);
    };
    let seconds = if name.contains('/') {
        let zone: Tz = name.parse().ok()?;
        zone.offset_from_local_datetime(&local).earliest()?.fix().local_minus_utc()
    } else {
        offset_named(own?, name, local)?
    };
    Some(NamedZone::Offset(seconds))
}

/// The seconds that `zone` is ahead of UTC at the time `local`, if it then goes by the name `name`.
fn offset_named(zone: Tz, name: &str, local: NaiveDateTime) -> Option<i32> {
    let offsets = zone.offset_from_local_datetime(&local);
    let mut candidates = [offsets.earliest(), offsets.latest()].into_iter().flatten();
    let offset = candidates.find(|offset| offset.abbreviation() == Some(name))?;
    Some(offset.fix().local_minus_utc())
}
