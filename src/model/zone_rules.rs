//! The version of the rules for time zones, and where it is known to be out of date.
//!
//! Arrow and DataFusion have the rules of `chrono-tz` compiled in. A build must use the same ones,
//! or a query would show other local times than the files had. Those of `jiff` are newer, so they
//! serve to tell when ours are wrong.

use std::ops::RangeInclusive;

use chrono::{DateTime, Offset, TimeZone};
use jiff::Timestamp;
use jiff::tz::TimeZoneDatabase;

use super::findings::{Findings, OUTDATED_ZONE};

/// The release of the IANA database that builds and queries use.
pub const ZONE_RULES: &str = chrono_tz::IANA_TZDB_VERSION;

/// The years 2025 to 2059, in seconds since 1970. Our rules know the time before them.
const SECONDS_COMPARED: RangeInclusive<i64> = 1_735_689_600..=2_840_140_799;

/// Offsets are compared once a day, since no rule holds for less.
const SECONDS_A_DAY: usize = 86_400;

/// Adds a finding if newer rules give `zone` another offset at some time within `seconds`.
pub fn note_newer_zone_rules(zone: &str, seconds: RangeInclusive<i64>, findings: &mut Findings) {
    let Some((time, offset)) = first_difference(zone, seconds) else { return };
    findings.note(OUTDATED_ZONE, 1, || {
        format!(
            "{zone}, which rules newer than {ZONE_RULES} put at {offset} on {}; give that offset as \
             --timezone for such times",
            time.date_naive()
        )
    });
}

/// The first time at which the rules differ, and its offset by the newer ones.
fn first_difference(
    zone: &str,
    seconds: RangeInclusive<i64>,
) -> Option<(DateTime<chrono::Utc>, chrono::FixedOffset)> {
    let ours: chrono_tz::Tz = zone.parse().ok()?;
    let newer = TimeZoneDatabase::bundled().get(zone).ok()?;
    let first = *seconds.start().max(SECONDS_COMPARED.start());
    let last = *seconds.end().min(SECONDS_COMPARED.end());
    if first > last {
        return None;
    }
    (first..last).step_by(SECONDS_A_DAY).chain([last]).find_map(|second| {
        let time = DateTime::from_timestamp(second, 0)?;
        let our_offset = ours.offset_from_utc_datetime(&time.naive_utc()).fix();
        let newer_seconds = newer.to_offset(Timestamp::from_second(second).ok()?).seconds();
        let newer_offset = chrono::FixedOffset::east_opt(newer_seconds)?;
        (newer_offset != our_offset).then_some((time, newer_offset))
    })
}
