//! Finds the breakpoints of expressions of a time column: the times at which their values can
//! change.
//!
//! `ts >= 5` can change only at 5, and `date_trunc('hour', ts)` only on the hour. An expression
//! that uses the column only through such forms can change only where one of them does. A needless
//! breakpoint costs a little time; a missing one would give a wrong answer.

use std::ops::Range;

use arrow::array::{ArrayRef, AsArray};
use arrow::datatypes::{DataType, IntervalUnit, TimeUnit};
use datafusion::common::ScalarValue;
use datafusion::common::tree_node::{TreeNode, TreeNodeRecursion};
use datafusion::functions::datetime::date_bin::DateBinFunc;
use datafusion::functions::datetime::date_part::DatePartFunc;
use datafusion::functions::datetime::date_trunc::DateTruncFunc;
use datafusion::functions::datetime::to_char::ToCharFunc;
use datafusion::logical_expr::expr::ScalarFunction;
use datafusion::logical_expr::{BinaryExpr, Expr, Operator};

use super::declined::{Declined, declined};
use super::periodic::{PeriodicBreakpoints, WallClock};
use super::syntax::{Comparison, constant_text, time_value};
use crate::model::{DAY, HOUR, MINUTE, nanoseconds_in};
use crate::sql::functions::LocalBin;
use crate::succinct::Spans;

/// With so few possible times, as with time slots, each is an interval and any expression will do.
const FEW_TIMES: i128 = 1 << 13;
/// A search tries this many times at once, since a batch costs little more than a single value.
const PROBES: usize = 64;

/// Gives an expression's value for each of some times of its column.
type Evaluate<'a> = &'a dyn Fn(&Expr, Vec<i64>) -> Result<ArrayRef, Declined>;

/// Cuts `domain` into ascending intervals over each of which all `exprs` are constant. It gives
/// up if they would be many more than `most_intervals`.
pub fn constant_intervals(
    exprs: &[&Expr],
    time_type: &DataType,
    domain: &Spans<i64>,
    most_intervals: usize,
    evaluate: Evaluate<'_>,
) -> Result<Vec<Range<i64>>, Declined> {
    let mut finder = BreakpointFinder {
        time_type,
        hull: domain.hull().unwrap_or(0..1),
        evaluate,
        periodic: Vec::new(),
        single: Vec::new(),
    };
    if !exprs.iter().all(|expr| finder.add(expr).is_some()) {
        return each_time_alone(domain).ok_or_else(|| {
            declined!(
                "the value may change at any instant; \
                 use date_trunc, date_bin or date_part, down to minutes"
            )
        });
    }
    let starts = finder.into_breakpoints(domain, most_intervals)?;
    let ends = starts.iter().skip(1).copied().chain([i64::MAX]);
    let intervals = starts.iter().zip(ends);
    Ok(intervals.filter_map(|(&start, end)| domain.within(start..end).next()).collect())
}

/// An interval for each time of `domain`, if those are few.
fn each_time_alone(domain: &Spans<i64>) -> Option<Vec<Range<i64>>> {
    let count: i128 =
        domain.iter().map(|times| i128::from(times.end) - i128::from(times.start)).sum();
    if count > FEW_TIMES {
        return None;
    }
    Some(domain.iter().flatten().map(|time| time..time + 1).collect())
}

/// Collects breakpoints. Each `add` method gives `None` if it cannot tell those of its expression.
struct BreakpointFinder<'a> {
    time_type: &'a DataType,
    /// From the column's least time to just past its greatest.
    hull: Range<i64>,
    evaluate: Evaluate<'a>,
    periodic: Vec<PeriodicBreakpoints>,
    single: Vec<i64>,
}

