//! Decides, from a comparison of sources and files, what a refresh reads and what it drops.

use std::collections::HashMap;

use super::compare::{Comparison, Present};
use super::inputs::Pruning;
use super::sources::FileToRead;
use crate::build::source_order;
use crate::input::listing::SourceFile;
use crate::model::Shape;
use crate::store::{APPENDED, Manifest};

pub struct SourceChanges {
    pub to_read: Vec<FileToRead>,
    /// The sources whose visits leave the index: those that are read again, and those that go.
    pub dropped: Vec<u32>,
}

impl SourceChanges {
    /// Chooses the new files, and the known ones that `is_read_again`. The sources that go for good
    /// are taken out of `manifest`.
    pub fn new(
        manifest: &mut Manifest,
        comparison: Comparison<'_>,
        pruning: Pruning,
        is_read_again: impl Fn(&Present<'_>) -> bool,
    ) -> Self {
        // The id of a source that goes now is not used again, since its visits are still there.
        let mut last_id = manifest.sources.iter().map(|source| source.id).max().unwrap_or(APPENDED);

        let mut dropped = Vec::new();
        if pruning != Pruning::Off {
            dropped.extend(comparison.gone.iter().map(|source| source.id));
        }
        dropped.extend(comparison.lost_sources().map(|source| source.id));
        manifest.sources.retain(|source| !dropped.contains(&source.id));

        let mut to_read = Vec::new();
        for present in comparison.present {
            match present.source {
                None => {
                    last_id += 1;
                    to_read.push(FileToRead::new(present.file, last_id));
                }
                Some(source) if is_read_again(&present) => {
                    dropped.push(source.id);
                    to_read.push(FileToRead::new(present.file, source.id));
                }
                Some(_) => {}
            }
        }
        Self { to_read, dropped }
    }

    pub fn is_empty(&self) -> bool {
        self.to_read.is_empty() && self.dropped.is_empty()
    }
}

/// A test of whether a known file would now give other trips than it gave the `old` index. `moved`
/// is that index with its new inputs, and with its sources' new names.
pub fn stale_test<'a>(
    old: &'a Manifest,
    moved: &Manifest,
) -> impl Fn(&Present<'_>) -> bool + use<'a> {
    let has_new_inputs = moved.inputs != old.inputs;
    // The order of the files' names settles ties within a trip that spans them.
    let is_reordered = old.shape == Some(Shape::Visits)
        && source_order(&moved.sources) != source_order(&old.sources);
    move |present| {
        let is_placed_anew = present.has_moved() || has_new_inputs;
        present.has_changed()
            || present.has_moved() && is_reordered
            || is_placed_anew && present.has_other_partitions(&old.inputs)
    }
}

/// Gives the sources the names and file ids that they have now.
pub fn record_moves(manifest: &mut Manifest, comparison: &Comparison<'_>) {
    let mut files: HashMap<u32, &SourceFile> = HashMap::new();
    for present in &comparison.present {
        if let Some(source) = present.source {
            files.insert(source.id, &present.file);
        }
    }
    for source in &mut manifest.sources {
        let Some(file) = files.get(&source.id) else { continue };
        for finding in source.findings.by_kind.values_mut() {
            finding.example = finding.example.replace(&source.location, &file.name);
        }
        source.location.clone_from(&file.name);
        source.file_id = file.facts.file_id;
    }
}

/// Warns of the trips that go although no file was changed in its place, or pruned.
pub fn warn_of_replacements(comparison: &Comparison<'_>) {
    if let Some(source) = comparison.replaced.first() {
        log::warn!(
            "{} source files, such as {}, have been replaced by others of the index, whose trips count once",
            comparison.replaced.len(),
            source.location
        );
    }
    let mut resized = Vec::new();
    for present in &comparison.present {
        if let Some(source) = present.source
            && present.has_moved()
            && source.stamp.size != present.file.facts.stamp.size
        {
            resized.push((source, &present.file));
        }
    }
    if let Some((source, file)) = resized.first() {
        log::warn!(
            "{} files have both moved and changed, and their trips replace the old ones, as those of {} do those of {}",
            resized.len(),
            file.name,
            source.location
        );
    }
}
