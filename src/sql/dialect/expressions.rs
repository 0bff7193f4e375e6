//! The dialect's rewrites of single expressions. None changes what another has made.
//!
//! The functions here rewrite expressions in place, and return whether they changed any.

use std::mem::take;
use std::sync::Arc;

use arrow::datatypes::{DataType, Field, FieldRef, TimeUnit};
use datafusion::common::{DFSchema, Result};
use datafusion::logical_expr::expr::{InList, ScalarFunction};
use datafusion::logical_expr::type_coercion::functions::fields_with_udf;
use datafusion::logical_expr::{
    Between, BinaryExpr, Case, Cast, Expr, ExprSchemable, Operator, TryCast, TypeSignature, cast,
};

use super::everyday::expand_everyday_call;
use super::instants::is_instant;
use super::operands::{Operand, Operation, align_exprs};
use super::precision::{VariableInterval, keep_fraction, keep_hours};
use super::seconds::add_seconds;
use super::types::{
    WRITTEN_TIMESTAMP, ZonedType, as_text_literal, element_type, has_type, holds_times,
    is_date_or_timestamp, is_local, is_written_timestamptz,
};
use crate::sql::functions::{UTC, has_offset};
use crate::sql::index_functions::CountFunction;

/// Rewrites the top of `expr`, whose parts have been rewritten.
pub fn rewrite_expression(expr: &mut Expr, schema: &DFSchema) -> Result<bool> {
    if expand_everyday_call(expr, schema)? {
        return Ok(true);
    }
    let has_new_seconds = add_seconds_beneath(expr);
    Ok(rewrite_times(expr, schema)? || has_new_seconds)
}

/// Completes the text that `expr` makes a date or a timestamp of.
fn add_seconds_beneath(expr: &mut Expr) -> bool {
    match expr {
        Expr::Cast(Cast { expr: value, field }) | Expr::TryCast(TryCast { expr: value, field }) => {
            is_date_or_timestamp(element_type(field.data_type())) && add_seconds(value)
        }
        Expr::ScalarFunction(call) => match (call.func.name(), &mut call.args[..]) {
            ("date_trunc" | "date_part", [_, time]) => add_seconds(time),
            (name, [time]) if name.starts_with("to_timestamp") => add_seconds(time),
            _ => false,
        },
        _ => false,
    }
}

fn rewrite_times(expr: &mut Expr, schema: &DFSchema) -> Result<bool> {
    match expr {
        Expr::Cast(Cast { expr: value, field }) | Expr::TryCast(TryCast { expr: value, field })
            if is_written_timestamptz(field) =>
        {
            Ok(resolve_timestamptz(value, field, schema))
        }
        Expr::Cast(cast) => rewrite_cast(cast, schema),
        Expr::BinaryExpr(binary) => rewrite_binary(binary, schema),
        Expr::Between(between) => rewrite_between(between, schema),
        Expr::InList(InList { expr: value, list, .. }) => {
            let bounds = list.iter_mut().map(|item| Bound::new(Operator::Eq, item)).collect();
            rewrite_comparisons(value, bounds, schema)
        }
        Expr::Case(case) => rewrite_case(case, schema),
        Expr::ScalarFunction(call) if call.name() == "to_timestamp" => {
            Ok(rewrite_to_timestamp(expr, schema))
        }
        Expr::ScalarFunction(call) if call.func.inner().is::<CountFunction>() => {
            Ok(rewrite_count_arguments(&mut call.args, schema))
        }
        Expr::ScalarFunction(call) => align_arguments(call, schema),
        _ => Ok(false),
    }
}

