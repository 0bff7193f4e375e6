//! Keeps planning from waiting for a `ctr_*` count of a remote index, where that count is only a result.
//!
//! Anywhere else its value may decide the plan, or a type, or be an argument that must be a constant. It
//! is then folded, as that of a local index is.

use std::sync::Arc;

use datafusion::common::Result;
use datafusion::common::tree_node::{Transformed, TransformedResult, TreeNode, TreeNodeRecursion};
use datafusion::logical_expr::{Expr, LogicalPlan};

use crate::sql::index_functions::CountFunction;

/// `statement`, whose counts have been pinned, with those in its outermost select list deferred.
pub fn defer_remote_counts(statement: LogicalPlan) -> Result<LogicalPlan> {
    statement.transform_down(defer_in_step).data()
}

fn defer_in_step(step: LogicalPlan) -> Result<Transformed<LogicalPlan>> {
    let is_column = |expr: &Expr| matches!(expr, Expr::Column(_));
    let visited = match &step {
        LogicalPlan::Analyze(_) | LogicalPlan::Limit(_) | LogicalPlan::Sort(_) => {
            return Ok(Transformed::no(step));
        }
        // This drops the columns that only a sort needed.
        LogicalPlan::Projection(projection) if projection.expr.iter().all(is_column) => {
            return Ok(Transformed::no(step));
        }
        LogicalPlan::Projection(_) => step.map_expressions(|expr| expr.transform_down(defer))?,
        _ => Transformed::no(step),
    };
    Ok(Transformed { tnr: TreeNodeRecursion::Stop, ..visited })
}

/// Goes down through arithmetic only.
fn defer(mut expr: Expr) -> Result<Transformed<Expr>> {
    let mut is_count = false;
    match &mut expr {
        Expr::Alias(_) | Expr::Cast(_) | Expr::Negative(_) => return Ok(Transformed::no(expr)),
        Expr::BinaryExpr(binary) if binary.op.is_numerical_operators() => {
            return Ok(Transformed::no(expr));
        }
        Expr::ScalarFunction(call) => {
            if let Some(count) = call.func.inner().downcast_ref::<CountFunction>() {
                call.func = Arc::new(count.deferred_if_remote().into());
                is_count = true;
            }
        }
        _ => {}
    }
    Ok(Transformed::new(expr, is_count, TreeNodeRecursion::Jump))
}
