//! The arguments that are times.

use arrow::datatypes::{DataType, TimeUnit};
use datafusion::common::{DFSchema, Result, ScalarValue, plan_datafusion_err};
use datafusion::logical_expr::{Expr, ExprSchemable};

use crate::model::value_type;
use crate::sql::dialect::precision::evaluate_constant;
use crate::sql::dialect::seconds::add_seconds;
use crate::sql::dialect::types::is_date_or_timestamp;

/// Whether values of this type can be read as timestamps.
pub fn is_point_in_time(data_type: &DataType) -> bool {
    let data_type = value_type(data_type);
    is_date_or_timestamp(data_type) || data_type.is_string() || data_type.is_null()
}

pub fn is_time_of_day(data_type: &DataType) -> bool {
    matches!(data_type, DataType::Time32(_) | DataType::Time64(_))
}

/// The type that a point in time is read as: its own if it is a timestamp.
pub fn timestamp_type(data_type: &DataType) -> DataType {
    match value_type(data_type) {
        timestamp @ DataType::Timestamp(..) => timestamp.clone(),
        _ => DataType::Timestamp(TimeUnit::Microsecond, None),
    }
}

/// A point in time as a timestamp. Any other value stays as it is.
pub fn as_timestamp(mut time: Expr, schema: &DFSchema) -> Result<Expr> {
    let own_type = time.get_type(schema)?;
    if !is_point_in_time(&own_type) {
        return Ok(time);
    }
    add_seconds(&mut time);
    time.cast_to(&timestamp_type(&own_type), schema)
}

/// The value of an argument that must be a constant. Messages call it `what`.
pub fn constant(argument: &Expr, what: &str) -> Result<ScalarValue> {
    let value = evaluate_constant(argument).filter(|value| !value.is_null());
    value.ok_or_else(|| plan_datafusion_err!("{what} must be a constant, and not NULL"))
}
