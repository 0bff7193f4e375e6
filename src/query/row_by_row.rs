//! Tells whether a query gives the same rows for all files at once as for each in turn.

use datafusion::common::tree_node::TreeNode;
use datafusion::logical_expr::{Expr, LogicalPlan, Volatility};

use crate::error::Result;

/// Whether each row of `plan` comes from one row of the table `input`, and from nothing else.
pub fn is_row_by_row(plan: &LogicalPlan, input: &str) -> Result<bool> {
    let mut step = plan;
    loop {
        for expression in step.expressions() {
            if expression.exists(|part| Ok(looks_beyond_its_row(part)))? {
                return Ok(false);
            }
        }
        step = match step {
            LogicalPlan::TableScan(scan) => return Ok(scan.table_name.table() == input),
            LogicalPlan::Projection(projection) => &projection.input,
            LogicalPlan::Filter(filter) => &filter.input,
            LogicalPlan::SubqueryAlias(alias) => &alias.input,
            LogicalPlan::Unnest(unnest) => &unnest.input,
            _ => return Ok(false),
        };
    }
}

fn looks_beyond_its_row(expression: &Expr) -> bool {
    match expression {
        // Such as `now()`, by which a refresh would judge new rows otherwise than the old ones.
        Expr::ScalarFunction(call) => call.func.signature().volatility != Volatility::Immutable,
        Expr::Exists(_)
        | Expr::InSubquery(_)
        | Expr::ScalarSubquery(_)
        | Expr::SetComparison(_) => true,
        _ => false,
    }
}
