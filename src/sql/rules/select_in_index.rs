//! Replaces a join on `trip_id`, or a function of `path`, with a scan that has its result.
//!
//! ```text
//! Projection: node, fare
//!   Join: visits.trip_id = trips.trip_id
//!     TableScan: visits, filters=[node = 7]
//!     TableScan: trips
//! ```
//!
//! becomes
//!
//! ```text
//! Projection: node, "trip.fare" AS fare
//!   TableScan: ctr_rows_1    (visits where node = 7, each with its trip's fare)
//! ```

use datafusion::common::tree_node::TreeNode;
use datafusion::logical_expr::expr_rewriter::normalize_cols;
use datafusion::logical_expr::{Expr, LogicalPlan};
use datafusion::optimizer::OptimizerConfig;

use super::plan_steps::beneath_row_steps;
use super::read_select::read_select;
use super::unnamed_projection::UnnamedProjection;
use crate::sql::provider::{CtrTable, RowsTable};
use crate::sql::translate::{Declined, Inputs, declined};

/// Whether the top step of `plan` may be one that a scan of the index can take over.
pub fn may_select_in_index(plan: &LogicalPlan) -> bool {
    let calls_function = |expr: &Expr| {
        matches!(expr.exists(|node| Ok(matches!(node, Expr::ScalarFunction(_)))), Ok(true))
    };
    match (plan, beneath_row_steps(plan)) {
        (_, LogicalPlan::Join(_)) => true,
        (LogicalPlan::Filter(_), LogicalPlan::TableScan(scan)) => RowsTable::of(scan).is_some(),
        (LogicalPlan::Projection(projection), LogicalPlan::TableScan(scan)) => {
            let is_own = CtrTable::of(scan).is_some() || RowsTable::of(scan).is_some();
            is_own && projection.expr.iter().any(calls_function)
        }
        _ => false,
    }
}

/// `plan` as a projection of one scan, if that spares DataFusion any work.
pub fn select_in_index(
    plan: &LogicalPlan,
    config: &dyn OptimizerConfig,
) -> Result<LogicalPlan, Declined> {
    let options = config.options();
    let select = read_select(plan, &options)?;
    if select.distinct.is_some() {
        return Err(declined!("a DISTINCT comes above the table"));
    }
    if !select.columns.iter().chain(&select.rows.filters).all(CtrTable::can_apply) {
        return Err(declined!("it holds a subquery, a parameter or a volatile function"));
    }
    let translator = select.translator();
    let mut inputs = Inputs::default();
    let mut columns = Vec::new();
    for column in &select.columns {
        columns.push(translator.bind(column, &mut inputs)?);
    }
    if is_given_already(plan, &inputs) {
        return Err(declined!("it has no function of a path that the index can work out"));
    }

    let table = RowsTable::new(select.rows.clone(), inputs);
    let input = UnnamedProjection::of_scan("ctr_rows", table, config)?.input;
    let columns = normalize_cols(columns, &input)?;
    UnnamedProjection { input, columns }.named_as(plan.schema())
}

/// Whether `plan` only projects a scan that has all these `inputs`. This rule's own output does, and
/// must not be rewritten again.
fn is_given_already(plan: &LogicalPlan, inputs: &Inputs) -> bool {
    let (LogicalPlan::Projection(_), LogicalPlan::TableScan(scan)) =
        (plan, beneath_row_steps(plan))
    else {
        return false;
    };
    let given = RowsTable::of(scan).map(|table| table.columns(None).meanings).unwrap_or_default();
    let is_given = |meaning: &Expr| matches!(meaning, Expr::Column(_)) || given.contains(meaning);
    inputs.meanings.iter().all(is_given)
}
