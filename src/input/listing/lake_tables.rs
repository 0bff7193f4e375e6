//! Tables whose folders also hold files that are no longer part of them.
//!
//! Only a table's log says which files those are. That of Delta Lake is read, and other tables are
//! refused, since all their files together have rows twice, and rows that were deleted.

use std::collections::HashSet;

#[cfg(feature = "delta")]
use super::delta::live_files;
use super::file::{Found, LiveFiles, SourceFile};
use super::names::split_folder;
use super::search::{find_files, has_folder};
use crate::error::{Error, Result, invalid};
use crate::store::{Location, Stores};

const DELTA_LOG: &str = "_delta_log";
const HUDI_LOG: &str = ".hoodie";

/// The current version of a Delta table.
pub struct DeltaTable {
    /// With its final slash.
    pub folder: String,
    live: LiveFiles,
}

/// The Delta tables that a search of `place` has `found`, and the one that `place` is a partition
/// of. Any other kind of table is an error.
pub fn find_tables(place: &Location, found: &Found, stores: &Stores) -> Result<Vec<DeltaTable>> {
    let is_one_file = found.files.first().is_some_and(|file| file.relative.is_empty());
    if is_one_file {
        return Ok(Vec::new());
    }
    let place = format!("{}/", place.to_string().trim_end_matches('/'));
    let mut logs: Vec<String> = found.ignored.iter().map(|path| format!("{place}{path}")).collect();
    logs.extend(logs_above(&place, stores)?);
    check_for_iceberg(&place, found, stores)?;

    let mut tables = Vec::new();
    for log in &logs {
        let (folder, name) = split_folder(log);
        if name == HUDI_LOG {
            return Err(unread_table(folder, "a Hudi"));
        }
        if name == DELTA_LOG {
            let live = live_files(&Location::parse(folder, stores)?)
                .map_err(|error| invalid!("cannot read the Delta table {folder}: {error}"))?;
            let table = DeltaTable { folder: format!("{folder}/"), live };
            table.check_has_all_files(&place, found)?;
            tables.push(table);
        }
    }
    Ok(tables)
}

#[cfg(not(feature = "delta"))]
fn live_files(_table: &Location) -> Result<LiveFiles> {
    Err(invalid!("this program was built without the feature `delta`"))
}

/// The logs of the table that `folder` is a `key=value` folder of.
fn logs_above(folder: &str, stores: &Stores) -> Result<Vec<String>> {
    let folder = folder.trim_end_matches('/');
    let mut table = folder;
    while split_folder(table).1.contains('=') {
        table = split_folder(table).0;
    }
    let mut logs = Vec::new();
    if table == folder {
        return Ok(logs);
    }
    for log in [DELTA_LOG, HUDI_LOG].map(|name| format!("{table}/{name}")) {
        // The user may have leave to read the partition alone.
        if has_folder(&Location::parse(&log, stores)?).unwrap_or(false) {
            logs.push(log);
        }
    }
    Ok(logs)
}

/// An Iceberg table has the folders `metadata` and `data`, and `place` may be the latter.
fn check_for_iceberg(place: &str, found: &Found, stores: &Stores) -> Result<()> {
    let beside = match split_folder(place.trim_end_matches('/')) {
        (table, "data") => {
            let metadata = Location::parse(&format!("{table}/metadata"), stores)?;
            find_files(&metadata, None).ok().flatten().unwrap_or_default()
        }
        _ => Found::default(),
    };
    for file in found.files.iter().chain(&beside.files) {
        if file.relative.ends_with(".metadata.json")
            && let (table, "metadata") = split_folder(split_folder(&file.location.to_string()).0)
        {
            return Err(unread_table(table, "an Iceberg"));
        }
    }
    Ok(())
}

fn unread_table(folder: &str, kind: &str) -> Error {
    invalid!(
        "{folder} is {kind} table, which is not read, and whose files may hold deleted rows; export \
         it to Parquet, or pipe it in as Arrow"
    )
}

impl DeltaTable {
    /// Fails if the table needs a file below `place` that is not among those `found` there.
    fn check_has_all_files(&self, place: &str, found: &Found) -> Result<()> {
        let names: HashSet<String> =
            found.files.iter().map(|file| file.location.to_string()).collect();
        for path in self.live.keys() {
            let name = format!("{}{path}", self.folder);
            if name.starts_with(place) && !names.contains(&name) {
                return Err(invalid!(
                    "the Delta table {} has the file {path}, which is not in its folder; if the \
                     table is being written, try again",
                    self.folder
                ));
            }
        }
        Ok(())
    }

    /// `file`, which is in the table's folder, if it is part of the table. It gets the partitions
    /// that the log gives it, since the names of its folders need not tell them.
    pub fn if_live(&self, mut file: SourceFile) -> Option<SourceFile> {
        let own = self.live.get(file.name.strip_prefix(&self.folder)?)?;
        file.partitions.retain(|outer| own.iter().all(|own| own.key != outer.key));
        file.partitions.extend(own.iter().cloned());
        Some(file)
    }
}
