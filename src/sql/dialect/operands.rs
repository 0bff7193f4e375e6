//! Values that meet, as the two sides of `=` or the branches of a `CASE` do. If one of them has a
//! zone, the dates and zoneless times among the others are read in it. A list meets by its items.

use std::sync::Arc;

use arrow::datatypes::{DataType, TimeUnit};
use datafusion::common::{DFSchema, Result, ScalarValue};
use datafusion::logical_expr::{
    BinaryExpr, Cast, Expr, ExprSchemable, Operator, TryCast, cast, lit, try_cast,
};

use super::instants::is_instant;
use super::types::{
    UTC, WRITTEN, WRITTEN_WITH_ZONE, Zoned, has_unknown_zone, is_date, is_length, is_local,
    single_type,
};
use crate::model::item_type;
use crate::sql::functions::{read_constant, read_time};

/// What DataFusion's coercion makes of a date and a zoned time that meet.
const COERCED: DataType = DataType::Timestamp(TimeUnit::Nanosecond, None);

/// Why values meet.
#[derive(Clone, Copy, PartialEq)]
pub enum Purpose {
    /// Text among them is a time too.
    Compare,
    /// DataFusion subtracts a date in nanoseconds, and the result keeps that type.
    Subtract,
    /// One of them is to be the result.
    Choose,
    /// The one value is being cast to a zoned type.
    Convert,
}

pub struct Operand<'a> {
    expr: &'a mut Expr,
    schema: &'a DFSchema,
    /// Of a list, the type of its items. `Null` for a NULL of any type, and where DataFusion will
    /// refuse the expression.
    data_type: DataType,
    is_list: bool,
}

/// The time that `expr` cuts down or shifts, if that is what it does.
fn adjusted_time<'a>(expr: &'a mut Expr, schema: &DFSchema) -> Option<&'a mut Expr> {
    let is_shift = |expr: &Expr| expr.get_type(schema).is_ok_and(|it| is_length(&it));
    match expr {
        Expr::ScalarFunction(call) if call.name() == "date_trunc" => call.args.get_mut(1),
        Expr::BinaryExpr(BinaryExpr { left, op: Operator::Plus | Operator::Minus, right }) => {
            if is_shift(right) {
                Some(left)
            } else {
                is_shift(left).then_some(right)
            }
        }
        _ => None,
    }
}

impl<'a> Operand<'a> {
    pub fn new(expr: &'a mut Expr, schema: &'a DFSchema) -> Self {
        let is_null = expr.as_literal().is_some_and(ScalarValue::is_null);
        let own_type = expr.get_type(schema).ok().filter(|_| !is_null).unwrap_or(DataType::Null);
        let is_list = item_type(&own_type).is_some();
        Self { expr, schema, data_type: single_type(&own_type).clone(), is_list }
    }

    /// If this is a cast that did not stand in the SQL, and that can have taken a zone away, the
    /// type of the times beneath it.
    pub fn type_before_coercion(&self) -> Option<DataType> {
        let Expr::Cast(Cast { expr, field }) = &*self.expr else { return None };
        let is_written = [WRITTEN, WRITTEN_WITH_ZONE].contains(&field.name().as_str());
        let loses_zone = self.data_type == COERCED || has_unknown_zone(&self.data_type);
        if is_written || !loses_zone {
            return None;
        }
        let before = expr.get_type(self.schema).ok()?;
        Some(single_type(&before).clone()).filter(DataType::is_temporal)
    }

    fn replace(&mut self, new: impl FnOnce(Expr) -> Result<Expr>) -> Result<bool> {
        *self.expr = new(std::mem::take(self.expr))?;
        Ok(true)
    }

    /// Brings this operand into the zone of another. Returns whether it changed.
    pub fn enter(&mut self, other: &Zoned, purpose: Purpose) -> Result<bool> {
        if self.is_list {
            return self.enter_as_list(other, purpose);
        }
        if !other.is_utc() && self.enter_before_adjusting(other)? {
            return Ok(true);
        }
        let unit = match &self.data_type {
            DataType::Timestamp(unit, None) => *unit,
            DataType::Timestamp(_, Some(_)) => return self.enter_from_utc(other, purpose),
            date if is_date(date) && purpose == Purpose::Subtract => TimeUnit::Nanosecond,
            date if is_date(date) => other.unit,
            text if text.is_string() && !other.is_utc() => match purpose {
                Purpose::Compare => TimeUnit::Nanosecond,
                Purpose::Convert => other.unit,
                Purpose::Subtract | Purpose::Choose => return Ok(false),
            },
            _ => return Ok(false),
        };
        self.read_as(&Zoned { unit, ..other.clone() })
    }

    fn enter_as_list(&mut self, other: &Zoned, purpose: Purpose) -> Result<bool> {
        if let Expr::ScalarFunction(call) = &mut *self.expr
            && call.name() == "make_array"
        {
            let items = call.args.iter_mut().map(|item| Operand::new(item, self.schema));
            // The items must come out with one zone, whatever the list's cast would do later.
            let purpose = if purpose == Purpose::Convert { Purpose::Compare } else { purpose };
            return meet_in(items.collect(), Some(other.clone()), purpose);
        }
        let unit = match self.data_type {
            DataType::Timestamp(unit, None) => unit,
            DataType::Date32 | DataType::Date64 => other.unit,
            _ => return Ok(false),
        };
        self.read_as(&Zoned { unit, ..other.clone() })
    }

