//! Tells a count that only its greatest, or least, groups will be wanted.

use std::sync::Arc;

use datafusion::common::Column;
use datafusion::datasource::{provider_as_source, source_as_provider};
use datafusion::logical_expr::{LogicalPlan, Sort, TableScan};

use crate::sql::provider::CountTable;

/// `sort` with fewer rows beneath it. It still settles the order and the ties.
pub fn keep_top(sort: &Sort) -> Option<LogicalPlan> {
    let first = sort.expr.first()?;
    let input = limit(&sort.input, first.expr.try_as_col()?, sort.fetch?, !first.asc)?;
    Some(LogicalPlan::Sort(Sort { input: Arc::new(input), ..sort.clone() }))
}

fn limit(plan: &LogicalPlan, column: &Column, k: usize, descending: bool) -> Option<LogicalPlan> {
    let at = plan.schema().maybe_index_of_column(column)?;
    let mut plan = plan.clone();
    match &mut plan {
        LogicalPlan::Projection(projection) => {
            let source = projection.expr[at].clone().unalias_nested().data;
            projection.input =
                Arc::new(limit(&projection.input, source.try_as_col()?, k, descending)?);
        }
        LogicalPlan::SubqueryAlias(alias) => {
            alias.input = Arc::new(limit(
                &alias.input,
                &alias.input.schema().qualified_field(at).into(),
                k,
                descending,
            )?);
        }
        LogicalPlan::TableScan(TableScan { source, fetch: None, .. }) => {
            let counts = source_as_provider(source).ok()?.downcast_ref::<CountTable>()?.with_top(
                &column.name,
                k,
                descending,
            )?;
            *source = provider_as_source(Arc::new(counts));
        }
        _ => return None,
    }
    Some(plan)
}
