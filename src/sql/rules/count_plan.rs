//! Plans the scan of a count that is made in the index, and the steps that finish it.
//!
//! Where the statement's groups are the index's, a projection finishes the job. Where they are
//! coarser, as `node / 10` is, or where each segment answers apart, an aggregate adds the counts
//! up.

use std::sync::Arc;

use datafusion::functions_aggregate::count::Count;
use datafusion::functions_aggregate::expr_fn::{max, min, sum};
use datafusion::logical_expr::expr::AggregateFunction;
use datafusion::logical_expr::expr_rewriter::normalize_cols;
use datafusion::logical_expr::{Expr, ident};
use datafusion::optimizer::OptimizerConfig;

use super::count_query::CountQuery;
use super::table_select::TableSelect;
use super::unnamed_projection::{UnnamedProjection, zero_if_null};
use crate::model::Statistic;
use crate::sql::provider::{CountTable, Placement};
use crate::sql::translate::Declined;

/// Plans `SELECT groups, aggregates FROM select GROUP BY groups`, whose expressions are in the
/// table's own columns.
pub fn plan_count(
    select: &TableSelect<'_>,
    groups: &[Expr],
    aggregates: &[Expr],
    config: &dyn OptimizerConfig,
) -> Result<UnnamedProjection, Declined> {
    let CountQuery { query, calls, has_final_groups } =
        CountQuery::new(select, groups, aggregates)?;
    let statistics: Vec<Statistic> =
        query.measures.iter().map(|measure| measure.statistic).collect();
    let placement = select.rows.placement;
    let counts = CountTable::new(Arc::clone(&select.rows.snapshot), query, placement);
    let measures: Vec<Expr> = counts.measure_names().map(ident).collect();
    let input = UnnamedProjection::of_scan("ctr_counts", counts, config)?.input;

    if has_final_groups && placement == Placement::Local {
        let columns = normalize_cols([groups, &measures].concat(), &input)?;
        return Ok(UnnamedProjection { input, columns });
    }
    let mut totals = Vec::new();
    for ((call, statistic), measure) in calls.iter().zip(statistics).zip(measures) {
        totals.push(total(call, statistic, measure));
    }
    let totals = normalize_cols(totals, &input)?;
    let keys = normalize_cols(groups.to_vec(), &input)?;
    let mut plan = UnnamedProjection::of_totals(input, keys, totals)?;
    for (column, call) in plan.columns[groups.len()..].iter_mut().zip(calls) {
        if call.func.inner().is::<Count>() {
            *column = zero_if_null(column.clone())?;
        }
    }
    Ok(plan)
}

/// The aggregate that gives the value of `call` from the column `measure` of finer groups.
fn total(call: &AggregateFunction, statistic: Statistic, measure: Expr) -> Expr {
    match statistic {
        Statistic::Min(_) => min(measure),
        Statistic::Max(_) => max(measure),
        _ if call.func.inner().is::<Count>() => sum(measure),
        // `top_k` and `peak_window` take a weight as their last argument.
        _ => {
            let mut args = call.params.args.clone();
            args.push(measure);
            call.func.call(args)
        }
    }
}
