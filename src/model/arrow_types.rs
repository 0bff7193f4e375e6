//! Questions about Arrow types and values.

use std::sync::Arc;

use arrow::array::{ArrayRef, AsArray, ListArray};
use arrow::datatypes::{DataType, Schema, SchemaRef};
use arrow::error::ArrowError;
use arrow::ipc::reader::StreamReader;
use arrow::ipc::writer::StreamWriter;
use arrow::util::display::array_value_to_string;

/// The most characters of a value that a message quotes, so that a long path does not swamp it.
const LONGEST_EXCERPT: usize = 120;

/// The type of the items, if `data_type` is a list of any kind.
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

/// Whether a column holds text. Bytes count, because some writers store text without saying so.
pub fn is_text(data_type: &DataType) -> bool {
    use DataType::{Binary, BinaryView, LargeBinary, LargeUtf8, Utf8, Utf8View};
    matches!(value_type(data_type), Utf8 | LargeUtf8 | Utf8View | Binary | LargeBinary | BinaryView)
}

/// `column` with only the text that it shows. A view points into whole buffers, which would all be
/// written with it.
pub fn without_unused_text(column: &ArrayRef) -> ArrayRef {
    if let Some(views) = column.as_string_view_opt() {
        return Arc::new(views.gc());
    }
    if let Some(lists) = column.as_list_opt::<i32>() {
        let (field, offsets, items, nulls) = lists.clone().into_parts();
        return Arc::new(ListArray::new(field, offsets, without_unused_text(&items), nulls));
    }
    Arc::clone(column)
}

/// The value at `index` as text for a message, cut short if it is long.
pub fn value_excerpt(array: &ArrayRef, index: usize) -> String {
    let mut text = array_value_to_string(array, index).unwrap_or_default();
    if let Some((end, _)) = text.char_indices().nth(LONGEST_EXCERPT) {
        text.truncate(end);
        text.push('…');
    }
    text
}

/// `schema` as an IPC stream of no rows. Arrow promises to keep reading that, and promises nothing
/// of a type's printed form.
pub fn encode_schema(schema: &Schema) -> Result<Vec<u8>, ArrowError> {
    StreamWriter::try_new(Vec::new(), schema)?.into_inner()
}

pub fn decode_schema(stream: &[u8]) -> Result<SchemaRef, ArrowError> {
    Ok(StreamReader::try_new(stream, None)?.schema())
}
