//! Turns expressions of a time column, such as `date_part('hour', ts)`, into filters and bins.

use std::collections::HashMap;
use std::hash::Hash;
use std::ops::Range;

use arrow::array::{Array, ArrayRef, AsArray};
use arrow::compute::cast;
use arrow::datatypes::{DataType, Int64Type};
use arrow::row::{RowConverter, SortField};
use datafusion::logical_expr::Expr;

use super::breakpoints::constant_intervals;
use super::declined::{Declined, declined};
use super::scope::Scope;
use super::times::NULL_INTERVAL;
use crate::model::{Bins, Filter, TimeColumn};
use crate::store::time_array;
use crate::succinct::Spans;

/// The times that a column can have, cut into intervals over which some expressions are constant.
pub struct Calendar {
    column: TimeColumn,
    /// Ascending, from the interval of NULL.
    intervals: Vec<Range<i64>>,
    /// For each expression, its value in each interval.
    values: Vec<ArrayRef>,
}

impl Calendar {
    /// `exprs` must be pure, and of `column` alone.
    pub fn new(
        scope: &Scope<'_>,
        column: TimeColumn,
        exprs: &[&Expr],
        most_intervals: usize,
    ) -> Result<Self, Declined> {
        let time_type = &scope.schema().time;
        let evaluate = |expr: &Expr, times: Vec<i64>| {
            let compiled = scope.compile(expr, column.name(), time_type)?;
            let values = compiled.map(&time_array(times, time_type)?);
            values.map_err(|error| declined!("it fails on a time within the index: {error}"))
        };
        let domain = possible_times(scope, column);
        let mut intervals = vec![NULL_INTERVAL];
        intervals.extend(constant_intervals(exprs, time_type, &domain, most_intervals, &evaluate)?);

        // DataFusion has quirks in zones and before 1970, so there both ends of each interval
        // must agree.
        let is_zoned = matches!(time_type, DataType::Timestamp(_, Some(_)));
        let checks_both_ends = is_zoned || domain.hull().is_some_and(|hull| hull.start < 0);
        let mut values = Vec::with_capacity(exprs.len());
        for expr in exprs {
            let at_starts = evaluate(expr, intervals.iter().map(|times| times.start).collect())?;
            if checks_both_ends {
                let lasts = intervals.iter().map(|times| times.end - 1).collect();
                if *at_starts != *evaluate(expr, lasts)? {
                    return Err(declined!(
                        "the value changes unevenly in this zone or before 1970"
                    ));
                }
            }
            values.push(at_starts);
        }
        Ok(Self { column, intervals, values })
    }

    /// The rows for which the calendar's one expression, a test, has the value `wanted`.
    pub fn into_filter(self, wanted: bool) -> Result<Filter, Declined> {
        let Some(verdicts) = self.values.first().and_then(|values| values.as_boolean_opt()) else {
            return Err(declined!("it is not a test"));
        };
        let judged = self.intervals.into_iter().zip(verdicts);
        let passing = judged.filter(|(_, verdict)| *verdict == Some(wanted));
        Ok(Filter::Time(self.column, passing.map(|(times, _)| times).collect()))
    }

    /// One bin for each distinct combination of the expressions' values.
    pub fn bins(&self) -> Result<Bins, Declined> {
        // A lone integer, such as the hour, needs no encoding as a row.
        if let [values] = &self.values[..]
            && values.data_type().is_signed_integer()
        {
            let integers = cast(values, &DataType::Int64)?;
            return Ok(self.bins_by(integers.as_primitive::<Int64Type>().iter()));
        }
        let fields = self.values.iter().map(|values| SortField::new(values.data_type().clone()));
        let rows = RowConverter::new(fields.collect())?.convert_columns(&self.values)?;
        Ok(self.bins_by(rows.iter()))
    }

    /// Puts intervals with equal `keys` in one bin, whose label is its earliest time.
    fn bins_by<K: Hash + Eq>(&self, keys: impl Iterator<Item = K>) -> Bins {
        let mut labels: HashMap<K, i64, foldhash::fast::RandomState> = HashMap::default();
        let labelled = self.intervals.iter().zip(keys).map(|(times, key)| {
            let label = *labels.entry(key).or_insert(times.start);
            (times.start, label)
        });
        Bins::new(labelled)
    }
}

/// The times other than NULL that `column` can have in a row that passes the applied filter.
fn possible_times(scope: &Scope<'_>, column: TimeColumn) -> Spans<i64> {
    let segments = scope.snapshot.manifest.segments.iter();
    let stored: Spans<i64> = segments.map(|segment| segment.summary.extent(column).known).collect();
    stored.intersect(&scope.applied.times(column))
}
