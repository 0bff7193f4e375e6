//! The names of a segment's sections. They are stored, so none may change.

use std::collections::BTreeMap;

use crate::format::Sealed;
use crate::model::Table;

/// The distinct nodes, in order.
pub const NODES: &str = "nodes";
/// The compressed suffix array.
pub const PATHS: &str = "paths";
/// Each visit's time or, where there are steps, the floor of its bucket.
pub const TIMES: &str = "times";
/// How far the clock moves on from each visit that has a next. Without it, the times are exact.
pub const TIME_STEPS: &str = "time steps";
/// Each trip's start time.
pub const STARTS: &str = "starts";
/// Each trip's id.
pub const IDS: &str = "ids";
/// Each trip's count of visits. It is optional, since a walk finds it too.
pub const LENGTHS: &str = "lengths";
/// The visits of trips that come to one node more than once.
pub const REPEATS: &str = "repeats";
/// How long trips take.
pub const DURATIONS: &str = "durations";
/// How far the times of regular trips lie from their starts. It is optional, and only saves work.
pub const VISIT_OFFSETS: &str = "visit offsets";
/// How many trips have each start and end. It is optional, and only saves work.
pub const TIME_PAIRS: &str = "time pairs";
/// Each trip's end time less its start time. It is optional, since both can be looked up.
pub const TRIP_TIMES: &str = "trip times";
/// The time from each visit to the next. It is optional in the same way.
pub const LINK_TIMES: &str = "link times";
/// Those of the trips' other columns that are coded, if they have any.
const CODED_TRIP_COLUMNS: &str = "coded trip columns";
/// The same for visits.
const CODED_VISIT_COLUMNS: &str = "coded visit columns";
/// A Parquet file of the rest of the trips' other columns, if they have any.
const TRIP_COLUMNS: &str = "trip columns";
/// The same for visits.
const VISIT_COLUMNS: &str = "visit columns";

pub fn coded_columns_of(table: Table) -> &'static str {
    match table {
        Table::Trips => CODED_TRIP_COLUMNS,
        Table::Visits => CODED_VISIT_COLUMNS,
    }
}

pub fn parquet_columns_of(table: Table) -> &'static str {
    match table {
        Table::Trips => TRIP_COLUMNS,
        Table::Visits => VISIT_COLUMNS,
    }
}

/// The heading under which `dfctr info` counts a section's bytes.
fn part_of(section: &'static str) -> &'static str {
    match section {
        STARTS | TIME_STEPS | LINK_TIMES => TIMES,
        LENGTHS | REPEATS | DURATIONS | VISIT_OFFSETS | TIME_PAIRS | TRIP_TIMES => "trip facts",
        CODED_TRIP_COLUMNS | CODED_VISIT_COLUMNS | TRIP_COLUMNS | VISIT_COLUMNS => "other columns",
        _ => section,
    }
}

/// The size of a segment under the headings of `dfctr info`.
pub fn bytes_by_part(segment: &Sealed) -> BTreeMap<String, u64> {
    // Programs read this heading even where there are no such columns.
    let mut parts = BTreeMap::from([(part_of(TRIP_COLUMNS).to_owned(), 0)]);
    for &(section, bytes) in &segment.section_bytes {
        *parts.entry(part_of(section).to_owned()).or_default() += bytes;
    }
    parts
}
