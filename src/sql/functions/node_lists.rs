//! What the functions of paths share: reading lists of nodes, and finding nodes in them.

use std::ops::Range;

use arrow::array::{Array, ArrayRef, ListArray, make_comparator};
use arrow::compute::SortOptions;
use arrow::datatypes::DataType;
use datafusion::common::Result;

use crate::model::item_type;

/// The positions of the items of the list in `row`, or `None` if it is NULL. A constant has only
/// one row, which serves for all.
pub fn item_range(lists: &ListArray, row: usize) -> Option<Range<usize>> {
    let row = row.min(lists.len() - 1);
    if lists.is_null(row) {
        return None;
    }
    let offsets = lists.offsets();
    Some(offsets[row] as usize..offsets[row + 1] as usize)
}

/// The type of the items of an argument. `None` if it is neither a list nor NULL.
pub fn node_type(argument: &DataType) -> Option<&DataType> {
    if argument.is_null() { Some(argument) } else { item_type(argument) }
}

/// A test of whether one of `steps` is one of `nodes`, given their positions.
pub fn same_nodes(
    steps: &ArrayRef,
    nodes: &ArrayRef,
) -> Result<impl Fn(usize, usize) -> bool + use<>> {
    let compare = make_comparator(steps, nodes, SortOptions::default())?;
    // The comparator takes two NULLs for equal, but a NULL node matches nothing.
    let null_nodes = nodes.logical_nulls();
    Ok(move |step: usize, node: usize| {
        compare(step, node).is_eq() && null_nodes.as_ref().is_none_or(|nulls| nulls.is_valid(node))
    })
}

/// The first of the steps of `path` from which it holds the nodes of `pattern` in a row.
pub fn first_stretch(
    path: Range<usize>,
    pattern: Range<usize>,
    is_same: impl Fn(usize, usize) -> bool,
) -> Option<usize> {
    let mut starts = path.start..(path.end + 1).saturating_sub(pattern.len());
    starts.find(|&start| pattern.clone().zip(start..).all(|(node, step)| is_same(step, node)))
}
