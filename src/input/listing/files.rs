//! Turns files, folders and patterns, local or remote, into a list of source files.

use std::collections::{BTreeMap, HashMap};
use std::io::ErrorKind;
use std::path::Path;
use std::sync::Arc;
use std::time::Duration;

use glob::{MatchOptions, Pattern};
use tempfile::TempPath;

use super::patterns::{Partitions, before_wildcard, contradict, partitions};
use super::pipes;
use super::pipes::is_pipe;
use super::walk::{Facts, Found, find};
use crate::error::{Error, Result, invalid};
use crate::store::{Location, Stores};

const EXTENSIONS: [&str; 14] = [
    "parquet", "parq", "pq", "csv", "tsv", "tab", "txt", "json", "jsonl", "ndjson", "arrow",
    "arrows", "feather", "ipc",
];

/// Formats that may well hold trips, and are not read.
const UNREAD: [&str; 10] = ["zip", "7z", "tar", "tgz", "bz2", "xz", "xls", "xlsx", "orc", "avro"];

#[derive(Clone, Debug)]
pub struct SourceFile {
    /// What the manifest and messages call it.
    pub name: String,
    pub at: Location,
    pub facts: Facts,
    pub partitions: Partitions,
    /// If it came from a pipe, the copy that `at` names.
    pub piped: Option<Arc<TempPath>>,
}

impl SourceFile {
    /// A local file that is read once, and not followed.
    pub fn passing(name: &str, path: &Path) -> Self {
        Self {
            name: name.to_owned(),
            at: Location::Local(path.to_owned()),
            facts: Facts::default(),
            partitions: Vec::new(),
            piped: None,
        }
    }
}

/// An input as it is recorded for later refreshes.
pub fn absolute(input: &str, stores: &Stores) -> Result<String> {
    if input.contains("://") && !input.starts_with("file:") {
        Ok(input.to_owned())
    } else {
        Ok(Location::parse(input, stores)?.to_string())
    }
}

/// A file's format by its name, past any compression.
pub fn extension(name: &str) -> Option<String> {
    let name = name.to_lowercase();
    let name = [".gz", ".zst"].iter().find_map(|suffix| name.strip_suffix(suffix)).unwrap_or(&name);
    Some(name.rsplit_once('.')?.1.to_owned()).filter(|it| !it.contains('/'))
}

/// The files below a folder that hold data. Hive and Trino write theirs with no extension.
fn is_data(name: &str) -> bool {
    let bare = name.starts_with(|c: char| c.is_ascii_digit()) || name.starts_with("part-");
    // Spark ends some names in a counter, such as `.c000`.
    let is_counter = |it: &String| it.strip_prefix('c').is_some_and(|it| it.parse::<u32>().is_ok());
    extension(name)
        .filter(|it| !is_counter(it))
        .map_or(bare, |it| EXTENSIONS.contains(&it.as_str()) && name.to_lowercase() != "readme.txt")
}

/// The files of one input, or `None` if it is not there. `patience` bounds the wait for an object
/// store.
fn list(
    input: &str,
    stores: &Stores,
    patience: Option<Duration>,
) -> Result<Option<Vec<SourceFile>>> {
    let root = before_wildcard(input);
    let pattern = root
        .map(|root| Pattern::new(input[root.len()..].trim_end_matches('/')))
        .transpose()
        .map_err(|error| invalid!("{input}: {error}"))?;
    let options = MatchOptions { require_literal_separator: true, ..MatchOptions::new() };
    let wanted = |relative: &str| {
        let is_data = is_data(relative.rsplit('/').next().unwrap_or(relative));
        pattern.as_ref().map_or(relative.is_empty() || is_data, |pattern| {
            let mut folders = relative.match_indices('/').map(|(at, _)| &relative[..at]);
            pattern.matches_with(relative, options)
                || is_data && folders.any(|it| pattern.matches_with(it, options))
        })
    };
    let Some(found) = find(&Location::parse(root.unwrap_or(input), stores)?, patience)? else {
        return Ok(None);
    };
    let (found, others): (Vec<_>, Vec<_>) = found.into_iter().partition(|it| wanted(&it.relative));
    let unread = others
        .iter()
        .find(|file| extension(&file.relative).is_some_and(|it| UNREAD.contains(&it.as_str())));
    // Only the look that every opening of an index takes is hurried, and that should be quiet.
    let is_quiet = patience.is_some();
    if let Some(file) = unread.filter(|_| pattern.is_none() && !is_quiet) {
        log::warn!(
            "files such as {} are passed over; unpack or convert them to have them indexed",
            file.at
        );
    }
    let describe = |Found { relative, at, facts }: Found| {
        let name = at.to_string();
        let partitions = partitions(&name, &relative);
        Ok(SourceFile { name, at, facts: facts?, partitions, piped: None })
    };
    found.into_iter().map(describe).collect::<Result<_>>().map(Some)
}

