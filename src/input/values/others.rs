//! The types of the columns that come along, and how they widen from file to file.

use std::sync::Arc;

use arrow::array::{
    Array, ArrayRef, AsArray, BooleanArray, Date32Array, Float64Array, TimestampMicrosecondArray,
    new_null_array,
};
use arrow::compute::{CastOptions, cast, cast_with_options};
use arrow::datatypes::{DataType, TimeUnit};

use super::keys::{Faults, canonical_integer};
use super::time_text;
use super::time_text::Parsed;
use crate::error::Result;
use crate::model::{DAY, SECOND, item_type, value_type};

/// The type that a table shows for input of `data_type`.
pub fn shown_type(data_type: &DataType) -> DataType {
    match value_type(data_type) {
        DataType::Utf8 | DataType::LargeUtf8 | DataType::Utf8View => DataType::Utf8View,
        DataType::BinaryView | DataType::LargeBinary => DataType::Binary,
        other => item_type(other)
            .map_or(other.clone(), |item| DataType::new_list(shown_type(item), true)),
    }
}

/// The type in which a column goes through a build. A view drags its whole buffer along.
pub fn working_type(shown: &DataType) -> DataType {
    match shown {
        DataType::Utf8View => DataType::LargeUtf8,
        DataType::List(item) => DataType::new_list(working_type(item.data_type()), true),
        other => other.clone(),
    }
}

/// The digits before and after the point that an exact number type can hold.
fn digits(data_type: &DataType) -> Option<(i16, i16)> {
    match *data_type {
        DataType::Decimal32(all, after)
        | DataType::Decimal64(all, after)
        | DataType::Decimal128(all, after) => {
            Some((i16::from(all) - i16::from(after), after.into()))
        }
        _ => data_type.is_integer().then_some((20, 0)),
    }
}

/// The narrowest type that holds the values of both.
pub fn widen(a: &DataType, b: &DataType) -> Option<DataType> {
    use DataType::*;
    let wider = || if a.primitive_width() >= b.primitive_width() { a.clone() } else { b.clone() };
    Some(match (a, b) {
        (Null, other) | (other, Null) => other.clone(),
        _ if a == b => a.clone(),
        _ if a.is_signed_integer() && b.is_signed_integer()
            || a.is_unsigned_integer() && b.is_unsigned_integer() =>
        {
            wider()
        }
        _ if a.is_integer() && b.is_integer() && ![a, b].contains(&&UInt64) => Int64,
        _ if a.is_floating() && b.is_floating() => wider(),
        _ if a.is_numeric() && b.is_numeric() && (a.is_floating() || b.is_floating()) => Float64,
        (Timestamp(first, zone), Timestamp(second, other)) if zone.is_some() == other.is_some() => {
            Timestamp(*first.max(second), zone.clone())
        }
        (Date32 | Date64, time @ Timestamp(_, None))
        | (time @ Timestamp(_, None), Date32 | Date64) => time.clone(),
        (Date32, Date64) | (Date64, Date32) => Date64,
        (Duration(first), Duration(second)) => Duration(*first.max(second)),
        (Time32(_) | Time64(_), Time32(_) | Time64(_)) => Time64(TimeUnit::Nanosecond),
        (List(first), List(second)) => {
            DataType::new_list(widen(first.data_type(), second.data_type())?, true)
        }
        _ => {
            let (first, second) = (digits(a)?, digits(b)?);
            let (before, after) = (first.0.max(second.0), first.1.max(second.1));
            Some(Decimal128((before + after) as u8, after as i8))
                .filter(|_| before + after <= 38)?
        }
    })
}

/// Whether a column that has had only NULLs of the type `had` takes the type `has` of its first
/// values, rather than being widened. It does where widening would fail, or could round them.
pub fn gives_way(had: &DataType, has: &DataType, is_untyped: bool) -> bool {
    if is_untyped {
        // What was found in text can stay text.
        return *had != DataType::Utf8View && widen(had, has).is_none();
    }
    let could_round = had.is_floating() && matches!(has, DataType::Int64 | DataType::UInt64);
    could_round || widen(had, has).is_none()
}

/// A decimal number that a float keeps. Codes such as `007` are not numbers.
fn decimal(text: &str, comma: bool) -> Option<f64> {
    // Thousands are grouped beyond doubt only where a decimal mark follows.
    let (point, groupers) = if comma {
        (',', ['.', ' ', '\u{a0}', '\u{202f}'])
    } else {
        ('.', [',', '\'', '\u{a0}', '\u{202f}'])
    };
    if let Some((whole, rest)) = text.split_once(point).filter(|it| it.0.contains(groupers)) {
        let mut groups = whole.trim_start_matches('-').split(groupers).map(str::len);
        let is_grouped =
            groups.next().is_some_and(|it| (1..=3).contains(&it)) && groups.all(|it| it == 3);
        return decimal(&format!("{}{point}{rest}", whole.replace(groupers, "")), comma)
            .filter(|_| is_grouped);
    }
    let body = text.strip_prefix('-').unwrap_or(text);
    let (whole, rest) =
        body.split_at(body.find(|c: char| !c.is_ascii_digit()).unwrap_or(body.len()));
    let is_plain =
        (whole.len() < 2 || !whole.starts_with('0')) && whole.len() <= 15 && rest.len() <= 24;
    // 12E3 is far likelier a code than twelve thousand.
    let is_number = rest.is_empty()
        || rest.starts_with(if comma { ',' } else { '.' })
        || rest.contains(['-', '+']);
    let value = if comma { text.replacen(',', ".", 1).parse() } else { text.parse::<f64>() };
    value.ok().filter(|value| is_plain && is_number && value.is_finite())
}

