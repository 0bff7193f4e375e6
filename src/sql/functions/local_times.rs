//! Reads dates, local times and their text in a zone.
//!
//! Arrow's cast does so too, but fails on a time that the clocks skip or repeat, as midnight is in
//! some zones. Here such times are read as in a build: a skipped one moves forward by the gap, and
//! a repeated one is the earlier.
//!
//! Ticks are the integers of a timestamp: the number of its units since 1970.

use std::borrow::Cow;
use std::sync::Arc;

use arrow::array::timezone::Tz;
use arrow::array::{ArrayRef, AsArray, Int64Array, LargeStringArray, ListArray};
use arrow::compute::kernels::cast_utils::string_to_datetime;
use arrow::compute::{CastOptions, cast, cast_with_options};
use arrow::datatypes::{DataType, FieldRef, Int64Type, TimeUnit};
use datafusion::common::{Result, ScalarValue, exec_err, plan_err};

use crate::model::{item_type, localize, nanoseconds_in, value_type};

pub const UTC: &str = "+00:00";
/// Any zone but UTC. Text is the same instant in both only if it gives its own offset.
const OTHER_ZONE: &str = "+01:00";

/// Whether `zone` is one of the usual spellings of UTC.
pub fn is_utc(zone: &str) -> bool {
    ["UTC", "+00:00", "-00:00"].contains(&zone)
}

/// Whether `text` is a time that gives its own offset or zone.
pub fn has_offset(text: &str) -> bool {
    let read_in = |zone: &str| {
        let zone: Tz = zone.parse().ok()?;
        string_to_datetime(&zone, text).ok()
    };
    match (read_in(UTC), read_in(OTHER_ZONE)) {
        (Some(in_utc), Some(elsewhere)) => in_utc == elsewhere,
        _ => false,
    }
}

/// `text` as Arrow reads it, if it is a date and a time that lacks its seconds or a leading zero.
pub fn with_seconds(text: &str) -> Option<String> {
    const DATE: &str = "0000-00-00 ";
    const MINUTES: &str = "00:00";
    let (date, time) = split_after(DATE, text)?;
    let lacks_zero = split_after("0:", time).is_some();
    let time = if lacks_zero { Cow::Owned(format!("0{time}")) } else { Cow::Borrowed(time) };
    let (minutes, rest) = split_after(MINUTES, &time)?;
    let goes_on = rest.starts_with(|next: char| next == ':' || next.is_ascii_digit());
    let seconds = if goes_on { "" } else { ":00" };
    (lacks_zero || !goes_on).then(|| format!("{date}{minutes}{seconds}{rest}"))
}

/// The start of `text` that has this `form`, in which 0 is any digit, and the rest.
fn split_after<'a>(form: &str, text: &'a str) -> Option<(&'a str, &'a str)> {
    let fits = |(own, expected): (u8, u8)| match expected {
        b'0' => own.is_ascii_digit(),
        b' ' => b" Tt".contains(&own),
        _ => own == expected,
    };
    text.split_at_checked(form.len()).filter(|(start, _)| start.bytes().zip(form.bytes()).all(fits))
}

/// `values` with seconds in each text that lacks them.
fn all_with_seconds(values: &ArrayRef) -> Result<ArrayRef> {
    if !value_type(values.data_type()).is_string() {
        return Ok(Arc::clone(values));
    }
    let texts = cast(values, &DataType::LargeUtf8)?;
    let complete = |text| with_seconds(text).map_or(Cow::Borrowed(text), Cow::Owned);
    let texts: LargeStringArray =
        texts.as_string::<i64>().iter().map(|text| text.map(complete)).collect();
    Ok(Arc::new(texts))
}

/// The ticks of `values`, by Arrow's own cast to a timestamp with this unit and zone. A value that
/// cannot be cast is an error.
pub fn to_ticks(values: &ArrayRef, unit: TimeUnit, zone: Option<&str>) -> Result<Int64Array> {
    let strictly = CastOptions { safe: false, ..CastOptions::default() };
    let timestamp = DataType::Timestamp(unit, zone.map(Arc::from));
    let times = cast_with_options(&all_with_seconds(values)?, &timestamp, &strictly)?;
    let ticks = cast(&times, &DataType::Int64)?;
    Ok(ticks.as_primitive::<Int64Type>().clone())
}

/// The ticks of `values` in `unit`. Those that have no zone or offset of their own are local times
/// in `zone`.
pub fn to_ticks_in_zone(values: &ArrayRef, unit: TimeUnit, zone: &str) -> Result<Int64Array> {
    let given_type = value_type(values.data_type());
    let in_utc = to_ticks(values, unit, Some(UTC))?;
    if matches!(given_type, DataType::Timestamp(_, Some(_))) {
        return Ok(in_utc);
    }
    let in_other_zone =
        if given_type.is_string() { Some(to_ticks(values, unit, Some(OTHER_ZONE))?) } else { None };
    let parsed_zone: Tz = zone.parse()?;
    let tick = nanoseconds_in(unit);

    let read_row = |(row, time): (usize, Option<i64>)| {
        let Some(time) = time else { return Ok(None) };
        let has_own_offset = in_other_zone.as_ref().is_some_and(|other| other.value(row) == time);
        if has_own_offset {
            return Ok(Some(time));
        }
        match local_to_instant(time, tick, &parsed_zone) {
            Some(instant) => Ok(Some(instant)),
            None => exec_err!("a time is too far off to be read in {zone}"),
        }
    };
    in_utc.iter().enumerate().map(read_row).collect()
}

/// The instant at which the clocks of `zone` show `local`. Both are in ticks of `tick` nanoseconds.
fn local_to_instant(local: i64, tick: i128, zone: &Tz) -> Option<i64> {
    let instant = localize(zone, i128::from(local) * tick)?.first();
    i64::try_from(instant / tick).ok()
}

/// `values` as the type `to`, which is a timestamp or a list of them.
pub fn read_array(values: &ArrayRef, to: &DataType) -> Result<ArrayRef> {
    let ticks = match to {
        DataType::List(item) => return read_lists(values, item),
        DataType::Timestamp(unit, Some(zone)) => to_ticks_in_zone(values, *unit, zone)?,
        DataType::Timestamp(unit, None) => to_ticks(values, *unit, None)?,
        other => return plan_err!("{other} is no timestamp"),
    };
    Ok(cast(&ticks, to)?)
}

/// [`read_array`] for one value.
pub fn read_constant(value: &ScalarValue, to: &DataType) -> Result<ScalarValue> {
    let times = read_array(&value.to_array()?, to)?;
    ScalarValue::try_from_array(&times, 0)
}

fn read_lists(lists: &ArrayRef, to_item: &FieldRef) -> Result<ArrayRef> {
    let Some(given_item) = item_type(lists.data_type()) else {
        return plan_err!("{} is no list", lists.data_type());
    };
    // Large lists, list views and the rest all become plain lists.
    let lists = cast(lists, &DataType::new_list(given_item.clone(), true))?;
    let (_, offsets, items, nulls) = lists.as_list::<i32>().clone().into_parts();
    let items = read_array(&items, to_item.data_type())?;
    Ok(Arc::new(ListArray::try_new(Arc::clone(to_item), offsets, items, nulls)?))
}
