//! Code lengths for wavelet trees.

/// Leaf depths, given each node's parent; a parent comes after its children.
fn depths(parents: &[usize], leaves: usize) -> Vec<u32> {
    let mut depths = vec![0; parents.len()];
    for node in (0..parents.len().saturating_sub(1)).rev() {
        depths[node] = depths[parents[node]] + 1;
    }
    depths.truncate(leaves);
    depths
}

/// Huffman code lengths for weights that descend. The lengths ascend.
pub fn huffman_depths(weights: &[u32]) -> Vec<u32> {
    let leaves = weights.len();
    if leaves <= 3 {
        return [&[][..], &[0], &[1, 1], &[1, 2, 2]][leaves].to_vec();
    }
    let mut sums: Vec<u64> = weights.iter().rev().map(|&weight| weight.into()).collect();
    let mut parents = vec![0; 2 * leaves - 1];
    let (mut leaf, mut fork) = (0, leaves);
    for parent in leaves..parents.len() {
        let mut sum = 0;
        for _ in 0..2 {
            let take_leaf = leaf < leaves && (fork == parent || sums[leaf] <= sums[fork]);
            let queue = if take_leaf { &mut leaf } else { &mut fork };
            parents[*queue] = parent;
            sum += sums[*queue];
            *queue += 1;
        }
        sums.push(sum);
    }
    let mut depths = depths(&parents, leaves);
    depths.sort_unstable();
    depths
}

/// The lengths of an optimal alphabetic (Hu-Tucker) code, by Garsia and Wachs's method.
pub fn hu_tucker_depths(weights: &[u32]) -> Vec<u32> {
    let mut row: Vec<(u64, usize)> = weights.iter().map(|&w| u64::from(w)).zip(0..).collect();
    let mut parents = vec![0; weights.len()];
    let mut right = 1;
    while row.len() > 1 {
        while right + 1 < row.len() && row[right - 1].0 > row[right + 1].0 {
            right += 1;
        }
        let (mut sum, parent) = (0, parents.len());
        parents.push(0);
        for (weight, node) in row.drain(right - 1..=right) {
            parents[node] = parent;
            sum += weight;
        }
        let heavier = row[..right - 1].iter().rposition(|&(weight, _)| weight >= sum);
        let place = heavier.map_or(0, |index| index + 1);
        row.insert(place, (sum, parent));
        right = place.saturating_sub(1).max(1);
    }
    depths(&parents, weights.len())
}
