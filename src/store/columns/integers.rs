//! Numbers, booleans, dates and times as 64-bit integers, and back with every bit as it was.

use std::sync::Arc;

use arrow::array::{Array, ArrayRef, AsArray, BooleanArray, Int64Array, make_array};
use arrow::compute::cast;
use arrow::datatypes::{
    DataType, Decimal128Type, Float32Type, Float64Type, Int32Type, Int64Type, IntervalUnit,
};

use crate::error::Result;

/// The most decimal places that are tried for floats. Ten to this power is exact in a double.
pub const MOST_DECIMALS: u32 = 15;
/// A double holds every integer below this.
const EXACT_LIMIT: f64 = (1u64 << f64::MANTISSA_DIGITS) as f64;

/// A column as integers.
pub struct Integers {
    pub values: Int64Array,
    /// The column is of floats, each of which is its integer divided by ten to this power.
    pub decimals: Option<u32>,
}

/// The integer type that has the layout of `data_type`, if one has.
fn carrier(data_type: &DataType) -> Option<DataType> {
    use DataType::*;
    match data_type {
        Int8 | Int16 | UInt8 | UInt16 | UInt32 => Some(data_type.clone()),
        Float16 => Some(Int16),
        Int32 | Float32 | Date32 | Time32(_) | Decimal32(..) => Some(Int32),
        Interval(IntervalUnit::YearMonth) => Some(Int32),
        Int64 | UInt64 | Float64 | Decimal64(..) => Some(Int64),
        Date64 | Time64(_) | Timestamp(..) | Duration(_) => Some(Int64),
        _ => None,
    }
}

/// The same bits under a type that has the same layout.
fn reinterpret(array: ArrayRef, data_type: &DataType) -> Result<ArrayRef> {
    if array.data_type() == data_type {
        return Ok(array);
    }
    Ok(make_array(array.to_data().into_builder().data_type(data_type.clone()).build()?))
}

/// `None` if the values of `array` do not fit 64 bits.
pub fn to_integers(array: &ArrayRef) -> Result<Option<Integers>> {
    if let Some(scaled) = scaled_floats(array)? {
        return Ok(Some(scaled));
    }
    let values = match array.data_type() {
        DataType::Boolean => cast(array, &DataType::Int64)?,
        DataType::Decimal128(..) => {
            let decimals = array.as_primitive::<Decimal128Type>();
            let Ok(values) = decimals.try_unary::<_, Int64Type, _>(i64::try_from) else {
                return Ok(None);
            };
            Arc::new(values)
        }
        other => {
            let Some(carrier) = carrier(other) else { return Ok(None) };
            cast(&reinterpret(Arc::clone(array), &carrier)?, &DataType::Int64)?
        }
    };
    Ok(Some(Integers { values: values.as_primitive().clone(), decimals: None }))
}

fn power_of_ten(decimals: u32) -> f64 {
    10u64.pow(decimals) as f64
}

/// Floats such as 12.75 as integers such as 1275, if every one comes back from its integer.
fn scaled_floats(array: &ArrayRef) -> Result<Option<Integers>> {
    let is_single = match array.data_type() {
        DataType::Float32 => true,
        DataType::Float64 => false,
        _ => return Ok(None),
    };
    let floats = cast(array, &DataType::Float64)?;
    let floats = floats.as_primitive::<Float64Type>();
    let scale = |float: f64, power: f64| {
        let scaled = (float * power).round();
        let integer = scaled as i64;
        let double = integer as f64 / power;
        let restored = if is_single { f64::from(double as f32) } else { double };
        (scaled.abs() < EXACT_LIMIT && restored.to_bits() == float.to_bits()).then_some(integer)
    };
    for decimals in 0..=MOST_DECIMALS {
        let power = power_of_ten(decimals);
        // Too few places mostly fail within the first few rows.
        let scaled = floats.try_unary::<_, Int64Type, _>(|float| scale(float, power).ok_or(()));
        if let Ok(values) = scaled {
            return Ok(Some(Integers { values, decimals: Some(decimals) }));
        }
    }
    Ok(None)
}

/// Undoes [`to_integers`] for a column of `data_type`.
pub fn from_integers(integers: Integers, data_type: &DataType) -> Result<ArrayRef> {
    let Integers { values, decimals } = integers;
    Ok(match (data_type, decimals.map(power_of_ten)) {
        (DataType::Float64, Some(power)) => {
            Arc::new(values.unary::<_, Float64Type>(|integer| integer as f64 / power))
        }
        (DataType::Float32, Some(power)) => {
            Arc::new(values.unary::<_, Float32Type>(|integer| (integer as f64 / power) as f32))
        }
        (DataType::Boolean, _) => Arc::new(BooleanArray::from_unary(&values, |bit| bit != 0)),
        (DataType::Decimal128(..), _) => {
            let decimals = values.unary::<_, Decimal128Type>(i128::from);
            Arc::new(decimals.with_data_type(data_type.clone()))
        }
        _ => {
            let carried: ArrayRef = match carrier(data_type) {
                Some(DataType::Int64) | None => Arc::new(values),
                Some(DataType::Int32) => Arc::new(values.unary::<_, Int32Type>(|wide| wide as i32)),
                Some(narrow) => cast(&values, &narrow)?,
            };
            reinterpret(carried, data_type)?
        }
    })
}