/// Gives a cast to `TIMESTAMPTZ` the zone of its value, or none if that is a local time. Other
/// values stay in the unknown zone.
fn resolve_timestamptz(value: &Expr, target: &mut FieldRef, schema: &DFSchema) -> bool {
    let DataType::Timestamp(unit, _) = *target.data_type() else { return false };
    let Ok(value_type) = value.get_type(schema) else { return false };
    let is_local_text = as_text_literal(value).is_some_and(|text| !has_offset(text));
    let is_local_time = is_local_text || (is_local(&value_type) && !is_instant(value, schema));
    let zone = match ZonedType::of(&value_type) {
        Some(zoned) => Some(zoned.zone),
        None if is_local_time => None,
        None => return false,
    };
    *target = Arc::new(Field::new(WRITTEN_TIMESTAMP, DataType::Timestamp(unit, zone), true));
    true
}

/// A cast to a zone aligns its value with it, as in `AT TIME ZONE`, `INSERT` and views.
fn rewrite_cast(cast: &mut Cast, schema: &DFSchema) -> Result<bool> {
    match ZonedType::of(element_type(cast.field.data_type())) {
        Some(target) if !target.is_utc() => {
            Operand::new(&mut cast.expr, schema).align_with(&target, Operation::Cast)
        }
        _ => Ok(false),
    }
}

fn rewrite_binary(binary: &mut BinaryExpr, schema: &DFSchema) -> Result<bool> {
    use Operator::{Eq, Gt, GtEq, IsDistinctFrom, IsNotDistinctFrom, Lt, LtEq, Minus, NotEq, Plus};
    let BinaryExpr { left, op, right } = binary;
    match *op {
        Plus => Ok(keep_hours(left, right, schema, VariableInterval::IsWholeDays)),
        // Intervals are temporal too. A difference of numbers may be long, and is left alone.
        Minus if has_type(right, schema, DataType::is_temporal) => {
            let mut changed = keep_hours(left, right, schema, VariableInterval::IsWholeDays);
            changed |= align_exprs([&mut **left, right], schema, Operation::Subtract)?;
            Ok(changed)
        }
        Eq | NotEq | Lt | LtEq | Gt | GtEq | IsDistinctFrom | IsNotDistinctFrom => {
            // The side that is a constant is the bound, even if it is written first.
            let is_bound_first = !left.any_column_refs() && right.any_column_refs();
            if is_bound_first && let Some(swapped) = op.swap() {
                rewrite_comparisons(right, vec![Bound::new(swapped, left)], schema)
            } else {
                rewrite_comparisons(left, vec![Bound::new(*op, right)], schema)
            }
        }
        _ => Ok(false),
    }
}

fn rewrite_between(between: &mut Between, schema: &DFSchema) -> Result<bool> {
    let Between { expr: value, low, high, .. } = between;
    if value.any_column_refs() {
        let bounds = vec![Bound::new(Operator::GtEq, low), Bound::new(Operator::LtEq, high)];
        return rewrite_comparisons(value, bounds, schema);
    }
    let mut changed = align_exprs([&mut **value, low, high], schema, Operation::Compare)?;
    // No one rounding of the constant suits both ends. As for `=`, the ends are made finer instead.
    for end in [low, high] {
        changed |= keep_fraction(end, Operator::Eq, value, schema)?;
    }
    Ok(changed)
}

fn rewrite_case(case: &mut Case, schema: &DFSchema) -> Result<bool> {
    let mut changed = false;
    // `CASE value WHEN …` compares the value with each `WHEN`.
    if let Some(value) = &mut case.expr {
        let branches = case.when_then_expr.iter_mut();
        let bounds = branches.map(|(when, _)| Bound::new(Operator::Eq, when)).collect();
        changed |= rewrite_comparisons(value, bounds, schema)?;
    }
    let thens = case.when_then_expr.iter_mut().map(|(_, then)| &mut **then);
    let results = thens.chain(case.else_expr.as_deref_mut());
    changed |= align_exprs(results, schema, Operation::Choose)?;
    Ok(changed)
}

/// The rest of a comparison, after its value: `>= expr`, for instance.
struct Bound<'a> {
    operator: Operator,
    expr: &'a mut Expr,
}

impl<'a> Bound<'a> {
    fn new(operator: Operator, expr: &'a mut Expr) -> Self {
        Self { operator, expr }
    }
}

