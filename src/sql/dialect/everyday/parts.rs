//! `hour`, `epoch` and the like, which are `date_part` of any time but a duration.

use arrow::datatypes::DataType;
use datafusion::common::{DFSchema, Result};
use datafusion::functions::datetime::expr_fn::date_part;
use datafusion::logical_expr::{Expr, ExprSchemable, cast, lit};

use super::times::as_timestamp;
use crate::model::{DAY, HOUR, MINUTE, SECOND, nanoseconds_in};

/// A year of an interval has 365.25 days in DuckDB, and 360 in DataFusion.
const EXTRA_SECONDS_IN_A_YEAR: f64 = 5.25 * (DAY / SECOND) as f64;

pub fn expand_part(part: &str, time: Expr, schema: &DFSchema) -> Result<Expr> {
    let time = as_timestamp(time, schema)?;
    Ok(match (part, time.get_type(schema)?) {
        (_, DataType::Duration(unit)) => {
            part_of_duration(part, cast(time, DataType::Int64), nanoseconds_in(unit))
        }
        ("epoch", DataType::Interval(_)) => {
            let years = cast(date_part(lit("year"), time.clone()), DataType::Float64);
            date_part(lit(part), time) + years * lit(EXTRA_SECONDS_IN_A_YEAR)
        }
        _ => date_part(lit(part), time),
    })
}

/// `date_part` would drop the fraction of a second, and count the whole days among the hours.
fn part_of_duration(part: &str, ticks: Expr, tick: i128) -> Expr {
    let (unit, next_unit) = match part {
        "hour" => (HOUR, DAY),
        "minute" => (MINUTE, HOUR),
        "second" => (SECOND, MINUTE),
        _ => return cast(ticks, DataType::Float64) / lit((SECOND / tick) as f64),
    };
    ticks / lit((unit / tick) as i64) % lit((next_unit / unit) as i64)
}
