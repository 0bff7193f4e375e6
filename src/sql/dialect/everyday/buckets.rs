//! `time_bucket`, which is `date_bin` from DuckDB's origins, on the clocks of the time's zone.

use arrow::array::timezone::Tz;
use arrow::compute::kernels::cast_utils::parse_interval_month_day_nano;
use arrow::datatypes::{DataType, IntervalUnit, TimeUnit};
use datafusion::common::{DFSchema, Result, ScalarValue, plan_err};
use datafusion::functions::datetime::expr_fn::{date_bin, date_trunc, to_local_time};
use datafusion::logical_expr::{Expr, ExprSchemable, cast, lit};

use super::times::{as_timestamp, constant};
use crate::model::DAY;
use crate::sql::dialect::seconds::add_seconds;
use crate::sql::dialect::types::{ZonedType, as_text_literal, has_type, is_length_of_time};
use crate::sql::functions::{LOCAL_BIN, read_time};

/// Buckets of months count from 2000-01-01, and all others from the Monday two days later.
const MONTHS_ORIGIN: i128 = 10_957 * DAY;
const DAYS_ORIGIN: i128 = MONTHS_ORIGIN + 2 * DAY;

const INTERVAL: DataType = DataType::Interval(IntervalUnit::MonthDayNano);
const LOCAL_TIME: DataType = DataType::Timestamp(TimeUnit::Nanosecond, None);

/// `third` is an origin, an offset from the usual one, or the name of a zone.
pub fn expand_bucket(
    width: &Expr,
    time: Expr,
    third: Option<&Expr>,
    schema: &DFSchema,
) -> Result<Expr> {
    let width = constant(width, "the width of time_bucket")?.cast_to(&INTERVAL)?;
    let is_of_months = is_of_months(&width)?;
    let mut time = as_timestamp(time, schema)?;
    let mut zoned = ZonedType::of(&time.get_type(schema)?);

    let usual_origin = if is_of_months { MONTHS_ORIGIN } else { DAYS_ORIGIN };
    let mut origin = lit(ScalarValue::TimestampNanosecond(Some(usual_origin as i64), None));
    match (third, third.and_then(zone_named)) {
        (None, _) => {}
        (_, Some(zone)) => {
            // A local time has no other zone to be seen in.
            if let Some(zoned) = &mut zoned {
                zoned.zone = zone.into();
                time = cast(time, zoned.with_unit(zoned.unit));
            }
        }
        (Some(offset), None) if has_type(offset, schema, is_length_of_time) => {
            origin = origin + offset.clone();
        }
        (Some(offset), None) if is_interval_as_text(offset) => {
            origin = origin + cast(offset.clone(), INTERVAL);
        }
        (Some(given), None) => {
            origin = local_origin(given, zoned.as_ref(), schema)?;
            if is_of_months {
                origin = date_trunc(lit("month"), origin);
            }
        }
    }
    let origin = lit(constant(&origin, "the origin of time_bucket")?.cast_to(&LOCAL_TIME)?);
    Ok(match zoned {
        Some(zoned) if !zoned.is_utc() => LOCAL_BIN.call(vec![lit(width), time, origin]),
        _ => date_bin(lit(width), time, origin),
    })
}

/// Refuses a width that makes no buckets.
fn is_of_months(width: &ScalarValue) -> Result<bool> {
    if let ScalarValue::IntervalMonthDayNano(Some(width)) = width {
        let length = i128::from(width.days) * DAY + i128::from(width.nanoseconds);
        match (width.months, length) {
            (1.., 0) => return Ok(true),
            (0, 1..) => return Ok(false),
            _ => {}
        }
    }
    plan_err!("the width of time_bucket must be above zero, and be either months or shorter units")
}

fn is_interval_as_text(argument: &Expr) -> bool {
    let has_unit = |text: &str| text.ends_with(char::is_alphabetic);
    as_text_literal(argument)
        .is_some_and(|text| has_unit(text) && parse_interval_month_day_nano(text).is_ok())
}

fn zone_named(argument: &Expr) -> Option<&str> {
    as_text_literal(argument).filter(|text| text.parse::<Tz>().is_ok())
}

/// What the clocks of the `zoned` time show at `origin`.
fn local_origin(origin: &Expr, zoned: Option<&ZonedType>, schema: &DFSchema) -> Result<Expr> {
    match zoned {
        Some(zoned) => {
            let mut origin = origin.clone();
            add_seconds(&mut origin);
            Ok(to_local_time(vec![read_time(origin, &zoned.with_unit(TimeUnit::Nanosecond))?]))
        }
        None => as_timestamp(origin.clone(), schema),
    }
}
