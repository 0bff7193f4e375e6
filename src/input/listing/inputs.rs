//! Turns files, folders and patterns, local or remote, into a list of source files.

use std::io::{self, ErrorKind};
use std::time::Duration;

use glob::{MatchOptions, Pattern};

use super::duplicates::one_name_each;
use super::feeds::{belongs_to_feed, join_feeds};
use super::file::{FoundFile, Listing, SourceFile};
use super::lake_tables::{find_tables, warn_of_files_of_tables};
use super::names::{
    is_data_file, is_data_with_underscore, may_hold_trips, split_folder, supported_extensions,
};
use super::patterns::pattern_root;
use super::pipes::is_pipe;
use super::search::find_files;
use crate::error::{Error, Result, invalid};
use crate::model::Options;
use crate::store::{Location, Stores};

const NAMES_IN_A_WARNING: usize = 3;

/// An input as it is recorded for later refreshes, which may run in another folder.
pub fn absolute_input(input: &str, stores: &Stores) -> Result<String> {
    let is_remote = input.contains("://") && !input.starts_with("file:");
    if is_remote {
        return Ok(input.to_owned());
    }
    Ok(Location::parse(input, stores)?.to_string())
}

/// Each file of those `inputs` that are no pipes, once and in name order. Each must have some.
pub fn list_distinct(
    inputs: &[String],
    stores: &Stores,
    options: &Options,
) -> Result<Vec<SourceFile>> {
    let without_pipes: Vec<String> =
        inputs.iter().filter(|input| !is_pipe(input)).cloned().collect();
    let listing = list_required(&without_pipes, stores, options)?;
    let distinct = one_name_each(listing.files, |_| false);
    if let Some(name) = distinct.other_names.first() {
        log::warn!("some files have a second name, such as {name}; each is read once");
    }
    Ok(distinct.files)
}

/// The files of all `inputs`, each of which must have some.
pub fn list_required(inputs: &[String], stores: &Stores, options: &Options) -> Result<Listing> {
    let mut listing = Listing::default();
    let mut named_files = Vec::new();
    for input in inputs {
        let absolute = absolute_input(input, stores)?;
        let Some(own) = list_input(&absolute, stores, options, None)? else {
            let absence = io::Error::new(ErrorKind::NotFound, "no such file or folder");
            return Err(Error::io(input)(absence));
        };
        if own.files.is_empty() && own.delta_tables.is_empty() {
            let extensions = supported_extensions().collect::<Vec<_>>().join(", .");
            return Err(invalid!("{input} holds no trip files; these are read: .{extensions}"));
        }
        if own.files.contains_key(&absolute) {
            named_files.push(absolute);
        }
        listing.extend(own);
    }
    warn_of_files_of_tables(&named_files, stores)?;
    Ok(listing)
}

/// The files that an index's recorded `inputs` have now. An input that is gone has none.
///
/// A `timeout` bounds the wait for an object store. It marks the quick check that is made whenever
/// an index is opened, which gives no warnings.
pub fn list_present(
    inputs: &[String],
    stores: &Stores,
    options: &Options,
    timeout: Option<Duration>,
) -> Result<Listing> {
    let mut listing = Listing::default();
    // An index of an earlier release may have a pipe among its inputs.
    for input in inputs.iter().filter(|input| !is_pipe(input)) {
        if let Some(files) = list_input(input, stores, options, timeout)? {
            listing.extend(files);
        }
    }
    Ok(listing)
}