fn boolean(text: &str) -> Option<bool> {
    ["false", "true"].iter().position(|word| word.eq_ignore_ascii_case(text)).map(|at| at == 1)
}

/// Microseconds since 1970, and whether the text gave an offset.
fn moment(text: &str) -> Option<(i64, bool)> {
    let is_iso = text.as_bytes().get(4) == Some(&b'-') && text.as_bytes().get(7) == Some(&b'-');
    let Parsed::Moment(date, nanos, offset) = is_iso.then(|| time_text::parse(text))?? else {
        return None;
    };
    let nanos =
        i128::from(date.days(None)?) * DAY + nanos - i128::from(offset.unwrap_or(0)) * SECOND;
    (nanos % 1000 == 0).then_some(((nanos / 1000) as i64, offset.is_some()))
}

/// The readings that every value of an untyped column has allowed so far.
#[derive(Clone)]
pub struct TextEvidence {
    /// Integer, decimal, decimal with a comma, boolean, date, local time, instant.
    possible: [bool; 7],
    /// Some comma is certainly no thousands separator.
    comma_is_decimal: bool,
    seen: bool,
}

impl TextEvidence {
    pub fn new(allows_comma: bool) -> Self {
        Self {
            possible: [true, true, allows_comma, true, true, true, true],
            comma_is_decimal: false,
            seen: false,
        }
    }

    pub fn observe(&mut self, array: &ArrayRef) {
        let [integer, point, comma, truth, date, local, instant] = &mut self.possible;
        for text in array.as_string::<i32>().iter().flatten() {
            self.seen = true;
            *integer = *integer && canonical_integer(text).is_some();
            *point = *point && decimal(text, false).is_some();
            *comma = *comma && decimal(text, true).is_some();
            self.comma_is_decimal |= *comma
                && text.split_once(',').is_some_and(|(whole, rest)| {
                    rest.len() != 3 || whole.len() > 4 || whole == "0"
                });
            *truth = *truth && boolean(text).is_some();
            let zoned = (*local || *instant).then(|| moment(text)).flatten().map(|it| it.1);
            (*local, *instant) = (*local && zoned == Some(false), *instant && zoned == Some(true));
            *date = *date && *local && text.len() == 10;
        }
    }

    pub fn data_type(&self) -> DataType {
        match self.possible {
            _ if !self.seen => DataType::Null,
            [true, ..] => DataType::Int64,
            [_, point, comma, ..] if point || comma && self.comma_is_decimal => DataType::Float64,
            [_, _, _, true, ..] => DataType::Boolean,
            [.., true, _, _] => DataType::Date32,
            [.., true, _] => DataType::Timestamp(TimeUnit::Microsecond, None),
            [.., true] => DataType::Timestamp(TimeUnit::Microsecond, Some("UTC".into())),
            _ => DataType::Utf8View,
        }
    }
}

/// Reads untyped text as the type that [`TextEvidence`] found for it.
fn parse(array: &ArrayRef, data_type: &DataType) -> Result<ArrayRef> {
    let texts = array.as_string::<i32>().iter();
    Ok(match data_type {
        DataType::Float64 => Arc::new(
            texts
                .map(|it| decimal(it?, false).or_else(|| decimal(it?, true)))
                .collect::<Float64Array>(),
        ),
        DataType::Boolean => Arc::new(texts.map(|it| boolean(it?)).collect::<BooleanArray>()),
        DataType::Date32 => Arc::new(
            texts.map(|it| Some((moment(it?)?.0 / 86_400_000_000) as i32)).collect::<Date32Array>(),
        ),
        DataType::Timestamp(_, zone) => Arc::new(
            texts
                .map(|it| Some(moment(it?)?.0))
                .collect::<TimestampMicrosecondArray>()
                .with_timezone_opt(zone.clone()),
        ),
        other => cast(array, other)?,
    })
}

/// `array` in the working type `to`. `untyped` is the type found for it, if it is untyped text.
pub fn convert(
    array: &ArrayRef,
    untyped: Option<&DataType>,
    to: &DataType,
    faults: &mut Faults,
) -> Result<ArrayRef> {
    if array.logical_null_count() == array.len() {
        return Ok(new_null_array(to, array.len()));
    }
    let array = untyped
        .filter(|_| *to != DataType::LargeUtf8)
        .map_or(Ok(Arc::clone(array)), |own| parse(array, own))?;
    let from = array.data_type();
    let is_widened = from != to && from.is_primitive();
    let converted =
        cast_with_options(&array, to, &CastOptions { safe: is_widened, ..CastOptions::default() })?;
    if is_widened && to.is_primitive() && !from.is_floating() {
        let lost = arrow::compute::kernels::cmp::distinct(&array, &cast(&converted, from)?)?;
        faults.extend(
            lost.values()
                .set_indices()
                .map(|at| (at, format!("cannot be held exactly as {to}, which other files need"))),
        );
    }
    Ok(converted)
}
