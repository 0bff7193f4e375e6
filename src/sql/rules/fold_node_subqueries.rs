//! Works out the scalar subqueries that read only the `nodes` table, so that the index is asked
//! about a constant.
//!
//! ```text
//! Filter: node = (SELECT node FROM nodes WHERE name = 'Sol')
//!   TableScan: visits
//! ```
//!
//! becomes
//!
//! ```text
//! Filter: node = 74
//!   TableScan: visits
//! ```

use std::sync::Arc;

use datafusion::common::tree_node::{Transformed, TreeNode};
use datafusion::common::{Result, ScalarValue};
use datafusion::config::ConfigOptions;
use datafusion::logical_expr::expr_rewriter::NamePreserver;
use datafusion::logical_expr::{Expr, LogicalPlan, lit};

use super::nodes_select::{NodesSelect, evaluate};

pub fn fold_node_subqueries(
    plan: LogicalPlan,
    config: &Arc<ConfigOptions>,
) -> Result<Transformed<LogicalPlan>> {
    let fold = |expr: Expr| {
        let Expr::ScalarSubquery(subquery) = &expr else { return Ok(Transformed::no(expr)) };
        let value = only_value(&subquery.subquery, config);
        Ok(value.map_or(Transformed::no(expr), |value| Transformed::yes(lit(value))))
    };
    plan.transform_up_with_subqueries(|step| {
        let names = NamePreserver::new(&step);
        step.map_expressions(|expr| {
            // The keys of a grouping set have names, which a new name for the set would not keep.
            if matches!(expr, Expr::GroupingSet(_)) {
                return Ok(Transformed::no(expr));
            }
            let name = names.save(&expr);
            Ok(expr.transform_up(fold)?.update_data(|expr| name.restore(expr)))
        })
    })
}

/// `None` if `subquery` is more than a plain select, or fails, or has several rows. DataFusion then
/// runs it, and reports what is wrong.
fn only_value(subquery: &LogicalPlan, config: &Arc<ConfigOptions>) -> Option<ScalarValue> {
    let select = NodesSelect::of(subquery, config)?;
    let rows = select.passing_rows(config).ok()?;
    match rows.num_rows() {
        0 => ScalarValue::try_from(select.schema.fields().first()?.data_type()).ok(),
        1 => {
            let values = evaluate(select.columns.first()?, &rows, config).ok()?;
            ScalarValue::try_from_array(&values, 0).ok()
        }
        _ => None,
    }
}
