//! Finds the instants at which an expression of a time column can change its value.

use std::ops::Range;

use arrow::array::timezone::Tz;
use arrow::array::{ArrayRef, AsArray};
use arrow::datatypes::{DataType, IntervalUnit, TimeUnit};
use datafusion::common::ScalarValue;
use datafusion::common::tree_node::{TreeNode, TreeNodeRecursion};
use datafusion::functions::datetime::{
    date_bin::DateBinFunc, date_part::DatePartFunc, date_trunc::DateTruncFunc, to_char::ToCharFunc,
};
use datafusion::logical_expr::expr::ScalarFunction;
use datafusion::logical_expr::{BinaryExpr, Expr, Operator};

use super::comparison;
use super::times::time_value;
use crate::model::{DAY, nanoseconds_in, offset_at};
use crate::succinct::Spans;

const HOUR: i128 = DAY / 24;
const MINUTE: i128 = HOUR / 60;
/// Beyond this many cells, decoding the rows is the better plan.
const MOST_CELLS: usize = 1 << 20;
/// With so few possible times, as with time slots, each is a cell and any expression will do.
const FEW_TIMES: i128 = 1 << 13;

/// Cuts wherever the clock of `zone`, read `shift` later, shows `phase` plus a multiple of
/// `period`, and wherever that clock is changed. All in nanoseconds.
#[derive(Clone, PartialEq)]
struct Ruler {
    zone: Option<std::sync::Arc<str>>,
    shift: i128,
    period: i128,
    phase: i128,
}

type Evaluate<'a> = &'a dyn Fn(&Expr, Vec<i64>) -> Option<ArrayRef>;

pub struct Grid<'a> {
    data_type: &'a DataType,
    hull: Range<i64>,
    evaluate: Evaluate<'a>,
    rulers: Vec<Ruler>,
    points: Vec<i64>,
}

/// An interval's months, and the rest of it in days and nanoseconds.
fn interval(expr: &Expr) -> Option<(i32, i128, i128)> {
    let value = expr.as_literal().filter(|it| matches!(it.data_type(), DataType::Interval(_)))?;
    let ScalarValue::IntervalMonthDayNano(Some(it)) =
        value.cast_to(&DataType::Interval(IntervalUnit::MonthDayNano)).ok()?
    else {
        return None;
    };
    Some((it.months, it.days.into(), it.nanoseconds.into()))
}

/// The finest unit that a part of a date, or a `to_char` pattern, depends on.
fn grain(function: &ScalarFunction) -> Option<(i128, &Expr)> {
    let (inner, text) =
        (function.func.inner(), |expr: &Expr| Some(expr.as_literal()?.try_as_str()??.to_owned()));
    let [first, second] = &function.args[..] else { return None };
    if inner.is::<ToCharFunc>() {
        let of = |field: &str| match field.trim_start_matches(['-', '_', '0']).chars().next()? {
            'M' | 'R' => Some(MINUTE),
            'H' | 'I' | 'k' | 'l' | 'p' | 'P' => Some(HOUR),
            other => "YCymbBhdeaAwuUWGgVjDFq".contains(other).then_some(DAY),
        };
        return Some((
            text(second)?
                .split('%')
                .skip(1)
                .try_fold(DAY, |grain, field| Some(grain.min(of(field)?)))?,
            first,
        ));
    }
    let part = text(first)
        .filter(|_| inner.is::<DatePartFunc>() || inner.is::<DateTruncFunc>())?
        .to_lowercase();
    match part.trim_end_matches('s') {
        "minute" => Some((MINUTE, second)),
        "hour" => Some((HOUR, second)),
        "day" | "dow" | "isodow" | "doy" | "week" | "month" | "quarter" | "year" | "isoyear" => {
            Some((DAY, second))
        }
        _ => None,
    }
}

impl<'a> Grid<'a> {
    /// Cuts `domain` into cells over which all `exprs` are constant, if they are not too many.
    pub fn cells(
        exprs: &[&Expr],
        data_type: &'a DataType,
        domain: &Spans<i64>,
        evaluate: Evaluate<'a>,
    ) -> Option<Vec<Range<i64>>> {
        let mut grid = Self {
            data_type,
            hull: domain.hull().unwrap_or(0..1),
            evaluate,
            rulers: Vec::new(),
            points: Vec::new(),
        };
        if exprs.iter().try_for_each(|expr| grid.add(expr)).is_none() {
            let size: i128 =
                domain.iter().map(|range| i128::from(range.end) - i128::from(range.start)).sum();
            return (size <= FEW_TIMES)
                .then(|| domain.iter().flatten().map(|time| time..time + 1).collect());
        }
        let mut cuts = std::mem::take(&mut grid.points);
        cuts.extend(domain.iter().map(|range| range.start));
        for (ruler, range) in
            grid.rulers.iter().flat_map(|ruler| domain.iter().map(move |range| (ruler, range)))
        {
            grid.rule(ruler, range, &mut cuts)?;
        }
        cuts.sort();
        cuts.dedup();
        let ends = cuts.iter().skip(1).copied().chain([i64::MAX]);
        Some(
            cuts.iter()
                .zip(ends)
                .filter_map(|(&start, end)| domain.within(start..end).next())
                .collect(),
        )
    }

