//! Expresses groups and aggregates as one count [`Query`], and a plan that finishes it.
//!
//! The index groups by bare node columns and by bins of time. Where the SQL's groups are those,
//! a projection finishes the job. Where they are coarser, as `node / 10` is, or where each
//! segment answers apart, an aggregate above adds the counts up.

use std::sync::Arc;

use datafusion::catalog::TableProvider;
use datafusion::common::{Column, DFSchemaRef};
use datafusion::datasource::provider_as_source;
use datafusion::functions_aggregate::count::Count;
use datafusion::functions_aggregate::expr_fn::{max, min, sum};
use datafusion::functions_aggregate::min_max::{Max, Min};
use datafusion::logical_expr::expr::AggregateFunction;
use datafusion::logical_expr::utils::conjunction;
use datafusion::logical_expr::{
    Aggregate, Expr, LogicalPlan, LogicalPlanBuilder, Projection, ident, lit, when,
};
use datafusion::optimizer::OptimizerConfig;

use super::flatten::Flat;
use crate::eval::MOST_KEYS;
use crate::model::{ColumnSource, Filter, Grouping, Measure, Query, Statistic, Table, TimeColumn};
use crate::sql::functions::FrequencyFunction;
use crate::sql::provider::CountTable;
use crate::sql::translate::{Translator, is_pure};

pub struct Recount<'a> {
    translator: Translator<'a>,
    /// The statistic that counts trips, if their ids tell them apart.
    trips: Option<Statistic>,
    measures: Vec<Measure>,
}

/// `plan`'s `columns` under the names of `schema`, if they have its types.
pub fn named_as(
    plan: LogicalPlan,
    columns: Vec<Expr>,
    schema: &DFSchemaRef,
) -> Option<LogicalPlan> {
    if columns.len() != schema.fields().len() {
        return None;
    }
    let named = columns
        .into_iter()
        .zip(schema.iter())
        .map(|(expr, (qualifier, field))| expr.alias_qualified(qualifier.cloned(), field.name()));
    let projection = Projection::try_new(named.collect(), Arc::new(plan)).ok()?;
    projection
        .schema
        .logically_equivalent_names_and_types(schema)
        .then_some(LogicalPlan::Projection(projection))
}

/// Aggregates `plan`, and returns the result with its columns. A sum of no counts is 0.
pub fn regroup(
    plan: LogicalPlan,
    groups: &[Expr],
    aggregates: Vec<Expr>,
) -> Option<(LogicalPlan, Vec<Expr>)> {
    let is_sum: Vec<bool> = aggregates
        .iter()
        .map(|it| matches!(it, Expr::AggregateFunction(call) if call.func.name() == "sum"))
        .collect();
    let named = |prefix: &str, exprs: Vec<Expr>| {
        exprs
            .into_iter()
            .enumerate()
            .map(|(at, expr)| expr.alias(format!("__ctr_{prefix}_{at}")))
            .collect()
    };
    let aggregate = Aggregate::try_new(
        Arc::new(plan),
        named("group", groups.to_vec()),
        named("value", aggregates),
    )
    .ok()?;
    let sums = std::iter::repeat_n(false, groups.len()).chain(is_sum);
    let finish = |(column, is_sum): (Column, bool)| match Expr::Column(column) {
        total if is_sum => when(total.clone().is_not_null(), total).otherwise(lit(0i64)).ok(),
        other => Some(other),
    };
    let columns =
        aggregate.schema.columns().into_iter().zip(sums).map(finish).collect::<Option<_>>()?;
    Some((LogicalPlan::Aggregate(aggregate), columns))
}

/// Whether `call` is `count(*)`, perhaps with a `FILTER`.
pub fn counts_rows(call: &AggregateFunction) -> bool {
    let is_constant = |arg: &Expr| arg.as_literal().is_some_and(|value| !value.is_null());
    call.func.inner().is::<Count>()
        && !call.params.distinct
        && call.params.args.iter().all(is_constant)
}

