//! Turns UUIDs into the text that every program shows for them.

use std::sync::Arc;

use arrow::array::{Array, ArrayRef, AsArray, StringArray, make_array};
use arrow::datatypes::{DataType, Field, FieldRef};

use crate::error::Result;

pub const UUID_BYTES: i32 = 16;

/// The hexadecimal digits that come before each dash, from the last dash to the first.
const DIGITS_BEFORE_DASHES: [usize; 4] = [20, 16, 12, 8];

/// Whether an Arrow file marks `field`, or a field within it, as holding UUIDs.
pub fn is_marked_as_uuids(field: &FieldRef) -> bool {
    match field.data_type() {
        DataType::List(item) | DataType::LargeList(item) => is_marked_as_uuids(item),
        DataType::Struct(fields) => fields.iter().any(is_marked_as_uuids),
        _ => field.extension_type_name() == Some("arrow.uuid"),
    }
}

/// `field` with text in place of its UUIDs, which may be within lists and structs.
pub fn field_with_text(field: &FieldRef) -> FieldRef {
    Arc::new(Field::new(field.name(), type_with_text(field.data_type()), field.is_nullable()))
}

fn type_with_text(data_type: &DataType) -> DataType {
    match data_type {
        DataType::FixedSizeBinary(UUID_BYTES) => DataType::Utf8,
        DataType::List(item) => DataType::List(field_with_text(item)),
        DataType::LargeList(item) => DataType::LargeList(field_with_text(item)),
        DataType::Struct(fields) => DataType::Struct(fields.iter().map(field_with_text).collect()),
        other => other.clone(),
    }
}

/// The values for [`field_with_text`].
pub fn uuids_to_text(array: &ArrayRef) -> Result<ArrayRef> {
    let data_type = type_with_text(array.data_type());
    if data_type == *array.data_type() {
        return Ok(Arc::clone(array));
    }
    if let Some(uuids) = array.as_fixed_size_binary_opt() {
        let texts: StringArray = uuids.iter().map(|uuid| uuid.map(with_dashes)).collect();
        return Ok(Arc::new(texts));
    }
    let data = array.to_data();
    let mut children = Vec::new();
    for child in data.child_data() {
        children.push(uuids_to_text(&make_array(child.clone()))?.to_data());
    }
    Ok(make_array(data.into_builder().data_type(data_type).child_data(children).build()?))
}

fn with_dashes(uuid: &[u8]) -> String {
    let mut text = hex::encode(uuid);
    for digits in DIGITS_BEFORE_DASHES {
        text.insert(digits, '-');
    }
    text
}
