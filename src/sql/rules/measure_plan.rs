//! Translates any groups and aggregates to one [`MeasureQuery`], and plans its scan.

use std::sync::Arc;

use arrow::datatypes::{Field, Schema};
use datafusion::common::DFSchema;
use datafusion::functions_aggregate::approx_percentile_cont::ApproxPercentileCont;
use datafusion::functions_aggregate::percentile_cont::PercentileCont;
use datafusion::logical_expr::Expr;
use datafusion::logical_expr::expr::AggregateFunction;
use datafusion::optimizer::OptimizerConfig;
use datafusion::physical_expr::aggregate::{LoweredAggregate, LoweredAggregateBuilder};

use super::table_select::TableSelect;
use super::unnamed_projection::UnnamedProjection;
use crate::model::{ColumnSource, Filter, Formula, NamedColumn};
use crate::sql::compute::{Compiled, LazyBins, MeasureCall, MeasureQuery, Pass, with_planning};
use crate::sql::provider::{MeasureTable, Placement};
use crate::sql::translate::{Declined, Inputs, SplitFilters, Translator, declined, plan_text};

/// Plans `SELECT groups, aggregates FROM select GROUP BY groups`, whose expressions are in the
/// table's own columns.
pub fn plan_measures(
    select: &TableSelect<'_>,
    groups: &[Expr],
    aggregates: &[Expr],
    config: &dyn OptimizerConfig,
) -> Result<UnnamedProjection, Declined> {
    if select.rows.placement == Placement::Cluster {
        return Err(declined!("on a cluster, each task aggregates the rows that it scans"));
    }
    if select.distinct.is_some() {
        return Err(declined!("it stands on a DISTINCT"));
    }
    let mut builder = QueryBuilder { select, inputs: Inputs::default() };
    let query = Arc::new(builder.build(groups, aggregates)?);
    let table = MeasureTable { snapshot: Arc::clone(&select.rows.snapshot), query };
    Ok(UnnamedProjection::of_scan("ctr_measures", table, config)?)
}

struct QueryBuilder<'a> {
    select: &'a TableSelect<'a>,
    inputs: Inputs,
}

/// Some filters as the index applies them.
struct Tests {
    filter: Filter,
    row_tests: Vec<Formula>,
}

