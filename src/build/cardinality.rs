//! Estimates how many distinct nodes and links there are, and what they cost a segment.
//!
//! A network has few of either, and a segment's memory then goes by its visits. Where nearly every
//! visit has a node or a link of its own, their tables take several times as much.

use std::collections::HashSet;

use crate::model::{Trips, fingerprints, mix, visit};

/// One value in this many is remembered.
const SAMPLING: u64 = 256;
/// No more are remembered than tell this many apart, which is more than any segment or limit holds.
const MOST_VALUES: usize = 1 << 26;
/// The bytes that writing a segment takes for each of its nodes, and each of its links.
const NODE_BYTES: usize = 200;
const LINK_BYTES: usize = 80;
/// Their tables may take the budget divided by this, as part of the room that a build leaves.
const FREE_SHARE: usize = 8;

/// A sample of distinct values, chosen by their hash.
#[derive(Default)]
pub struct Sample(HashSet<u64>);

impl Sample {
    fn of(hashes: impl Iterator<Item = u64>) -> Self {
        Self(hashes.filter(|hash| hash % SAMPLING == 0).collect())
    }

    pub fn of_nodes(trips: &Trips) -> Self {
        Self::of(fingerprints(&trips.visits[visit::NODE]).iter().map(|&node| mix(node as u64)))
    }

    /// `trips` must be whole and in order.
    pub fn of_links(trips: &Trips) -> Self {
        let nodes = fingerprints(&trips.visits[visit::NODE]);
        let links = trips.ranges().flat_map(|visits| nodes[visits].windows(2));
        Self::of(links.map(|link| mix(mix(link[0] as u64) ^ link[1] as u64)))
    }

    pub fn add(&mut self, other: Self) {
        if self.estimate() < MOST_VALUES {
            self.0.extend(other.0);
        }
    }

    /// About how many distinct values there are.
    pub fn estimate(&self) -> usize {
        self.0.len() * SAMPLING as usize
    }
}

/// What is to be cut into segments.
#[derive(Clone, Copy)]
pub struct Variety {
    pub visits: usize,
    /// The memory that all the visits would take, their tables aside.
    pub weight: usize,
    pub nodes: usize,
    pub links: usize,
}

impl Variety {
    /// The most visits, up to `most`, that a segment can have with its tables within `budget`.
    pub fn most_visits(&self, budget: usize, most: usize) -> usize {
        let visit_bytes = self.weight.div_ceil(self.visits.max(1));
        let fits = |visits: usize| {
            let tables = NODE_BYTES * self.nodes.min(visits) + LINK_BYTES * self.links.min(visits);
            let excess = tables.saturating_sub(budget / FREE_SHARE);
            excess == 0 || visits * visit_bytes + excess <= budget
        };
        // Where the tables are small, the weight alone decides, piece by piece.
        let mut visits = most;
        while visits > 1 && !fits(visits) {
            visits -= visits.div_ceil(16);
        }
        visits
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn only_many_nodes_or_links_make_segments_smaller() {
        const BUDGET: usize = 40 << 20;
        const MOST: usize = 1 << 23;
        let network =
            Variety { visits: 4_000_000, weight: 400_000_000, nodes: 5_000, links: 20_000 };
        assert_eq!(network.most_visits(BUDGET, MOST), MOST);
        let tangle = Variety { links: 4_000_000, ..network };
        assert!((230_000..260_000).contains(&tangle.most_visits(BUDGET, MOST)));
        let scatter = Variety { nodes: 4_000_000, ..tangle };
        assert!((110_000..125_000).contains(&scatter.most_visits(BUDGET, MOST)));
    }
}
