//! Chooses one name for each file that has several, so that its trips count once.

use std::collections::{BTreeMap, HashMap};

use super::file::SourceFile;
use super::partitions::partitions_conflict;

/// A listing in which no rows come twice.
pub struct DistinctFiles {
    /// In name order.
    pub files: Vec<SourceFile>,
    /// The names that were not chosen. Each leads to one of `files`.
    pub other_names: Vec<String>,
}

/// Keeps one name of each file. A name that `is_known` wins, then one that is no link, and then
/// the first in name order.
pub fn one_name_each(
    listing: BTreeMap<String, SourceFile>,
    is_known: impl Fn(&str) -> bool,
) -> DistinctFiles {
    let mut by_preference: Vec<SourceFile> = listing.into_values().collect();
    by_preference.sort_by_cached_key(|file| (!is_known(&file.name), file.facts.is_linked));

    let mut chosen_by_identity: HashMap<String, Vec<SourceFile>> = HashMap::new();
    let mut other_names = Vec::new();
    for file in by_preference {
        let chosen = chosen_by_identity.entry(file.facts.identity.clone()).or_default();
        if chosen.iter().any(|earlier| have_same_rows(earlier, &file)) {
            other_names.push(file.name);
        } else {
            chosen.push(file);
        }
    }

    let mut files: Vec<SourceFile> = chosen_by_identity.into_values().flatten().collect();
    files.sort_by(|a, b| a.name.cmp(&b.name));
    DistinctFiles { files, other_names }
}

/// Whether two names of one file stand for the same rows. They do unless they are hard links under
/// different partitions, which is what a tool that merges equal files leaves.
fn have_same_rows(first: &SourceFile, second: &SourceFile) -> bool {
    let is_linked = first.facts.is_linked || second.facts.is_linked;
    is_linked || !partitions_conflict(&first.partitions, &second.partitions)
}
