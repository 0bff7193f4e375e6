//! Translates SQL's groups and aggregates to one count [`Query`] of the index.

use datafusion::functions_aggregate::count::Count;
use datafusion::functions_aggregate::min_max::{Max, Min};
use datafusion::logical_expr::expr::AggregateFunction;
use datafusion::logical_expr::{Expr, ident};

use super::groupings::{GroupingsBuilder, Purpose};
use super::table_select::TableSelect;
use crate::model::{ColumnSource, Filter, Grouping, Measure, Query, Statistic, Table};
use crate::sql::functions::FrequencyFunction;
use crate::sql::translate::{Declined, SplitFilters, Translator, Untranslated, declined};

/// What the index counts for an aggregate, and what is left to do with its groups.
pub struct CountQuery<'e> {
    pub query: Query,
    /// The statement's calls, one for each of the query's measures.
    pub calls: Vec<&'e AggregateFunction>,
    /// Each of the query's groups is one of the statement's, and not just a part of one.
    pub has_final_groups: bool,
}

impl<'e> CountQuery<'e> {
    /// Translates `SELECT groups, aggregates FROM select GROUP BY groups`, whose expressions are
    /// in the table's own columns.
    pub fn new(
        select: &TableSelect<'_>,
        groups: &[Expr],
        aggregates: &'e [Expr],
    ) -> Result<Self, Declined> {
        let mut translator = select.translator();

        // The cheap reasons to give up come before any calendar is worked out.
        check_distinct(select, groups)?;
        let mut calls = Vec::new();
        for aggregate in aggregates {
            calls.push(Call::of(aggregate, &translator)?);
        }
        let mut groupings = GroupingsBuilder::default();
        for group in groups {
            groupings.add(&translator, group, Purpose::Group)?;
        }
        for value in calls.iter().filter_map(Call::counted_value) {
            groupings.add(&translator, value, Purpose::CountedValue)?;
        }

        let SplitFilters { in_index, untranslated } =
            translator.split_filters(select.rows.filters.clone());
        if let Some(Untranslated { reason, .. }) = untranslated.into_iter().next() {
            return Err(reason);
        }
        let mut measures = Vec::new();
        for call in &calls {
            measures.push(call.measure(select, &translator)?);
        }
        let groupings = groupings.build(&translator)?;

        let has_final_groups = calls.iter().all(|call| call.counted_value().is_none())
            && groupings.iter().all(|grouping| is_final(grouping, groups));
        let query = Query { table: select.rows.table, filter: in_index, groupings, measures };
        let calls = calls.iter().map(|call| call.function).collect();
        let count = Self { query, calls, has_final_groups };
        count.check_can_be_finished(groups)?;
        Ok(count)
    }

    fn check_can_be_finished(&self, groups: &[Expr]) -> Result<(), Declined> {
        // A trip may be in two of the index's groups, so their distinct counts do not add up. It
        // is never in two segments, so theirs do.
        let counts_trips = |measure: &Measure| measure.statistic == Statistic::DistinctTrips;
        if !self.has_final_groups && self.query.measures.iter().any(counts_trips) {
            return Err(declined!(
                "distinct trips cannot be added up across nodes; group by bare node columns"
            ));
        }
        // Without groupings the index gives a row even for no trips, and the statement does not.
        if self.query.groupings.is_empty() && !groups.is_empty() {
            return Err(declined!("it groups by constants only"));
        }
        Ok(())
    }
}

/// Whether `call` is `count(*)`, perhaps with a `FILTER`.
pub fn counts_rows(call: &AggregateFunction) -> bool {
    let is_constant = |arg: &Expr| arg.as_literal().is_some_and(|value| !value.is_null());
    call.func.inner().is::<Count>()
        && !call.params.distinct
        && call.params.args.iter().all(is_constant)
}

/// The only `DISTINCT` that can be counted is `SELECT DISTINCT groups, trip_id`, in which each row
/// of a group is one of its trips. DataFusion makes that of a lone `count(DISTINCT trip_id)`.
fn check_distinct(select: &TableSelect<'_>, groups: &[Expr]) -> Result<(), Declined> {
    let Some(distinct) = &select.distinct else { return Ok(()) };
    let is_id = |expr: &Expr| select.is_id(expr);
    let is_id_or_group = |expr: &Expr| is_id(expr) || groups.contains(expr);
    if distinct.iter().any(is_id) && distinct.iter().all(is_id_or_group) {
        return Ok(());
    }
    Err(declined!("it counts distinct values of something other than trip_id"))
}

