//! Tells which of the files that are there now is which of an index's sources.
//!
//! A source is the file that it was renamed to, where that is certain, or else the file at its
//! location. When the user has said that the sources have moved, it may also be the file that has
//! its path within the new inputs.

use std::collections::HashMap;
use std::time::Duration;

use super::matching::{Candidate, Matcher};
use crate::error::Result;
use crate::input::listing::{
    Listing, SourceFile, is_pipe, list_present, one_name_each, partitions_within,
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
    /// Files that are gone, or whose name now leads to another of the index's files.
    pub removed: Vec<String>,
    /// Files that the index knew under another name, by their new one.
    pub moved: Vec<String>,
}

/// A file that is there now.
pub struct Present<'a> {
    pub file: SourceFile,
    /// What the index knows it as.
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
        let had = self.source.map(|source| partitions_within(old_inputs, &source.location));
        had.is_some_and(|had| had != self.file.partitions)
    }
}

pub struct Comparison<'a> {
    /// In name order.
    pub present: Vec<Present<'a>>,
    pub gone: Vec<&'a Source>,
    /// Sources whose name now leads to another source's file, by a link or by a rename over it.
    /// Like any file that is written again, they have lost their own rows.
    pub replaced: Vec<&'a Source>,
}

impl<'a> Comparison<'a> {
    /// `new_inputs` are those of `files`, if the user has given them in place of the index's.
    pub fn new(
        manifest: &'a Manifest,
        files: Listing,
        new_inputs: Option<&[String]>,
    ) -> Result<Self> {
        let sources = manifest.sources.iter().filter(|source| source.id != APPENDED);
        let mut unseen: HashMap<&str, &Source> = sources.map(|it| (&*it.location, it)).collect();
        let (files, other_names) = one_name_each(files, |name| unseen.contains_key(name));
        let replaced = other_names.iter().filter_map(|name| unseen.remove(&**name)).collect();

        let mut present = Vec::new();
        for file in files {
            let known = unseen.get(&*file.name);
            let is_untouched = known.is_some_and(|it| it.stamp.matches(&file.facts.stamp));
            let source = if is_untouched { unseen.remove(&*file.name) } else { None };
            present.push(Present { file, source });
        }
        let mut comparison = Self { present, gone: Vec::new(), replaced };
        // An index of an earlier release may have a pipe among its sources. Its trips stay.
        let rest = unseen.into_values().filter(|source| !is_pipe(&source.location)).collect();
        comparison.find_the_rest(rest, &manifest.inputs, new_inputs)?;
        comparison.gone.sort_by_key(|source| &source.location);
        Ok(comparison)
    }

    /// Finds out what became of `sources`, which are not as and where they were.
    fn find_the_rest(
        &mut self,
        sources: Vec<&'a Source>,
        old_inputs: &[String],
        new_inputs: Option<&[String]>,
    ) -> Result<()> {
        let mut matcher = Matcher { sources: Vec::new(), files: Vec::new(), pairs: Vec::new() };
        for (at, Source { location, stamp, file_id, .. }) in sources.iter().enumerate() {
            matcher.sources.push(Candidate { location, stamp, file_id: *file_id, at });
        }
        for (at, Present { file, source }) in self.present.iter().enumerate() {
            if source.is_none() {
                let location = &file.name;
                let facts = &file.facts;
                let stamp = &facts.stamp;
                matcher.files.push(Candidate { location, stamp, file_id: facts.file_id, at });
            }
        }
        matcher.pair_renamed();
        matcher.pair_rewritten();
        let is_taken = |source: &mut Candidate<'_>| {
            self.present.binary_search_by(|it| it.file.name.as_str().cmp(source.location)).is_ok()
        };
        self.replaced.extend(matcher.sources.extract_if(.., is_taken).map(|it| sources[it.at]));
        if let Some(new_inputs) = new_inputs {
            matcher.pair_relocated(old_inputs, new_inputs)?;
        }
        self.gone = matcher.sources.iter().map(|source| sources[source.at]).collect();
        for (source, file) in matcher.pairs {
            self.present[file].source = Some(sources[source]);
        }
        Ok(())
    }

    pub fn changes(&self) -> Changes {
        let names = |test: fn(&Present<'a>) -> bool| {
            self.present.iter().filter(|it| test(it)).map(|it| it.file.name.clone()).collect()
        };
        Changes {
            added: names(|it| it.source.is_none()),
            changed: names(Present::has_changed),
            removed: self.gone.iter().chain(&self.replaced).map(|it| it.location.clone()).collect(),
            moved: names(Present::has_moved),
        }
    }
}

/// `patience` bounds the wait for an object store.
pub fn changes(
    manifest: &Manifest,
    stores: &Stores,
    patience: Option<Duration>,
) -> Result<Changes> {
    let files = list_present(&manifest.inputs, stores, patience)?;
    Ok(Comparison::new(manifest, files, None)?.changes())
}
