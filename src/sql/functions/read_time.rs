//! Reads dates, local times and their text in a zone.
//!
//! Arrow's cast does so too, but fails on a time that the clocks skip or repeat, as midnight is in
//! some zones. Here such times are read as in a build: a skipped one moves forward by the gap, and
//! a repeated one is the earlier.

use std::sync::{Arc, LazyLock};

use arrow::array::timezone::Tz;
use arrow::array::{ArrayRef, AsArray, Int64Array, ListArray};
use arrow::compute::{CastOptions, cast, cast_with_options};
use arrow::datatypes::{DataType, FieldRef, Int64Type, TimeUnit};
use datafusion::common::{Result, ScalarValue, exec_datafusion_err, plan_err};
use datafusion::logical_expr::{
    ColumnarValue, Expr, ScalarFunctionArgs, ScalarUDF, ScalarUDFImpl, Signature, Volatility, lit,
};

use crate::model::{Local, item_type, localize, nanoseconds_in, value_type};

/// Whether `zone` is one of the usual spellings of UTC.
pub fn is_utc(zone: &str) -> bool {
    ["UTC", "+00:00", "-00:00"].contains(&zone)
}

/// `values` as the integers of a timestamp with this unit and zone.
pub fn ticks(values: &ArrayRef, unit: TimeUnit, zone: Option<&str>) -> Result<Int64Array> {
    let strictly = CastOptions { safe: false, ..CastOptions::default() };
    let to = DataType::Timestamp(unit, zone.map(Into::into));
    let times = cast_with_options(values, &to, &strictly)?;
    Ok(cast(&times, &DataType::Int64)?.as_primitive::<Int64Type>().clone())
}

/// Text that gives its offset is the same instant whichever of these it is read in.
const TWO_ZONES: [&str; 2] = ["+00:00", "+01:00"];

/// Whether `text` is a time that gives its own offset or zone.
pub fn has_offset(text: &str) -> bool {
    let read = |zone: &str| {
        arrow::compute::kernels::cast_utils::string_to_datetime(&zone.parse::<Tz>().ok()?, text)
            .ok()
    };
    matches!(TWO_ZONES.map(read), [Some(first), Some(second)] if first == second)
}

/// `values` as the integers of a timestamp with this unit and zone. Those that have no zone or
/// offset of their own are local times there.
pub fn ticks_in_zone(values: &ArrayRef, unit: TimeUnit, zone: &str) -> Result<Int64Array> {
    let given = value_type(values.data_type());
    let as_utc = ticks(values, unit, Some(TWO_ZONES[0]))?;
    if matches!(given, DataType::Timestamp(_, Some(_))) {
        return Ok(as_utc);
    }
    let elsewhere =
        given.is_string().then(|| ticks(values, unit, Some(TWO_ZONES[1]))).transpose()?;
    let clocks: Tz = zone.parse()?;
    let tick = nanoseconds_in(unit);
    let instant = |at: usize, time: i64| {
        if elsewhere.as_ref().is_some_and(|elsewhere| elsewhere.value(at) == time) {
            return Some(time);
        }
        let (Local::Once(instant) | Local::Twice(instant, _) | Local::Never(instant)) =
            localize(&clocks, i128::from(time) * tick)?;
        i64::try_from(instant / tick).ok()
    };
    let out_of_range = || exec_datafusion_err!("a time is too far off to be read in {zone}");
    let read = |(at, time): (usize, Option<i64>)| {
        time.map(|time| instant(at, time).ok_or_else(out_of_range)).transpose()
    };
    as_utc.iter().enumerate().map(read).collect()
}

/// `values` as timestamps of the type `to`, or as lists of them.
fn read_times(values: &ArrayRef, to: &DataType) -> Result<ArrayRef> {
    let integers = match to {
        DataType::List(item) => return read_lists(values, item),
        DataType::Timestamp(unit, Some(zone)) => ticks_in_zone(values, *unit, zone)?,
        DataType::Timestamp(unit, None) => ticks(values, *unit, None)?,
        other => return plan_err!("{other} is no timestamp"),
    };
    Ok(cast(&integers, to)?)
}

/// [`read_times`] for one value.
pub fn read_constant(value: &ScalarValue, to: &DataType) -> Result<ScalarValue> {
    ScalarValue::try_from_array(&read_times(&value.to_array()?, to)?, 0)
}

fn read_lists(lists: &ArrayRef, to: &FieldRef) -> Result<ArrayRef> {
    let Some(item) = item_type(lists.data_type()) else {
        return plan_err!("{} is no list", lists.data_type());
    };
    let lists = cast(lists, &DataType::new_list(item.clone(), true))?;
    let (_, offsets, items, nulls) = lists.as_list::<i32>().clone().into_parts();
    let items = read_times(&items, to.data_type())?;
    Ok(Arc::new(ListArray::try_new(Arc::clone(to), offsets, items, nulls)?))
}

/// [`read_times`] in a plan. Its second argument is a NULL of the type wanted. Only rules call it.
#[derive(Debug, PartialEq, Eq, Hash)]
struct ReadTime(Signature);

pub static READ_TIME: LazyLock<Arc<ScalarUDF>> =
    LazyLock::new(|| Arc::new(ReadTime(Signature::any(2, Volatility::Immutable)).into()));

/// `value` as a timestamp of the type `to`. Unlike a cast, DataFusion never moves it to the other
/// side of a comparison.
pub fn read_time(value: Expr, to: &DataType) -> Result<Expr> {
    Ok(READ_TIME.call(vec![value, lit(ScalarValue::try_from(to)?)]))
}

/// The value and the type of `expr`, if it is a call of [`read_time`].
pub fn as_read_time(expr: &Expr) -> Option<(&Expr, DataType)> {
    let Expr::ScalarFunction(call) = expr else { return None };
    match &call.args[..] {
        [value, to] if call.func.inner().is::<ReadTime>() => {
            Some((value, to.as_literal()?.data_type()))
        }
        _ => None,
    }
}

impl ScalarUDFImpl for ReadTime {
    fn name(&self) -> &str {
        "ctr_read_time"
    }

    fn signature(&self) -> &Signature {
        &self.0
    }

    fn return_type(&self, types: &[DataType]) -> Result<DataType> {
        Ok(types[1].clone())
    }

    fn invoke_with_args(&self, call: ScalarFunctionArgs) -> Result<ColumnarValue> {
        let to = call.return_type();
        Ok(match &call.args[0] {
            ColumnarValue::Array(values) => ColumnarValue::Array(read_times(values, to)?),
            ColumnarValue::Scalar(value) => ColumnarValue::Scalar(read_constant(value, to)?),
        })
    }
}
