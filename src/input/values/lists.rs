//! Paths and their times, as Arrow lists of any kind or as delimited text.

use std::ops::Range;
use std::sync::Arc;

use arrow::array::{
    Array, ArrayBuilder, ArrayRef, AsArray, ListArray, NullArray, StringBuilder, UInt32Array,
};
use arrow::buffer::NullBuffer;
use arrow::compute::{cast, take};
use arrow::datatypes::DataType;

use super::delimited::split;
use super::text::to_text;
use crate::error::Result;
use crate::model::{is_text, item_type, value_type};

/// The lists of a column, end to end.
pub struct FlatLists {
    /// Where each row's list begins, from 0, and where the last ends. A NULL list is empty.
    pub offsets: Vec<u32>,
    pub values: ArrayRef,
    nulls: Option<NullBuffer>,
}

impl FlatLists {
    /// Where the list of `row` is in `values`.
    #[inline]
    pub fn range(&self, row: usize) -> Range<u32> {
        self.offsets[row]..self.offsets[row + 1]
    }

    /// Whether `row` has no list at all, rather than an empty one.
    pub fn is_null(&self, row: usize) -> bool {
        self.nulls.as_ref().is_some_and(|nulls| nulls.is_null(row))
    }
}

/// Lays a column's lists end to end, splitting text at `separator`. `None` if the column holds
/// values that are neither lists nor text.
pub fn flatten_lists(array: &ArrayRef, separator: &str) -> Result<Option<FlatLists>> {
    let mut offsets = vec![0];
    let values = if let Some(lists) = as_list(array)? {
        list_items(&lists, &mut offsets)?
    } else if is_text(array.data_type()) {
        text_items(array, separator, &mut offsets)?
    } else if array.logical_null_count() == array.len() {
        offsets.resize(array.len() + 1, 0);
        Arc::new(NullArray::new(0))
    } else {
        return Ok(None);
    };
    Ok(Some(FlatLists { offsets, values, nulls: array.logical_nulls() }))
}

/// A column of any kind of list as plain lists. `None` if it holds no lists.
pub(super) fn as_list(array: &ArrayRef) -> Result<Option<ListArray>> {
    let Some(item) = item_type(array.data_type()) else { return Ok(None) };
    let lists = cast(array, &DataType::new_list(item.clone(), true))?;
    Ok(Some(lists.as_list::<i32>().clone()))
}

/// The items of all the lists. Where each list ends among them is added to `offsets`.
fn list_items(lists: &ListArray, offsets: &mut Vec<u32>) -> Result<ArrayRef> {
    let mut indices = Vec::new();
    for (row, bounds) in lists.offsets().windows(2).enumerate() {
        // Arrow lets a NULL list cover items, which mean nothing.
        if lists.is_valid(row) {
            indices.extend(bounds[0] as u32..bounds[1] as u32);
        }
        offsets.push(indices.len() as u32);
    }
    let items = take(lists.values(), &UInt32Array::from(indices), None)?;
    Ok(cast(&items, value_type(items.data_type()))?)
}

/// The items of all the texts. Where each text ends among them is added to `offsets`.
fn text_items(array: &ArrayRef, separator: &str, offsets: &mut Vec<u32>) -> Result<ArrayRef> {
    let mut items = StringBuilder::new();
    for text in &to_text(array)? {
        items.extend(split(text.unwrap_or_default(), separator));
        offsets.push(items.len() as u32);
    }
    Ok(Arc::new(items.finish()))
}
