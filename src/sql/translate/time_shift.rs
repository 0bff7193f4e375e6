//! Recognises an expression that takes a row's two times only to tell how far apart they are.
//!
//! `to_unixtime(next_ts) - to_unixtime(ts)` and `end_time > start_time + INTERVAL '1 hour'`
//! are such. Each reads both times on the same scale, and then subtracts or compares them. The
//! expression itself is never changed: it is later evaluated on times that have been moved.

use arrow::datatypes::DataType;
use datafusion::common::ScalarValue;
use datafusion::common::tree_node::{TreeNode, TreeNodeRecursion};
use datafusion::functions::datetime::date_part::DatePartFunc;
use datafusion::functions::datetime::date_trunc::DateTruncFunc;
use datafusion::functions::datetime::to_unixtime::ToUnixtimeFunc;
use datafusion::logical_expr::expr::ScalarFunction;
use datafusion::logical_expr::{BinaryExpr, Expr, Operator};

use super::syntax::constant_text;
use crate::model::{NamedColumn, SECOND, Table, TimeColumn, TimeShift, nanoseconds_in};

/// Whole seconds this near to 1970 are exact in every unit, even as doubles.
const EXACT_SECONDS: i64 = 1 << 32;
/// Integers this near to 0 are exact as doubles, and so are their differences.
const EXACT_INTEGERS: i64 = 1 << 52;

/// One of the two times, as a number of some unit since 1970, perhaps plus a constant.
struct Reading {
    column: TimeColumn,
    /// The nanoseconds in the unit. Integer times are taken as seconds.
    unit: i128,
    data_type: DataType,
    /// It has been through a step that is exact only for whole seconds.
    is_converted: bool,
    /// A constant has been added, so it may no longer be whole seconds.
    is_moved: bool,
}

struct Recogniser<'a> {
    /// The table whose two times are looked for.
    table: Table,
    inputs: &'a [NamedColumn],
    time_type: &'a DataType,
    pair_count: usize,
    needs_whole_seconds: bool,
}

/// The shifts that leave the value of `expr` as it is, if it takes both times of a table and there
/// are any.
pub fn time_shift(expr: &Expr, inputs: &[NamedColumn], time_type: &DataType) -> Option<TimeShift> {
    Table::BOTH.into_iter().find_map(|table| {
        Recogniser { table, inputs, time_type, pair_count: 0, needs_whole_seconds: false }
            .shift(expr)
    })
}

