//! Tests and groups on times.

use std::collections::HashMap;
use std::ops::Range;

use arrow::array::timezone::Tz;
use arrow::array::{Array, ArrayRef, AsArray};
use arrow::datatypes::{DataType, Int64Type};
use arrow::row::{RowConverter, SortField};
use datafusion::common::ScalarValue;
use datafusion::logical_expr::{Expr, Operator};

use super::cells::Grid;
use super::{Translator, comparison, is_pure};
use crate::model::{
    Bins, ColumnSource, DAY, Filter, TimeColumn, known_times, nanoseconds_in, offset_at,
};
use crate::sql::functions::as_read_time;
use crate::store::time_array;
use crate::succinct::{MISSING, Spans};

const NULL: Range<i64> = MISSING..MISSING + 1;

/// A constant of exactly the type `data_type`, as an integer.
pub(super) fn time_value(value: &ScalarValue, data_type: &DataType) -> Option<i64> {
    match value {
        _ if value.data_type() != *data_type => None,
        ScalarValue::Int64(time)
        | ScalarValue::TimestampSecond(time, _)
        | ScalarValue::TimestampMillisecond(time, _) => *time,
        ScalarValue::TimestampMicrosecond(time, _) | ScalarValue::TimestampNanosecond(time, _) => {
            *time
        }
        _ => None,
    }
}

/// The local time that `read_time` makes `instant` of, so that a filter can compare the column
/// itself. `None` within two days of a change of the clocks, where that could order times otherwise.
fn on_the_clock(instant: i64, zoned: &DataType, local: &DataType) -> Option<i64> {
    let DataType::Timestamp(unit, Some(zone)) = zoned else { return None };
    if *local != DataType::Timestamp(*unit, None) {
        return None;
    }
    let clocks: Tz = zone.parse().ok()?;
    let tick = nanoseconds_in(*unit);
    let offset_after = |days: i128| offset_at(&clocks, i128::from(instant) * tick + days * DAY);
    let offset = offset_after(0)?;
    let is_steady = (-2..=2).all(|days| offset_after(days) == Some(offset));
    instant.checked_add((offset / tick) as i64).filter(|_| is_steady)
}

impl Translator<'_> {
    pub(super) fn plain_time(&self, expr: &Expr, wanted: bool) -> Option<Filter> {
        let column = |expr: &Expr| {
            if let ColumnSource::Time(column) = self.column_source(expr)? {
                Some(column)
            } else {
                None
            }
        };
        if let Expr::IsNull(inner) | Expr::IsNotNull(inner) = expr {
            return Some(Filter::Time(
                column(inner)?,
                if matches!(expr, Expr::IsNull(_)) == wanted { NULL.into() } else { known_times() },
            ));
        }
        let (side, operator, value) = comparison(expr)?;
        let time_type = &self.snapshot.manifest.schema.time;
        let (column, time) = match as_read_time(side) {
            Some((local, zoned)) => {
                (column(local)?, on_the_clock(time_value(value, &zoned)?, &zoned, time_type)?)
            }
            None => (column(side)?, time_value(value, time_type)?),
        };
        let (range, inside) = match operator {
            Operator::Eq | Operator::NotEq => {
                (time..time.saturating_add(1), operator == Operator::Eq)
            }
            Operator::Lt | Operator::GtEq => (MISSING..time, operator == Operator::Lt),
            _ => (MISSING..time.saturating_add(1), operator == Operator::LtEq),
        };
        let (known, range) = (known_times(), range.into());
        Some(Filter::Time(
            column,
            if inside == wanted { known.intersect(&range) } else { known.minus(&range) },
        ))
    }

    /// Cuts the times that `column` can have into cells, NULL first, over each of which every
    /// one of `exprs` is constant; and evaluates them there.
    fn on_cells(
        &self,
        column: TimeColumn,
        exprs: &[&Expr],
    ) -> Option<(Vec<Range<i64>>, Vec<ArrayRef>)> {
        let (manifest, name) = (&self.snapshot.manifest, column.name());
        let extents = manifest.segments.iter().map(|segment| segment.summary.extent(column).known);
        let domain = extents.collect::<Spans<i64>>().intersect(&self.known.times(column));
        let evaluate = |expr: &Expr, times: Vec<i64>| {
            self.evaluate(expr, name, &time_array(times, &manifest.schema.time).ok()?)
        };
        let mut cells = vec![NULL];
        cells.extend(Grid::cells(exprs, &manifest.schema.time, &domain, &evaluate)?);
        // DataFusion has quirks in zones and before 1970, so there both ends of each cell must agree.
        let is_plain = !matches!(manifest.schema.time, DataType::Timestamp(_, Some(_)))
            && domain.hull().is_none_or(|it| it.start >= 0);
        let constant = |expr: &&Expr| {
            let first = evaluate(expr, cells.iter().map(|cell| cell.start).collect())?;
            let last = || evaluate(expr, cells.iter().map(|cell| cell.end - 1).collect());
            (is_plain || *first == *last()?).then_some(first)
        };
        let values = exprs.iter().map(constant).collect::<Option<_>>()?;
        Some((cells, values))
    }

    pub(super) fn evaluated_on_times(
        &self,
        column: TimeColumn,
        expr: &Expr,
        wanted: bool,
    ) -> Option<Filter> {
        let (cells, verdicts) = self.on_cells(column, &[expr])?;
        let passing = cells
            .into_iter()
            .zip(verdicts[0].as_boolean_opt()?)
            .filter(|(_, verdict)| *verdict == Some(wanted));
        Some(Filter::Time(column, passing.map(|(cell, _)| cell).collect()))
    }

    /// The groups that `exprs`, all of `column` alone, divide time into.
    pub fn bins(&self, column: TimeColumn, exprs: &[&Expr]) -> Option<Bins> {
        fn label<K: std::hash::Hash + Eq>(
            cells: &[Range<i64>],
            groups: impl Iterator<Item = K>,
        ) -> Bins {
            let mut labels: HashMap<K, i64, foldhash::fast::RandomState> = HashMap::default();
            Bins::new(
                cells
                    .iter()
                    .zip(groups)
                    .map(|(cell, group)| (cell.start, *labels.entry(group).or_insert(cell.start))),
            )
        }
        let (cells, values) =
            exprs.iter().all(|expr| is_pure(expr)).then(|| self.on_cells(column, exprs))??;
        if let [only] = &values[..]
            && only.data_type().is_signed_integer()
        {
            return Some(label(
                &cells,
                arrow::compute::cast(only, &DataType::Int64)
                    .ok()?
                    .as_primitive::<Int64Type>()
                    .iter(),
            ));
        }
        let converter = RowConverter::new(
            values.iter().map(|it| SortField::new(it.data_type().clone())).collect(),
        )
        .ok()?;
        Some(label(&cells, converter.convert_columns(&values).ok()?.iter()))
    }
}
