//! Translates plain tests on times: comparisons with a constant, and tests for NULL.

use std::ops::Range;

use arrow::array::timezone::Tz;
use arrow::datatypes::DataType;
use datafusion::logical_expr::Expr;

use super::scope::Scope;
use super::syntax::{Comparison, NullTest, Relation, time_value};
use crate::model::{ColumnSource, DAY, Filter, TimeColumn, known_times, nanoseconds_in, offset_at};
use crate::sql::functions::as_read_time;
use crate::succinct::{MISSING, Spans};

/// The interval that holds only NULL, which the index stores as the least time.
pub const NULL_INTERVAL: Range<i64> = MISSING..MISSING + 1;

/// This many days from a change of the clocks, local times are in the order of their instants.
const CLOCK_CHANGE_MARGIN_DAYS: i128 = 2;

/// The rows for which a plain test of a time has the value `wanted`. `None` if `expr` is something
/// else.
pub fn direct_filter(scope: &Scope<'_>, expr: &Expr, wanted: bool) -> Option<Filter> {
    if let Some(test) = NullTest::of(expr) {
        let column = time_column(scope, test.operand)?;
        let times =
            if test.value_for_null == wanted { NULL_INTERVAL.into() } else { known_times() };
        return Some(Filter::Time(column, times));
    }

    let test = Comparison::of(expr)?;
    let (column, time) = compared_column_and_time(scope, &test)?;
    Some(Filter::Time(column, passing_times(&test, time, wanted)))
}

/// The times for which `test`, whose constant is `time`, has the value `wanted`.
pub fn passing_times(test: &Comparison<'_>, time: i64, wanted: bool) -> Spans<i64> {
    let related = match test.relation {
        Relation::Equal => time..time.saturating_add(1),
        Relation::Below => MISSING..time,
        Relation::UpTo => MISSING..time.saturating_add(1),
    };
    if test.is_negated == wanted {
        known_times().minus(&related.into())
    } else {
        known_times().intersect(&related.into())
    }
}

fn time_column(scope: &Scope<'_>, expr: &Expr) -> Option<TimeColumn> {
    match scope.source_of(expr)? {
        ColumnSource::Time(column) => Some(column),
        _ => None,
    }
}

/// The time column that `test` is about, and its constant as a value of that column.
fn compared_column_and_time(scope: &Scope<'_>, test: &Comparison<'_>) -> Option<(TimeColumn, i64)> {
    let column_type = &scope.schema().time;
    let Some((zoneless, zoned_type)) = as_read_time(test.operand) else {
        return Some((time_column(scope, test.operand)?, time_value(test.constant, column_type)?));
    };
    let column = time_column(scope, zoneless)?;
    let instant = time_value(test.constant, &zoned_type)?;
    Some((column, local_time(instant, &zoned_type, column_type)?))
}

/// The local time that `read_time` makes `instant` of, so that a filter can compare the column
/// itself. `None` near a change of the clocks, where that could order times otherwise.
fn local_time(instant: i64, zoned_type: &DataType, local_type: &DataType) -> Option<i64> {
    let DataType::Timestamp(unit, Some(zone)) = zoned_type else { return None };
    if *local_type != DataType::Timestamp(*unit, None) {
        return None;
    }
    let zone: Tz = zone.parse().ok()?;
    let tick = nanoseconds_in(*unit);
    let offset_after = |days: i128| offset_at(&zone, i128::from(instant) * tick + days * DAY);
    let offset = offset_after(0)?;
    let mut nearby_days = -CLOCK_CHANGE_MARGIN_DAYS..=CLOCK_CHANGE_MARGIN_DAYS;
    if nearby_days.any(|days| offset_after(days) != Some(offset)) {
        return None;
    }
    instant.checked_add((offset / tick) as i64)
}
