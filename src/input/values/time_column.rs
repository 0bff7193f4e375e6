//! Reads a column of times, of whatever type, as [`ParsedTime`]s.

use arrow::array::{Array, ArrayRef, AsArray};
use arrow::compute::cast;
use arrow::datatypes::{DataType, Date32Type, Float64Type, Int64Type};
use chrono::NaiveDate;

use super::keys::always_fits_int64;
use super::scalar_text::whole_number;
use super::text::to_text;
use super::time_text::{Date, ParsedTime, TimeFormat, parse_date, parse_time};
use super::zone_names::named_zone;
use crate::error::{Result, invalid};
use crate::model::{DAY, MILLISECOND, Options, SECOND, SERIAL_OF_1970, is_text, nanoseconds_in};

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
    let is_literal = options.rules.are_literal();
    let new_format = if is_literal { TimeFormat::literal } else { TimeFormat::new };
    let format = options.time_format.as_deref().map(new_format);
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
        float if float.is_floating() && (format.is_none() || is_literal) => {
            let floats = cast(array, &DataType::Float64)?;
            for_each_value(floats.as_primitive::<Float64Type>().iter(), parse_float, visit);
            Ok(())
        }
        other if is_text(other) || other.is_numeric() => {
            let zone = options.timezone.as_ref().and_then(|name| name.parse().ok());
            let zone_names = |name: &str, local| named_zone(name, local, zone);
            let clock_format = split_format(options).map(|(_, clock)| TimeFormat::new(clock));
            let read = |text| match &format {
                Some(format) => format
                    .parse(text, &zone_names)
                    .or_else(|| clock_format.as_ref()?.parse(text, &zone_names)),
                // A serial date has more decimals than anything that it measures.
                None if options.has_serial_dates() => parse_time(text)
                    .or_else(|| parse_float(text.replacen(',', ".", 1).parse().ok()?)),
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
pub fn read_dates(array: &ArrayRef, options: &Options) -> Result<Vec<Option<Date>>> {
    // Arrow's own cast of these would wrap round, if they were out of range.
    if matches!(array.data_type(), DataType::Date64 | DataType::Timestamp(_, None)) {
        let mut dates = Vec::new();
        for_each_time(array, options, |_, time| dates.push(time.and_then(day_since_1970)))?;
        return Ok(dates);
    }
    if array.data_type().is_temporal() {
        let dates = cast(array, &DataType::Date32)?;
        let dates = dates.as_primitive::<Date32Type>();
        return Ok(dates.iter().map(|days| days.map(Date::Known)).collect());
    }
    let format = split_format(options).map(|(date, _)| TimeFormat::new(date));
    let formatted = |text: &str| match format.as_ref()?.parse(text, &|_, _| None)? {
        ParsedTime::DateTime { date, .. } => Some(date),
        _ => None,
    };
    let numbered = |text: &str| numbered_date(whole_number(text)?, options);
    let read = |text| formatted(text).or_else(|| parse_date(text)).or_else(|| numbered(text));
    Ok(to_text(array)?.iter().map(|text| read(text?)).collect())
}

/// With `--date`, the parts of `--time-format` for the date and for the time of day, which may then
/// be in different columns.
fn split_format(options: &Options) -> Option<(&str, &str)> {
    const CLOCK_FIELDS: [&str; 10] = ["%H", "%-H", "%I", "%-I", "%k", "%l", "%R", "%T", "%X", "%r"];
    if options.date.is_none() || options.rules.are_literal() {
        return None;
    }
    let pattern = options.time_format.as_deref()?;
    let start = CLOCK_FIELDS.iter().filter_map(|field| pattern.find(field)).min()?;
    let (date, clock) = pattern.split_at(start);
    Some((date.trim_end_matches([' ', 'T']), clock))
}

fn day_since_1970(time: ParsedTime) -> Option<Date> {
    let ParsedTime::DateTime { nanos, .. } = time else { return None };
    Some(Date::Known(nanos.div_euclid(DAY).try_into().ok()?))
}

/// The date of a number: one such as 20250304, or a spreadsheet's.
fn numbered_date(number: i64, options: &Options) -> Option<Date> {
    let serial = || i32::try_from(number).ok()?.checked_sub(SERIAL_OF_1970).map(Date::Known);
    parse_date(&number.to_string()).or_else(|| serial().filter(|_| options.has_serial_dates()))
}