impl BreakpointFinder<'_> {
    /// All that were found, and the start of each span of `domain`, ascending.
    fn into_breakpoints(self, domain: &Spans<i64>, most: usize) -> Result<Vec<i64>, Declined> {
        let tick = self.tick();
        let mut breakpoints = self.single;
        breakpoints.extend(domain.iter().map(|times| times.start));
        for periodic in &self.periodic {
            for times in domain.iter() {
                periodic.append_within(times, tick, most, &mut breakpoints)?;
            }
        }
        breakpoints.sort();
        breakpoints.dedup();
        Ok(breakpoints)
    }

    /// The nanoseconds in the column's unit. Integer times are taken as nanoseconds.
    fn tick(&self) -> i128 {
        match self.time_type {
            DataType::Timestamp(unit, _) => nanoseconds_in(*unit),
            _ => 1,
        }
    }

    fn add(&mut self, expr: &Expr) -> Option<()> {
        if self.add_step_function(expr).is_some() {
            return Some(());
        }
        if matches!(expr, Expr::Column(_)) {
            return None;
        }
        let add_child = |child: &Expr| match self.add(child) {
            Some(()) => Ok(TreeNodeRecursion::Continue),
            None => Ok(TreeNodeRecursion::Stop),
        };
        let outcome = expr.apply_children(add_child).ok()?;
        (outcome == TreeNodeRecursion::Continue).then_some(())
    }

    /// Handles the forms that turn a time into something coarser.
    fn add_step_function(&mut self, expr: &Expr) -> Option<()> {
        match expr {
            // NULL has an interval of its own already.
            Expr::IsNull(operand) | Expr::IsNotNull(operand) => {
                self.is_monotone(operand).then_some(())
            }
            Expr::Cast(cast) if *cast.field.data_type() == DataType::Date32 => {
                let clock = self.clock_of(&cast.expr)?;
                self.add_periodic(PeriodicBreakpoints { clock, period: DAY, phase: 0 })
            }
            Expr::ScalarFunction(call) if call.func.inner().is::<DateBinFunc>() => {
                // It counts its bins in UTC.
                let clock = WallClock { zone: None, ..self.clock_of(call.args.get(1)?)? };
                self.add_bins(&call.args, clock)
            }
            Expr::ScalarFunction(call) if call.func.inner().is::<LocalBin>() => {
                self.add_bins(&call.args, self.clock_of(call.args.get(1)?)?)
            }
            Expr::ScalarFunction(call) => {
                let (time, period) = time_and_finest_unit(call)?;
                let clock = self.clock_of(time)?;
                self.add_periodic(PeriodicBreakpoints { clock, period, phase: 0 })
            }
            // Integer division rounds towards 0, so its steps are even only on one side of 0.
            Expr::BinaryExpr(BinaryExpr { left, op: Operator::Divide, right })
                if left.try_as_col().is_some() && self.hull.start >= 0 =>
            {
                let period = time_value(right.as_literal()?, &DataType::Int64)?.into();
                self.add_periodic(PeriodicBreakpoints {
                    clock: WallClock::default(),
                    period,
                    phase: 0,
                })
            }
            Expr::Between(between) => {
                self.add_comparison(&between.expr, between.low.as_literal()?)?;
                self.add_comparison(&between.expr, between.high.as_literal()?)
            }
            Expr::InList(list) => {
                for item in &list.list {
                    self.add_comparison(&list.expr, item.as_literal()?)?;
                }
                Some(())
            }
            _ => {
                let comparison = Comparison::of(expr)?;
                self.add_comparison(comparison.operand, comparison.constant)
            }
        }
    }

    fn add_periodic(&mut self, periodic: PeriodicBreakpoints) -> Option<()> {
        if periodic.period <= 0 {
            return None;
        }
        if !self.periodic.contains(&periodic) {
            self.periodic.push(periodic);
        }
        Some(())
    }

    /// Handles the arguments `(stride, time [, origin])` of a function that counts bins on `clock`.
    fn add_bins(&mut self, args: &[Expr], clock: WallClock) -> Option<()> {
        let stride = Interval::of(args.first()?)?;
        // Months differ in length, but each is whole days.
        let period = if stride.months == 0 { stride.days * DAY + stride.nanoseconds } else { DAY };
        let phase = match args.get(2) {
            Some(origin) => timestamp_nanoseconds(origin.as_literal()?)?,
            None => 0,
        };
        self.add_periodic(PeriodicBreakpoints { clock, period, phase })
    }

    /// Adds the times at which `operand` reaches `constant`, and at which it passes it.
    fn add_comparison(&mut self, operand: &Expr, constant: &ScalarValue) -> Option<()> {
        if let Expr::Cast(cast) = operand
            && let DataType::Time32(unit) | DataType::Time64(unit) = cast.field.data_type()
        {
            return self.add_time_of_day(&cast.expr, *unit, constant);
        }
        if operand.try_as_col().is_some()
            && let Some(time) = time_value(constant, self.time_type)
        {
            self.single.extend([time, time.saturating_add(1)]);
            return Some(());
        }
        if !self.is_monotone(operand) {
            return None;
        }
        let constant = Expr::Literal(constant.clone(), None);
        let reaches = self.first_passing(&operand.clone().gt_eq(constant.clone()))?;
        let passes = self.first_passing(&operand.clone().gt(constant))?;
        self.single.extend([reaches, passes]);
        Some(())
    }

    /// Handles a comparison of `CAST(time AS TIME)`, in `unit`, with `constant`. Each day it can
    /// change at midnight, at the constant, and just after it.
    fn add_time_of_day(
        &mut self,
        time: &Expr,
        unit: TimeUnit,
        constant: &ScalarValue,
    ) -> Option<()> {
        let constant = constant.cast_to(&DataType::Time64(TimeUnit::Nanosecond)).ok()?;
        let ScalarValue::Time64Nanosecond(Some(time_of_day)) = constant else { return None };
        let time_of_day = i128::from(time_of_day);
        let clock = self.clock_of(time)?;
        for phase in [0, time_of_day, time_of_day + nanoseconds_in(unit)] {
            self.add_periodic(PeriodicBreakpoints { clock: clock.clone(), period: DAY, phase })?;
        }
        Some(())
    }

    /// The clock that `expr` shows, if it is the column, perhaps moved by a fixed time or shown in
    /// another zone or a finer unit.
    fn clock_of(&self, expr: &Expr) -> Option<WallClock> {
        let DataType::Timestamp(column_unit, column_zone) = self.time_type else { return None };
        match expr {
            Expr::Column(_) => Some(WallClock { zone: column_zone.clone(), shift: 0 }),
            Expr::Cast(cast) => {
                let DataType::Timestamp(unit, zone) = cast.field.data_type() else { return None };
                let keeps_instants = unit >= column_unit && zone.is_some() == column_zone.is_some();
                if !keeps_instants {
                    return None;
                }
                Some(WallClock { zone: zone.clone(), ..self.clock_of(&cast.expr)? })
            }
            Expr::BinaryExpr(BinaryExpr { left, op, right }) => {
                let sign = match op {
                    Operator::Plus => 1,
                    Operator::Minus => -1,
                    _ => return None,
                };
                let clock = self.clock_of(left)?;
                let length = self.fixed_length(&Interval::of(right)?, &clock)?;
                Some(WallClock { shift: clock.shift + sign * length, ..clock })
            }
            _ => None,
        }
    }

    /// The nanoseconds by which `interval` moves any time on `clock`. Months, and days in a zone,
    /// have no fixed length, and a part of a tick would be rounded.
    fn fixed_length(&self, interval: &Interval, clock: &WallClock) -> Option<i128> {
        let is_fixed = interval.months == 0
            && (interval.days == 0 || clock.zone.is_none())
            && interval.nanoseconds % self.tick() == 0;
        is_fixed.then_some(interval.days * DAY + interval.nanoseconds)
    }

    /// Whether `expr` never falls as the column rises.
    fn is_monotone(&self, expr: &Expr) -> bool {
        match expr {
            Expr::Column(_) => true,
            Expr::Cast(cast) if cast.field.data_type().is_numeric() => self.is_monotone(&cast.expr),
            other => self.clock_of(other).is_some(),
        }
    }

    /// The first time that passes `test`, given that all later ones pass too.
    fn first_passing(&self, test: &Expr) -> Option<i64> {
        let mut candidates = self.hull.clone();
        while !candidates.is_empty() {
            let probes = evenly_spaced(&candidates);
            let verdicts = (self.evaluate)(test, probes.clone()).ok()?;
            let (failing, passing) =
                probes.split_at(PROBES - verdicts.as_boolean_opt()?.true_count());
            if let Some(last_failing) = failing.last() {
                candidates.start = last_failing + 1;
            }
            if let Some(&first_passing) = passing.first() {
                candidates.end = first_passing;
            }
        }
        Some(candidates.start)
    }
}