    fn tick(&self) -> i128 {
        if let DataType::Timestamp(unit, _) = self.data_type { nanoseconds_in(*unit) } else { 1 }
    }

    fn rule(&self, ruler: &Ruler, range: Range<i64>, cuts: &mut Vec<i64>) -> Option<()> {
        let (tick, zone) =
            (self.tick(), ruler.zone.as_ref().map(|zone| zone.parse::<Tz>()).transpose().ok()?);
        let (mut now, end) = (
            i128::from(range.start) * tick + ruler.shift,
            i128::from(range.end) * tick + ruler.shift,
        );
        if (end - now) / ruler.period > (MOST_CELLS - cuts.len().min(MOST_CELLS)) as i128 {
            return None;
        }
        let offset = |instant: i128| zone.as_ref().map_or(Some(0), |zone| offset_at(zone, instant));
        while now < end {
            // The stretch over which the offset stays. No zone has changed twice in one day.
            let (own, mut same, mut stop) =
                (offset(now)?, now, if zone.is_some() { end.min(now + DAY) } else { end });
            while stop - same > 1 && offset(stop)? != own {
                let middle = same + (stop - same) / 2;
                if offset(middle)? == own { same = middle } else { stop = middle }
            }
            let ticks = |instant: i128| -(ruler.shift - instant).div_euclid(tick) as i64;
            let first = now + (ruler.phase - own - now).rem_euclid(ruler.period);
            // A period of whole ticks spares a 128-bit division for each cut.
            match usize::try_from(ruler.period / tick).ok().filter(|_| ruler.period % tick == 0) {
                _ if first >= stop => {}
                Some(step) => {
                    cuts.extend((ticks(first)..ticks(stop).saturating_add(1)).step_by(step))
                }
                None => cuts.extend(
                    (0..)
                        .map(|at| first + at * ruler.period)
                        .take_while(|&it| it < stop)
                        .map(ticks),
                ),
            }
            if offset(stop)? != own {
                cuts.push(ticks(stop));
            }
            now = stop;
        }
        Some(())
    }

    /// If `expr` is the column, perhaps moved by a fixed time or shown in another zone or unit:
    /// a ruler of days on the clock that it shows.
    fn clock(&self, expr: &Expr) -> Option<Ruler> {
        match (expr, self.data_type) {
            (Expr::Column(_), DataType::Timestamp(_, zone)) => {
                Some(Ruler { zone: zone.clone(), shift: 0, period: DAY, phase: 0 })
            }
            (Expr::Cast(cast), DataType::Timestamp(own, had)) => match cast.field.data_type() {
                DataType::Timestamp(unit, zone)
                    if unit >= own && zone.is_some() == had.is_some() =>
                {
                    Some(Ruler { zone: zone.clone(), ..self.clock(&cast.expr)? })
                }
                _ => None,
            },
            (
                Expr::BinaryExpr(BinaryExpr {
                    left,
                    op: op @ (Operator::Plus | Operator::Minus),
                    right,
                }),
                _,
            ) => {
                let (clock, (months, days, nanos)) = (self.clock(left)?, interval(right)?);
                // Months, and days in a zone, have no fixed length.
                let is_fixed =
                    months == 0 && (days == 0 || clock.zone.is_none()) && nanos % self.tick() == 0;
                let shift = (days * DAY + nanos) * if *op == Operator::Plus { 1 } else { -1 };
                is_fixed.then(|| Ruler { shift: clock.shift + shift, ..clock })
            }
            _ => None,
        }
    }

    /// Whether `expr` never falls as the column rises.
    fn is_monotone(&self, expr: &Expr) -> bool {
        match expr {
            Expr::Cast(cast) if cast.field.data_type().is_numeric() => self.is_monotone(&cast.expr),
            other => matches!(other, Expr::Column(_)) || self.clock(other).is_some(),
        }
    }

    fn add_ruler(&mut self, ruler: Ruler) -> Option<()> {
        (ruler.period > 0)
            .then(|| self.rulers.extend(Some(ruler).filter(|ruler| !self.rulers.contains(ruler))))
    }

