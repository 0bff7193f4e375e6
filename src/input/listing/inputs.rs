//! Turns files, folders and patterns, local or remote, into a list of source files.

use std::io::{self, ErrorKind};
use std::time::Duration;

use glob::{MatchOptions, Pattern};

use super::duplicates::one_name_each;
use super::file::{FoundFile, Listing, SourceFile};
use super::names::{has_unsupported_format, is_data_file, supported_extensions};
use super::patterns::pattern_root;
use super::pipes::is_pipe;
use super::{local, remote};
use crate::error::{Error, Result, invalid};
use crate::store::{Location, Stores};

/// An input as it is recorded for later refreshes, which may run in another folder.
pub fn absolute_input(input: &str, stores: &Stores) -> Result<String> {
    let is_remote = input.contains("://") && !input.starts_with("file:");
    if is_remote {
        return Ok(input.to_owned());
    }
    Ok(Location::parse(input, stores)?.to_string())
}

/// Each file of those `inputs` that are no pipes, once and in name order. Each must have some.
pub fn list_distinct(inputs: &[String], stores: &Stores) -> Result<Vec<SourceFile>> {
    let without_pipes: Vec<String> =
        inputs.iter().filter(|input| !is_pipe(input)).cloned().collect();
    let listing = list_required(&without_pipes, stores)?;
    let distinct = one_name_each(listing, |_| false);
    if let Some(name) = distinct.other_names.first() {
        log::warn!("some files have a second name, such as {name}; each is read once");
    }
    Ok(distinct.files)
}

/// The files of all `inputs`, each of which must have some.
pub fn list_required(inputs: &[String], stores: &Stores) -> Result<Listing> {
    let mut listing = Listing::new();
    for input in inputs {
        let Some(files) = list_input(&absolute_input(input, stores)?, stores, None)? else {
            let absence = io::Error::new(ErrorKind::NotFound, "no such file or folder");
            return Err(Error::io(input)(absence));
        };
        if files.is_empty() {
            let extensions = supported_extensions().collect::<Vec<_>>().join(", .");
            return Err(invalid!("{input} holds no trip files; these are read: .{extensions}"));
        }
        listing.extend(files);
    }
    Ok(listing)
}

/// The files that an index's recorded `inputs` have now. An input that is gone has none.
///
/// A `timeout` bounds the wait for an object store. It marks the quick check that is made whenever
/// an index is opened, which gives no warnings.
pub fn list_present(
    inputs: &[String],
    stores: &Stores,
    timeout: Option<Duration>,
) -> Result<Listing> {
    let mut listing = Listing::new();
    // An index of an earlier release may have a pipe among its inputs.
    for input in inputs.iter().filter(|input| !is_pipe(input)) {
        if let Some(files) = list_input(input, stores, timeout)? {
            listing.extend(files);
        }
    }
    Ok(listing)
}

/// Whether there is such a folder. In an object store, it is there while anything is below it.
pub fn has_folder(folder: &Location) -> Result<bool> {
    match folder {
        Location::Local(path) => local::exists(path),
        Location::Remote { store, path, .. } => {
            remote::has_objects_below(store.as_ref(), path).map_err(Error::io(folder))
        }
    }
}

/// The files of one input, or `None` if it is not there. See [`list_present`] for `timeout`.
fn list_input(input: &str, stores: &Stores, timeout: Option<Duration>) -> Result<Option<Listing>> {
    let selector = Selector::parse(input)?;
    let root = Location::parse(selector.root, stores)?;
    let Some(found) = find_files(&root, timeout)? else { return Ok(None) };
    let (selected, others): (Vec<FoundFile>, Vec<FoundFile>) =
        found.into_iter().partition(|file| selector.selects(&file.relative));

    // Whoever wrote a pattern meant to leave the other files out.
    if selector.pattern.is_none() && timeout.is_none() {
        warn_of_unsupported(&others);
    }

    let mut listing = Listing::new();
    for file in selected {
        let file = file.into_source_file()?;
        listing.insert(file.name.clone(), file);
    }
    Ok(Some(listing))
}

/// The file at `place`, or else the files below it. `None` if there is no such place.
fn find_files(place: &Location, timeout: Option<Duration>) -> Result<Option<Vec<FoundFile>>> {
    match place {
        Location::Local(path) => local::find_files(path),
        Location::Remote { store, root, path } => {
            remote::find_files(store, root, path, timeout).map_err(Error::io(place))
        }
    }
}

fn warn_of_unsupported(files: &[FoundFile]) {
    if let Some(file) = files.iter().find(|file| has_unsupported_format(&file.relative)) {
        log::warn!(
            "files such as {} are passed over; unpack or convert them to have them indexed",
            file.location
        );
    }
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
