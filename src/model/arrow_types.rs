//! Questions about Arrow types and values.

use arrow::array::ArrayRef;
use arrow::datatypes::DataType;

pub fn item_type(data_type: &DataType) -> Option<&DataType> {
    match data_type {
        DataType::List(item)
        | DataType::LargeList(item)
        | DataType::FixedSizeList(item, _)
        | DataType::ListView(item)
        | DataType::LargeListView(item) => Some(item.data_type()),
        _ => None,
    }
}

/// The type of a column's values, past any dictionary or run encoding.
pub fn value_type(data_type: &DataType) -> &DataType {
    match data_type {
        DataType::Dictionary(_, values) => values,
        DataType::RunEndEncoded(_, values) => values.data_type(),
        other => other,
    }
}

pub fn is_text(data_type: &DataType) -> bool {
    use DataType::{Binary, BinaryView, LargeBinary, LargeUtf8, Utf8, Utf8View};
    matches!(value_type(data_type), Utf8 | LargeUtf8 | Utf8View | Binary | LargeBinary | BinaryView)
}

pub fn describe(array: &ArrayRef, at: usize) -> String {
    let text = arrow::util::display::array_value_to_string(array, at).unwrap_or_default();
    text.char_indices().nth(120).map_or(text.clone(), |(end, _)| format!("{}…", &text[..end]))
}
