//! Recognizes the files of a GTFS feed, which are read together as one source.

use std::collections::{BTreeMap, BTreeSet};

use super::file::SourceFile;
use super::names::split_folder;
use super::{local, remote};
use crate::store::{Location, Stamp};

pub const STOP_TIMES: &str = "stop_times.txt";
pub const STOPS: &str = "stops.txt";
const TRIPS: &str = "trips.txt";
/// The files that say when, and how often, trips run.
const SCHEDULE_FILES: [&str; 3] = ["calendar.txt", "calendar_dates.txt", "frequencies.txt"];

/// The files of a feed that are read.
pub const FEED_FILES: [&str; 8] = [
    STOP_TIMES,
    STOPS,
    TRIPS,
    "routes.txt",
    "agency.txt",
    SCHEDULE_FILES[0],
    SCHEDULE_FILES[1],
    SCHEDULE_FILES[2],
];

/// Those folders of the files at `paths` that hold a feed.
pub fn feed_folders<'a>(paths: impl Iterator<Item = &'a str> + Clone) -> BTreeSet<&'a str> {
    let folders_with = |file: &str| -> BTreeSet<&'a str> {
        let named = paths.clone().map(split_folder).filter(|(_, name)| *name == file);
        named.map(|(folder, _)| folder).collect()
    };
    &folders_with(STOP_TIMES) & &folders_with(TRIPS)
}

/// Whether a file that lies in a feed's folder is one of its own, whether or not it is read.
pub fn belongs_to_feed(file_name: &str) -> bool {
    file_name.ends_with(".txt") || file_name == "locations.geojson"
}

/// Puts one source in the place of all the files in each folder that holds a feed. The names of
/// those that are no part of it are added to `passed_over`.
pub fn join_feeds(files: Vec<SourceFile>, passed_over: &mut Vec<String>) -> Vec<SourceFile> {
    let folders = feed_folders(files.iter().map(|file| file.name.as_str()));
    let mut feeds: BTreeMap<String, Vec<SourceFile>> =
        folders.into_iter().map(|folder| (folder.to_owned(), Vec::new())).collect();
    let mut sources = Vec::new();
    for file in files {
        let (folder, name) = split_folder(&file.name);
        match feeds.get_mut(folder) {
            Some(feed) if FEED_FILES.contains(&name) => feed.push(file),
            Some(_) if belongs_to_feed(name) => {}
            Some(_) => passed_over.push(file.name),
            None => sources.push(file),
        }
    }
    sources.extend(feeds.into_values().filter_map(as_one_source));
    sources
}

/// The feed's `stop_times.txt`, with a stamp that changes whenever any of the files does.
fn as_one_source(mut feed: Vec<SourceFile>) -> Option<SourceFile> {
    feed.sort_by(|one, other| one.name.cmp(&other.name));
    let mut source = feed.iter().find(|file| split_folder(&file.name).1 == STOP_TIMES)?.clone();
    let stamps = || feed.iter().map(|file| &file.facts.stamp);
    let etags: Option<Vec<String>> = stamps().map(|stamp| stamp.etag.clone()).collect();
    source.facts.stamp = Stamp {
        size: stamps().map(|stamp| stamp.size).sum(),
        modified: stamps().fold(0, |sum, stamp| sum.wrapping_add(stamp.modified)),
        etag: etags.map(|etags| etags.concat()),
    };
    Some(SourceFile { feed, ..source })
}

/// Whether the file `name` is a feed's `stop_times.txt`, perhaps compressed or converted.
pub fn is_stop_times(name: &str) -> bool {
    split_folder(name).1.split('.').next() == Some("stop_times")
}

/// The files beside `stop_times` that say when its trips run.
pub fn schedule_files_beside(stop_times: &SourceFile) -> Vec<&'static str> {
    let lies_beside = |name: &&str| match &stop_times.location {
        Location::Local(path) => local::exists(&path.with_file_name(name)).unwrap_or(false),
        Location::Remote { store, path, .. } => {
            let sibling = format!("{}/{name}", split_folder(path.as_ref()).0);
            remote::has_object(store, &sibling)
        }
    };
    if stop_times.pipe_copy.is_some() {
        return Vec::new();
    }
    SCHEDULE_FILES.into_iter().filter(lies_beside).collect()
}
