//! Keeps what DataFusion would cut off: the hours that are added to a date, and the fraction of a
//! constant that is finer than the column that it is compared with.

use std::sync::Arc;

use arrow::datatypes::{DataType, IntervalUnit, TimeUnit};
use datafusion::common::tree_node::TreeNode;
use datafusion::common::{DFSchema, Result, ScalarValue};
use datafusion::logical_expr::simplify::SimplifyContext;
use datafusion::logical_expr::{Cast, Expr, ExprSchemable, Operator, TryCast, cast, lit};
use datafusion::optimizer::simplify_expressions::ExprSimplifier;

use super::types::{has_type, is_date, is_length_of_time};
use crate::model::{DAY, nanoseconds_in};
use crate::sql::functions::read_time;
use crate::sql::translate::is_pure;

/// What to assume of an interval that is no constant.
#[derive(Clone, Copy, PartialEq)]
pub enum VariableInterval {
    /// While SQL is planned, any interval was written as one.
    MayHaveHours,
    /// After that, an interval that is still added to a date is coercion's form of
    /// `date + integer`.
    IsWholeDays,
}

/// In a sum or difference of a date and a part of a day, makes the date a timestamp. Returns
/// whether it did.
pub fn keep_hours(
    left: &mut Expr,
    right: &mut Expr,
    schema: &DFSchema,
    assumption: VariableInterval,
) -> bool {
    // The left of a long chain of sums is costly to type, so it is asked last.
    let (date, length) = match right.get_type(schema) {
        Ok(right_type) if is_date(&right_type) => (right, left),
        Ok(right_type) if is_length_of_time(&right_type) => (left, right),
        _ => return false,
    };
    if !has_type(date, schema, is_date) || !has_hours(length, schema, assumption) {
        return false;
    }
    *date = cast(std::mem::take(date), DataType::Timestamp(TimeUnit::Microsecond, None));
    true
}

/// Whether `length` is a length of time that is not in whole days.
fn has_hours(length: &Expr, schema: &DFSchema, assumption: VariableInterval) -> bool {
    match length.get_type(schema) {
        Ok(DataType::Duration(_)) => return true,
        Ok(DataType::Interval(IntervalUnit::DayTime | IntervalUnit::MonthDayNano)) => {}
        _ => return false,
    }
    let exact_type = DataType::Interval(IntervalUnit::MonthDayNano);
    match evaluate_constant(length).and_then(|value| value.cast_to(&exact_type).ok()) {
        Some(ScalarValue::IntervalMonthDayNano(interval)) => {
            interval.is_some_and(|interval| i128::from(interval.nanoseconds) % DAY != 0)
        }
        _ => assumption == VariableInterval::MayHaveHours,
    }
}

/// Rewrites the comparison `value operator bound`, where DataFusion would cut a constant bound down
/// to the unit of the value and so lose a fraction. Returns whether it did.
///
/// For an order the bound is rounded, in the direction that passes the same values. For any other
/// operator no rounding is right, so the value is given a finer unit instead.
pub fn keep_fraction(
    value: &mut Expr,
    operator: Operator,
    bound: &mut Expr,
    schema: &DFSchema,
) -> Result<bool> {
    if !may_have_fraction(bound) {
        return Ok(false);
    }
    let Ok(DataType::Timestamp(unit, zone)) = value.get_type(schema) else { return Ok(false) };
    let Some(nanoseconds) = constant_nanoseconds(bound, zone.clone()) else { return Ok(false) };
    let tick = nanoseconds_in(coarsest_unit(value, unit, schema)) as i64;
    let fraction = nanoseconds.rem_euclid(tick);
    if fraction == 0 {
        return Ok(false);
    }
    let rounded_down = nanoseconds - fraction;
    let rounded = match operator {
        Operator::GtEq | Operator::Lt => rounded_down.saturating_add(tick),
        Operator::Gt | Operator::LtEq => rounded_down,
        _ => {
            let finer_type = DataType::Timestamp(unit_that_holds(nanoseconds).max(unit), zone);
            *value = read_time(std::mem::take(value), &finer_type)?;
            return Ok(true);
        }
    };
    let ticks = ScalarValue::Int64(Some(rounded / nanoseconds_in(unit) as i64));
    *bound = lit(ticks.cast_to(&DataType::Timestamp(unit, zone))?);
    Ok(true)
}

/// A cheap first test, which spares evaluating the usual bounds: text without a point gives a time
/// no fraction of a second, and any other constant may.
fn may_have_fraction(expr: &Expr) -> bool {
    let may_give_fraction = |value: &ScalarValue| match value.try_as_str() {
        Some(text) => text.is_some_and(|text| text.contains('.')),
        None => !value.is_null(),
    };
    expr.exists(|part| Ok(part.as_literal().is_some_and(may_give_fraction))).unwrap_or(true)
}

/// The nanoseconds since 1970 of `expr` when read in `zone`, if it is a constant time or its text.
fn constant_nanoseconds(expr: &Expr, zone: Option<Arc<str>>) -> Option<i64> {
    let value = evaluate_constant(expr)?;
    let data_type = value.data_type();
    if !data_type.is_temporal() && !data_type.is_string() {
        return None;
    }
    match value.cast_to(&DataType::Timestamp(TimeUnit::Nanosecond, zone)) {
        Ok(ScalarValue::TimestampNanosecond(nanoseconds, _)) => nanoseconds,
        _ => None,
    }
}

/// The value of `expr`, if it is a constant.
pub fn evaluate_constant(expr: &Expr) -> Option<ScalarValue> {
    if let Some(value) = expr.as_literal() {
        return Some(value.clone());
    }
    if expr.any_column_refs() || !is_pure(expr) {
        return None;
    }
    let simplifier = ExprSimplifier::new(SimplifyContext::builder().build());
    let coerced = simplifier.coerce(expr.clone(), &DFSchema::empty()).ok()?;
    let simplified = simplifier.simplify(coerced).ok()?;
    simplified.as_literal().cloned()
}

/// The coarsest of `unit`, which is that of `expr`, and the units of the timestamps beneath its
/// casts. DataFusion looks through a cast, such as one that it gave a view, for the unit to cut to.
fn coarsest_unit(mut expr: &Expr, mut unit: TimeUnit, schema: &DFSchema) -> TimeUnit {
    while let Expr::Cast(Cast { expr: inner, .. }) | Expr::TryCast(TryCast { expr: inner, .. }) =
        expr
        && let Ok(DataType::Timestamp(inner_unit, _)) = inner.get_type(schema)
    {
        unit = unit.min(inner_unit);
        expr = inner;
    }
    unit
}

/// The coarsest unit below a second that holds this time exactly. A finer one reaches fewer years.
fn unit_that_holds(nanoseconds: i64) -> TimeUnit {
    for unit in [TimeUnit::Millisecond, TimeUnit::Microsecond] {
        if i128::from(nanoseconds) % nanoseconds_in(unit) == 0 {
            return unit;
        }
    }
    TimeUnit::Nanosecond
}