impl<'a> Recount<'a> {
    /// A plan for `SELECT groups, aggregates FROM flat GROUP BY groups`, and those columns of it.
    pub fn plan(
        flat: &Flat<'_>,
        groups: &[Expr],
        aggregates: &[Expr],
        config: &dyn OptimizerConfig,
    ) -> Option<(LogicalPlan, Vec<Expr>)> {
        let (snapshot, table, options) = (flat.table.pinned()?, flat.table.table, config.options());
        let trips = if table == Table::Trips { Statistic::Rows } else { Statistic::DistinctTrips };
        let trips = snapshot.manifest.ids_are_unique().then_some(trips);
        let mut recount = Recount {
            translator: Translator::new(snapshot, table, &options),
            trips,
            measures: Vec::new(),
        };
        let is_id = |expr: &&Expr| recount.translator.column_source(expr) == Some(ColumnSource::Id);
        // Over `SELECT DISTINCT groups, trip_id`, each row of a group is one of its trips.
        if flat.distinct.as_ref().is_some_and(|it| {
            !it.iter().any(|it| is_id(&it))
                || !it.iter().all(|it| is_id(&it) || groups.contains(it))
        }) {
            return None;
        }
        let calls = aggregates
            .iter()
            .map(|expr| if let Expr::AggregateFunction(call) = expr { Some(call) } else { None })
            .collect::<Option<Vec<_>>>()?;
        let is_known = |call: &&AggregateFunction| {
            let function = call.func.inner();
            function.is::<Count>()
                || function.is::<Min>()
                || function.is::<Max>()
                || function.is::<FrequencyFunction>()
        };
        // The cheap reasons to give up come before any calendar is worked out.
        let keyed = |expr: &Expr| {
            expr.column_refs().into_iter().all(|it| {
                matches!(
                    recount.translator.column_source(&ident(&it.name)),
                    Some(ColumnSource::Node(_) | ColumnSource::Time(_))
                )
            })
        };
        if !calls.iter().all(is_known) || !groups.iter().all(|group| is_pure(group) && keyed(group))
        {
            return None;
        }
        let (filter, rest) = recount.translator.conjunction(flat.filters.clone());
        let mut keys: Vec<&Expr> = groups.iter().collect();
        for call in &calls {
            recount.measure(call, flat.distinct.is_some(), &mut keys)?;
        }
        // A test across the two sorted columns, such as `origin = destination`, is put to their groups.
        let is_sorted =
            |it: &Column| table.sorted_by().iter().any(|column| column.name() == it.name);
        rest.iter()
            .all(|expr| {
                is_pure(expr)
                    && expr.any_column_refs()
                    && expr.column_refs().into_iter().all(is_sorted)
            })
            .then_some(())?;
        keys.extend(&rest);
        let groupings = recount.groupings(&keys, groups.len())?;
        let is_final = |grouping: &Grouping| {
            matches!(grouping, Grouping::Time(..))
                || groups.contains(&ident(grouping.column_name()))
        };
        let same_groups = groupings.iter().all(is_final) && keys.len() == groups.len() + rest.len();
        // A trip may be in two of the index's groups, but never in two segments.
        if !same_groups
            && recount.measures.iter().any(|it| it.statistic == Statistic::DistinctTrips)
            || groupings.is_empty() && !groups.is_empty()
        {
            return None;
        }

        let (first_measure, statistics) =
            (groupings.len(), recount.measures.iter().map(|it| it.statistic).collect::<Vec<_>>());
        let counts = CountTable::new(
            Arc::clone(snapshot),
            Query { table, filter, groupings, measures: recount.measures },
            flat.table.distributed,
        );
        let values: Vec<Expr> = counts.schema().fields()[first_measure..]
            .iter()
            .map(|field| ident(field.name()))
            .collect();
        // Scans are told apart by name alone.
        let scan = LogicalPlanBuilder::scan(
            config.alias_generator().next("ctr_counts"),
            provider_as_source(Arc::new(counts)),
            None,
        )
        .ok()?;
        let plan = conjunction(rest.iter().cloned())
            .into_iter()
            .try_fold(scan, LogicalPlanBuilder::filter)
            .ok()?
            .build()
            .ok()?;
        let qualified = |exprs: Vec<Expr>| {
            datafusion::logical_expr::expr_rewriter::normalize_cols(exprs, &plan).ok()
        };
        if same_groups && !flat.table.distributed {
            let columns = qualified([groups, &values].concat())?;
            return Some((plan, columns));
        }
        let total = |((call, value), statistic): ((&&AggregateFunction, Expr), Statistic)| {
            match statistic {
                Statistic::Min(_) => min(value),
                Statistic::Max(_) => max(value),
                _ if call.func.inner().is::<Count>() => sum(value),
                _ => call.func.call([&call.params.args[..], &[value]].concat()),
            }
        };
        let (groups, totals) = (
            qualified(groups.to_vec())?,
            qualified(calls.iter().zip(values).zip(statistics).map(total).collect())?,
        );
        regroup(plan, &groups, totals)
    }

