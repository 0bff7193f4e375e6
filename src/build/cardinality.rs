//! Estimates how many distinct nodes and links there are, and what they cost a segment. A link is a
//! pair of nodes that a trip visits one after the other.
//!
//! A transport network has few of either, and the memory for writing a segment then goes by its
//! visits. Where nearly every visit has a node or a link of its own, their tables take several
//! times as much, and segments must be smaller.

use std::collections::HashSet;

use crate::model::{TripBatch, fingerprints, mix_bits, visit_column};

/// One distinct value in this many is sampled.
const SAMPLING_INTERVAL: u64 = 256;
/// A sample stops growing at this estimate, which is more than any segment or limit holds.
const MAX_ESTIMATE: usize = 1 << 26;
/// The bytes that writing a segment takes for each of its distinct nodes.
const BYTES_PER_NODE: usize = 200;
/// The same for each of its distinct links.
const BYTES_PER_LINK: usize = 80;
/// The tables may take the budget divided by this without counting against it, because a build
/// leaves that much room.
const FREE_TABLES_DIVISOR: usize = 8;
/// A segment that does not fit is tried again with its visits reduced by one part in this many.
const SHRINK_DIVISOR: usize = 16;

/// A sample of the distinct values of a stream. Values are chosen by their hash, so how often one
/// comes makes no difference, and samples of several batches can be merged.
#[derive(Default)]
pub struct DistinctSample {
    hashes: HashSet<u64>,
}

impl DistinctSample {
    pub fn of_nodes(trips: &TripBatch) -> Self {
        let nodes = fingerprints(&trips.visit_columns[visit_column::NODE]);
        Self::of_hashes(nodes.iter().map(|&node| mix_bits(node as u64)))
    }

    /// `trips` must be whole, with their visits in order.
    pub fn of_links(trips: &TripBatch) -> Self {
        let nodes = fingerprints(&trips.visit_columns[visit_column::NODE]);
        let links = trips.ranges().flat_map(|visits| nodes[visits].windows(2));
        Self::of_hashes(links.map(|link| hash_link(link[0], link[1])))
    }

    fn of_hashes(hashes: impl Iterator<Item = u64>) -> Self {
        Self { hashes: hashes.filter(|hash| hash % SAMPLING_INTERVAL == 0).collect() }
    }

    /// Merges `other` into this sample.
    pub fn add(&mut self, other: Self) {
        if self.estimate() < MAX_ESTIMATE {
            self.hashes.extend(other.hashes);
        }
    }

    /// About how many distinct values there are.
    pub fn estimate(&self) -> usize {
        self.hashes.len() * SAMPLING_INTERVAL as usize
    }
}

/// Mixing `from` first gives the two directions of a link different hashes.
fn hash_link(from: i64, to: i64) -> u64 {
    mix_bits(mix_bits(from as u64) ^ to as u64)
}

/// The size of all that a build is to cut into segments.
#[derive(Clone, Copy)]
pub struct InputSize {
    pub visits: usize,
    /// The memory that indexing all the visits would take, the tables of nodes and links aside.
    pub weight: usize,
    /// About how many distinct nodes there are.
    pub nodes: usize,
    /// About how many distinct links there are.
    pub links: usize,
}

impl InputSize {
    /// The most visits, up to `limit`, that a segment can have with its tables within `budget`
    /// bytes.
    pub fn most_visits(&self, budget: usize, limit: usize) -> usize {
        let mut visits = limit;
        while visits > 1 && !self.tables_fit(visits, budget) {
            visits -= visits.div_ceil(SHRINK_DIVISOR);
        }
        visits
    }

    /// Whether the tables of a segment with this many visits leave room for the visits.
    fn tables_fit(&self, visits: usize, budget: usize) -> bool {
        let node_bytes = BYTES_PER_NODE * self.nodes.min(visits);
        let link_bytes = BYTES_PER_LINK * self.links.min(visits);
        let counted_bytes = (node_bytes + link_bytes).saturating_sub(budget / FREE_TABLES_DIVISOR);
        // Small tables set no limit. The weight of the batches alone then decides what fits.
        if counted_bytes == 0 {
            return true;
        }
        let bytes_per_visit = self.weight.div_ceil(self.visits.max(1));
        visits * bytes_per_visit + counted_bytes <= budget
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn only_many_nodes_or_links_make_segments_smaller() {
        const BUDGET: usize = 40 << 20;
        const LIMIT: usize = 1 << 23;
        let network =
            InputSize { visits: 4_000_000, weight: 400_000_000, nodes: 5_000, links: 20_000 };
        assert_eq!(network.most_visits(BUDGET, LIMIT), LIMIT);

        let many_links = InputSize { links: 4_000_000, ..network };
        assert!((230_000..260_000).contains(&many_links.most_visits(BUDGET, LIMIT)));

        let many_nodes_too = InputSize { nodes: 4_000_000, ..many_links };
        assert!((110_000..125_000).contains(&many_nodes_too.most_visits(BUDGET, LIMIT)));
    }
}
