//! Takes what may be a deleted trip's data out of an index's skipped rows and findings.

use std::collections::BTreeSet;

use serde_json::{Value, json};

use super::shape::TRIP_ROLE;
use crate::build::{BEFORE_VARYING_TRIP, is_deleted_id};
use crate::error::Result;
use crate::input::convert::{BEFORE_SKIPPED_TRIP, ConversionReport};
use crate::model::{
    BARELY_VARYING, DAYS_WITHOUT_RUNS, EMPTY_PATHS, EMPTY_ROWS, Findings, PASSED_OVER,
    REPEATED_HEADERS, REPEATED_HOUR, SHORT_ROWS, SKIPPED_HOUR, STRAY_QUOTES, TITLE_ROWS,
    TRAILING_SEPARATORS, UNUSED_TIMES,
};
use crate::store::{DeletedTrips, Manifest, NewFiles, Storage};

/// The findings of a source whose examples give a place in it, and no value of any trip.
const FINDINGS_WITHOUT_VALUES: [&str; 12] = [
    DAYS_WITHOUT_RUNS,
    EMPTY_PATHS,
    EMPTY_ROWS,
    PASSED_OVER,
    REPEATED_HEADERS,
    REPEATED_HOUR,
    SHORT_ROWS,
    SKIPPED_HOUR,
    STRAY_QUOTES,
    TITLE_ROWS,
    TRAILING_SEPARATORS,
    UNUSED_TIMES,
];
const WITHHELD: &str = "one that is not shown, since it may be of a deleted trip";

/// Takes away the examples that may quote a deleted trip. Those trips came from `sources`.
pub fn withhold_examples(manifest: &mut Manifest, sources: &BTreeSet<u32>) {
    for source in manifest.sources.iter_mut().filter(|source| sources.contains(&source.id)) {
        withhold_values(&mut source.findings);
    }
}

fn withhold_values(findings: &mut Findings) {
    for (kind, finding) in &mut findings.by_kind {
        if !FINDINGS_WITHOUT_VALUES.contains(&kind.as_str()) {
            WITHHELD.clone_into(&mut finding.example);
        }
    }
}

/// Takes the trip out of the example of a column that barely varies, and leaves the advice.
pub fn withhold_varying_trip(manifest: &mut Manifest) {
    if let Some(finding) = manifest.findings.by_kind.get_mut(BARELY_VARYING)
        && let Some((before, rest)) = finding.example.split_once(BEFORE_VARYING_TRIP)
        && let Some((_, advice)) = rest.rsplit_once(';')
    {
        finding.example = format!("{before};{advice}");
    }
}

/// Writes again, among the `new_files`, the files of skipped rows that have any of a deleted trip.
/// Returns their sources.
pub fn erase_from_skipped_rows(
    manifest: &mut Manifest,
    storage: &dyn Storage,
    new_files: &NewFiles,
    deleted: &DeletedTrips,
) -> Result<Vec<u32>> {
    let id_columns = id_columns(manifest).to_vec();
    let mut sources = Vec::new();
    for source in &mut manifest.sources {
        for file in &mut source.skipped {
            let unknown_size = 0;
            let records = storage.map_whole(file, unknown_size)?;
            if let Some(erased) = without_deleted_rows(&records, &id_columns, deleted) {
                *file = new_files.put_skipped_rows(erased.into())?;
                sources.push(source.id);
            }
        }
    }
    Ok(sources)
}

/// The same for the `report` of a file that has just been read again.
pub fn erase_from_report(
    report: &mut ConversionReport,
    manifest: &Manifest,
    deleted: &DeletedTrips,
) {
    if let Some(erased) = without_deleted_rows(&report.skipped, id_columns(manifest), deleted) {
        report.skipped = erased;
        withhold_values(&mut report.findings);
    }
}

/// The input's columns that have held trip ids, or parts of them.
fn id_columns(manifest: &Manifest) -> &[String] {
    manifest.roles.get(TRIP_ROLE).map_or(&[], Vec::as_slice)
}

/// The `records` of some skipped rows, with only the position left of those that have a deleted trip's
/// id. `None` if there is none such.
fn without_deleted_rows(
    records: &[u8],
    id_columns: &[String],
    deleted: &DeletedTrips,
) -> Option<Vec<u8>> {
    let mut kept = Vec::with_capacity(records.len());
    let mut has_erased = false;
    for line in records.split_inclusive(|&byte| byte == b'\n') {
        let record: Value = serde_json::from_slice(line).unwrap_or_default();
        let whole_position = record["where"].as_str().unwrap_or_default();
        let (position, stated_id) = match whole_position.split_once(BEFORE_SKIPPED_TRIP) {
            Some((position, rest)) => (position, rest.strip_suffix(')')),
            None => (whole_position, None),
        };
        let is_deleted = stated_id.is_some_and(|id| is_deleted_id(deleted, id))
            || has_deleted_id(&record["row"], id_columns, deleted);
        if is_deleted {
            let erased =
                json!({ "where": position, "reason": "it may be of a deleted trip", "row": null });
            kept.extend(erased.to_string().bytes().chain([b'\n']));
            has_erased = true;
        } else {
            kept.extend(line);
        }
    }
    has_erased.then_some(kept)
}

fn has_deleted_id(row: &Value, id_columns: &[String], deleted: &DeletedTrips) -> bool {
    match row {
        Value::Object(cells) => {
            let parts = id_columns.iter().filter_map(|column| cells.get(column)?.as_str());
            is_deleted_id(deleted, &parts.collect::<Vec<_>>().join("/"))
        }
        // A line that could not be split into cells may have the id anywhere, and the parts of one
        // in any order.
        Value::String(_) if id_columns.len() > 1 => true,
        Value::String(line) => {
            let cells = line.split([',', ';', '\t', '|', '"', ':', '{', '}']).map(str::trim);
            cells.chain(line.split_whitespace()).any(|cell| is_deleted_id(deleted, cell))
        }
        _ => false,
    }
}