/// Rewrites the comparisons of `value` with each of `bounds`.
fn rewrite_comparisons(
    value: &mut Expr,
    mut bounds: Vec<Bound<'_>>,
    schema: &DFSchema,
) -> Result<bool> {
    let bound_exprs = bounds.iter_mut().map(|bound| &mut *bound.expr);
    let all_exprs = std::iter::once(&mut *value).chain(bound_exprs);
    let mut changed = align_exprs(all_exprs, schema, Operation::Compare)?;
    for bound in bounds {
        changed |= keep_fraction(value, bound.operator, bound.expr, schema)?;
    }
    Ok(changed)
}

/// In a session with a zone, DataFusion's `to_timestamp` takes whole seconds for a local time.
/// Replaces the call with casts that take them for seconds since 1970 in UTC.
fn rewrite_to_timestamp(expr: &mut Expr, schema: &DFSchema) -> bool {
    let Ok(result_type @ DataType::Timestamp(_, Some(_))) = expr.get_type(schema) else {
        return false;
    };
    let Expr::ScalarFunction(call) = expr else { return false };
    let [seconds] = &mut call.args[..] else { return false };
    if !has_type(seconds, schema, DataType::is_integer) {
        return false;
    }
    *expr = cast(ticks_as_utc(take(seconds), TimeUnit::Second), result_type);
    true
}

/// Takes integers or zoneless timestamps for a number of `unit`s since 1970 in UTC. By way of
/// `Int64` the cast is free, where Arrow would work out each timestamp's date.
fn ticks_as_utc(ticks: Expr, unit: TimeUnit) -> Expr {
    cast(cast(ticks, DataType::Int64), DataType::Timestamp(unit, Some(UTC.into())))
}

/// A count reads text and zoneless bounds in the index's zone itself. So text must reach it as
/// text, and instants must have a zone.
fn rewrite_count_arguments(args: &mut [Expr], schema: &DFSchema) -> bool {
    let mut changed = false;
    for arg in args {
        if let Expr::Cast(Cast { expr: text, field }) = arg
            && is_written_timestamptz(field)
            && has_type(text, schema, DataType::is_string)
            && text.as_literal().is_none()
        {
            *arg = take(text);
            changed = true;
        } else if let Ok(DataType::Timestamp(unit, None)) = arg.get_type(schema)
            && is_instant(arg, schema)
        {
            *arg = ticks_as_utc(take(arg), unit);
            changed = true;
        }
    }
    changed
}

/// Aligns the arguments that a function takes as timestamps, as those of `coalesce` are.
fn align_arguments(call: &mut ScalarFunction, schema: &DFSchema) -> Result<bool> {
    // Such a function, as `struct` is, relates its arguments to nothing.
    let takes_anything = matches!(
        call.func.signature().type_signature,
        TypeSignature::VariadicAny | TypeSignature::Any(_)
    );
    if call.args.len() < 2 || takes_anything {
        return Ok(false);
    }
    let Some(coerced) = coerced_time_arguments(call, schema) else { return Ok(false) };
    let mut timestamps = Vec::new();
    for (arg, field) in call.args.iter_mut().zip(coerced) {
        if matches!(element_type(field.data_type()), DataType::Timestamp(..)) {
            timestamps.push(arg);
        }
    }
    align_exprs(timestamps, schema, Operation::Choose)
}

/// What DataFusion will coerce the arguments to. `None` if none is a time, or it will refuse them.
fn coerced_time_arguments(call: &ScalarFunction, schema: &DFSchema) -> Option<Vec<FieldRef>> {
    let mut fields = Vec::with_capacity(call.args.len());
    for arg in &call.args {
        let (_, field) = arg.to_field(schema).ok()?;
        fields.push(field);
    }
    if !fields.iter().any(|field| holds_times(field)) {
        return None;
    }
    fields_with_udf(&fields, &*call.func).ok()
}
