//! The kinds of time type, and the marks by which the dialect tells a cast that a user wrote from
//! one that coercion made.
//!
//! | Mark | Set | Read |
//! | --- | --- | --- |
//! | [`WRITTEN`] | on `TIMESTAMP`, and on a `TIMESTAMPTZ` whose zone is settled | so that the cast is never undone |
//! | [`WRITTEN_WITH_ZONE`] | on `TIMESTAMPTZ` in a session without a zone | so that its text is read in the zone that it meets |
//! | [`UNKNOWN_ZONE`] | as the zone of that type, which coercion copies | so that coercion's casts to it are undone |
//!
//! The first two are names of a cast's field, which DataFusion ignores.

use std::sync::Arc;

use arrow::datatypes::{DataType, TimeUnit};

use crate::model::{item_type, value_type};
use crate::sql::functions::is_utc;

pub const WRITTEN: &str = "timestamp";
pub const WRITTEN_WITH_ZONE: &str = "timestamptz";
/// UTC, in RFC 3339's spelling for "the local offset is not known".
pub const UNKNOWN_ZONE: &str = "-00:00";
pub const UTC: &str = "+00:00";

/// The type of a zoned time.
#[derive(Clone)]
pub struct Zoned {
    pub unit: TimeUnit,
    pub zone: Arc<str>,
}

impl Zoned {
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

    pub fn with_unit(&self, unit: TimeUnit) -> DataType {
        DataType::Timestamp(unit, Some(Arc::clone(&self.zone)))
    }
}

/// The type of the values of a column, or of the items of its lists.
pub fn single_type(data_type: &DataType) -> &DataType {
    value_type(item_type(data_type).unwrap_or(data_type))
}

pub fn has_unknown_zone(data_type: &DataType) -> bool {
    Zoned::of(data_type).is_some_and(|it| &*it.zone == UNKNOWN_ZONE)
}

pub fn is_date(data_type: &DataType) -> bool {
    matches!(value_type(data_type), DataType::Date32 | DataType::Date64)
}

pub fn is_length(data_type: &DataType) -> bool {
    matches!(data_type, DataType::Interval(_) | DataType::Duration(_))
}

/// Whether values of this type say what the clock showed, and not where.
pub fn is_local(data_type: &DataType) -> bool {
    is_date(data_type) || matches!(value_type(data_type), DataType::Timestamp(_, None))
}
