//! The bounds of a count's window, in the integers of the index's time type.
//!
//! A window is `time >= from AND time < to`. A bound that lies between two of those integers
//! passes the same times as the later one, so bounds are rounded up.

use arrow::array::timezone::Tz;
use arrow::array::{ArrayRef, AsArray, Int64Array};
use arrow::compute::{CastOptions, cast, cast_with_options};
use arrow::datatypes::{DataType, Float64Type, Int64Type, TimeUnit};
use datafusion::common::{Result, exec_err};

use crate::model::{nanoseconds_in, offset_at, value_type};
use crate::sql::functions::{is_utc, ticks, ticks_in_zone};

/// `function` is named in errors, and `time_type` is the index's.
pub fn to_bounds(function: &str, bounds: &ArrayRef, time_type: &DataType) -> Result<Int64Array> {
    let bounds = cast(bounds, value_type(bounds.data_type()))?;
    let given = bounds.data_type();
    let is_moment = matches!(given, DataType::Timestamp(..) | DataType::Date32 | DataType::Date64);
    match time_type {
        DataType::Timestamp(unit, zone) if is_moment || given.is_string() => {
            timestamp_bounds(&bounds, *unit, zone.as_deref())
        }
        DataType::Int64 if given.is_numeric() || given.is_string() => integer_bounds(&bounds),
        _ => exec_err!(
            "{function}: the index's times are {time_type}, and the window is given as {given}"
        ),
    }
}

fn integer_bounds(bounds: &ArrayRef) -> Result<Int64Array> {
    let strictly = CastOptions { safe: false, ..CastOptions::default() };
    if bounds.data_type().is_integer() || bounds.data_type().is_string() {
        let integers = cast_with_options(bounds, &DataType::Int64, &strictly)?;
        return Ok(integers.as_primitive::<Int64Type>().clone());
    }
    let floats = cast_with_options(bounds, &DataType::Float64, &strictly)?;
    // In comparisons NaN is greater than every number.
    let round_up = |bound: f64| if bound.is_nan() { i64::MAX } else { bound.ceil() as i64 };
    Ok(floats.as_primitive::<Float64Type>().unary(round_up))
}

fn timestamp_bounds(bounds: &ArrayRef, unit: TimeUnit, zone: Option<&str>) -> Result<Int64Array> {
    let read = |own_unit: TimeUnit| -> Result<(Int64Array, TimeUnit)> {
        let times = match zone {
            Some(zone) => ticks_in_zone(bounds, own_unit, zone)?,
            None => ticks(bounds, own_unit, None)?,
        };
        Ok((times, own_unit))
    };
    let (times, own_unit) = match bounds.data_type() {
        DataType::Timestamp(own_unit, _) => read(*own_unit)?,
        DataType::Date32 | DataType::Date64 => read(TimeUnit::Millisecond)?,
        // Nanoseconds reach only from 1677 to 2262.
        _ => read(TimeUnit::Nanosecond).or_else(|_| read(TimeUnit::Microsecond))?,
    };
    // An index's zoneless times are local to the zone of the bounds that they meet.
    let clocks: Option<Tz> = match (bounds.data_type(), zone) {
        (DataType::Timestamp(_, Some(own_zone)), None) if !is_utc(own_zone) => {
            Some(own_zone.parse()?)
        }
        _ => None,
    };
    let tick = nanoseconds_in(unit);
    // The usual case needs neither rounding nor wide integers.
    if own_unit <= unit && clocks.is_none() {
        let factor = (nanoseconds_in(own_unit) / tick) as i64;
        return Ok(times.unary(|time| time.saturating_mul(factor)));
    }
    Ok(times.unary(|time| {
        let instant = i128::from(time) * nanoseconds_in(own_unit);
        let offset = clocks.as_ref().and_then(|clocks| offset_at(clocks, instant));
        let rounded_up = (instant + offset.unwrap_or(0) + tick - 1).div_euclid(tick);
        rounded_up.clamp(i64::MIN.into(), i64::MAX.into()) as i64
    }))
}
