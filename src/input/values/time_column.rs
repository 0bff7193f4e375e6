//! Reads a column of times, of whatever type, as [`ParsedTime`]s.

use arrow::array::{Array, ArrayRef, AsArray};
use arrow::compute::cast;
use arrow::datatypes::{DataType, Date32Type, Float64Type, Int64Type};
use chrono::NaiveDate;

use super::keys::always_fits_int64;
use super::text::to_text;
use super::time_text::{Date, ParsedTime, parse_date, parse_time, parse_with_format};
use crate::error::{Result, invalid};
use crate::model::{DAY, MILLISECOND, Options, SECOND, is_text, nanoseconds_in};

/// Whether [`for_each_time`] can read the values of a column of this type.
pub fn holds_times(data_type: &DataType) -> bool {
    use DataType::{Date32, Date64, Duration, Null, Time32, Time64, Timestamp};
    matches!(
        data_type,
        Null | Timestamp(..) | Date32 | Date64 | Time32(_) | Time64(_) | Duration(_)
    ) || data_type.is_numeric()
        || is_text(data_type)
}

/// Gives `visit` the index and the time of every value in order, or `None` for a value that cannot
/// be read.
pub fn for_each_time(
    array: &ArrayRef,
    options: &Options,
    mut visit: impl FnMut(usize, Option<ParsedTime>),
) -> Result<()> {
    let format = options.time_format.as_deref();
    match array.data_type() {
        // A column of NULLs may have any type.
        _ if array.logical_null_count() == array.len() => {
            for index in 0..array.len() {
                visit(index, Some(ParsedTime::Missing));
            }
            Ok(())
        }
        DataType::Timestamp(unit, zone) => {
            let tick = nanoseconds_in(*unit);
            // Arrow stores a timestamp with a zone in UTC.
            let offset = zone.is_some().then_some(0);
            for_each_integer(array, |ticks| ParsedTime::since_1970(ticks * tick, offset), visit)
        }
        DataType::Date32 => {
            for_each_integer(array, |days| ParsedTime::since_1970(days * DAY, None), visit)
        }
        DataType::Date64 => {
            let read = |millis| ParsedTime::since_1970(millis * MILLISECOND, None);
            for_each_integer(array, read, visit)
        }
        DataType::Time32(unit) | DataType::Time64(unit) | DataType::Duration(unit) => {
            let tick = nanoseconds_in(*unit);
            for_each_integer(array, |ticks| ParsedTime::TimeOfDay(ticks * tick), visit)
        }
        integer if always_fits_int64(integer) && format.is_none() => {
            for_each_integer(array, |number| ParsedTime::Number(number * SECOND), visit)
        }
        float if float.is_floating() => {
            let floats = cast(array, &DataType::Float64)?;
            for_each_value(floats.as_primitive::<Float64Type>().iter(), parse_float, visit);
            Ok(())
        }
        other if is_text(other) || other.is_numeric() => {
            let read = |text| match format {
                Some(format) => parse_with_format(text, format),
                None => parse_time(text),
            };
            for_each_value(to_text(array)?.iter(), read, visit);
            Ok(())
        }
        other => Err(invalid!("the type {other} holds no times")),
    }
}

/// Visits a column that Arrow stores as integers. `read` says what they mean.
fn for_each_integer(
    array: &ArrayRef,
    read: impl Fn(i128) -> ParsedTime,
    visit: impl FnMut(usize, Option<ParsedTime>),
) -> Result<()> {
    let integers = match array.data_type() {
        // Arrow casts a temporal type only to the integer of its own width.
        DataType::Date32 | DataType::Time32(_) => {
            cast(&cast(array, &DataType::Int32)?, &DataType::Int64)?
        }
        _ => cast(array, &DataType::Int64)?,
    };
    let integers = integers.as_primitive::<Int64Type>().iter();
    for_each_value(integers, |integer| Some(read(integer.into())), visit);
    Ok(())
}

fn for_each_value<T>(
    values: impl Iterator<Item = Option<T>>,
    read: impl Fn(T) -> Option<ParsedTime>,
    mut visit: impl FnMut(usize, Option<ParsedTime>),
) {
    for (index, value) in values.enumerate() {
        let time = match value {
            Some(value) => read(value),
            None => Some(ParsedTime::Missing),
        };
        visit(index, time);
    }
}

/// The shortest digits that give a float back are what its writer meant. If they go beyond
/// billionths, the float is rounded to those.
fn parse_float(value: f64) -> Option<ParsedTime> {
    parse_time(&value.to_string()).or_else(|| parse_time(&format!("{value:.9}")))
}

/// The day that `--date` gives, if it gives a day rather than the name of a column.
pub fn fixed_date(options: &Options) -> Option<Date> {
    let date: NaiveDate = options.date.as_ref()?.parse().ok()?;
    Some(Date::from(date))
}

/// Each row's date, in a column that `--date` names. `None` where it is NULL or cannot be read.
pub fn read_dates(array: &ArrayRef) -> Result<Vec<Option<Date>>> {
    if array.data_type().is_temporal() {
        let dates = cast(array, &DataType::Date32)?;
        let dates = dates.as_primitive::<Date32Type>();
        return Ok(dates.iter().map(|days| days.map(Date::Known)).collect());
    }
    Ok(to_text(array)?.iter().map(|text| parse_date(text?)).collect())
}