/// [`PROBES`] ascending times within `times`, from its start.
fn evenly_spaced(times: &Range<i64>) -> Vec<i64> {
    let start = i128::from(times.start);
    let length = i128::from(times.end) - start;
    let count = PROBES as i128;
    (0..count).map(|step| (start + length * step / count) as i64).collect()
}

/// A constant of SQL's type `INTERVAL`.
struct Interval {
    months: i32,
    days: i128,
    nanoseconds: i128,
}

impl Interval {
    fn of(expr: &Expr) -> Option<Self> {
        let constant = expr.as_literal()?;
        if !matches!(constant.data_type(), DataType::Interval(_)) {
            return None;
        }
        let widened = constant.cast_to(&DataType::Interval(IntervalUnit::MonthDayNano)).ok()?;
        let ScalarValue::IntervalMonthDayNano(Some(parts)) = widened else { return None };
        Some(Self {
            months: parts.months,
            days: parts.days.into(),
            nanoseconds: parts.nanoseconds.into(),
        })
    }
}

fn timestamp_nanoseconds(constant: &ScalarValue) -> Option<i128> {
    let data_type = constant.data_type();
    let DataType::Timestamp(unit, _) = data_type else { return None };
    Some(i128::from(time_value(constant, &data_type)?) * nanoseconds_in(unit))
}

