//! Converts the other columns: those that have no role, and are only stored.

use std::sync::Arc;

use arrow::array::{
    Array, ArrayRef, AsArray, BooleanArray, Date32Array, Float64Array, Int64Array,
    TimestampMicrosecondArray, new_null_array,
};
use arrow::compute::kernels::cmp::distinct;
use arrow::compute::{CastOptions, cast, cast_with_options};
use arrow::datatypes::DataType;

use super::faults::Faults;
use super::lists::flatten_arrow_lists;
use super::scalar_text::{
    DecimalMark, parse_boolean, parse_decimal, parse_infinity, parse_iso_time, whole_number,
};
use crate::error::Result;
use crate::model::{DAY, MICROSECOND, item_type, value_type};

const MICROSECONDS_IN_DAY: i64 = (DAY / MICROSECOND) as i64;

/// The type that a table shows for input of `data_type`.
pub fn shown_type(data_type: &DataType) -> DataType {
    let data_type = value_type(data_type);
    if let Some(item) = item_type(data_type) {
        return DataType::new_list(shown_type(item), true);
    }
    match data_type {
        DataType::Utf8 | DataType::LargeUtf8 | DataType::Utf8View => DataType::Utf8View,
        DataType::BinaryView | DataType::LargeBinary => DataType::Binary,
        other => other.clone(),
    }
}

/// The type in which a column goes through a build. Text is not kept as views, because a few rows
/// of a view would keep its whole buffer in memory.
pub fn working_type(shown: &DataType) -> DataType {
    match shown {
        DataType::Utf8View => DataType::LargeUtf8,
        DataType::List(item) => DataType::new_list(working_type(item.data_type()), true),
        other => other.clone(),
    }
}

/// `array` in the working type `target`. A value that `target` cannot hold exactly is a fault.
///
/// If `array` is untyped text, `inferred` is the type that was found for it in its own file.
pub fn convert_other(
    array: &ArrayRef,
    inferred: Option<&DataType>,
    target: &DataType,
    faults: &mut Faults,
) -> Result<ArrayRef> {
    if array.logical_null_count() == array.len() {
        return Ok(new_null_array(target, array.len()));
    }
    match inferred {
        // A column that stays text keeps its spelling.
        Some(inferred) if *target != DataType::LargeUtf8 => {
            cast_exactly(&parse_untyped(array, inferred)?, target, faults)
        }
        _ => cast_exactly(array, target, faults),
    }
}

/// Reads untyped text as the type that was inferred for it. What cannot be read had no say in that
/// type: it is a word for a missing value, or its row is left out.
fn parse_untyped(array: &ArrayRef, inferred: &DataType) -> Result<ArrayRef> {
    let texts = array.as_string::<i32>().iter();
    let parsed: ArrayRef = match inferred {
        DataType::Null => new_null_array(inferred, array.len()),
        DataType::Int64 => {
            let integers: Int64Array = texts.map(|text| whole_number(text?)).collect();
            Arc::new(integers)
        }
        DataType::Float64 => {
            let floats: Float64Array = texts.map(|text| parse_float(text?)).collect();
            Arc::new(floats)
        }
        DataType::Boolean => {
            let booleans: BooleanArray = texts.map(|text| parse_boolean(text?)).collect();
            Arc::new(booleans)
        }
        DataType::Date32 => {
            let dates: Date32Array = texts.map(|text| parse_days(text?)).collect();
            Arc::new(dates)
        }
        DataType::Timestamp(_, zone) => {
            let times: TimestampMicrosecondArray = texts.map(|text| parse_micros(text?)).collect();
            Arc::new(times.with_timezone_opt(zone.clone()))
        }
        other => cast(array, other)?,
    };
    Ok(parsed)
}

fn parse_float(text: &str) -> Option<f64> {
    parse_decimal(text, DecimalMark::Point)
        .or_else(|| parse_decimal(text, DecimalMark::Comma))
        .or_else(|| Some(whole_number(text)? as f64))
        .or_else(|| parse_infinity(text))
}

fn parse_micros(text: &str) -> Option<i64> {
    Some(parse_iso_time(text)?.micros)
}

fn parse_days(text: &str) -> Option<i32> {
    Some((parse_micros(text)? / MICROSECONDS_IN_DAY) as i32)
}

/// Casts `array`, and lists as faults the values that do not come back the same.
fn cast_exactly(array: &ArrayRef, target: &DataType, faults: &mut Faults) -> Result<ArrayRef> {
    let source = array.data_type();
    if let Some(item) = item_type(target)
        && source != target
        && let Some(lists) = flatten_arrow_lists(array)?
    {
        let mut item_faults = Faults::new();
        cast_exactly(&lists.values, item, &mut item_faults)?;
        faults.extend(item_faults.into_iter().map(|(item, reason)| (lists.row_of(item), reason)));
    }
    let is_widened = source != target && source.is_primitive();
    // A safe cast gives NULL for a value that overflows, so that only its own row is at fault.
    let options = CastOptions { safe: is_widened, ..CastOptions::default() };
    let converted = cast_with_options(array, target, &options)?;

    // A float is only ever widened to a larger float, which loses nothing.
    if is_widened && target.is_primitive() && !source.is_floating() {
        let changed = distinct(array, &cast(&converted, source)?)?;
        for index in changed.values().set_indices() {
            let reason = format!("cannot be held exactly as {target}, which other files need");
            faults.push((index, reason));
        }
    }
    Ok(converted)
}
