//! Any column as text.

use arrow::array::{ArrayRef, AsArray, LargeStringArray};
use arrow::compute::{CastOptions, cast_with_options};
use arrow::datatypes::DataType;

use crate::error::Result;

/// Bytes of a fixed size, such as UUIDs, become hexadecimal. Other bytes must be UTF-8.
pub fn to_text(array: &ArrayRef) -> Result<LargeStringArray> {
    if let Some(binary) = array.as_fixed_size_binary_opt() {
        return Ok(binary.iter().map(|bytes| bytes.map(hex::encode)).collect());
    }
    let strict = CastOptions { safe: false, ..CastOptions::default() };
    let text = cast_with_options(array, &DataType::LargeUtf8, &strict)?;
    Ok(text.as_string::<i64>().clone())
}
