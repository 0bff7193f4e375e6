//! Turns expressions of a time column, such as `date_part('hour', ts)`, into filters and bins.

use std::collections::HashMap;
use std::hash::Hash;
use std::ops::Range;
use std::sync::{Arc, OnceLock, Weak};

use arrow::array::{Array, ArrayRef, AsArray};
use arrow::compute::cast;
use arrow::datatypes::{DataType, Int64Type};
use arrow::row::{RowConverter, SortField};
use datafusion::common::ScalarValue;
use datafusion::common::tree_node::{TreeNode, TreeNodeRecursion};
use datafusion::config::ConfigOptions;
use datafusion::logical_expr::Expr;

use super::breakpoints::constant_intervals;
use super::declined::{Declined, declined};
use super::recent::Recent;
use super::scope::Scope;
use super::times::NULL_INTERVAL;
use crate::model::{Bins, Filter, TimeColumn};
use crate::store::time_array;
use crate::succinct::Spans;

/// A year of hours takes longer to make than to count in, and is the same for every node.
static RECENT: Recent<Request, Arc<Calendar>> = Recent::new();
/// A calendar with more intervals than this is not kept, which bounds the memory of [`RECENT`].
const MOST_KEPT_INTERVALS: usize = 1 << 15;

/// All that a calendar depends on.
#[derive(PartialEq)]
struct Request {
    settings: SameSettings,
    column: TimeColumn,
    time_type: DataType,
    most_intervals: usize,
    domain: Spans<i64>,
    exprs: Vec<Expr>,
    /// Two literals of one instant are equal whatever their zones, which their types tell.
    literal_types: Vec<DataType>,
}

/// Settings are known by their address. While this lasts, a change gives them another.
struct SameSettings(Weak<ConfigOptions>);

impl PartialEq for SameSettings {
    fn eq(&self, other: &Self) -> bool {
        self.0.ptr_eq(&other.0)
    }
}

/// The times that a column can have, cut into intervals over which some expressions are constant.
pub struct Calendar {
    column: TimeColumn,
    /// Ascending, from the interval of NULL.
    intervals: Vec<Range<i64>>,
    /// For each expression, its value in each interval.
    values: Vec<ArrayRef>,
    bins: OnceLock<Bins>,
}

impl Calendar {
    /// `exprs` must be pure, and of `column` alone.
    pub fn of(
        scope: &Scope<'_>,
        column: TimeColumn,
        exprs: &[&Expr],
        most_intervals: usize,
    ) -> Result<Arc<Self>, Declined> {
        let request = Request {
            settings: SameSettings(Arc::downgrade(scope.config)),
            column,
            time_type: scope.schema().time.clone(),
            most_intervals,
            domain: possible_times(scope, column),
            exprs: exprs.iter().copied().cloned().collect(),
            literal_types: literal_types(exprs)?,
        };
        if let Some(known) = RECENT.get(&request) {
            return Ok(known);
        }
        let calendar = Arc::new(Self::new(scope, column, exprs, &request.domain, most_intervals)?);
        if calendar.intervals.len() <= MOST_KEPT_INTERVALS {
            RECENT.insert(request, Arc::clone(&calendar));
        }
        Ok(calendar)
    }

    fn new(
        scope: &Scope<'_>,
        column: TimeColumn,
        exprs: &[&Expr],
        domain: &Spans<i64>,
        most_intervals: usize,
    ) -> Result<Self, Declined> {
        let time_type = &scope.schema().time;
        let evaluate = |expr: &Expr, times: Vec<i64>| {
            let compiled = scope.compile(expr, column.name(), time_type)?;
            let values = compiled.map(&time_array(times, time_type)?);
            values.map_err(|error| declined!("it fails on a time within the index: {error}"))
        };
        let mut intervals = vec![NULL_INTERVAL];
        intervals.extend(constant_intervals(exprs, time_type, domain, most_intervals, &evaluate)?);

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
        Ok(Self { column, intervals, values, bins: OnceLock::new() })
    }

    /// The rows for which the calendar's one expression, a test, has the value `wanted`.
    pub fn filter(&self, wanted: bool) -> Result<Filter, Declined> {
        let Some(verdicts) = self.values.first().and_then(|values| values.as_boolean_opt()) else {
            return Err(declined!("it is not a test"));
        };
        let judged = self.intervals.iter().cloned().zip(verdicts);
        let passing = judged.filter(|(_, verdict)| *verdict == Some(wanted));
        Ok(Filter::Time(self.column, passing.map(|(times, _)| times).collect()))
    }

    /// One bin for each distinct combination of the expressions' values.
    pub fn bins(&self) -> Result<Bins, Declined> {
        if let Some(bins) = self.bins.get() {
            return Ok(bins.clone());
        }
        let bins = self.make_bins()?;
        Ok(self.bins.get_or_init(|| bins).clone())
    }

    fn make_bins(&self) -> Result<Bins, Declined> {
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

fn literal_types(exprs: &[&Expr]) -> Result<Vec<DataType>, Declined> {
    let mut types = Vec::new();
    for expr in exprs {
        expr.apply(|part| {
            types.extend(part.as_literal().map(ScalarValue::data_type));
            Ok(TreeNodeRecursion::Continue)
        })?;
    }
    Ok(types)
}