    /// Adds the cuts of `expr`. `None` if they cannot be told.
    fn add(&mut self, expr: &Expr) -> Option<()> {
        if let Some(()) = self.add_known(expr) {
            return Some(());
        }
        let mut known = !matches!(expr, Expr::Column(_));
        let each = |child: &Expr| {
            known = known && self.add(child).is_some();
            Ok(TreeNodeRecursion::Continue)
        };
        expr.apply_children(each).ok().filter(|_| known).map(drop)
    }

    /// The forms that turn a time into something coarser.
    fn add_known(&mut self, expr: &Expr) -> Option<()> {
        match expr {
            Expr::IsNull(inner) | Expr::IsNotNull(inner) => self.is_monotone(inner).then_some(()),
            Expr::Cast(cast) if *cast.field.data_type() == DataType::Date32 => {
                self.add_ruler(self.clock(&cast.expr)?)
            }
            Expr::ScalarFunction(call) if call.func.inner().is::<DateBinFunc>() => {
                let ((months, days, nanos), clock) =
                    (interval(call.args.first()?)?, self.clock(call.args.get(1)?)?);
                let origin = |origin: &Expr| {
                    let value = origin.as_literal()?;
                    let DataType::Timestamp(unit, _) = value.data_type() else { return None };
                    Some(i128::from(time_value(value, &value.data_type())?) * nanoseconds_in(unit))
                };
                let period = if months == 0 { days * DAY + nanos } else { DAY };
                self.add_ruler(Ruler {
                    zone: None,
                    period,
                    phase: call.args.get(2).map_or(Some(0), origin)?,
                    ..clock
                })
            }
            Expr::ScalarFunction(call) => {
                let (period, time) = grain(call)?;
                self.add_ruler(Ruler { period, ..self.clock(time)? })
            }
            Expr::BinaryExpr(BinaryExpr { left, op: Operator::Divide, right })
                if left.try_as_col().is_some() && self.hull.start >= 0 =>
            {
                let period = time_value(right.as_literal()?, &DataType::Int64)?.into();
                self.add_ruler(Ruler { zone: None, shift: 0, period, phase: 0 })
            }
            Expr::Between(between) => [&between.low, &between.high]
                .iter()
                .try_for_each(|it| self.add_bound(&between.expr, it.as_literal()?)),
            Expr::InList(list) => {
                list.list.iter().try_for_each(|it| self.add_bound(&list.expr, it.as_literal()?))
            }
            _ => comparison(expr).and_then(|(side, _, value)| self.add_bound(side, value)),
        }
    }

    /// Adds the cuts at which `side` reaches `value`, and passes it.
    fn add_bound(&mut self, side: &Expr, value: &ScalarValue) -> Option<()> {
        if let Expr::Cast(cast) = side
            && let DataType::Time32(unit) | DataType::Time64(unit) = cast.field.data_type()
        {
            let ScalarValue::Time64Nanosecond(Some(phase)) =
                value.cast_to(&DataType::Time64(TimeUnit::Nanosecond)).ok()?
            else {
                return None;
            };
            let (clock, phase) = (self.clock(&cast.expr)?, i128::from(phase));
            return [0, phase, phase + nanoseconds_in(*unit)]
                .into_iter()
                .try_for_each(|phase| self.add_ruler(Ruler { phase, ..clock.clone() }));
        }
        if let Some(time) =
            time_value(value, self.data_type).filter(|_| side.try_as_col().is_some())
        {
            self.points.extend([time, time.saturating_add(1)]);
            return Some(());
        }
        let bound = Expr::Literal(value.clone(), None);
        for test in [side.clone().gt_eq(bound.clone()), side.clone().gt(bound)] {
            let first = self.is_monotone(side).then(|| self.first_passing(&test))??;
            self.points.push(first);
        }
        Some(())
    }

    /// The first time that passes `test`, which all later ones pass too.
    fn first_passing(&self, test: &Expr) -> Option<i64> {
        const PROBES: i128 = 64;
        let (mut low, mut high) = (self.hull.start, self.hull.end);
        while low < high {
            let probes: Vec<i64> = (0..PROBES)
                .map(|at| {
                    (i128::from(low) + (i128::from(high) - i128::from(low)) * at / PROBES) as i64
                })
                .collect();
            let failing = PROBES as usize
                - (self.evaluate)(test, probes.clone())?.as_boolean_opt()?.true_count();
            (low, high) = (
                failing.checked_sub(1).map_or(low, |last| probes[last] + 1),
                probes.get(failing).copied().unwrap_or(high),
            );
        }
        Some(low)
    }
}
