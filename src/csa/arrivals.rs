//! The shape of Ψ: for each node, a Huffman-shaped wavelet tree over where its rows came from.
//!
//! A node has few neighbours, so this takes about two bits a row. The shape follows from the
//! run tables, and is worked out when a segment is first walked.

use std::cmp::Reverse;

use super::END;
use super::runs::RunTable;
use crate::succinct::{Forest, Link, huffman_depths};

pub struct Arrivals {
    pub forest: Forest,
    /// For each symbol, its tree and its first row.
    trees: Vec<(Link, u32)>,
    /// For each leaf, the symbol that it comes from and the first row of that run. For `$`,
    /// the first trip that starts here.
    sources: Vec<(u32, u32)>,
    /// For each run of visits, its leaf in the next node's tree.
    leaves: Vec<u32>,
    /// For each symbol, the leaf after its last.
    ends: Vec<u32>,
}

#[derive(Clone, Copy, Default)]
struct Arrival {
    weight: u32,
    symbol: u32,
    first: u32,
    run: u32,
}

impl Arrivals {
    pub fn new(visits: &RunTable, trips: &RunTable) -> Self {
        let alphabet = visits.alphabet();
        let each = |visit: &mut dyn FnMut(u32, Arrival)| {
            for (to, rows) in
                (0..alphabet).map(|to| (to, trips.rows(to))).filter(|it| !it.1.is_empty())
            {
                visit(
                    to,
                    Arrival { weight: rows.len() as u32, symbol: END, first: rows.start, run: 0 },
                );
            }
            for run in visits.runs().filter(|run| run.second != END) {
                let weight = run.rows.len() as u32;
                visit(
                    run.second,
                    Arrival { weight, symbol: run.first, first: run.rows.start, run: run.index },
                );
            }
        };
        // A counting sort by the node arrived at; afterwards `ends` holds where each node ends.
        let mut ends = vec![0; alphabet as usize + 1];
        each(&mut |to, _| ends[to as usize + 1] += 1);
        (1..ends.len()).for_each(|to| ends[to] += ends[to - 1]);
        let mut arrivals = vec![Arrival::default(); ends[alphabet as usize]];
        each(&mut |to, arrival| {
            arrivals[ends[to as usize]] = arrival;
            ends[to as usize] += 1;
        });

        let (mut forest, mut trees, mut weights, mut start) =
            (Forest::default(), Vec::new(), Vec::new(), 0);
        for (symbol, &end) in (0..alphabet).zip(&ends) {
            let own = &mut arrivals[std::mem::replace(&mut start, end)..end];
            own.sort_by_key(|arrival| Reverse(arrival.weight));
            weights.clear();
            weights.extend(own.iter().map(|arrival| arrival.weight));
            let root = (!own.is_empty()).then(|| forest.plant(&huffman_depths(&weights), &weights));
            trees.push((root.unwrap_or_default(), visits.rows(symbol).start));
        }
        let mut leaves = vec![0; visits.seconds.len()];
        for (arrival, leaf) in arrivals.iter().zip(0..).filter(|(arrival, _)| arrival.symbol != END)
        {
            leaves[arrival.run as usize] = leaf;
        }
        let sources = arrivals.iter().map(|arrival| (arrival.symbol, arrival.first)).collect();
        Self { forest, trees, sources, leaves, ends: ends.iter().map(|&end| end as u32).collect() }
    }

    #[inline(always)]
    pub fn tree(&self, symbol: u32) -> (Link, u32) {
        self.trees[symbol as usize]
    }

    #[inline(always)]
    pub fn source(&self, leaf: u32) -> (u32, u32) {
        self.sources[leaf as usize]
    }

    /// The leaves of a symbol's tree.
    pub fn leaves(&self, symbol: u32) -> std::ops::Range<u32> {
        symbol.checked_sub(1).map_or(0, |before| self.ends[before as usize])
            ..self.ends[symbol as usize]
    }

    pub fn leaf_of(&self, run: u32) -> u32 {
        self.leaves[run as usize]
    }
}
