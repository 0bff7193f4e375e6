//! The kinds of time type, and the marks by which the dialect tells a cast that a user wrote from
//! one that coercion made.
//!
//! | Mark | Is set on | So that |
//! | --- | --- | --- |
//! | [`WRITTEN_TIMESTAMP`] | `TIMESTAMP`, and a `TIMESTAMPTZ` whose zone is known | the cast is never undone |
//! | [`WRITTEN_TIMESTAMPTZ`] | `TIMESTAMPTZ` in a session without a zone | its text is read in the zone that it is aligned with |
//! | [`UNKNOWN_ZONE`] | that same type, as its zone, which coercion copies | coercion's casts to it are undone |
//!
//! The first two are names of a cast's field, which DataFusion ignores.

use std::sync::Arc;

use arrow::datatypes::{DataType, Field, TimeUnit};
use datafusion::common::{DFSchema, ScalarValue};
use datafusion::logical_expr::{Expr, ExprSchemable};

use crate::model::{item_type, value_type};
use crate::sql::functions::is_utc;

pub const WRITTEN_TIMESTAMP: &str = "timestamp";
pub const WRITTEN_TIMESTAMPTZ: &str = "timestamptz";
/// UTC, in RFC 3339's spelling for "the local offset is not known".
pub const UNKNOWN_ZONE: &str = "-00:00";

/// Whether a cast to `target` stood in the SQL.
pub fn is_written(target: &Field) -> bool {
    target.name() == WRITTEN_TIMESTAMP || is_written_timestamptz(target)
}

/// Whether a cast to `target` is a `TIMESTAMPTZ` whose zone is not known yet.
pub fn is_written_timestamptz(target: &Field) -> bool {
    target.name() == WRITTEN_TIMESTAMPTZ
}

/// The type of a timestamp that has a zone.
#[derive(Clone)]
pub struct ZonedType {
    pub unit: TimeUnit,
    pub zone: Arc<str>,
}

impl ZonedType {
    pub fn of(data_type: &DataType) -> Option<Self> {
        match value_type(data_type) {
            DataType::Timestamp(unit, Some(zone)) => {
                Some(Self { unit: *unit, zone: Arc::clone(zone) })
            }
            _ => None,
        }
    }

    pub fn is_utc(&self) -> bool {
        is_utc(&self.zone)
    }

    /// The timestamp type with this zone and another unit.
    pub fn with_unit(&self, unit: TimeUnit) -> DataType {
        DataType::Timestamp(unit, Some(Arc::clone(&self.zone)))
    }
}

/// The type of the values of a column, or of the items of its lists.
pub fn element_type(data_type: &DataType) -> &DataType {
    value_type(item_type(data_type).unwrap_or(data_type))
}

/// Whether a column has dates, times or lengths of time, or lists of them.
pub fn holds_times(field: &Field) -> bool {
    element_type(field.data_type()).is_temporal()
}

pub fn has_time_column(schema: &DFSchema) -> bool {
    schema.fields().iter().any(|field| holds_times(field))
}

pub fn has_unknown_zone(data_type: &DataType) -> bool {
    ZonedType::of(data_type).is_some_and(|zoned| &*zoned.zone == UNKNOWN_ZONE)
}

pub fn is_date(data_type: &DataType) -> bool {
    matches!(value_type(data_type), DataType::Date32 | DataType::Date64)
}

pub fn is_date_or_timestamp(data_type: &DataType) -> bool {
    is_date(data_type) || matches!(value_type(data_type), DataType::Timestamp(..))
}

pub fn is_length_of_time(data_type: &DataType) -> bool {
    matches!(data_type, DataType::Interval(_) | DataType::Duration(_))
}

/// Whether values of this type say what the clock showed, and not where.
pub fn is_local(data_type: &DataType) -> bool {
    is_date(data_type) || matches!(value_type(data_type), DataType::Timestamp(_, None))
}

/// Whether the type of `expr` passes `test`. An expression that has no type passes none, and is
/// left for DataFusion to refuse.
pub fn has_type(expr: &Expr, schema: &DFSchema, test: impl FnOnce(&DataType) -> bool) -> bool {
    expr.get_type(schema).is_ok_and(|data_type| test(&data_type))
}

pub fn as_text_literal(expr: &Expr) -> Option<&str> {
    expr.as_literal()?.try_as_str()?
}

pub fn is_null_literal(expr: &Expr) -> bool {
    expr.as_literal().is_some_and(ScalarValue::is_null)
}
