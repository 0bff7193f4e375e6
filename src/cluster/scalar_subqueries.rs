//! Makes a scalar subquery of several rows an error on a cluster, as it is in one process.
//!
//! Ballista has such a subquery run as a join, which would repeat each outer row for each of its own.
//!
//! ```text
//! (SELECT origin FROM trips)  =>  (SELECT ctr_only_value(count(*), first_value(origin)) FROM trips)
//! ```

use std::sync::{Arc, LazyLock};

use arrow::datatypes::DataType;
use datafusion::common::cast::as_int64_array;
use datafusion::common::tree_node::{Transformed, TreeNode};
use datafusion::common::{Result, exec_err};
use datafusion::functions_aggregate::count::count;
use datafusion::functions_aggregate::first_last::first_value;
use datafusion::logical_expr::{
    ColumnarValue, Expr, LogicalPlan, LogicalPlanBuilder, ScalarFunctionArgs, ScalarUDF,
    ScalarUDFImpl, Signature, Volatility, ident, lit,
};
use datafusion::optimizer::{OptimizerConfig, OptimizerRule};

use crate::sql::rules::fold_node_subqueries;

const ROWS: &str = "__ctr_rows";
const FIRST_VALUE: &str = "__ctr_first_value";

pub static ONLY_VALUE: LazyLock<Arc<ScalarUDF>> = LazyLock::new(|| {
    let signature = Signature::any(2, Volatility::Immutable);
    Arc::new(OnlyValue { signature }.into())
});

/// It must come before the rule that makes the joins.
#[derive(Debug)]
pub struct CheckScalarSubqueries;

impl OptimizerRule for CheckScalarSubqueries {
    fn name(&self) -> &str {
        "ctr_check_scalar_subqueries"
    }

    fn rewrite(
        &self,
        plan: LogicalPlan,
        config: &dyn OptimizerConfig,
    ) -> Result<Transformed<LogicalPlan>> {
        let check_step = |step: LogicalPlan| step.map_expressions(|expr| expr.transform_up(check));
        // The index is asked about a constant, but could make nothing of a checked subquery.
        let folded = fold_node_subqueries(plan, &config.options())?;
        folded.transform_data(|plan| plan.transform_up_with_subqueries(check_step))
    }
}

fn check(mut expr: Expr) -> Result<Transformed<Expr>> {
    let Expr::ScalarSubquery(scalar) = &mut expr else { return Ok(Transformed::no(expr)) };
    // DataFusion refuses a correlated one that might have several rows.
    let is_correlated = !scalar.outer_ref_columns.is_empty();
    if is_correlated || has_at_most_one_row(&scalar.subquery) {
        return Ok(Transformed::no(expr));
    }
    let column = scalar.subquery.schema().columns().remove(0);
    let only_value = ONLY_VALUE.call(vec![ident(ROWS), ident(FIRST_VALUE)]).alias(&column.name);
    let first = first_value(Expr::Column(column), Vec::new()).alias(FIRST_VALUE);
    let no_groups: [Expr; 0] = [];
    let checked = LogicalPlanBuilder::from(Arc::clone(&scalar.subquery))
        .aggregate(no_groups, [count(lit(1)).alias(ROWS), first])?
        .project([only_value])?;
    scalar.subquery = Arc::new(checked.build()?);
    Ok(Transformed::yes(expr))
}

/// `LogicalPlan::max_rows` is not used, since it counts too few in some unions and joins.
fn has_at_most_one_row(plan: &LogicalPlan) -> bool {
    match plan {
        LogicalPlan::Projection(projection) => has_at_most_one_row(&projection.input),
        LogicalPlan::SubqueryAlias(alias) => has_at_most_one_row(&alias.input),
        LogicalPlan::Aggregate(aggregate) => aggregate.group_expr.is_empty(),
        LogicalPlan::EmptyRelation(_) => true,
        _ => false,
    }
}

/// `ctr_only_value(rows, value)`: the value, unless there were several rows.
#[derive(Debug, PartialEq, Eq, Hash)]
struct OnlyValue {
    signature: Signature,
}

impl ScalarUDFImpl for OnlyValue {
    fn name(&self) -> &str {
        "ctr_only_value"
    }

    fn signature(&self) -> &Signature {
        &self.signature
    }

    fn return_type(&self, types: &[DataType]) -> Result<DataType> {
        Ok(types[1].clone())
    }

    fn invoke_with_args(&self, call: ScalarFunctionArgs) -> Result<ColumnarValue> {
        let row_counts = call.args[0].to_array(call.number_rows)?;
        if as_int64_array(&row_counts)?.values().iter().any(|&rows| rows > 1) {
            return exec_err!("Scalar subquery returned more than one row");
        }
        Ok(call.args[1].clone())
    }
}
