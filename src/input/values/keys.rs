//! Nodes, trip ids and sequence numbers, from whatever type the input gives them.

use std::sync::Arc;

use arrow::array::{Array, ArrayRef, AsArray, Int64Array, LargeStringArray, new_null_array};
use arrow::compute::{CastOptions, cast, cast_with_options};
use arrow::datatypes::{DataType, Float64Type, Int64Type, UInt64Type};

use crate::error::Result;
use crate::model::{KeyKind, is_text, value_type};

/// The places in an array that could not be converted, each with the reason.
pub type Faults = Vec<(usize, String)>;

/// Text has 64-bit offsets on its way through a build, so that no spool can overflow them.
pub fn working_type(kind: KeyKind) -> DataType {
    if kind == KeyKind::Text { DataType::LargeUtf8 } else { DataType::Int64 }
}

/// The integer that prints back as exactly `text`.
pub fn canonical_integer(text: &str) -> Option<i64> {
    let digits = text.strip_prefix('-').unwrap_or(text);
    text.parse().ok().filter(|_| text == "0" || digits.starts_with(|c| ('1'..='9').contains(&c)))
}

/// Whether a column's kind depends on its values.
pub fn depends_on_values(data_type: &DataType, untyped: bool) -> bool {
    untyped || *value_type(data_type) == DataType::UInt64
}

/// The kind that holds these keys; `None` if there are none, and an error if their type is unusable.
/// Untyped text that was `numbers` in its file may spell a whole number as a float.
pub fn kind_of(array: &ArrayRef, untyped: bool, numbers: bool) -> Result<Option<KeyKind>, ()> {
    let integers = match array.data_type() {
        DataType::Null => return Ok(None),
        DataType::Utf8 if untyped => array.as_string::<i32>().iter().flatten().all(|it| {
            canonical_integer(it.strip_suffix(".0").filter(|_| numbers).unwrap_or(it)).is_some()
        }),
        DataType::UInt64 => {
            array.as_primitive::<UInt64Type>().iter().flatten().all(|it| i64::try_from(it).is_ok())
        }
        other if other.is_numeric() => true,
        other
            if is_text(other)
                || other.is_temporal()
                || matches!(other, DataType::FixedSizeBinary(_)) =>
        {
            false
        }
        _ => return Err(()),
    };
    Ok(Some(if integers { KeyKind::Integer } else { KeyKind::Text }))
}

/// Any values as `LargeUtf8`. Bytes that are not text are an error.
pub fn to_text(array: &ArrayRef) -> Result<ArrayRef> {
    if let DataType::FixedSizeBinary(_) = array.data_type() {
        let hex = |bytes: &[u8]| bytes.iter().map(|byte| format!("{byte:02x}")).collect::<String>();
        return Ok(Arc::new(
            array.as_fixed_size_binary().iter().map(|it| it.map(hex)).collect::<LargeStringArray>(),
        ));
    }
    Ok(cast_with_options(
        array,
        &DataType::LargeUtf8,
        &CastOptions { safe: false, ..CastOptions::default() },
    )?)
}

/// A float that is a whole number, and too small to have been rounded. NaN stands for NULL.
fn whole(value: f64) -> Result<Option<i64>, ()> {
    match value {
        _ if value.is_nan() => Ok(None),
        _ if value.fract() == 0.0 && value.abs() <= (1u64 << 53) as f64 => Ok(Some(value as i64)),
        _ => Err(()),
    }
}

/// Numbers of any type, or their text, as Int64.
pub fn to_integers(array: &ArrayRef, faults: &mut Faults) -> Result<Int64Array> {
    let mut checked = |at: usize, value: Result<Option<i64>, ()>| {
        value.unwrap_or_else(|()| {
            faults.push((at, "is not an exact whole number".to_owned()));
            None
        })
    };
    Ok(match array.data_type() {
        narrow if narrow.is_integer() && *narrow != DataType::UInt64 || narrow.is_null() => {
            cast(array, &DataType::Int64)?.as_primitive::<Int64Type>().clone()
        }
        float if float.is_floating() => {
            let floats = cast(array, &DataType::Float64)?;
            floats
                .as_primitive::<Float64Type>()
                .iter()
                .enumerate()
                .map(|(at, it)| checked(at, it.map_or(Ok(None), whole)))
                .collect()
        }
        _ => {
            let parse = |text: &str| {
                let digits = text
                    .split_once(['.', ','])
                    .filter(|it| it.1.len() != 3 || array.data_type().is_numeric());
                let digits = digits
                    .filter(|it| it.1.bytes().all(|digit| digit == b'0'))
                    .map_or(text, |it| it.0);
                digits.trim().parse().map(Some).map_err(drop)
            };
            to_text(array)?
                .as_string::<i64>()
                .iter()
                .enumerate()
                .map(|(at, it)| checked(at, it.map_or(Ok(None), parse)))
                .collect()
        }
    })
}

pub fn to_keys(array: &ArrayRef, kind: KeyKind, faults: &mut Faults) -> Result<ArrayRef> {
    match (kind, array.data_type()) {
        _ if array.logical_null_count() == array.len() => {
            Ok(new_null_array(&working_type(kind), array.len()))
        }
        (KeyKind::Integer, _) => Ok(Arc::new(to_integers(array, faults)?)),
        // 74.0 is the node 74 in a text index too.
        (KeyKind::Text, number) if number.is_numeric() && !number.is_integer() => {
            to_text(&(Arc::new(to_integers(array, faults)?) as ArrayRef))
        }
        (KeyKind::Text, _) => to_text(array),
    }
}

/// Each row's parts, which are text, joined by `/`; NULL if any is.
pub fn join(parts: &[ArrayRef]) -> ArrayRef {
    let parts: Vec<&LargeStringArray> = parts.iter().map(AsArray::as_string).collect();
    let row = |at: usize| {
        parts
            .iter()
            .map(|part| part.is_valid(at).then(|| part.value(at)))
            .collect::<Option<Vec<_>>>()
    };
    Arc::new((0..parts[0].len()).map(|at| Some(row(at)?.join("/"))).collect::<LargeStringArray>())
}