/// For a call of `to_char`, `date_part` or `date_trunc`: the time that it takes, and the
/// nanoseconds in the finest unit that its result depends on. `None` for units below a minute.
fn time_and_finest_unit(call: &ScalarFunction) -> Option<(&Expr, i128)> {
    let function = call.func.inner();
    match &call.args[..] {
        [time, pattern] if function.is::<ToCharFunc>() => {
            Some((time, finest_unit_of_pattern(constant_text(pattern)?)?))
        }
        [part, time] if function.is::<DatePartFunc>() || function.is::<DateTruncFunc>() => {
            Some((time, finest_unit_of_part(constant_text(part)?)?))
        }
        _ => None,
    }
}

fn finest_unit_of_part(part: &str) -> Option<i128> {
    match part.to_lowercase().trim_end_matches('s') {
        "minute" => Some(MINUTE),
        "hour" => Some(HOUR),
        "day" | "dow" | "isodow" | "doy" | "week" | "month" | "quarter" | "year" | "isoyear" => {
            Some(DAY)
        }
        _ => None,
    }
}

/// `pattern` is in the syntax of `strftime`.
fn finest_unit_of_pattern(pattern: &str) -> Option<i128> {
    const PADDING_FLAGS: [char; 3] = ['-', '_', '0'];
    const DATE_SPECIFIERS: &str = "YCymbBhdeaAwuUWGgVjDFq";

    let mut finest = DAY;
    for field in pattern.split('%').skip(1) {
        let unit = match field.trim_start_matches(PADDING_FLAGS).chars().next()? {
            'M' | 'R' => MINUTE,
            'H' | 'I' | 'k' | 'l' | 'p' | 'P' => HOUR,
            specifier if DATE_SPECIFIERS.contains(specifier) => DAY,
            _ => return None,
        };
        finest = finest.min(unit);
    }
    Some(finest)
}