    /// In `date_trunc('day', now())` and its like, the instant enters the zone first, so that days
    /// are that zone's. Returns whether this is such an expression.
    fn enter_before_adjusting(&mut self, other: &Zoned) -> Result<bool> {
        let Some(time) = adjusted_time(self.expr, self.schema) else { return Ok(false) };
        let mut time = Operand::new(time, self.schema);
        if time.enter_before_adjusting(other)? {
            return Ok(true);
        }
        let is_zoneless_instant = is_local(&time.data_type) && is_instant(time.expr, time.schema);
        if is_zoneless_instant || has_unknown_zone(&time.data_type) {
            return time.enter(other, Purpose::Choose);
        }
        Ok(false)
    }

    /// A `TIMESTAMPTZ` is in UTC only for want of a zone, so it takes the one that it meets.
    fn enter_from_utc(&mut self, other: &Zoned, purpose: Purpose) -> Result<bool> {
        let Some(own) = Zoned::of(&self.data_type).filter(|it| it.is_utc() && !other.is_utc())
        else {
            return Ok(false);
        };
        let data_type = other.with_unit(own.unit);
        let is_text = |expr: &Expr| expr.get_type(self.schema).is_ok_and(|it| it.is_string());
        match &mut *self.expr {
            Expr::Cast(Cast { expr, field })
                if field.name() == WRITTEN_WITH_ZONE && is_text(expr) =>
            {
                *self.expr = read_time(std::mem::take(expr), &data_type)?;
            }
            Expr::TryCast(TryCast { expr, field })
                if field.name() == WRITTEN_WITH_ZONE && is_text(expr) =>
            {
                *self.expr = try_cast(std::mem::take(&mut **expr), data_type);
            }
            _ if purpose == Purpose::Convert => return Ok(false),
            instant if has_unknown_zone(&self.data_type) || !instant.any_column_refs() => {
                *instant = cast(std::mem::take(instant), data_type);
            }
            _ => return Ok(false),
        }
        Ok(true)
    }

    /// Makes dates, zoneless times or text timestamps of the type `to`. Returns false if
    /// DataFusion's own cast is right for them.
    fn read_as(&mut self, to: &Zoned) -> Result<bool> {
        let in_zone = |zone: &str| {
            let time = DataType::Timestamp(to.unit, Some(Arc::from(zone)));
            if self.is_list { DataType::new_list(time, true) } else { time }
        };
        let data_type = in_zone(&to.zone);
        let in_utc = in_zone(UTC);
        if to.is_utc() {
            return self.replace(|time| Ok(cast(time, data_type)));
        }
        if is_instant(self.expr, self.schema) {
            return self.replace(|instant| Ok(cast(cast(instant, in_utc), data_type)));
        }
        let Some(text) = self.expr.as_literal().filter(|_| self.data_type.is_string()) else {
            return self.replace(|time| read_time(time, &data_type));
        };
        if text.cast_to(&data_type).is_ok() {
            return Ok(false);
        }
        // It is a skipped or a repeated time, or no time, which DataFusion will report.
        let Ok(time) = read_constant(text, &data_type) else { return Ok(false) };
        self.replace(|_| Ok(lit(time)))
    }
}

/// `CREATE VIEW` and `VALUES` coerce before any rule can run. Where that has cast times to match a
/// `TIMESTAMPTZ`, or a zoned time to match a date, takes the casts off again. Returns whether it did.
fn undo_coercion(operands: &mut [Operand<'_>]) -> bool {
    let earlier: Vec<Option<DataType>> =
        operands.iter().map(Operand::type_before_coercion).collect();
    let had_date = earlier.iter().flatten().any(is_date);
    let had_zone = earlier.iter().flatten().any(|it| Zoned::of(it).is_some());
    let mut changed = false;
    for (operand, earlier) in operands.iter_mut().zip(earlier) {
        let is_harmful = has_unknown_zone(&operand.data_type) || had_date && had_zone;
        if is_harmful
            && let Some(data_type) = earlier
            && let Expr::Cast(cast) = &mut *operand.expr
        {
            *operand.expr = std::mem::take(&mut cast.expr);
            operand.data_type = data_type;
            changed = true;
        }
    }
    changed
}

/// Reads `operands` in the zone that one of them has. Returns whether any changed.
pub fn meet(operands: Vec<Operand<'_>>, purpose: Purpose) -> Result<bool> {
    meet_in(operands, None, purpose)
}

/// Like [`meet`], where a zone may also come from around the operands.
fn meet_in(
    mut operands: Vec<Operand<'_>>,
    around: Option<Zoned>,
    purpose: Purpose,
) -> Result<bool> {
    let mut changed = undo_coercion(&mut operands);
    let zones = operands.iter().filter_map(|operand| Zoned::of(&operand.data_type)).chain(around);
    // The first zone, unless it is UTC and there is another.
    let Some(zoned) = zones.min_by_key(Zoned::is_utc) else { return Ok(changed) };
    for operand in &mut operands {
        changed |= operand.enter(&zoned, purpose)?;
    }
    Ok(changed)
}
