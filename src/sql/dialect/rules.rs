//! The two rules by which DataFusion runs the dialect's rewrite of a plan.

use std::sync::Arc;

use datafusion::common::Result;
use datafusion::common::tree_node::{Transformed, TransformedResult, TreeNode};
use datafusion::config::ConfigOptions;
use datafusion::logical_expr::{Expr, LogicalPlan};
use datafusion::optimizer::analyzer::resolve_grouping_function::ResolveGroupingFunction;
use datafusion::optimizer::analyzer::type_coercion::TypeCoercion;
use datafusion::optimizer::{AnalyzerRule, OptimizerConfig, OptimizerRule};

use super::plans::rewrite_plan;
use crate::sql::index_functions::CountFunction;

/// The name of [`ApplyDialectToPrepared`].
pub const PREPARING_RULE: &str = "ctr_before_preparing";

/// Applies the dialect to every statement that is about to run.
#[derive(Debug)]
pub struct ApplyDialect;

impl AnalyzerRule for ApplyDialect {
    fn name(&self) -> &str {
        "ctr_read_times"
    }

    fn analyze(&self, plan: LogicalPlan, _: &ConfigOptions) -> Result<LogicalPlan> {
        rewrite_plan(plan).data()
    }
}

/// Applies the dialect to a statement that is being prepared.
///
/// `PREPARE` optimizes a plan that has not been analyzed, and would fold its constants by
/// DataFusion's rules, and its counts from the index as it then stood.
#[derive(Debug)]
pub struct ApplyDialectToPrepared;

impl OptimizerRule for ApplyDialectToPrepared {
    fn name(&self) -> &str {
        PREPARING_RULE
    }

    fn rewrite(
        &self,
        plan: LogicalPlan,
        config: &dyn OptimizerConfig,
    ) -> Result<Transformed<LogicalPlan>> {
        // Only a statement that is being prepared has not started.
        if config.query_execution_start_time().is_some() {
            return Ok(Transformed::no(plan));
        }
        let deferred = plan.transform_up_with_subqueries(defer_counts)?;
        deferred.transform_data(|plan| analyze_early(plan, &config.options()))
    }
}

/// Keeps the `ctr_*` counts in the node's expressions from being folded into constants.
fn defer_counts(node: LogicalPlan) -> Result<Transformed<LogicalPlan>> {
    node.map_expressions(|expr| expr.transform_up(defer_count))
}

fn defer_count(mut expr: Expr) -> Result<Transformed<Expr>> {
    if let Expr::ScalarFunction(call) = &mut expr
        && let Some(count) = call.func.inner().downcast_ref::<CountFunction>()
        && let Some(deferred) = count.deferred()
    {
        call.func = Arc::new(deferred.into());
        return Ok(Transformed::yes(expr));
    }
    Ok(Transformed::no(expr))
}

/// Rewrites `plan` between the same two rules as in the analyzer.
fn analyze_early(plan: LogicalPlan, options: &ConfigOptions) -> Result<Transformed<LogicalPlan>> {
    let resolved = ResolveGroupingFunction::new().analyze(plan.clone(), options)?;
    let rewritten = rewrite_plan(resolved)?;
    if !rewritten.transformed {
        return Ok(Transformed::no(plan));
    }
    // Bounds of different units cannot be simplified before they are coerced.
    match TypeCoercion::new().analyze(rewritten.data, options) {
        Ok(coerced) if coerced.schema().logically_equivalent_names_and_types(plan.schema()) => {
            Ok(Transformed::yes(coerced))
        }
        // An optimizer may not change the result's types, and coercion can fail on a parameter
        // that has no type yet. The plan then stays as it was, for the analyzer at `EXECUTE`.
        _ => Ok(Transformed::no(plan)),
    }
}
