//! Keeps what DataFusion would cut off: the hours that are added to a date, and the fraction of a
//! constant that is finer than the column that it is compared with.

use arrow::datatypes::{DataType, IntervalUnit, TimeUnit};
use datafusion::common::tree_node::TreeNode;
use datafusion::common::{DFSchema, Result, ScalarValue};
use datafusion::logical_expr::simplify::SimplifyContext;
use datafusion::logical_expr::{Cast, Expr, ExprSchemable, Operator, TryCast, cast, lit};
use datafusion::optimizer::simplify_expressions::ExprSimplifier;

use super::types::{is_date, is_length};
use crate::model::{DAY, nanoseconds_in};
use crate::sql::functions::read_time;
use crate::sql::translate::is_pure;

/// The value of `expr`, if it is a constant.
fn constant(expr: &Expr) -> Option<ScalarValue> {
    if let Some(value) = expr.as_literal() {
        return Some(value.clone());
    }
    if expr.any_column_refs() || !is_pure(expr) {
        return None;
    }
    let simplifier = ExprSimplifier::new(SimplifyContext::builder().build());
    let coerced = simplifier.coerce(expr.clone(), &DFSchema::empty()).ok()?;
    simplifier.simplify(coerced).ok()?.as_literal().cloned()
}

/// What to take an interval for that is no constant.
#[derive(Clone, Copy, PartialEq)]
pub enum Unknown {
    MayHaveHours,
    /// After coercion, that is what `date + integer` looks like.
    IsWholeDays,
}

/// In a sum or difference of a date and a part of a day, makes the date a timestamp. Returns
/// whether it did.
pub fn keep_hours(left: &mut Expr, right: &mut Expr, schema: &DFSchema, unknown: Unknown) -> bool {
    // The left of a long chain of sums is costly to type, so it is asked last.
    let (date, length) = match right.get_type(schema) {
        Ok(other) if is_date(&other) => (right, left),
        Ok(other) if is_length(&other) => (left, right),
        _ => return false,
    };
    if !date.get_type(schema).is_ok_and(|it| is_date(&it)) {
        return false;
    }
    let has_hours = match length.get_type(schema) {
        Ok(DataType::Duration(_)) => true,
        Ok(DataType::Interval(IntervalUnit::DayTime | IntervalUnit::MonthDayNano)) => {
            let exact = DataType::Interval(IntervalUnit::MonthDayNano);
            match constant(length).and_then(|it| it.cast_to(&exact).ok()) {
                Some(ScalarValue::IntervalMonthDayNano(interval)) => {
                    interval.is_some_and(|it| i128::from(it.nanoseconds) % DAY != 0)
                }
                _ => unknown == Unknown::MayHaveHours,
            }
        }
        _ => false,
    };
    if has_hours {
        *date = cast(std::mem::take(date), DataType::Timestamp(TimeUnit::Microsecond, None));
    }
    has_hours
}

/// A cheap first test, which spares evaluating the usual bounds: text without a point gives a time
/// no fraction of a second, and any other constant may.
fn may_have_fraction(expr: &Expr) -> bool {
    let is_suspect = |node: &Expr| {
        Ok(node.as_literal().is_some_and(|value| match value.try_as_str() {
            Some(text) => text.is_some_and(|text| text.contains('.')),
            None => !value.is_null(),
        }))
    };
    expr.exists(is_suspect).unwrap_or(true)
}

/// DataFusion cuts a constant down to the unit of the timestamp that it is compared with. Where
/// that would lose a fraction, rounds it the way that `operator` needs.
pub fn keep_fraction(
    side: &mut Expr,
    operator: Operator,
    bound: &mut Expr,
    schema: &DFSchema,
) -> Result<bool> {
    if !may_have_fraction(bound) {
        return Ok(false);
    }
    let Ok(DataType::Timestamp(unit, zone)) = side.get_type(schema) else { return Ok(false) };
    let finest = DataType::Timestamp(TimeUnit::Nanosecond, zone.clone());
    let is_time = |it: &ScalarValue| it.data_type().is_temporal() || it.data_type().is_string();
    let exact = constant(bound).filter(is_time).and_then(|it| it.cast_to(&finest).ok());
    let Some(ScalarValue::TimestampNanosecond(Some(nanos), _)) = exact else { return Ok(false) };
    // DataFusion looks through a cast for the unit, such as the one that it gave a view.
    let tick = nanoseconds_in(unit.min(unit_before_cast(side, schema).unwrap_or(unit))) as i64;
    if nanos % tick == 0 {
        return Ok(false);
    }
    let below = nanos - nanos.rem_euclid(tick);
    let rounded = match operator {
        Operator::GtEq | Operator::Lt => below.saturating_add(tick),
        Operator::Gt | Operator::LtEq => below,
        _ => {
            // A finer unit reaches fewer years, so it is no finer than it must be.
            let fits = |unit: &TimeUnit| i128::from(nanos) % nanoseconds_in(*unit) == 0;
            let needed = [TimeUnit::Millisecond, TimeUnit::Microsecond].into_iter().find(fits);
            let finer = DataType::Timestamp(needed.unwrap_or(TimeUnit::Nanosecond).max(unit), zone);
            *side = read_time(std::mem::take(side), &finer)?;
            return Ok(true);
        }
    };
    let ticks = ScalarValue::Int64(Some(rounded / nanoseconds_in(unit) as i64));
    *bound = lit(ticks.cast_to(&DataType::Timestamp(unit, zone))?);
    Ok(true)
}

/// The coarsest unit of the timestamps beneath the casts at the top of `expr`.
fn unit_before_cast(expr: &Expr, schema: &DFSchema) -> Option<TimeUnit> {
    let (Expr::Cast(Cast { expr, .. }) | Expr::TryCast(TryCast { expr, .. })) = expr else {
        return None;
    };
    let Ok(DataType::Timestamp(unit, _)) = expr.get_type(schema) else { return None };
    Some(unit.min(unit_before_cast(expr, schema).unwrap_or(unit)))
}
