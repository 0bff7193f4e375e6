//! Refuses the columns that an index cannot store, before any work is done on them.

use arrow::array::timezone::Tz;
use arrow::datatypes::{DataType, IntervalUnit};

use crate::error::{Result, invalid};
use crate::model::item_type;

pub fn check_is_storable(file: &str, column: &str, data_type: &DataType) -> Result<()> {
    if is_storable(data_type) {
        return Ok(());
    }
    Err(invalid!(
        "{file}: column {column:?} has type {data_type}, which an index cannot store; leave it out \
         by naming the other columns with --keep, or cast it with --query"
    ))
}

/// Whether Parquet can hold values of this type, and SQL can show them.
pub fn is_storable(data_type: &DataType) -> bool {
    use DataType::{Decimal32, Decimal64, Decimal128, Decimal256};
    match data_type {
        DataType::Union(..) | DataType::Interval(IntervalUnit::MonthDayNano) => false,
        DataType::FixedSizeBinary(bytes) => *bytes > 0,
        Decimal32(_, scale) | Decimal64(_, scale) | Decimal128(_, scale) | Decimal256(_, scale) => {
            *scale >= 0
        }
        DataType::Timestamp(_, Some(zone)) => zone.parse::<Tz>().is_ok(),
        DataType::Struct(fields) => {
            !fields.is_empty() && fields.iter().all(|field| is_storable(field.data_type()))
        }
        DataType::Map(inner, _) | DataType::RunEndEncoded(_, inner) => {
            is_storable(inner.data_type())
        }
        DataType::Dictionary(_, values) => is_storable(values),
        other => item_type(other).is_none_or(is_storable),
    }
}
