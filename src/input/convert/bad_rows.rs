//! Stops at the rows that cannot be indexed, or leaves them out.

use arrow::array::Array;

use super::chunk_rows::ChunkRows;
use super::report::{ConversionReport, RejectedRow};
use crate::error::{Result, invalid};
use crate::input::advice::SKIP_BAD_ROWS;
use crate::model::{
    BAD_ROWS, EMPTY_PATHS, EMPTY_ROWS, MAX_TRIP_VISITS, Options, TripBatch, trip_column,
    trip_too_long,
};

/// A bad row's position ends with this, its trip's id and a bracket, if the id could be read.
pub const BEFORE_SKIPPED_TRIP: &str = " (trip ";

/// Returns the good rows of `trips`, which has one trip for each row of the chunk.
///
/// A bad row is an error unless `--skip-bad-rows` is on. A row with an empty path, or with neither
/// trip nor node, is always left out. All that are left out go into `report`.
pub fn keep_good_rows(
    trips: TripBatch,
    rows: &ChunkRows<'_>,
    options: &Options,
    report: &mut ConversionReport,
) -> Result<TripBatch> {
    if options.skip_bad_rows {
        for row in first_bad_rows(&trips, rows, usize::MAX) {
            report.skip(BAD_ROWS, &row);
        }
    } else if let Some(row) = first_bad_rows(&trips, rows, 1).first() {
        return Err(invalid!("{}: {}{SKIP_BAD_ROWS}", row.position, row.reason));
    }
    let good = drop_bad_and_empty_rows(trips, rows, report)?;
    report.rows += (rows.chunk.len + rows.chunk.bad_lines.len()) as u64;
    report.rows_indexed += good.len() as u64;
    Ok(good)
}

/// The lines that are no rows and the rows with a bad value, up to `limit` of each, in the order
/// of the file.
fn first_bad_rows<'a>(
    trips: &TripBatch,
    rows: &'a ChunkRows<'_>,
    limit: usize,
) -> Vec<RejectedRow<'a>> {
    let mut by_line = Vec::new();
    for bad in rows.chunk.bad_lines.iter().take(limit) {
        let position = rows.line_position(bad.line);
        let content = bad.text.as_str().into();
        by_line.push((bad.line, RejectedRow { position, reason: &bad.reason, content }));
    }
    let bad_rows = rows.bad().iter().filter(|&(&row, _)| !rows.has_neither_trip_nor_node(row));
    for (&row, reason) in bad_rows.take(limit) {
        // A file without lines has no bad lines either, and its rows are in order already.
        let line = rows.chunk.lines.get(row).copied().unwrap_or(0);
        let position = position_with_trip(trips, rows, row);
        by_line.push((line, RejectedRow { position, reason, content: rows.to_json(row) }));
    }
    by_line.sort_by_key(|&(line, _)| line);
    by_line.into_iter().map(|(_, rejected)| rejected).collect()
}

/// The position of a row, with its trip id if the file gives it one.
fn position_with_trip(trips: &TripBatch, rows: &ChunkRows<'_>, row: usize) -> String {
    let position = rows.position(row);
    let has_id =
        !rows.survey.roles.trip.is_empty() && trips.trip_columns[trip_column::ID].is_valid(row);
    if has_id { format!("{position}{BEFORE_SKIPPED_TRIP}{})", trips.id(row)) } else { position }
}

fn drop_bad_and_empty_rows(
    trips: TripBatch,
    rows: &ChunkRows<'_>,
    report: &mut ConversionReport,
) -> Result<TripBatch> {
    let are_all_good = rows.bad().is_empty()
        && trips.ranges().all(|visits| (1..=MAX_TRIP_VISITS).contains(&visits.len()));
    if are_all_good {
        return Ok(trips);
    }
    let rejected = |row: usize, reason: &'static str| RejectedRow {
        position: rows.position(row),
        reason,
        content: rows.to_json(row),
    };
    let mut good = Vec::new();
    for (row, visits) in trips.ranges().enumerate() {
        if rows.bad().contains_key(&row) {
            if rows.has_neither_trip_nor_node(row) {
                report.skip(EMPTY_ROWS, &rejected(row, "it has neither a trip nor a node"));
            }
            continue;
        }
        if visits.len() > MAX_TRIP_VISITS {
            return Err(trip_too_long(&format!("{} ({})", trips.id(row), rows.position(row))));
        }
        if visits.is_empty() {
            report.skip(EMPTY_PATHS, &rejected(row, "the path is empty"));
        } else {
            good.push(row as u32);
        }
    }
    trips.take(good)
}