    /// Adds the one measure that `call` needs, and any expression that it needs groups of.
    fn measure<'e>(
        &mut self,
        call: &'e AggregateFunction,
        over_trips: bool,
        keys: &mut Vec<&'e Expr>,
    ) -> Option<()> {
        let (function, params, translator) = (call.func.inner(), &call.params, &self.translator);
        let mut filter = params
            .filter
            .as_ref()
            .map_or(Some(Filter::EVERYTHING), |it| translator.filter(it, true))?;
        let rows = if over_trips { self.trips } else { Some(Statistic::Rows) };
        let statistic = match (
            &params.args[..],
            params.args.first().and_then(|it| translator.column_source(it)),
        ) {
            _ if counts_rows(call) => rows?,
            ([_], Some(ColumnSource::Id)) if function.is::<Count>() && params.distinct => {
                self.trips?
            }
            ([value], _) if function.is::<Count>() && !params.distinct => {
                filter = filter.and(translator.filter(&value.clone().is_not_null(), true)?);
                rows?
            }
            ([_], Some(ColumnSource::Time(column))) if function.is::<Min>() => {
                Statistic::Min(column)
            }
            ([_], Some(ColumnSource::Time(column))) if function.is::<Max>() => {
                Statistic::Max(column)
            }
            ([value, Expr::Literal(..)], _)
                if function.is::<FrequencyFunction>()
                    && !params.distinct
                    && !over_trips
                    && is_pure(value) =>
            {
                keys.push(value);
                Statistic::Rows
            }
            _ => return None,
        };
        self.measures.push(Measure { statistic, filter });
        Some(())
    }

    /// Groups fine enough that each of `keys` is constant within each. The first `grouped` are
    /// the statement's own groups.
    fn groupings(&self, keys: &[&Expr], grouped: usize) -> Option<Vec<Grouping>> {
        let (mut groupings, mut timed) = (Vec::new(), Vec::<(TimeColumn, Vec<&Expr>, bool)>::new());
        for (at, key) in keys.iter().enumerate() {
            let mut columns = Vec::from_iter(key.column_refs());
            columns.sort();
            for column in &columns {
                match self.translator.column_source(&ident(&column.name))? {
                    ColumnSource::Node(column) => groupings
                        .extend(Some(Grouping::Node(column)).filter(|it| !groupings.contains(it))),
                    ColumnSource::Time(column) if columns.len() == 1 => {
                        match timed.iter_mut().find(|it| it.0 == column) {
                            Some((_, exprs, is_argument)) => {
                                exprs.push(key);
                                *is_argument |= at >= grouped;
                            }
                            None => timed.push((column, vec![key], at >= grouped)),
                        }
                    }
                    _ => return None,
                }
            }
        }
        for (column, exprs, is_argument) in timed {
            // `peak_window` needs each distinct time. For a plain group, a scan does as well.
            let bins = self.translator.bins(column, &exprs);
            groupings
                .push((bins.is_some() || is_argument).then_some(Grouping::Time(column, bins))?);
        }
        (groupings.len() <= MOST_KEYS).then_some(groupings)
    }
}
