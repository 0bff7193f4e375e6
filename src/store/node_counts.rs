//! Counts an index's distinct nodes. A commit stores the result, so that a report opens no segment.

use std::collections::HashSet;

use super::key_counter::KeyCounter;
use super::manifest::{NodeCounts, SegmentEntry};
use super::snapshot::{FETCHING_THREADS, Snapshot};
use crate::error::Result;
use crate::model::{Key, Keys};

/// A change is compared with the rest of the index only if it has no more nodes than this, over all
/// of its segments.
const MOST_COMPARED_NODES: usize = 1 << 18;
/// The nodes that a change adds or removes are looked for in so many of the newest other segments.
const MOST_COMPARED_SEGMENTS: usize = 16;

impl Snapshot {
    pub(crate) fn node_counts(&self) -> Result<NodeCounts> {
        self.manifest.node_counts.clone().map_or_else(|| self.count_nodes(), Ok)
    }

    /// The counts of this state, which is made from `old`. A new day mostly has the nodes of the days
    /// before, and then the rest of a large index is not read.
    pub(crate) fn node_counts_after(&self, old: &Self) -> Result<NodeCounts> {
        let is_counted_alike = self.manifest.lookup == old.manifest.lookup
            && self.manifest.schema.node == old.manifest.schema.node;
        // A segment that is being replaced may be damaged.
        let has_same_nodes = || self.surely_has_nodes_of(old).unwrap_or(false);
        match &old.manifest.node_counts {
            Some(counts) if is_counted_alike && has_same_nodes() => Ok(counts.clone()),
            _ => self.count_nodes(),
        }
    }

    /// True only if the two have just the same nodes.
    fn surely_has_nodes_of(&self, old: &Self) -> Result<bool> {
        let (kept, added) = shared_and_own(&self.manifest.segments, &old.manifest.segments);
        let (_, removed) = shared_and_own(&old.manifest.segments, &self.manifest.segments);
        let Some(added) = self.few_nodes(&added)? else { return Ok(false) };
        let Some(removed) = old.few_nodes(&removed)? else { return Ok(false) };
        let mut doubtful: HashSet<&Key> = added.symmetric_difference(&removed).collect();
        for &index in kept.iter().rev().take(MOST_COMPARED_SEGMENTS) {
            if doubtful.is_empty() {
                break;
            }
            let segment = &self.segment_for_one_pass(index)?.index;
            segment.guard(|| doubtful.retain(|node| segment.symbol(node).is_none()))?;
        }
        Ok(doubtful.is_empty())
    }

    /// The nodes of `segments`, unless they are too many to compare.
    fn few_nodes(&self, segments: &[usize]) -> Result<Option<HashSet<Key>>> {
        if segments.len() > MOST_COMPARED_SEGMENTS {
            return Ok(None);
        }
        self.open_ahead(segments.iter().copied())?;
        let mut nodes = HashSet::new();
        for &index in segments {
            let segment = &self.segment_for_one_pass(index)?.index;
            if nodes.len() + segment.node_symbols().len() > MOST_COMPARED_NODES {
                return Ok(None);
            }
            segment.guard(|| {
                nodes.extend(segment.node_symbols().map(|symbol| segment.node(symbol)))
            })?;
        }
        Ok(Some(nodes))
    }

    /// Reads the nodes of every segment.
    fn count_nodes(&self) -> Result<NodeCounts> {
        let lookup = self.lookup_if_any()?;
        let mut all = KeyCounter::new();
        let mut unlisted = KeyCounter::new();
        let mut unlisted_example = None;
        let mut add = |nodes: Keys| {
            all.add(&nodes)?;
            let Some(lookup) = &lookup else { return Ok(()) };
            let lacking = lookup.without_listed(nodes);
            if unlisted_example.is_none() && lacking.len() > 0 {
                unlisted_example = Some(lacking.get(0).to_string());
            }
            unlisted.add(&lacking)
        };
        let indices: Vec<usize> = (0..self.manifest.segments.len()).collect();
        for some in indices.chunks(FETCHING_THREADS) {
            self.open_ahead(some.iter().copied())?;
            for &index in some {
                let segment = &self.segment_for_one_pass(index)?.index;
                segment.guard(|| segment.node_batches().try_for_each(&mut add))??;
            }
        }
        Ok(NodeCounts {
            distinct: all.finish()?.distinct,
            unlisted: unlisted.finish()?.distinct,
            unlisted_example,
        })
    }
}

/// The indices of those of `entries` that `others` has too, and of the rest.
fn shared_and_own(entries: &[SegmentEntry], others: &[SegmentEntry]) -> (Vec<usize>, Vec<usize>) {
    let other_files: HashSet<&String> = others.iter().map(|entry| &entry.file).collect();
    (0..entries.len()).partition(|&index| other_files.contains(&entries[index].file))
}
