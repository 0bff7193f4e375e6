//! Tells the steps that a cluster would refuse or get wrong, mostly since DataFusion 55's messages lose
//! a part of them.

use datafusion::common::TableReference;
use datafusion::common::tree_node::TreeNode;
use datafusion::datasource::cte_worktable::CteWorkTable;
use datafusion::datasource::source_as_provider;
use datafusion::logical_expr::expr::NullTreatment;
use datafusion::logical_expr::{Expr, FetchType, Limit, LogicalPlan, SkipType, TableScan};
use datafusion_proto::logical_plan::{AsLogicalPlan, LogicalExtensionCodec};
use datafusion_proto::protobuf::LogicalPlanNode;

use crate::sql::provider::{CtrTable, NodesTable};

/// Whether `step` has to run in the client, whose plans are encoded by `codec`.
pub fn is_for_the_client(step: &LogicalPlan, codec: &dyn LogicalExtensionCodec) -> bool {
    let mut qualifiers = step.schema().iter().filter_map(|(qualifier, _)| qualifier);
    if qualifiers.any(is_read_back_differently) {
        return true;
    }
    match step {
        LogicalPlan::DescribeTable(_) | LogicalPlan::RecursiveQuery(_) => true,
        // CSV loses its options, and so leaves dates and times blank. An Arrow file cannot be asked for.
        LogicalPlan::Copy(copy) => copy.file_type.get_ext() != "parquet",
        LogicalPlan::Limit(limit) => !fits_in_32_bits(limit),
        LogicalPlan::Window(window) => window.window_expr.iter().any(loses_a_clause),
        LogicalPlan::TableScan(scan) => !can_be_sent(scan, codec),
        _ => false,
    }
}

/// A column's table is sent as unquoted text, so that of the file `'zones.csv'` becomes `csv` in `zones`.
fn is_read_back_differently(table: &TableReference) -> bool {
    let keeps_case = true;
    TableReference::parse_str_normalized(&table.to_string(), keeps_case) != *table
}

/// Whether the number of rows that `limit` reads does. An `OFFSET` alone is sent with a huge limit.
fn fits_in_32_bits(limit: &Limit) -> bool {
    match (limit.get_skip_type(), limit.get_fetch_type()) {
        (Ok(SkipType::Literal(skip)), Ok(FetchType::Literal(Some(fetch)))) => {
            u32::try_from(skip.saturating_add(fetch)).is_ok()
        }
        _ => false,
    }
}

/// Whether `expr` calls a window function with `FILTER` or `IGNORE NULLS`.
fn loses_a_clause(expr: &Expr) -> bool {
    let has_clause = expr.exists(|part| {
        let Expr::WindowFunction(call) = part else { return Ok(false) };
        let ignores_nulls = call.params.null_treatment == Some(NullTreatment::IgnoreNulls);
        Ok(ignores_nulls || call.params.filter.is_some())
    });
    has_clause.unwrap_or(true)
}

fn can_be_sent(scan: &TableScan, codec: &dyn LogicalExtensionCodec) -> bool {
    if CtrTable::of(scan).is_some() || NodesTable::of(scan).is_some() {
        return true;
    }
    let is_of_recursion = source_as_provider(&scan.source).is_ok_and(|it| it.is::<CteWorkTable>());
    let step = LogicalPlan::TableScan(scan.clone());
    !is_of_recursion && LogicalPlanNode::try_from_logical_plan(&step, codec).is_ok()
}