/// Whether `grouping` divides the rows no further than `groups` do. Bins are made to fit them.
fn is_final(grouping: &Grouping, groups: &[Expr]) -> bool {
    match grouping {
        Grouping::Node(column) => groups.contains(&ident(column.name())),
        Grouping::Time(..) => true,
    }
}

/// A call of an aggregate function that the index has a measure for.
struct Call<'e> {
    function: &'e AggregateFunction,
    kind: CallKind<'e>,
}

enum CallKind<'e> {
    /// `count(*)`.
    CountRows,
    /// `count(DISTINCT trip_id)`.
    CountTrips,
    /// `count(value)`.
    CountNotNull(&'e Expr),
    /// `min` or `max` of a time column.
    Extreme(Statistic),
    /// `top_k` or `peak_window` of a value. The index counts the rows of each distinct value, and
    /// the function then takes those counts as weights.
    Frequency(&'e Expr),
}

impl<'e> Call<'e> {
    fn of(aggregate: &'e Expr, translator: &Translator<'_>) -> Result<Self, Declined> {
        if let Expr::AggregateFunction(function) = aggregate
            && let Some(kind) = CallKind::of(function, translator)
        {
            return Ok(Self { function, kind });
        }
        Err(declined!(
            "{aggregate} is not a count of rows or of distinct trips, a min or max of a time column, \
             or an unweighted top_k or peak_window"
        ))
    }

    fn counted_value(&self) -> Option<&'e Expr> {
        match self.kind {
            CallKind::Frequency(value) => Some(value),
            _ => None,
        }
    }

    fn measure(
        &self,
        select: &TableSelect<'_>,
        translator: &Translator<'_>,
    ) -> Result<Measure, Declined> {
        let mut filter = match &self.function.params.filter {
            Some(filter) => translator.filter(filter)?,
            None => Filter::EVERYTHING,
        };
        let statistic = match self.kind {
            CallKind::CountRows => row_statistic(select)?,
            CallKind::CountTrips => trip_statistic(select)?,
            CallKind::CountNotNull(value) => {
                filter = filter.and(translator.filter(&value.clone().is_not_null())?);
                row_statistic(select)?
            }
            CallKind::Extreme(statistic) => statistic,
            CallKind::Frequency(_) if select.distinct.is_some() => {
                return Err(declined!("{} stands on a DISTINCT", self.function.func.name()));
            }
            CallKind::Frequency(_) => Statistic::Rows,
        };
        Ok(Measure { statistic, filter })
    }
}

impl<'e> CallKind<'e> {
    fn of(call: &'e AggregateFunction, translator: &Translator<'_>) -> Option<Self> {
        if counts_rows(call) {
            return Some(Self::CountRows);
        }
        let function = call.func.inner();
        let is_distinct = call.params.distinct;
        match &call.params.args[..] {
            [value] if function.is::<Count>() && !is_distinct => Some(Self::CountNotNull(value)),
            [value] => match translator.source_of(value)? {
                ColumnSource::Id if function.is::<Count>() => Some(Self::CountTrips),
                ColumnSource::Time(column) if function.is::<Min>() => {
                    Some(Self::Extreme(Statistic::Min(column)))
                }
                ColumnSource::Time(column) if function.is::<Max>() => {
                    Some(Self::Extreme(Statistic::Max(column)))
                }
                _ => None,
            },
            [value, Expr::Literal(..)] if function.is::<FrequencyFunction>() && !is_distinct => {
                Some(Self::Frequency(value))
            }
            _ => None,
        }
    }
}

/// The statistic that counts the rows of `select`. After a `DISTINCT`, each is a trip.
fn row_statistic(select: &TableSelect<'_>) -> Result<Statistic, Declined> {
    if select.distinct.is_some() { trip_statistic(select) } else { Ok(Statistic::Rows) }
}

/// The statistic that counts distinct trip ids.
fn trip_statistic(select: &TableSelect<'_>) -> Result<Statistic, Declined> {
    if !select.rows.snapshot.manifest.ids_are_unique() {
        return Err(declined!("trips may share an id, so counting trips does not count ids"));
    }
    Ok(match select.rows.table {
        Table::Trips => Statistic::Rows,
        Table::Visits => Statistic::DistinctTrips,
    })
}
