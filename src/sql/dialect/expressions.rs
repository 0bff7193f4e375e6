//! The dialect's rewrites of single expressions. None changes what another has made.

use std::sync::Arc;

use arrow::datatypes::{DataType, Field, FieldRef, TimeUnit};
use datafusion::common::{DFSchema, Result};
use datafusion::logical_expr::expr::{InList, ScalarFunction};
use datafusion::logical_expr::type_coercion::functions::fields_with_udf;
use datafusion::logical_expr::{
    Between, BinaryExpr, Case, Cast, Expr, ExprSchemable, Operator, TryCast, TypeSignature, cast,
};

use super::instants::{as_text, is_instant};
use super::operands::{Operand, Purpose, meet};
use super::precision::{Unknown, keep_fraction, keep_hours};
use super::types::{UTC, WRITTEN, WRITTEN_WITH_ZONE, Zoned, is_local, single_type};
use crate::sql::functions::has_offset;
use crate::sql::index_functions::CountFunction;

/// Rewrites the top of `expr`, whose parts have been rewritten. Returns whether it changed.
pub fn rewrite(expr: &mut Expr, schema: &DFSchema) -> Result<bool> {
    use Operator::{Eq, Gt, GtEq, IsDistinctFrom, IsNotDistinctFrom, Lt, LtEq, Minus, NotEq, Plus};
    match expr {
        Expr::Cast(Cast { expr: value, field }) | Expr::TryCast(TryCast { expr: value, field })
            if field.name() == WRITTEN_WITH_ZONE =>
        {
            Ok(settle_zone(value, field, schema))
        }
        Expr::Cast(_) => cast_into_zone(expr, schema),
        Expr::BinaryExpr(BinaryExpr { left, op, right }) => match *op {
            Plus => Ok(keep_hours(left, right, schema, Unknown::IsWholeDays)),
            // Intervals are temporal too. A difference of numbers may be long, and is left alone.
            Minus if right.get_type(schema).is_ok_and(|it| it.is_temporal()) => {
                let has_hours = keep_hours(left, right, schema, Unknown::IsWholeDays);
                Ok(has_hours | meet_all([&mut **left, right], schema, Purpose::Subtract)?)
            }
            Eq | NotEq | Lt | LtEq | Gt | GtEq | IsDistinctFrom | IsNotDistinctFrom => {
                match op.swap().filter(|_| !left.any_column_refs() && right.any_column_refs()) {
                    Some(swapped) => compare(right, vec![(swapped, left)], schema),
                    None => compare(left, vec![(*op, right)], schema),
                }
            }
            _ => Ok(false),
        },
        Expr::Between(Between { expr, low, high, .. }) if !expr.any_column_refs() => {
            let mut changed = meet_all([&mut **expr, low, high], schema, Purpose::Compare)?;
            // No one rounding of the constant suits both bounds, so they are made finer instead.
            for bound in [low, high] {
                changed |= keep_fraction(bound, Eq, expr, schema)?;
            }
            Ok(changed)
        }
        Expr::Between(Between { expr, low, high, .. }) => {
            compare(expr, vec![(GtEq, low), (LtEq, high)], schema)
        }
        Expr::InList(InList { expr, list, .. }) => {
            compare(expr, list.iter_mut().map(|item| (Eq, item)).collect(), schema)
        }
        Expr::Case(Case { expr, when_then_expr, else_expr }) => {
            let (whens, thens): (Vec<_>, Vec<_>) = when_then_expr
                .iter_mut()
                .map(|(when, then)| ((Eq, &mut **when), &mut **then))
                .unzip();
            let is_compared = expr.as_mut().map_or(Ok(false), |it| compare(it, whens, schema))?;
            let results = thens.into_iter().chain(else_expr.as_deref_mut());
            Ok(is_compared | meet_all(results, schema, Purpose::Choose)?)
        }
        Expr::ScalarFunction(call) if call.name() == "to_timestamp" => read_epoch(expr, schema),
        Expr::ScalarFunction(call) => arguments(call, schema),
        _ => Ok(false),
    }
}

pub fn meet_all<'a>(
    exprs: impl IntoIterator<Item = &'a mut Expr>,
    schema: &'a DFSchema,
    purpose: Purpose,
) -> Result<bool> {
    meet(exprs.into_iter().map(|expr| Operand::new(expr, schema)).collect(), purpose)
}

