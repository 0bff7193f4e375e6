//! Optimal code lengths, which are the depths of the leaves of a wavelet tree.
//!
//! Both methods merge two trees at a time under a new fork. They number the leaves first and
//! then the forks as they are made, so a parent has a greater number than its children.
//!
//! Huffman depths are not stored but worked out again by each reader, so how their ties are
//! broken is part of the file format.

/// The depths of the leaves, given the parent of each leaf and fork. The root is the last.
fn leaf_depths(parents: &[usize], leaves: usize) -> Vec<u32> {
    let mut depths = vec![0; parents.len()];
    let root = parents.len().saturating_sub(1);
    for child in (0..root).rev() {
        depths[child] = depths[parents[child]] + 1;
    }
    depths.truncate(leaves);
    depths
}

/// Huffman code lengths for weights that descend. The lengths ascend.
pub fn huffman_depths(weights: &[u32]) -> Vec<u32> {
    // Most trees are this small, and have one shape whatever their weights.
    match weights.len() {
        0 => Vec::new(),
        1 => vec![0],
        2 => vec![1, 1],
        3 => vec![1, 2, 2],
        leaves => {
            let mut depths = leaf_depths(&huffman_parents(weights), leaves);
            depths.sort_unstable();
            depths
        }
    }
}

/// Huffman's method with two queues. Leaves are numbered from the lightest, and forks are made
/// from the lightest, so the lightest tree is the next leaf or the next fork. A leaf wins a tie.
fn huffman_parents(descending_weights: &[u32]) -> Vec<usize> {
    let leaves = descending_weights.len();
    let mut weights: Vec<u64> = descending_weights.iter().rev().copied().map(u64::from).collect();
    let mut parents = vec![0; 2 * leaves - 1];
    let mut next_leaf = 0;
    let mut next_fork = leaves;
    for parent in leaves..parents.len() {
        let mut parent_weight = 0;
        for _ in 0..2 {
            let has_fork = next_fork < parent;
            let leaf_is_lightest =
                next_leaf < leaves && (!has_fork || weights[next_leaf] <= weights[next_fork]);
            let child = if leaf_is_lightest { &mut next_leaf } else { &mut next_fork };
            parents[*child] = parent;
            parent_weight += weights[*child];
            *child += 1;
        }
        weights.push(parent_weight);
    }
    parents
}

/// A tree that has no parent yet.
struct Unmerged {
    weight: u64,
    root: usize,
}

/// The lengths of an optimal alphabetic (Hu-Tucker) code, which keeps its symbols in order.
///
/// This is Garsia and Wachs's method: merge the leftmost pair of neighbours whose left one is no
/// heavier than the tree after the pair, and move the result left past all lighter trees. That
/// reorders the leaves, but an ordered tree with the same depths exists, and is optimal.
pub fn hu_tucker_depths(weights: &[u32]) -> Vec<u32> {
    let leaf = |(root, &weight): (usize, &u32)| Unmerged { weight: weight.into(), root };
    let mut trees: Vec<Unmerged> = weights.iter().enumerate().map(leaf).collect();
    let mut parents = vec![0; weights.len()];
    // No pair that begins before this can be merged.
    let mut left = 0;
    while trees.len() > 1 {
        while left + 2 < trees.len() && trees[left].weight > trees[left + 2].weight {
            left += 1;
        }
        let mut merged = Unmerged { weight: 0, root: parents.len() };
        parents.push(0);
        for child in trees.drain(left..left + 2) {
            parents[child.root] = merged.root;
            merged.weight += child.weight;
        }
        let last_as_heavy = trees[..left].iter().rposition(|tree| tree.weight >= merged.weight);
        let place = last_as_heavy.map_or(0, |index| index + 1);
        trees.insert(place, merged);
        left = place.saturating_sub(2);
    }
    leaf_depths(&parents, weights.len())
}
