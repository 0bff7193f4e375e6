//! Aligns values that are compared or combined, as the two sides of `=` or the branches of a `CASE`
//! are. If one of them has a zone, the dates and zoneless times among the others are read in it.
//! A list is aligned by its items.
//!
//! The functions here rewrite expressions in place, and return whether they changed any.

use std::mem::take;
use std::sync::Arc;

use arrow::datatypes::{DataType, TimeUnit};
use datafusion::common::{DFSchema, Result};
use datafusion::logical_expr::{
    BinaryExpr, Cast, Expr, ExprSchemable, Operator, TryCast, cast, lit, try_cast,
};

use super::instants::is_instant;
use super::seconds::add_seconds;
use super::types::{
    ZonedType, element_type, has_type, has_unknown_zone, is_date, is_date_or_timestamp,
    is_length_of_time, is_local, is_null_literal, is_written, is_written_timestamptz,
};
use crate::model::item_type;
use crate::sql::functions::{UTC, read_constant, read_time};

/// The type to which DataFusion coerces a date and a zoned time.
const COERCED_DATE_AND_ZONED: DataType = DataType::Timestamp(TimeUnit::Nanosecond, None);

/// What is done with the values that are aligned.
#[derive(Clone, Copy, PartialEq)]
pub enum Operation {
    /// They are compared, so text among them is a time too.
    Compare,
    /// One is subtracted from the other. DataFusion subtracts a date in nanoseconds, and the result
    /// keeps that type.
    Subtract,
    /// One of them becomes the result, as in `CASE`, `coalesce` or a union.
    Choose,
    /// The one value is cast to a zoned type.
    Cast,
}

/// Reads `operands` in the zone that one of them has.
pub fn align(operands: Vec<Operand<'_>>, operation: Operation) -> Result<bool> {
    align_within(operands, None, operation)
}

/// [`align`] for expressions on one schema.
pub fn align_exprs<'a>(
    exprs: impl IntoIterator<Item = &'a mut Expr>,
    schema: &'a DFSchema,
    operation: Operation,
) -> Result<bool> {
    let operands = exprs.into_iter().map(|expr| Operand::new(expr, schema)).collect();
    align(operands, operation)
}

/// [`align`], where the zone may also come from the `outer` expression.
fn align_within(
    mut operands: Vec<Operand<'_>>,
    outer: Option<ZonedType>,
    operation: Operation,
) -> Result<bool> {
    let mut changed = undo_coercion(&mut operands);
    if operands.iter().any(|operand| is_date_or_timestamp(&operand.data_type)) {
        for operand in &mut operands {
            changed |= add_seconds(operand.expr);
        }
    }
    let zoned_types = operands.iter().filter_map(|operand| ZonedType::of(&operand.data_type));
    // The first zone wins, unless it is UTC and there is another.
    let Some(target) = zoned_types.chain(outer).min_by_key(ZonedType::is_utc) else {
        return Ok(changed);
    };
    for operand in &mut operands {
        changed |= operand.align_with(&target, operation)?;
    }
    Ok(changed)
}

/// `CREATE VIEW` and `VALUES` coerce before any rule can run. Where that has cast times to match a
/// `TIMESTAMPTZ`, or a zoned time to match a date, takes the casts off again.
fn undo_coercion(operands: &mut [Operand<'_>]) -> bool {
    let original_types: Vec<Option<DataType>> =
        operands.iter().map(Operand::type_before_coercion).collect();
    let had_date = original_types.iter().flatten().any(is_date);
    let had_zone =
        original_types.iter().flatten().any(|original| ZonedType::of(original).is_some());
    let mut changed = false;
    for (operand, original_type) in operands.iter_mut().zip(original_types) {
        let is_harmful = has_unknown_zone(&operand.data_type) || (had_date && had_zone);
        if is_harmful
            && let Some(original_type) = original_type
            && let Expr::Cast(coercion) = &mut *operand.expr
        {
            *operand.expr = take(&mut coercion.expr);
            operand.data_type = original_type;
            changed = true;
        }
    }
    changed
}

/// One of the values that are aligned. Each has its own schema, as the sides of a join do.
pub struct Operand<'a> {
    expr: &'a mut Expr,
    schema: &'a DFSchema,
    /// Of a list, the type of its items. `Null` for a NULL of any type, and where DataFusion will
    /// refuse the expression.
    data_type: DataType,
    is_list: bool,
}

impl<'a> Operand<'a> {
    pub fn new(expr: &'a mut Expr, schema: &'a DFSchema) -> Self {
        let whole_type = if is_null_literal(expr) {
            DataType::Null
        } else {
            expr.get_type(schema).unwrap_or(DataType::Null)
        };
        let data_type = element_type(&whole_type).clone();
        let is_list = item_type(&whole_type).is_some();
        Self { expr, schema, data_type, is_list }
    }

    /// If this is a cast that did not stand in the SQL, and that can have taken a zone away, the
    /// type of the times beneath it.
    pub fn type_before_coercion(&self) -> Option<DataType> {
        let Expr::Cast(Cast { expr, field }) = &*self.expr else { return None };
        let loses_zone =
            self.data_type == COERCED_DATE_AND_ZONED || has_unknown_zone(&self.data_type);
        if is_written(field) || !loses_zone {
            return None;
        }
        let whole_type = expr.get_type(self.schema).ok()?;
        let original_type = element_type(&whole_type);
        original_type.is_temporal().then(|| original_type.clone())
    }