/// Gives a cast to `TIMESTAMPTZ` the zone of its value, or none if that is a local time. Other
/// values are in UTC.
fn settle_zone(value: &Expr, field: &mut FieldRef, schema: &DFSchema) -> bool {
    let DataType::Timestamp(unit, _) = *field.data_type() else { return false };
    let Ok(given) = value.get_type(schema) else { return false };
    let is_local_time = as_text(value).is_some_and(|text| !has_offset(text))
        || is_local(&given) && !is_instant(value, schema);
    let zone = Zoned::of(&given).map(|zoned| zoned.zone);
    if zone.is_none() && !is_local_time {
        return false;
    }
    *field = Arc::new(Field::new(WRITTEN, DataType::Timestamp(unit, zone), true));
    true
}

/// A cast from no zone to a zone is a meeting too, as in `AT TIME ZONE`, `INSERT` and views.
fn cast_into_zone(expr: &mut Expr, schema: &DFSchema) -> Result<bool> {
    let Expr::Cast(Cast { expr: value, field }) = expr else { return Ok(false) };
    match Zoned::of(single_type(field.data_type())).filter(|to| !to.is_utc()) {
        Some(to) => Operand::new(value, schema).enter(&to, Purpose::Convert),
        None => Ok(false),
    }
}

/// In a session with a zone, DataFusion's `to_timestamp` takes whole seconds for a local time.
fn read_epoch(expr: &mut Expr, schema: &DFSchema) -> Result<bool> {
    let Ok(zoned @ DataType::Timestamp(_, Some(_))) = expr.get_type(schema) else {
        return Ok(false);
    };
    let Expr::ScalarFunction(call) = expr else { return Ok(false) };
    let [seconds] = &mut call.args[..] else { return Ok(false) };
    if !seconds.get_type(schema).is_ok_and(|it| it.is_integer()) {
        return Ok(false);
    }
    let seconds = cast(std::mem::take(seconds), DataType::Int64);
    *expr = cast(cast(seconds, DataType::Timestamp(TimeUnit::Second, Some(UTC.into()))), zoned);
    Ok(true)
}

/// Rewrites the comparisons of `side` with each of `bounds`, by its operator.
fn compare(
    side: &mut Expr,
    mut bounds: Vec<(Operator, &mut Expr)>,
    schema: &DFSchema,
) -> Result<bool> {
    let operands = std::iter::once(&mut *side).chain(bounds.iter_mut().map(|it| &mut *it.1));
    let mut changed = meet_all(operands, schema, Purpose::Compare)?;
    for (operator, bound) in bounds {
        changed |= keep_fraction(side, operator, bound, schema)?;
    }
    Ok(changed)
}

/// The arguments that a function takes as timestamps meet, as those of `coalesce` do.
fn arguments(call: &mut ScalarFunction, schema: &DFSchema) -> Result<bool> {
    if call.func.inner().is::<CountFunction>() {
        return Ok(prepare_bounds(&mut call.args, schema));
    }
    // Such a function, as `struct` is, relates its arguments to nothing.
    let takes_anything = matches!(
        call.func.signature().type_signature,
        TypeSignature::VariadicAny | TypeSignature::Any(_)
    );
    if call.args.len() < 2 || takes_anything {
        return Ok(false);
    }
    let fields = call.args.iter().map(|arg| Ok(arg.to_field(schema)?.1));
    let Ok(fields) = fields.collect::<Result<Vec<FieldRef>>>() else { return Ok(false) };
    if !fields.iter().any(|field| single_type(field.data_type()).is_temporal()) {
        return Ok(false);
    }
    let Ok(coerced) = fields_with_udf(&fields, &*call.func) else { return Ok(false) };
    let times = (call.args.iter_mut().zip(coerced))
        .filter(|(_, field)| matches!(single_type(field.data_type()), DataType::Timestamp(..)))
        .map(|(arg, _)| Operand::new(arg, schema));
    meet(times.collect(), Purpose::Choose)
}

/// A count reads text and zoneless bounds in the index's zone itself. So text must reach it as
/// text, and instants must say what they are.
fn prepare_bounds(args: &mut [Expr], schema: &DFSchema) -> bool {
    let mut changed = false;
    for arg in args {
        if let Expr::Cast(Cast { expr: text, field }) = arg
            && field.name() == WRITTEN_WITH_ZONE
            && text.get_type(schema).is_ok_and(|it| it.is_string())
            && text.as_literal().is_none()
        {
            *arg = std::mem::take(text);
            changed = true;
        } else if let Ok(DataType::Timestamp(unit, None)) = arg.get_type(schema)
            && is_instant(arg, schema)
        {
            // By way of integers the cast is free, where Arrow would work out each row's date.
            let ticks = cast(std::mem::take(arg), DataType::Int64);
            *arg = cast(ticks, DataType::Timestamp(unit, Some(UTC.into())));
            changed = true;
        }
    }
    changed
}