/// Files by name, in name order. Several names may lead to one file.
pub type Listing = BTreeMap<String, SourceFile>;

/// The files of all `inputs`, each of which must have some.
pub fn list_required(inputs: &[String], stores: &Stores) -> Result<Listing> {
    let mut files = Listing::new();
    for input in inputs {
        let absent =
            || Error::io(input)(std::io::Error::new(ErrorKind::NotFound, "no such file or folder"));
        let found = list(&absolute(input, stores)?, stores, None)?.ok_or_else(absent)?;
        if found.is_empty() {
            return Err(invalid!(
                "{input} holds no trip files; these are read: .{}",
                EXTENSIONS.join(", .")
            ));
        }
        files.extend(found.into_iter().map(|file| (file.name.clone(), file)));
    }
    Ok(files)
}

/// The files that `inputs` have now. One that is gone has none.
pub fn list_present(
    inputs: &[String],
    stores: &Stores,
    patience: Option<Duration>,
) -> Result<Listing> {
    let mut files = Listing::new();
    // An index of an earlier release may have a pipe among its inputs.
    for input in inputs.iter().filter(|input| !is_pipe(input)) {
        let found = list(input, stores, patience)?.unwrap_or_default();
        files.extend(found.into_iter().map(|file| (file.name.clone(), file)));
    }
    Ok(files)
}

/// Whether two names of one file stand for the same rows. They do unless they are hard links under
/// different partitions, which is what a tool that merges equal files leaves.
fn have_same_rows(first: &SourceFile, second: &SourceFile) -> bool {
    let is_linked = first.facts.is_linked || second.facts.is_linked;
    is_linked || !contradict(&first.partitions, &second.partitions)
}

/// Each file once, in name order, and the names that are left over. A name that `is_known` wins,
/// then one that is no link, then the first.
pub fn one_name_each(
    files: Listing,
    is_known: impl Fn(&str) -> bool,
) -> (Vec<SourceFile>, Vec<String>) {
    let mut files: Vec<SourceFile> = files.into_values().collect();
    files.sort_by_cached_key(|file| (!is_known(&file.name), file.facts.is_linked));
    let mut chosen: HashMap<String, Vec<SourceFile>> = HashMap::new();
    let mut left_over = Vec::new();
    for file in files {
        let names = chosen.entry(file.facts.identity.clone()).or_default();
        if names.iter().any(|other| have_same_rows(other, &file)) {
            left_over.push(file.name);
        } else {
            names.push(file);
        }
    }
    let mut files: Vec<SourceFile> = chosen.into_values().flatten().collect();
    files.sort_by(|a, b| a.name.cmp(&b.name));
    (files, left_over)
}

/// Each file of those `inputs` that are no pipes, once and in name order.
pub fn list_once(inputs: &[String], stores: &Stores) -> Result<Vec<SourceFile>> {
    let places: Vec<String> = inputs.iter().filter(|input| !is_pipe(input)).cloned().collect();
    let (files, other_names) = one_name_each(list_required(&places, stores)?, |_| false);
    if let Some(name) = other_names.first() {
        log::warn!("some files have a second name, such as {name}; each is read once");
    }
    Ok(files)
}

/// A copy of what comes from each pipe among `inputs`, in their order.
pub fn drain_pipes(inputs: &[String]) -> Result<Vec<SourceFile>> {
    let mut files: Vec<SourceFile> = Vec::new();
    for pipe in inputs.iter().filter(|input| is_pipe(input)) {
        let name = pipes::name(pipe);
        if files.iter().all(|earlier| earlier.name != name) {
            let copy = Arc::new(pipes::drain(pipe)?);
            let file = SourceFile::passing(name, &copy);
            files.push(SourceFile { piped: Some(copy), ..file });
        }
    }
    Ok(files)
}
