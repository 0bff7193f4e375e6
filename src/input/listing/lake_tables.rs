//! Tables whose folders also hold files that are no longer part of them.
//!
//! Only a table's log says which files those are. That of Delta Lake is read, and other tables are
//! refused, since all their files together have rows twice, and rows that were deleted.

use std::collections::{BTreeSet, HashSet};

#[cfg(feature = "delta")]
use super::delta::live_files;
use super::file::{DeltaTable, Found};
use super::names::split_folder;
use super::search::{find_files, has_folder};
use crate::error::{Error, Result, invalid};
use crate::store::{Location, Stores};

const DELTA_LOG: &str = "_delta_log";
const HUDI_LOG: &str = ".hoodie";

/// The kind of table, with its article, that has the file or folder `path` among its records.
pub fn table_kind_of(path: &str) -> Option<&'static str> {
    let has_folder = |name: &str| path.split('/').any(|part| part == name);
    if has_folder(DELTA_LOG) {
        Some("a Delta")
    } else if has_folder(HUDI_LOG) {
        Some("a Hudi")
    } else {
        iceberg_table_of(path).map(|_| "an Iceberg")
    }
}

/// The folder of the Iceberg table that the file at `path` describes.
fn iceberg_table_of(path: &str) -> Option<&str> {
    let (table, folder) = split_folder(split_folder(path).0);
    (folder == "metadata" && path.ends_with(".metadata.json")).then_some(table)
}

/// The Delta tables that a search of `place` has `found`, and the one that `place` is a partition
/// of. Any other kind of table is an error.
///
/// A table below `place` counts only if `is_wanted` says so of its path from there, which ends in
/// a slash unless it is empty.
pub fn find_tables(
    place: &Location,
    found: &Found,
    is_wanted: impl Fn(&str) -> bool,
    stores: &Stores,
) -> Result<Vec<DeltaTable>> {
    let is_one_file = found.files.first().is_some_and(|file| file.relative.is_empty());
    if is_one_file {
        return Ok(Vec::new());
    }
    let place = format!("{}/", place.to_string().trim_end_matches('/'));
    let is_wanted = |folder: &str| format!("{folder}/").strip_prefix(&place).is_none_or(&is_wanted);
    let mut logs: Vec<String> = found.ignored.iter().map(|path| format!("{place}{path}")).collect();
    if split_folder(place.trim_end_matches('/')).1.contains('=') {
        logs.extend(logs_of_table_around(&place, stores)?);
    }

    let mut tables = Vec::new();
    for (folder, name) in logs.iter().map(|log| split_folder(log)) {
        if name == HUDI_LOG && is_wanted(folder) {
            return Err(unread_table(folder, "a Hudi"));
        }
        if name == DELTA_LOG && is_wanted(folder) {
            let live = live_files(&Location::parse(folder, stores)?)
                .map_err(|error| invalid!("cannot read the Delta table {folder}: {error}"))?;
            let table = DeltaTable { folder: format!("{folder}/"), live };
            check_has_all_files(&table, &place, found)?;
            tables.push(table);
        }
    }
    for folder in iceberg_tables(&place, found, stores)? {
        // A Delta table may keep Iceberg's records too, for other readers.
        let is_delta = tables.iter().any(|table| table.folder == format!("{folder}/"));
        if !is_delta && is_wanted(&folder) {
            return Err(unread_table(&folder, "an Iceberg"));
        }
    }
    Ok(tables)
}

#[cfg(not(feature = "delta"))]
fn live_files(_table: &Location) -> Result<super::file::LiveFiles> {
    Err(invalid!("this program was built without the feature `delta`"))
}

/// Warns if any of the `files`, which the user or a shell has named, is in a table's folder.
pub fn warn_of_files_of_tables(files: &[String], stores: &Stores) -> Result<()> {
    let folders: BTreeSet<&str> =
        files.iter().map(|file| table_around(split_folder(file).0)).collect();
    for folder in folders {
        for log in logs_of_table_around(folder, stores)? {
            let kind = table_kind_of(&log).unwrap_or("a");
            log::warn!(
                "{folder} is {kind} table, and files that are named are read even if it has \
                 deleted their rows; name its folder instead"
            );
        }
    }
    Ok(())
}

/// `folder`, less the `key=value` folders that it ends in.
fn table_around(folder: &str) -> &str {
    let mut table = folder.trim_end_matches('/');
    while split_folder(table).1.contains('=') {
        table = split_folder(table).0;
    }
    table
}

/// The logs of the table that `folder` is, or is a partition of.
fn logs_of_table_around(folder: &str, stores: &Stores) -> Result<Vec<String>> {
    let table = table_around(folder);
    let mut logs = Vec::new();
    for log in [DELTA_LOG, HUDI_LOG].map(|name| format!("{table}/{name}")) {
        // The user may have leave to read the partition alone.
        if has_folder(&Location::parse(&log, stores)?).unwrap_or(false) {
            logs.push(log);
        }
    }
    Ok(logs)
}

/// An Iceberg table has the folders `metadata` and `data`, and `place` may be the latter.
fn iceberg_tables(place: &str, found: &Found, stores: &Stores) -> Result<BTreeSet<String>> {
    let beside = match split_folder(place.trim_end_matches('/')) {
        (table, "data") => {
            let metadata = Location::parse(&format!("{table}/metadata"), stores)?;
            find_files(&metadata, None).ok().flatten().unwrap_or_default()
        }
        _ => Found::default(),
    };
    let names = found.files.iter().chain(&beside.files).map(|file| file.location.to_string());
    Ok(names.filter_map(|name| iceberg_table_of(&name).map(String::from)).collect())
}

fn unread_table(folder: &str, kind: &str) -> Error {
    invalid!(
        "{folder} is {kind} table, which is not read, and whose files may hold deleted rows; export \
         it to Parquet, or pipe it in as Arrow"
    )
}

/// Fails if `table` needs a file below `place` that is not among those `found` there.
fn check_has_all_files(table: &DeltaTable, place: &str, found: &Found) -> Result<()> {
    let names: HashSet<String> = found.files.iter().map(|file| file.location.to_string()).collect();
    for path in table.live.keys() {
        let name = format!("{}{path}", table.folder);
        if name.starts_with(place) && !names.contains(&name) {
            return Err(invalid!(
                "the Delta table {} has the file {path}, which is not in its folder; if the table \
                 is being written, try again",
                table.folder
            ));
        }
    }
    Ok(())
}
