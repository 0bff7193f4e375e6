//! Marks the columns whose type the file does not declare.
//!
//! Such a column is read as text, and its type is inferred from its values. A column that is
//! declared to be text is not marked, and stays text whatever it holds.

use std::collections::HashMap;
use std::sync::Arc;

use arrow::datatypes::{DataType, Field, FieldRef};

/// The key in a field's metadata that is the mark.
const UNTYPED_KEY: &str = "ctr.untyped";

pub fn untyped_field(name: &str) -> FieldRef {
    let metadata = HashMap::from([(UNTYPED_KEY.to_owned(), String::new())]);
    Arc::new(Field::new(name, DataType::Utf8, true).with_metadata(metadata))
}

pub fn is_untyped(field: &Field) -> bool {
    field.metadata().contains_key(UNTYPED_KEY)
}
