//! Nodes, trip ids and sequence numbers, from whatever type the input gives them.

use std::sync::Arc;

use arrow::array::{
    Array, ArrayRef, AsArray, Int64Array, LargeStringArray, LargeStringBuilder, new_null_array,
};
use arrow::compute::cast;
use arrow::datatypes::{DataType, Float64Type, Int64Type};

use super::faults::Faults;
use super::scalar_text::{GROUP_DIGITS, whole_number};
use super::text::to_text;
use super::time_text::is_missing_word;
use crate::error::Result;
use crate::model::{KeyKind, Options};

/// What stands between the parts of a trip id that is made of several columns.
const PART_SEPARATOR: char = '/';

/// The type in which keys go through a build. Text has 64-bit offsets, so that no amount of it can
/// overflow them.
pub fn key_working_type(kind: KeyKind) -> DataType {
    match kind {
        KeyKind::Integer => DataType::Int64,
        KeyKind::Text => DataType::LargeUtf8,
    }
}

/// A column as keys of `kind`, in their working type.
pub fn to_keys(
    array: &ArrayRef,
    kind: KeyKind,
    options: &Options,
    faults: &mut Faults,
) -> Result<ArrayRef> {
    if array.logical_null_count() == array.len() {
        return Ok(new_null_array(&key_working_type(kind), array.len()));
    }
    let can_have_fractions = array.data_type().is_numeric() && !array.data_type().is_integer();
    match kind {
        KeyKind::Integer => Ok(Arc::new(to_integers(array, options, faults)?)),
        KeyKind::Text if can_have_fractions => {
            // 74.0 is the node 74 in an index of text too.
            let integers: ArrayRef = Arc::new(to_integers(array, options, faults)?);
            Ok(Arc::new(to_text(&integers)?))
        }
        KeyKind::Text => Ok(Arc::new(to_text(array)?)),
    }
}

/// Numbers of any type, or their text, as Int64. A value that is not exactly one is a fault.
pub fn to_integers(array: &ArrayRef, options: &Options, faults: &mut Faults) -> Result<Int64Array> {
    let data_type = array.data_type();
    if data_type.is_null() || always_fits_int64(data_type) {
        let integers = cast(array, &DataType::Int64)?;
        return Ok(integers.as_primitive::<Int64Type>().clone());
    }
    if data_type.is_floating() {
        let floats = cast(array, &DataType::Float64)?;
        let floats = floats.as_primitive::<Float64Type>().iter();
        // NaN stands for NULL.
        let numbers = floats.map(|float| float.filter(|float| !float.is_nan()));
        let largest = largest_exact_integer(data_type, options);
        let to_integer = |float: f64| {
            let is_exact = float.fract() == 0.0 && float.abs() <= largest;
            is_exact.then_some(float as i64)
        };
        return Ok(collect_integers(numbers, to_integer, faults));
    }
    let texts = to_text(array)?;
    if data_type.is_numeric() {
        return Ok(collect_integers(texts.iter(), integer_from_decimal, faults));
    }
    if options.rules.are_literal() {
        return Ok(collect_integers(texts.iter(), integer_from_text, faults));
    }
    let present = texts.iter().map(|text| text.filter(|text| !is_missing_word(text)));
    let to_integer = |text| whole_number(text).or_else(|| integer_from_text(text));
    Ok(collect_integers(present, to_integer, faults))
}

/// A whole float above this may have been rounded, since its type cannot hold every integer there.
fn largest_exact_integer(float: &DataType, options: &Options) -> f64 {
    const HALF_MANTISSA_DIGITS: u32 = 11;
    let bits = match float {
        _ if options.rules.are_literal() => return (1u64 << f64::MANTISSA_DIGITS) as f64,
        DataType::Float16 => HALF_MANTISSA_DIGITS,
        DataType::Float32 => f32::MANTISSA_DIGITS,
        _ => f64::MANTISSA_DIGITS,
    };
    ((1u64 << bits) - 1) as f64
}

/// Whether `data_type` is an integer type of which Int64 holds every value.
pub(super) fn always_fits_int64(data_type: &DataType) -> bool {
    data_type.is_integer() && *data_type != DataType::UInt64
}

/// Converts each value with `to_integer`. One that it refuses becomes NULL, and a fault.
fn collect_integers<T>(
    values: impl Iterator<Item = Option<T>>,
    to_integer: impl Fn(T) -> Option<i64>,
    faults: &mut Faults,
) -> Int64Array {
    let convert = |(index, value): (usize, Option<T>)| {
        let integer = to_integer(value?);
        if integer.is_none() {
            faults.push((index, "is not an exact whole number".to_owned()));
        }
        integer
    };
    values.enumerate().map(convert).collect()
}

/// Reads an integer that may be followed by a decimal mark and zeros, as Arrow prints a decimal.
fn integer_from_decimal(text: &str) -> Option<i64> {
    let (whole, fraction) = split_at_decimal_mark(text);
    integer_from_parts(whole, fraction)
}

/// The same for text from a file, in which `1.000` is refused because it could be a thousand.
fn integer_from_text(text: &str) -> Option<i64> {
    let (whole, fraction) = split_at_decimal_mark(text);
    if fraction.len() == GROUP_DIGITS {
        return None;
    }
    integer_from_parts(whole, fraction)
}

fn split_at_decimal_mark(text: &str) -> (&str, &str) {
    text.split_once(['.', ',']).unwrap_or((text, ""))
}

fn integer_from_parts(whole: &str, fraction: &str) -> Option<i64> {
    if fraction.bytes().any(|digit| digit != b'0') {
        return None;
    }
    whole.trim().parse().ok()
}

/// Joins one or more columns of text keys, row by row. A row is NULL if any of its parts is.
pub fn join_keys(parts: &[ArrayRef]) -> ArrayRef {
    let parts: Vec<&LargeStringArray> = parts.iter().map(AsArray::as_string).collect();
    let mut keys = LargeStringBuilder::new();
    let mut key = String::new();
    for row in 0..parts[0].len() {
        if parts.iter().any(|part| part.is_null(row)) {
            keys.append_null();
            continue;
        }
        key.clear();
        for (index, part) in parts.iter().enumerate() {
            if index > 0 {
                key.push(PART_SEPARATOR);
            }
            key.push_str(part.value(row));
        }
        keys.append_value(&key);
    }
    Arc::new(keys.finish())
}
