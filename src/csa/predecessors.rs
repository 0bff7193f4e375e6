//! For each node, a Huffman-shaped wavelet tree over the symbols that come before its visits.
//!
//! A node has few neighbours, so this takes about two bits a row. Each leaf of a node's tree
//! stands for a run that leads to the node, or for the trips that start there, and weighs as many
//! rows. So the shapes follow from the runs, and only the bits need be stored.

use std::cmp::Reverse;
use std::ops::Range;

use super::paths::END;
use super::run_table::RunTable;
use super::visit::Visit;
use crate::format::damaged;
use crate::succinct::{Descent, Forest, Subtree, huffman_depths};

/// The tree of one node. The element at offset `k` is the predecessor of row `first_row + k`.
#[derive(Clone, Copy)]
pub struct NodeTree {
    /// It means nothing if the node has no rows.
    pub root: Subtree,
    pub first_row: u32,
}

impl NodeTree {
    #[inline(always)]
    pub fn offsets(&self, rows: Range<u32>) -> Range<u32> {
        rows.start - self.first_row..rows.end - self.first_row
    }
}

/// What a leaf stands for. Its element of rank `k` is the step from row `first_row + k`.
#[derive(Clone, Copy, Default)]
pub struct Predecessor {
    pub symbol: u32,
    /// The first row of the run. For `$`, it is the first trip that starts at the node.
    pub first_row: u32,
    /// The tree of `symbol`, and the offset of `first_row` in it. Having them here spares each step
    /// of a walk a cache miss. They mean nothing for `$`.
    pub root: Subtree,
    pub first_offset: u32,
}

impl Predecessor {
    /// One whose tree is not known yet.
    fn unplaced(symbol: u32, first_row: u32) -> Self {
        Self { symbol, first_row, ..Self::default() }
    }
}

/// A leaf, while the trees are being shaped.
#[derive(Clone, Copy, Default)]
struct Leaf {
    predecessor: Predecessor,
    weight: u32,
    /// The run of visits. It means nothing if the predecessor is `$`.
    run: u32,
}

pub struct PredecessorTrees {
    pub forest: Forest,
    /// By symbol.
    trees: Vec<NodeTree>,
    /// For each symbol, and one more, the first leaf of its tree.
    first_leaves: Vec<u32>,
    /// By leaf.
    predecessors: Vec<Predecessor>,
    /// For each run of visits that does not end its trips, its leaf in the next node's tree.
    run_leaves: Vec<u32>,
}

impl PredecessorTrees {
    /// `first_trips` has, for each symbol and one more, the first trip with that origin.
    pub fn new(visits: &RunTable, first_trips: &[u32]) -> Self {
        let (mut leaves, first_leaves) = leaves_by_node(visits, first_trips);
        let mut forest = Forest::default();
        let mut trees = Vec::with_capacity(visits.alphabet() as usize);
        let mut weights = Vec::new();
        for (symbol, bounds) in (0..).zip(first_leaves.windows(2)) {
            let own_leaves = &mut leaves[bounds[0] as usize..bounds[1] as usize];
            // The sort is stable, so leaves of equal weight stay in the order of their symbols.
            own_leaves.sort_by_key(|leaf| Reverse(leaf.weight));
            weights.clear();
            weights.extend(own_leaves.iter().map(|leaf| leaf.weight));

            let rows = visits.rows(symbol);
            if weights.iter().map(|&weight| weight as usize).sum::<usize>() != rows.len() {
                damaged("the visits of a node are not as many as the steps that lead to it");
            }
            let root = if weights.is_empty() {
                Subtree::default()
            } else {
                forest.add_tree(&huffman_depths(&weights), &weights)
            };
            trees.push(NodeTree { root, first_row: rows.start });
        }

        let mut run_leaves = vec![0; visits.run_count()];
        for (number, leaf) in (0..).zip(&leaves) {
            if leaf.predecessor.symbol != END {
                run_leaves[leaf.run as usize] = number;
            }
        }
        let placed = |&Leaf { predecessor, .. }: &Leaf| {
            let NodeTree { root, first_row } = trees[predecessor.symbol as usize];
            let first_offset = predecessor.first_row.wrapping_sub(first_row);
            Predecessor { root, first_offset, ..predecessor }
        };
        let predecessors = leaves.iter().map(placed).collect();
        Self { forest, trees, first_leaves, predecessors, run_leaves }
    }

    #[inline(always)]
    pub fn tree(&self, symbol: u32) -> NodeTree {
        self.trees[symbol as usize]
    }

    #[inline(always)]
    pub fn predecessor(&self, leaf: u32) -> Predecessor {
        self.predecessors[leaf as usize]
    }

    /// Where the descent to the predecessor of `visit` begins.
    #[inline(always)]
    pub fn descent_of(&self, visit: Visit) -> Descent {
        let tree = self.tree(visit.symbol);
        Descent { subtree: tree.root, offset: visit.row - tree.first_row }
    }

    /// The leaves of a symbol's tree.
    pub fn leaves(&self, symbol: u32) -> Range<u32> {
        self.first_leaves[symbol as usize]..self.first_leaves[symbol as usize + 1]
    }

    /// The leaf that stands for a run of visits in the tree of their next node.
    pub fn leaf_of_run(&self, run: u32) -> u32 {
        self.run_leaves[run as usize]
    }
}

/// All leaves, in a counting sort by the node whose tree they are in, and where each node's begin.
fn leaves_by_node(visits: &RunTable, first_trips: &[u32]) -> (Vec<Leaf>, Vec<u32>) {
    let alphabet = visits.alphabet() as usize;
    // This holds each node's count at first, and then the place of its next leaf.
    let mut bounds = vec![0u32; alphabet + 1];
    for_each_leaf(visits, first_trips, |node, _| bounds[node as usize] += 1);
    let mut total = 0;
    for bound in &mut bounds {
        let count = *bound;
        *bound = total;
        total += count;
    }

    let mut leaves = vec![Leaf::default(); total as usize];
    for_each_leaf(visits, first_trips, |node, leaf| {
        let next_place = &mut bounds[node as usize];
        leaves[*next_place as usize] = leaf;
        *next_place += 1;
    });
    // Each node's next place is now where the following node begins.
    bounds.copy_within(..alphabet, 1);
    bounds[0] = 0;
    (leaves, bounds)
}

/// Calls `visit(node, leaf)` for each leaf of each node's tree, in the order of the predecessors.
fn for_each_leaf(visits: &RunTable, first_trips: &[u32], mut visit: impl FnMut(u32, Leaf)) {
    for (origin, trips) in (0..).zip(first_trips.windows(2)) {
        let weight = trips[1] - trips[0];
        if weight > 0 {
            let predecessor = Predecessor::unplaced(END, trips[0]);
            visit(origin, Leaf { predecessor, weight, run: 0 });
        }
    }
    visits.for_each_run(|run| {
        if run.second != END {
            let predecessor = Predecessor::unplaced(run.first, run.rows.start);
            visit(run.second, Leaf { predecessor, weight: run.rows.len() as u32, run: run.index });
        }
    });
}
