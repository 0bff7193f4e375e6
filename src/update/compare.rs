//! Tells which of the files that are there now is which of an index's sources.
//!
//! A source is the file that it was renamed to, where that is certain, or else the file at its
//! location. When the user has said that the sources have moved, it may also be the file that has
//! its path within the new inputs.

use std::collections::{HashMap, HashSet};
use std::time::Duration;

use super::matching::{Candidate, Matcher};
use crate::error::Result;
use crate::input::listing::{
    Listing, SourceFile, is_pipe, list_present, one_name_each, partitions_within, split_folder,
};
use crate::store::{APPENDED, Manifest, Source, Stores};

/// How an index's source files differ from those that it was made from.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct Changes {
    /// Files that the index has not seen.
    pub added: Vec<String>,
    /// Files whose size, time or ETag has changed.
    pub changed: Vec<String>,
    /// Files that are gone, that their Delta table has dropped, or whose name now leads to another of
    /// the index's files.
    pub removed: Vec<String>,
    /// Files that the index knew under another name, by their new one.
    pub moved: Vec<String>,
}

/// Lists the index's inputs, and compares their files with its sources. See [`list_present`] for
/// `timeout`.
pub fn compare<'a>(
    manifest: &'a Manifest,
    stores: &Stores,
    timeout: Option<Duration>,
) -> Result<Comparison<'a>> {
    if !manifest.has_files_as_sources() {
        return Ok(Comparison::default());
    }
    let listing = list_present(&manifest.inputs, stores, &manifest.options, timeout)?;
    Comparison::new(manifest, listing, None)
}

/// A file that is there now.
pub struct Present<'a> {
    pub file: SourceFile,
    /// What the index knows it as, or `None` if it is new.
    pub source: Option<&'a Source>,
}

impl Present<'_> {
    pub fn has_changed(&self) -> bool {
        self.source.is_some_and(|source| !source.stamp.matches(&self.file.facts.stamp))
    }

    pub fn has_moved(&self) -> bool {
        self.source.is_some_and(|source| source.location != self.file.name)
    }

    /// Whether its `key=value` folders, which are columns of its rows, differ from those that it
    /// had within `old_inputs`.
    pub fn has_other_partitions(&self, old_inputs: &[String]) -> bool {
        let Some(source) = self.source else { return false };
        partitions_within(old_inputs, &source.location) != self.file.partitions
    }
}

/// What became of an index's sources. Each source that was a file is in just one of the lists.
#[derive(Default)]
pub struct Comparison<'a> {
    /// In name order.
    pub present: Vec<Present<'a>>,
    /// The sources for which there is no file, in name order.
    pub gone: Vec<&'a Source>,
    /// Sources whose name now leads to another source's file, by a link or by a rename over it.
    /// Like any file that is written again, they have lost their own rows.
    pub replaced: Vec<&'a Source>,
    /// Sources that the log of their Delta table has dropped, with their rows.
    pub dropped_by_log: Vec<&'a Source>,
}

impl<'a> Comparison<'a> {
    /// `new_inputs` are those of `listing`, if the user has given them in place of the index's.
    pub fn new(
        manifest: &'a Manifest,
        listing: Listing,
        new_inputs: Option<&[String]>,
    ) -> Result<Self> {
        let mut unmatched: HashMap<&str, &Source> = manifest
            .sources
            .iter()
            .filter(|source| source.id != APPENDED)
            .map(|source| (source.location.as_str(), source))
            .collect();
        let distinct = one_name_each(listing.files, |name| unmatched.contains_key(name));

        let mut comparison = Self::default();
        for name in &distinct.other_names {
            if let Some(source) = unmatched.remove(name.as_str()) {
                comparison.replaced.push(source);
            }
        }
        for file in distinct.files {
            let source = take_if_untouched(&mut unmatched, &file);
            comparison.present.push(Present { file, source });
        }

        // An index of an earlier release may have a pipe among its sources. Its trips stay.
        let unmatched: Vec<&Source> =
            unmatched.into_values().filter(|source| !is_pipe(&source.location)).collect();
        comparison.match_remaining(&unmatched, &manifest.inputs, new_inputs)?;

        // A table that has moved may still hold the files that it has dropped since.
        let moved_dead: HashSet<(&str, u64)> = (listing.dead_files.iter())
            .filter(|_| new_inputs.is_some())
            .map(|file| (split_folder(&file.name).1, file.facts.stamp.size))
            .collect();
        let is_dropped = |source: &&Source| {
            listing.delta_tables.iter().any(|table| table.excludes(&source.location))
                || moved_dead.contains(&(split_folder(&source.location).1, source.stamp.size))
        };
        (comparison.dropped_by_log, comparison.gone) =
            comparison.gone.into_iter().partition(is_dropped);
        Ok(comparison)
    }

    /// The sources whose trips go with or without pruning.
    pub fn lost_sources(&self) -> impl Iterator<Item = &'a Source> {
        self.replaced.iter().chain(&self.dropped_by_log).copied()
    }

    /// The files for which even a refresh that does not prune would change the index's rows.
    pub fn files_to_act_on(&self) -> Vec<String> {
        let Changes { added, changed, .. } = self.changes();
        let dropped = self.dropped_by_log.iter().map(|source| source.location.clone());
        added.into_iter().chain(changed).chain(dropped).collect()
    }

    /// Finds out what became of `sources`, which are not as and where they were.
    fn match_remaining(
        &mut self,
        sources: &[&'a Source],
        old_inputs: &[String],
        new_inputs: Option<&[String]>,
    ) -> Result<()> {
        let mut matcher = Matcher::default();
        for (index, source) in sources.iter().enumerate() {
            matcher.sources.push(Candidate::of_source(index, source));
        }
        for (index, present) in self.present.iter().enumerate() {
            if present.source.is_none() {
                matcher.files.push(Candidate::of_file(index, &present.file));
            }
        }

        matcher.pair_renamed();
        matcher.pair_rewritten();
        // If a file is at the location of a source that is still unpaired, it is another source's.
        let replaced = matcher.take_sources(|source| self.has_file_named(source.location));
        if let Some(new_inputs) = new_inputs {
            matcher.pair_relocated(old_inputs, new_inputs)?;
        }

        self.replaced.extend(replaced.iter().map(|source| sources[source.index]));
        self.gone = matcher.sources.iter().map(|source| sources[source.index]).collect();
        self.gone.sort_by_key(|source| &source.location);
        for pair in matcher.pairs {
            self.present[pair.file].source = Some(sources[pair.source]);
        }
        Ok(())
    }

    fn has_file_named(&self, name: &str) -> bool {
        self.present.binary_search_by(|present| present.file.name.as_str().cmp(name)).is_ok()
    }

    pub fn changes(&self) -> Changes {
        let mut changes = Changes::default();
        for present in &self.present {
            let name = &present.file.name;
            if present.source.is_none() {
                changes.added.push(name.clone());
            }
            if present.has_changed() {
                changes.changed.push(name.clone());
            }
            if present.has_moved() {
                changes.moved.push(name.clone());
            }
        }
        for source in self.gone.iter().copied().chain(self.lost_sources()) {
            changes.removed.push(source.location.clone());
        }
        changes
    }
}

/// Removes and returns the source that has both the name and the stamp of `file`.
fn take_if_untouched<'a>(
    sources_by_name: &mut HashMap<&str, &'a Source>,
    file: &SourceFile,
) -> Option<&'a Source> {
    let source = sources_by_name.get(file.name.as_str())?;
    if !source.stamp.matches(&file.facts.stamp) {
        return None;
    }
    sources_by_name.remove(file.name.as_str())
}