    /// Reads this operand in the zone of `target`.
    pub fn align_with(&mut self, target: &ZonedType, operation: Operation) -> Result<bool> {
        if self.is_list {
            return self.align_list(target, operation);
        }
        if !target.is_utc() && self.align_before_adjustment(target)? {
            return Ok(true);
        }
        let unit = match &self.data_type {
            DataType::Timestamp(unit, None) => *unit,
            DataType::Timestamp(_, Some(_)) => return self.align_zoned(target, operation),
            date if is_date(date) && operation == Operation::Subtract => TimeUnit::Nanosecond,
            date if is_date(date) => target.unit,
            text if text.is_string() && !target.is_utc() => match operation {
                Operation::Compare => TimeUnit::Nanosecond,
                Operation::Cast => target.unit,
                Operation::Subtract | Operation::Choose => return Ok(false),
            },
            _ => return Ok(false),
        };
        self.read_in_zone(target, unit)
    }

    fn align_list(&mut self, target: &ZonedType, operation: Operation) -> Result<bool> {
        if let Expr::ScalarFunction(call) = &mut *self.expr
            && call.name() == "make_array"
        {
            let items = call.args.iter_mut().map(|item| Operand::new(item, self.schema)).collect();
            // The items must come out with one zone, whatever the list's cast would do later.
            let operation = match operation {
                Operation::Cast => Operation::Compare,
                other => other,
            };
            return align_within(items, Some(target.clone()), operation);
        }
        let unit = match self.data_type {
            DataType::Timestamp(unit, None) => unit,
            DataType::Date32 | DataType::Date64 => target.unit,
            _ => return Ok(false),
        };
        self.read_in_zone(target, unit)
    }

    /// In `date_trunc('day', now())` and its like, aligns the instant inside, so that the days are
    /// those of the target's zone.
    fn align_before_adjustment(&mut self, target: &ZonedType) -> Result<bool> {
        let Some(time) = adjusted_time(self.expr, self.schema) else { return Ok(false) };
        let mut time = Operand::new(time, self.schema);
        if time.align_before_adjustment(target)? {
            return Ok(true);
        }
        let is_zoneless_instant = is_local(&time.data_type) && is_instant(time.expr, time.schema);
        if is_zoneless_instant || has_unknown_zone(&time.data_type) {
            return time.align_with(target, Operation::Choose);
        }
        Ok(false)
    }

    /// A time that has a zone keeps it. But a `TIMESTAMPTZ` or a constant is in UTC only for want
    /// of a zone, so it takes the target's.
    fn align_zoned(&mut self, target: &ZonedType, operation: Operation) -> Result<bool> {
        let Some(own) = ZonedType::of(&self.data_type) else { return Ok(false) };
        if !own.is_utc() || target.is_utc() {
            return Ok(false);
        }
        let new_type = target.with_unit(own.unit);
        let is_text = |expr: &Expr| has_type(expr, self.schema, DataType::is_string);
        *self.expr = match &mut *self.expr {
            // Text without an offset is a local time, so it is read again from the start.
            Expr::Cast(Cast { expr, field }) if is_written_timestamptz(field) && is_text(expr) => {
                read_time(take(expr), &new_type)?
            }
            Expr::TryCast(TryCast { expr, field })
                if is_written_timestamptz(field) && is_text(expr) =>
            {
                try_cast(take(&mut **expr), new_type)
            }
            // The cast around the operand changes its zone already.
            _ if operation == Operation::Cast => return Ok(false),
            instant if has_unknown_zone(&self.data_type) || !instant.any_column_refs() => {
                cast(take(instant), new_type)
            }
            _ => return Ok(false),
        };
        Ok(true)
    }

    /// Turns dates, zoneless times or text into timestamps with `unit` and the zone of `target`.
    fn read_in_zone(&mut self, target: &ZonedType, unit: TimeUnit) -> Result<bool> {
        let new_type = self.timestamp_type(unit, &target.zone);
        *self.expr = if target.is_utc() {
            cast(take(self.expr), new_type)
        } else if is_instant(self.expr, self.schema) {
            // A cast straight to the zone would take it for a local time.
            let in_utc = cast(take(self.expr), self.timestamp_type(unit, UTC));
            cast(in_utc, new_type)
        } else if self.data_type.is_string()
            && let Some(text) = self.expr.as_literal()
        {
            if text.cast_to(&new_type).is_ok() {
                // DataFusion's own cast is right.
                return Ok(false);
            }
            // It is a skipped or a repeated time, or no time, which DataFusion will report.
            let Ok(time) = read_constant(text, &new_type) else { return Ok(false) };
            lit(time)
        } else {
            read_time(take(self.expr), &new_type)?
        };
        Ok(true)
    }

    /// The timestamp type with this unit and zone, in a list if the operand is one.
    fn timestamp_type(&self, unit: TimeUnit, zone: &str) -> DataType {
        let timestamp = DataType::Timestamp(unit, Some(Arc::from(zone)));
        if self.is_list { DataType::new_list(timestamp, true) } else { timestamp }
    }
}

/// The time that `expr` truncates or shifts, if that is what it does.
fn adjusted_time<'a>(expr: &'a mut Expr, schema: &DFSchema) -> Option<&'a mut Expr> {
    match expr {
        Expr::ScalarFunction(call) if call.name() == "date_trunc" => call.args.get_mut(1),
        Expr::BinaryExpr(BinaryExpr { left, op: Operator::Plus | Operator::Minus, right }) => {
            if has_type(right, schema, is_length_of_time) {
                Some(left)
            } else if has_type(left, schema, is_length_of_time) {
                Some(right)
            } else {
                None
            }
        }
        _ => None,
    }
}
