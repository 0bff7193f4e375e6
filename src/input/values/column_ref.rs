//! Picks one column out of a chunk of a file.

use std::sync::Arc;

use arrow::array::{Array, ArrayRef, AsArray, ListArray};
use arrow::compute::{cast, is_null, nullif};
use arrow::datatypes::Field;
use serde::{Deserialize, Serialize};

use super::lists::as_list;
use crate::error::Result;
use crate::model::value_type;

/// A column of a file or, in a column of lists of structs, one field of the structs.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub struct ColumnRef {
    /// The index of the column in its file.
    pub column: usize,
    /// The index of the field in the structs.
    pub field: Option<usize>,
}

impl From<usize> for ColumnRef {
    fn from(column: usize) -> Self {
        Self { column, field: None }
    }
}

impl ColumnRef {
    /// The column's values, without dictionary or run encoding. A field comes as a column of lists.
    pub fn fetch(self, columns: &[ArrayRef]) -> Result<ArrayRef> {
        let column = &columns[self.column];
        if let Some(field) = self.field
            && let Some(lists) = as_list(column)?
        {
            return lists_of_field(lists, field);
        }
        Ok(cast(column, value_type(column.data_type()))?)
    }
}

/// Turns lists of structs into lists of one of their fields, which is NULL where its struct is.
fn lists_of_field(lists: ListArray, field: usize) -> Result<ArrayRef> {
    let (_, offsets, structs, nulls) = lists.into_parts();
    let values = nullif(structs.as_struct().column(field), &is_null(&structs)?)?;
    let item = Arc::new(Field::new_list_field(values.data_type().clone(), true));
    Ok(Arc::new(ListArray::try_new(item, offsets, values, nulls)?))
}