impl QueryBuilder<'_> {
    fn build(&mut self, groups: &[Expr], aggregates: &[Expr]) -> Result<MeasureQuery, Declined> {
        let mut translator = self.select.translator();
        check_groups(groups, &translator)?;
        let calls: Vec<&AggregateFunction> =
            aggregates.iter().map(as_call).collect::<Result<_, _>>()?;

        let Tests { filter, row_tests } =
            self.tests(&mut translator, self.select.rows.filters.clone())?;
        let mut groupings = Vec::new();
        let mut bins = Vec::new();
        for group in groups {
            let grouping = translator.formula(group, &mut self.inputs)?;
            bins.push(self.lazy_bins(group, &grouping, &filter));
            groupings.push(grouping);
        }
        let passes = self.passes(&calls, !row_tests.is_empty())?;
        let calls = self.measure_calls(&calls, &translator)?;

        let mut fields = Vec::new();
        for (at, grouping) in groupings.iter().enumerate() {
            let Compiled { expr, schema } = Compiled::of(grouping)?;
            fields.push(Field::new(
                format!("group_{at}"),
                expr.data_type(schema)?,
                expr.nullable(schema)?,
            ));
        }
        fields.extend(calls.iter().map(|call| Field::clone(&call.function.field())));
        Ok(MeasureQuery {
            table: self.select.rows.table,
            inputs: std::mem::take(&mut self.inputs.columns),
            filter,
            row_tests,
            groupings,
            bins,
            calls,
            passes,
            schema: Arc::new(Schema::new(fields)),
        })
    }

    /// The bins of `group`, whose formula is `grouping`, for the rows that pass `filter`.
    fn lazy_bins(&self, group: &Expr, grouping: &Formula, filter: &Filter) -> LazyBins {
        let [NamedColumn { source: ColumnSource::Time(column), .. }] = grouping.inputs[..] else {
            return LazyBins::new(Box::new(|| None));
        };
        let snapshot = Arc::clone(&self.select.rows.snapshot);
        let config = Arc::clone(self.select.config);
        let table = self.select.rows.table;
        let group = group.clone();
        let filter = filter.clone();
        LazyBins::new(Box::new(move || {
            let mut translator = Translator::new(&snapshot, table, &config);
            translator.apply(filter);
            translator.few_bins(column, &group)
        }))
    }

    fn tests(
        &mut self,
        translator: &mut Translator<'_>,
        filters: Vec<Expr>,
    ) -> Result<Tests, Declined> {
        let SplitFilters { in_index, untranslated } = translator.split_filters(filters);
        let mut row_tests = Vec::new();
        for test in untranslated {
            row_tests.push(translator.formula(&test.expr, &mut self.inputs)?);
        }
        Ok(Tests { filter: in_index, row_tests })
    }

    /// One pass with no `FILTER`, and one for each distinct `FILTER` of `calls`.
    fn passes(
        &mut self,
        calls: &[&AggregateFunction],
        where_has_row_tests: bool,
    ) -> Result<Vec<Pass>, Declined> {
        let mut filters = vec![None];
        for call in calls {
            if !filters.contains(&call.params.filter.as_deref()) {
                filters.push(call.params.filter.as_deref());
            }
        }
        let rows = &self.select.rows;
        let mut passes = Vec::new();
        for own_filter in filters {
            // A `FILTER` is not split between the sides of a join, so any test in it may be a guard.
            let mut translator = Translator::new(&rows.snapshot, rows.table, self.select.config);
            let mut tests = self.tests(&mut translator, Vec::from_iter(own_filter.cloned()))?;
            // It must not fail on a row that the `WHERE` drops, so it comes after all of that.
            if let Some(expr) = own_filter
                && where_has_row_tests
                && tests.filter.can_fail()
            {
                let row_tests = vec![translator.formula(expr, &mut self.inputs)?];
                tests = Tests { filter: Filter::EVERYTHING, row_tests };
            }
            let Tests { filter, row_tests } = tests;
            let has_filter = |&at: &usize| calls[at].params.filter.as_deref() == own_filter;
            passes.push(Pass {
                filter,
                row_tests,
                calls: (0..calls.len()).filter(has_filter).collect(),
            });
        }
        Ok(passes)
    }

    /// The last step, since DataFusion plans each call against all the inputs.
    fn measure_calls(
        &mut self,
        calls: &[&AggregateFunction],
        translator: &Translator<'_>,
    ) -> Result<Vec<MeasureCall>, Declined> {
        let mut bound_calls = Vec::new();
        for &call in calls {
            let bound =
                translator.bind(&Expr::AggregateFunction(call.clone()), &mut self.inputs)?;
            bound_calls.push(bound);
        }
        let rows = &self.select.rows;
        let schema = rows.snapshot.manifest.schema.arrow_of(rows.table, &self.inputs.columns);
        let logical_schema = DFSchema::try_from(Arc::clone(&schema))?;

        let mut measure_calls = Vec::new();
        for (at, (call, bound)) in calls.iter().zip(&bound_calls).enumerate() {
            let LoweredAggregate { aggregate: function, filter, .. } =
                with_planning(self.select.config, |properties, context| {
                    LoweredAggregateBuilder::new(
                        bound,
                        &logical_schema,
                        &schema,
                        properties,
                        context,
                    )
                    .with_name(format!("measure_{at}"))
                    .build()
                })?;
            let args = call.params.args.iter().map(|arg| translator.formula(arg, &mut self.inputs));
            let args = args.collect::<Result<_, _>>()?;
            let text = plan_text(bound);
            measure_calls.push(MeasureCall { text, function, args, filter });
        }
        Ok(measure_calls)
    }
}

/// Where nearly every row has a group of its own, nothing is saved by making them beside the data.
fn check_groups(groups: &[Expr], translator: &Translator<'_>) -> Result<(), Declined> {
    use ColumnSource::{Id, Path, Time, Times};

    let is_fine =
        |group: &&Expr| matches!(translator.source_of(group), Some(Id | Time(_) | Path | Times));
    match groups.iter().find(is_fine) {
        Some(group) => Err(declined!("it groups by {group}, which few rows share")),
        None => Ok(()),
    }
}

fn as_call(aggregate: &Expr) -> Result<&AggregateFunction, Declined> {
    match aggregate {
        Expr::AggregateFunction(call) if call.params.order_by.is_empty() || is_percentile(call) => {
            Ok(call)
        }
        other => Err(declined!("{other} takes its rows in an order")),
    }
}

/// The order of `percentile_cont(0.9) WITHIN GROUP (ORDER BY x)` only says which end to count from.
fn is_percentile(call: &AggregateFunction) -> bool {
    let function = call.func.inner();
    function.is::<PercentileCont>() || function.is::<ApproxPercentileCont>()
}
