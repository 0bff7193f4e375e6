//! Recognizes integers that are likely to count from 1970.

use std::ops::Range;

/// The seconds from 1970 to 1990, and to 2100.
const LIKELY_EPOCH_SECONDS: Range<i64> = 631_152_000..4_102_444_800;
/// The values of `--time-unit`, and how many of each make a second.
const EPOCH_UNITS: [(&str, i64); 4] =
    [("s", 1), ("ms", 1_000), ("us", 1_000_000), ("ns", 1_000_000_000)];

/// The unit in which `time` would be a recent one, if it counted from 1970.
pub fn epoch_unit(time: i64) -> Option<&'static str> {
    let is_recent = |per_second: i64| LIKELY_EPOCH_SECONDS.contains(&(time / per_second));
    EPOCH_UNITS.iter().find(|(_, per_second)| is_recent(*per_second)).map(|(unit, _)| *unit)
}
