//! A measure query whose groups do not fit in memory: the index gives its rows to DataFusion's own
//! aggregate, which can spill to disk.

use std::sync::Arc;

use datafusion::common::Result;
use datafusion::physical_expr::PhysicalExpr;
use datafusion::physical_expr::utils::reassign_expr_columns;
use datafusion::physical_plan::aggregates::{AggregateExec, AggregateMode, PhysicalGroupBy};
use datafusion::physical_plan::coalesce_partitions::CoalescePartitionsExec;
use datafusion::physical_plan::filter::FilterExec;
use datafusion::physical_plan::repartition::RepartitionExec;
use datafusion::physical_plan::{ExecutionPlan, Partitioning};

use super::leaf::share_out;
use super::scan::CtrScanExec;
use super::scan_spec::ScanSpec;
use crate::model::Formula;
use crate::sql::compute::{Compiled, MeasureQuery};
use crate::store::Snapshot;

/// Plans `query` as DataFusion would, on `threads` threads. The plan has one partition.
pub fn plan_hand_over(
    snapshot: &Arc<Snapshot>,
    query: &MeasureQuery,
    segments: &[usize],
    threads: usize,
) -> Result<Arc<dyn ExecutionPlan>> {
    let spec = ScanSpec {
        table: query.table,
        filter: query.filter.clone(),
        columns: query.inputs.clone(),
        limit: None,
        partitions: share_out(segments, threads),
        may_count: false,
        takes_join_filters: false,
    };
    let mut plan: Arc<dyn ExecutionPlan> = Arc::new(CtrScanExec::new(Arc::clone(snapshot), spec));
    let schema = plan.schema();
    let on_inputs = |formula: &Formula| -> Result<Arc<dyn PhysicalExpr>> {
        reassign_expr_columns(Arc::clone(&Compiled::of(formula)?.expr), &schema)
    };
    for test in &query.row_tests {
        plan = Arc::new(FilterExec::try_new(on_inputs(test)?, plan)?);
    }

    let mut keys = Vec::new();
    for (grouping, field) in query.groupings.iter().zip(query.schema.fields()) {
        keys.push((on_inputs(grouping)?, field.name().clone()));
    }
    let keys = PhysicalGroupBy::new_single(keys);
    let aggregate = |mode, keys, input| {
        let functions = query.calls.iter().map(|call| Arc::clone(&call.function)).collect();
        let filters = query.calls.iter().map(|call| call.filter.clone()).collect();
        AggregateExec::try_new(mode, keys, functions, filters, input, Arc::clone(&schema))
    };
    let final_keys = keys.as_final();
    let partial = Arc::new(aggregate(AggregateMode::Partial, keys, plan)?);
    if query.groupings.is_empty() {
        let all_parts = Arc::new(CoalescePartitionsExec::new(partial));
        return Ok(Arc::new(aggregate(AggregateMode::Final, final_keys, all_parts)?));
    }
    let by_key = Partitioning::Hash(final_keys.input_exprs(), threads);
    let regrouped = Arc::new(RepartitionExec::try_new(partial, by_key)?);
    let totals = aggregate(AggregateMode::FinalPartitioned, final_keys, regrouped)?;
    Ok(Arc::new(CoalescePartitionsExec::new(Arc::new(totals))))
}
