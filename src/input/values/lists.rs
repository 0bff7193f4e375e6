//! Paths and their times, as Arrow lists of any kind or as delimited text.

use std::ops::Range;
use std::sync::Arc;

use arrow::array::{
    Array, ArrayBuilder, ArrayRef, AsArray, ListArray, NullArray, StringBuilder, UInt32Array,
};
use arrow::buffer::NullBuffer;
use arrow::compute::{cast, take};
use arrow::datatypes::DataType;

use super::delimited::ListSyntax;
use super::missing::without_words;
use super::text::to_text;
use crate::error::Result;
use crate::model::{is_text, item_type, value_type};

/// The lists of a column, end to end.
pub struct FlatLists {
    /// Where each row's list begins, from 0, and where the last ends. A NULL list is empty.
    pub offsets: Vec<u32>,
    pub values: ArrayRef,
    /// The rows, in order, whose text ends in its separator. The last item of each is NULL.
    pub ending_in_separator: Vec<usize>,
    /// The rows whose writer left some items out.
    pub cut_short: Vec<usize>,
    nulls: Option<NullBuffer>,
}

impl FlatLists {
    /// No lists yet, for the rows of `array`.
    fn of(array: &ArrayRef) -> Self {
        Self {
            offsets: vec![0],
            values: Arc::new(NullArray::new(0)),
            ending_in_separator: Vec::new(),
            cut_short: Vec::new(),
            nulls: array.logical_nulls(),
        }
    }

    /// Where the list of `row` is in `values`.
    #[inline]
    pub fn range(&self, row: usize) -> Range<u32> {
        self.offsets[row]..self.offsets[row + 1]
    }

    /// The row whose list holds the value at `index`.
    pub fn row_of(&self, index: usize) -> usize {
        self.offsets.partition_point(|&offset| offset as usize <= index) - 1
    }

    /// Whether `row` has no list at all, rather than an empty one.
    pub fn is_null(&self, row: usize) -> bool {
        self.nulls.as_ref().is_some_and(|nulls| nulls.is_null(row))
    }

    /// The number of items of `row`, less the empty one after a separator at its end.
    pub fn written_len(&self, row: usize) -> usize {
        let ends_in_separator = self.ending_in_separator.binary_search(&row).is_ok();
        self.range(row).len() - usize::from(ends_in_separator)
    }

    /// Drops the last item of each of `rows`, which are in order.
    pub fn drop_last_items(&mut self, rows: &[usize]) -> Result<()> {
        if rows.is_empty() {
            return Ok(());
        }
        let mut kept = Vec::new();
        let mut offsets = vec![0];
        for row in 0..self.offsets.len() - 1 {
            let Range { start, end } = self.range(row);
            kept.extend(start..end - u32::from(rows.binary_search(&row).is_ok()));
            offsets.push(kept.len() as u32);
        }
        self.values = take(&self.values, &UInt32Array::from(kept), None)?;
        self.offsets = offsets;
        self.ending_in_separator.retain(|row| rows.binary_search(row).is_err());
        Ok(())
    }
}

/// Lays a column's lists end to end, with NULL for each item that is one of `null_words`. `None` if
/// the column holds values that are neither lists nor text.
pub fn flatten_lists(
    array: &ArrayRef,
    syntax: &ListSyntax,
    null_words: &[String],
) -> Result<Option<FlatLists>> {
    let mut lists = if let Some(lists) = flatten_arrow_lists(array)? {
        lists
    } else if is_text(array.data_type()) {
        flatten_text(array, syntax)?
    } else if array.logical_null_count() == array.len() {
        FlatLists { offsets: vec![0; array.len() + 1], ..FlatLists::of(array) }
    } else {
        return Ok(None);
    };
    lists.values = without_words(lists.values, null_words)?;
    Ok(Some(lists))
}

/// A column of any kind of list as plain lists. `None` if it holds no lists.
pub(super) fn as_list(array: &ArrayRef) -> Result<Option<ListArray>> {
    let Some(item) = item_type(array.data_type()) else { return Ok(None) };
    let lists = cast(array, &DataType::new_list(item.clone(), true))?;
    Ok(Some(lists.as_list::<i32>().clone()))
}

/// `None` unless the column has the type of some kind of list.
pub(super) fn flatten_arrow_lists(array: &ArrayRef) -> Result<Option<FlatLists>> {
    let Some(lists) = as_list(array)? else { return Ok(None) };
    let mut flat = FlatLists::of(array);
    let mut indices = Vec::new();
    for (row, bounds) in lists.offsets().windows(2).enumerate() {
        // Arrow lets a NULL list cover items, which mean nothing.
        if lists.is_valid(row) {
            indices.extend(bounds[0] as u32..bounds[1] as u32);
        }
        flat.offsets.push(indices.len() as u32);
    }
    let items = take(lists.values(), &UInt32Array::from(indices), None)?;
    flat.values = cast(&items, value_type(items.data_type()))?;
    Ok(Some(flat))
}

fn flatten_text(array: &ArrayRef, syntax: &ListSyntax) -> Result<FlatLists> {
    let mut flat = FlatLists::of(array);
    let mut values = StringBuilder::new();
    for (row, text) in to_text(array)?.iter().enumerate() {
        let mut items = syntax.split(text.unwrap_or_default());
        values.extend(&mut items);
        flat.offsets.push(values.len() as u32);
        if items.ends_in_separator() {
            flat.ending_in_separator.push(row);
        }
        if items.is_cut_short() {
            flat.cut_short.push(row);
        }
    }
    flat.values = Arc::new(values.finish());
    Ok(flat)
}
