//! Paths and their times, as Arrow lists of any kind or as delimited text.

use std::sync::Arc;

use arrow::array::{Array, ArrayRef, AsArray, ListArray, NullArray, StringBuilder, UInt32Array};
use arrow::buffer::NullBuffer;
use arrow::compute::{cast, nullif, take};
use arrow::datatypes::{DataType, Field};

use super::delimited::split;
use crate::error::Result;
use crate::input::infer::Place;
use crate::model::{is_text, item_type, value_type};

/// What may separate the nodes of a path. A space does only if none of these occurs.
pub const SEPARATORS: [&str; 6] = [",", ";", "|", "->", "→", ">"];

fn as_list(array: &ArrayRef) -> Result<Option<ListArray>> {
    let Some(item) = item_type(array.data_type()) else { return Ok(None) };
    Ok(Some(cast(array, &DataType::new_list(item.clone(), true))?.as_list::<i32>().clone()))
}

impl Place {
    pub fn fetch(self, columns: &[ArrayRef]) -> Result<ArrayRef> {
        let column = &columns[self.column];
        let Some((field, list)) = self
            .field
            .map(|field| Ok::<_, crate::Error>(as_list(column)?.map(|it| (field, it))))
            .transpose()?
            .flatten()
        else {
            return Ok(cast(column, value_type(column.data_type()))?);
        };
        let (_, offsets, structs, nulls) = list.into_parts();
        let values =
            nullif(structs.as_struct().column(field), &arrow::compute::is_null(&structs)?)?;
        let item = Arc::new(Field::new_list_field(values.data_type().clone(), true));
        Ok(Arc::new(ListArray::try_new(item, offsets, values, nulls)?))
    }
}

/// The lists of a column, end to end.
pub struct Exploded {
    /// Where each list begins, from 0, and where the last ends. A NULL list is empty.
    pub offsets: Vec<u32>,
    pub values: ArrayRef,
    pub nulls: Option<NullBuffer>,
}

/// `None` if the column holds neither lists nor text.
pub fn explode(array: &ArrayRef, separator: &str) -> Result<Option<Exploded>> {
    let (mut offsets, nulls) = (vec![0], array.logical_nulls());
    let values: ArrayRef = if let Some(list) = as_list(array)? {
        let mut indices = Vec::new();
        for (row, ends) in list.offsets().windows(2).enumerate() {
            indices.extend((ends[0] as u32..ends[1] as u32).filter(|_| list.is_valid(row)));
            offsets.push(indices.len() as u32);
        }
        let values = take(list.values(), &UInt32Array::from(indices), None)?;
        cast(&values, value_type(values.data_type()))?
    } else if is_text(array.data_type()) {
        let mut items = StringBuilder::new();
        for text in super::keys::to_text(array)?.as_string::<i64>() {
            items.extend(split(text.unwrap_or_default(), separator));
            offsets.push(arrow::array::ArrayBuilder::len(&items) as u32);
        }
        Arc::new(items.finish())
    } else if array.logical_null_count() == array.len() {
        offsets.resize(array.len() + 1, 0);
        Arc::new(NullArray::new(0))
    } else {
        return Ok(None);
    };
    Ok(Some(Exploded { offsets, values, nulls }))
}
