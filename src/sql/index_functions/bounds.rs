//! The bounds of a count's window, in the integers of the index's time type.
//!
//! A window is `time >= from AND time < to`. A bound that lies between two of those integers
//! passes the same times as the later one, so bounds are rounded up.

use arrow::array::timezone::Tz;
use arrow::array::{ArrayRef, AsArray, Int64Array};
use arrow::compute::{CastOptions, cast, cast_with_options};
use arrow::datatypes::{DataType, Float64Type, Int64Type, TimeUnit};
use datafusion::common::{Result, exec_err};

use crate::model::{nanoseconds_in, offset_at, value_type, window_bound};
use crate::sql::functions::{is_utc, to_ticks, to_ticks_in_zone};

/// Converts `bounds` for an index whose times are of `time_type`. `function` is named in errors.
pub fn to_bounds(function: &str, bounds: &ArrayRef, time_type: &DataType) -> Result<Int64Array> {
    let bounds = cast(bounds, value_type(bounds.data_type()))?;
    let given = bounds.data_type();
    let is_time = matches!(given, DataType::Timestamp(..) | DataType::Date32 | DataType::Date64);
    match time_type {
        DataType::Timestamp(unit, zone) if is_time || given.is_string() => {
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

fn timestamp_bounds(
    bounds: &ArrayRef,
    index_unit: TimeUnit,
    index_zone: Option<&str>,
) -> Result<Int64Array> {
    let exact = ExactTimes::read(bounds, index_zone)?;
    // If the index's times have no zone, they are taken to be local to the zone of the bounds.
    let local_zone: Option<Tz> = match (bounds.data_type(), index_zone) {
        (DataType::Timestamp(_, Some(zone)), None) if !is_utc(zone) => Some(zone.parse()?),
        _ => None,
    };
    let given_tick = nanoseconds_in(exact.unit);
    let index_tick = nanoseconds_in(index_unit);

    // The usual case needs neither rounding nor wide integers.
    if given_tick >= index_tick && local_zone.is_none() {
        let factor = (given_tick / index_tick) as i64;
        return Ok(exact.ticks.unary(|time| time.saturating_mul(factor)));
    }
    Ok(exact.ticks.unary(|time| {
        let mut nanoseconds = i128::from(time) * given_tick;
        if let Some(zone) = &local_zone {
            nanoseconds += offset_at(zone, nanoseconds).unwrap_or(0);
        }
        window_bound(nanoseconds, index_tick)
    }))
}

/// Times in a unit that is fine enough to need no rounding yet.
struct ExactTimes {
    ticks: Int64Array,
    unit: TimeUnit,
}

impl ExactTimes {
    /// Reads timestamps, dates or text. Those without a zone of their own are local to `zone`.
    fn read(times: &ArrayRef, zone: Option<&str>) -> Result<Self> {
        match times.data_type() {
            DataType::Timestamp(unit, _) => Self::read_in_unit(times, *unit, zone),
            DataType::Date32 | DataType::Date64 => {
                Self::read_in_unit(times, TimeUnit::Millisecond, zone)
            }
            // Nanoseconds reach only from 1677 to 2262.
            _ => Self::read_in_unit(times, TimeUnit::Nanosecond, zone)
                .or_else(|_| Self::read_in_unit(times, TimeUnit::Microsecond, zone)),
        }
    }

    fn read_in_unit(times: &ArrayRef, unit: TimeUnit, zone: Option<&str>) -> Result<Self> {
        let ticks = match zone {
            Some(zone) => to_ticks_in_zone(times, unit, zone)?,
            None => to_ticks(times, unit, None)?,
        };
        Ok(Self { ticks, unit })
    }
}