impl Recogniser<'_> {
    fn shift(mut self, expr: &Expr) -> Option<TimeShift> {
        if !self.has_times_only_in_pairs(expr) || self.pair_count == 0 {
            return None;
        }
        let DataType::Timestamp(unit, _) = self.time_type else {
            return Some(TimeShift { table: self.table, step: 1, reach: EXACT_INTEGERS });
        };
        let second = (SECOND / nanoseconds_in(*unit)) as i64;
        let step = if self.needs_whole_seconds { second } else { 1 };
        Some(TimeShift { table: self.table, step, reach: EXACT_SECONDS * second })
    }

    fn has_times_only_in_pairs(&mut self, expr: &Expr) -> bool {
        let mut has_lone_time = false;
        let walk = expr.apply(|node| {
            if self.add_pair(node).is_some() {
                return Ok(TreeNodeRecursion::Jump);
            }
            has_lone_time |= self.column_of(node).is_some();
            Ok(TreeNodeRecursion::Continue)
        });
        walk.is_ok() && !has_lone_time
    }

    /// Takes note of `expr` if it subtracts or compares the two times. Either way it is NULL
    /// if one of them is.
    fn add_pair(&mut self, expr: &Expr) -> Option<()> {
        use Operator::{Eq, Gt, GtEq, Lt, LtEq, Minus, NotEq};

        let Expr::BinaryExpr(BinaryExpr {
            left,
            op: Minus | Eq | NotEq | Lt | LtEq | Gt | GtEq,
            right,
        }) = expr
        else {
            return None;
        };
        let left = self.reading(left)?;
        let right = self.reading(right)?;
        if left.column == right.column
            || left.unit != right.unit
            || left.data_type != right.data_type
        {
            return None;
        }
        self.pair_count += 1;
        self.needs_whole_seconds |= left.is_converted || right.is_converted;
        Some(())
    }

    fn column_of(&self, expr: &Expr) -> Option<TimeColumn> {
        let name = &expr.try_as_col()?.name;
        let input = self.inputs.iter().find(|input| input.name == *name)?;
        input.source.time_column().filter(|column| column.table() == self.table)
    }

    fn reading(&self, expr: &Expr) -> Option<Reading> {
        match expr {
            Expr::Cast(cast) => self.reading(&cast.expr)?.cast_to(cast.field.data_type()),
            Expr::ScalarFunction(call) if call.func.inner().is::<DateTruncFunc>() => {
                self.whole_seconds(&call.args)
            }
            Expr::ScalarFunction(call) => self.seconds_since_1970(call),
            Expr::BinaryExpr(BinaryExpr { left, op: Operator::Plus | Operator::Minus, right }) => {
                let reading = self.reading(left).filter(|_| is_fixed_amount(right))?;
                Some(Reading { is_moved: true, ..reading })
            }
            _ => Some(Reading {
                column: self.column_of(expr)?,
                unit: match self.time_type {
                    DataType::Timestamp(unit, _) => nanoseconds_in(*unit),
                    _ => SECOND,
                },
                data_type: self.time_type.clone(),
                is_converted: false,
                is_moved: false,
            }),
        }
    }

    /// The arguments of `date_trunc('second', time)`.
    fn whole_seconds(&self, args: &[Expr]) -> Option<Reading> {
        let [unit, time] = args else { return None };
        constant_text(unit).filter(|unit| unit.eq_ignore_ascii_case("second"))?;
        let reading = self.reading(time)?;
        let unit = reading.unit;
        let data_type = reading.data_type.clone();
        reading.converted(unit, data_type)
    }

    /// `to_unixtime(time)` or `date_part('epoch', time)`.
    fn seconds_since_1970(&self, call: &ScalarFunction) -> Option<Reading> {
        let function = call.func.inner();
        let is_epoch =
            |part| constant_text(part).is_some_and(|part| part.eq_ignore_ascii_case("epoch"));
        let (time, data_type) = match &call.args[..] {
            [time] if function.is::<ToUnixtimeFunc>() => (time, DataType::Int64),
            [part, time] if function.is::<DatePartFunc>() && is_epoch(part) => {
                (time, DataType::Float64)
            }
            _ => return None,
        };
        let reading = self.reading(time)?;
        matches!(reading.data_type, DataType::Timestamp(..)).then_some(())?;
        reading.converted(SECOND, data_type)
    }
}

impl Reading {
    fn cast_to(self, to: &DataType) -> Option<Self> {
        match (&self.data_type, to) {
            (DataType::Timestamp(..), DataType::Int64) => {
                Some(Self { data_type: to.clone(), ..self })
            }
            (
                DataType::Timestamp(..) | DataType::Int64 | DataType::Float64,
                DataType::Int64 | DataType::Float64,
            ) => {
                let unit = self.unit;
                self.converted(unit, to.clone())
            }
            (DataType::Timestamp(_, zone), DataType::Timestamp(unit, same_zone))
                if zone == same_zone =>
            {
                self.converted(nanoseconds_in(*unit), to.clone())
            }
            _ => None,
        }
    }

    fn converted(self, unit: i128, data_type: DataType) -> Option<Self> {
        (!self.is_moved).then_some(Self { unit, data_type, is_converted: true, ..self })
    }
}

/// Whether adding `expr` moves every time by the same amount. Days and months differ in length, and
/// floats are rounded.
fn is_fixed_amount(expr: &Expr) -> bool {
    match expr.as_literal() {
        Some(ScalarValue::Int64(Some(amount))) => amount.unsigned_abs() < EXACT_INTEGERS as u64,
        Some(ScalarValue::IntervalMonthDayNano(Some(interval))) => {
            interval.months == 0 && interval.days == 0
        }
        _ => false,
    }
}