/// The files of one input, or `None` if it is not there. See [`list_present`] for `timeout`.
fn list_input(
    input: &str,
    stores: &Stores,
    options: &Options,
    timeout: Option<Duration>,
) -> Result<Option<Listing>> {
    let selector = Selector::parse(input)?;
    let root = Location::parse(selector.root, stores)?;
    let Some(found) = find_files(&root, timeout)? else { return Ok(None) };
    let mut listing = Listing::default();
    if !options.rules.are_literal() {
        let is_wanted = |folder: &str| selector.reaches_into(folder, &found.files);
        listing.delta_tables = find_tables(&root, &found, is_wanted, stores)?;
    }

    let mut files = Vec::new();
    let mut passed_over = Vec::new();
    for file in found.files {
        if !selector.selects(&file.relative) {
            if may_hold_trips(&file.relative) && !belongs_to_feed(split_folder(&file.relative).1) {
                passed_over.push(file.location.to_string());
            }
            continue;
        }
        let mut file = file.into_source_file()?;
        if is_file_of_nodes(&file, options) {
            continue;
        }
        if listing.delta_tables.iter().any(|table| table.excludes(&file.name)) {
            listing.dead_files.push(file);
        } else {
            listing.delta_tables.iter().for_each(|table| table.set_partitions(&mut file));
            files.push(file);
        }
    }
    if !options.rules.are_literal() {
        files = join_feeds(files, &mut passed_over);
    }
    listing.files = files.into_iter().map(|file| (file.name.clone(), file)).collect();

    // Whoever wrote a pattern meant to leave the other files out, and a table knows its own.
    if selector.pattern.is_none() && timeout.is_none() {
        let folder = format!("{}/", root.to_string().trim_end_matches('/'));
        let hidden = found.ignored.iter().filter(|path| is_data_with_underscore(path));
        passed_over.extend(hidden.map(|path| format!("{folder}{path}")));
        passed_over.retain(|name| !listing.delta_tables.iter().any(|table| table.excludes(name)));
        let paths = passed_over.iter().map(|name| name.strip_prefix(&folder).unwrap_or(name));
        warn_of_passed_over(&root, paths.collect());
    }
    Ok(Some(listing))
}

/// Such a file is known by its location or, since its folder may have moved, by its name and size.
fn is_file_of_nodes(file: &SourceFile, options: &Options) -> bool {
    options.files_of_nodes.iter().any(|known| {
        let has_same_name = split_folder(&known.location).1 == split_folder(&file.name).1;
        known.location == file.name || has_same_name && known.size == file.facts.stamp.size
    })
}

fn warn_of_passed_over(folder: &Location, mut paths: Vec<&str>) {
    if paths.is_empty() {
        return;
    }
    paths.sort_unstable();
    let mut names = paths[..paths.len().min(NAMES_IN_A_WARNING)].join(", ");
    if paths.len() > NAMES_IN_A_WARNING {
        names += &format!(" and {} more", paths.len() - NAMES_IN_A_WARNING);
    }
    log::warn!(
        "some files in {folder} are passed over: {names}; to index them too, name them or match \
         them with a pattern, such as '*.zip'"
    );
}

/// An input, split into the place to search and the pattern that the paths from there must match.
struct Selector<'a> {
    root: &'a str,
    pattern: Option<Pattern>,
}

impl<'a> Selector<'a> {
    fn parse(input: &'a str) -> Result<Self> {
        let Some(root) = pattern_root(input) else {
            return Ok(Self { root: input, pattern: None });
        };
        let pattern = input[root.len()..].trim_end_matches('/');
        let pattern = Pattern::new(pattern).map_err(|error| invalid!("{input}: {error}"))?;
        Ok(Self { root, pattern: Some(pattern) })
    }

    /// Whether any of the `files` in `folder` is to be read, or a table's next file there would be.
    fn reaches_into(&self, folder: &str, files: &[FoundFile]) -> bool {
        let mut paths = files.iter().map(|file| &file.relative);
        self.selects(&format!("{folder}part-0.parquet"))
            || paths.any(|path| path.starts_with(folder) && self.selects(path))
    }

    /// Whether the file at `relative` from the root is to be read. A file that the input names or
    /// matches is, whatever it is called. Of those below a folder, only the data files are.
    fn selects(&self, relative: &str) -> bool {
        let Some(pattern) = &self.pattern else {
            let is_root = relative.is_empty();
            return is_root || is_data_file(relative);
        };
        let options = MatchOptions { require_literal_separator: true, ..MatchOptions::new() };
        if pattern.matches_with(relative, options) {
            return true;
        }
        let mut folders = relative.match_indices('/').map(|(slash, _)| &relative[..slash]);
        is_data_file(relative) && folders.any(|folder| pattern.matches_with(folder, options))
    }
}
