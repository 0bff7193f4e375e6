//! Plans a statement that is only a count in the index without DataFusion's full optimizer,
//! whose passes over such a plan find nothing and take several times as long as the count.

use std::sync::{Arc, LazyLock};

use datafusion::common::Result;
use datafusion::common::tree_node::{TreeNode, TreeNodeRecursion};
use datafusion::datasource::source_as_provider;
use datafusion::execution::SessionState;
use datafusion::logical_expr::LogicalPlan;
use datafusion::optimizer::push_down_limit::PushDownLimit;
use datafusion::optimizer::simplify_expressions::SimplifyExpressions;
use datafusion::optimizer::{ApplyOrder, OptimizerRule};
use datafusion::physical_plan::ExecutionPlan;
use datafusion::physical_planner::{DefaultPhysicalPlanner, PhysicalPlanner};

use super::count_table::CountTable;
use super::rules::CountInIndex;
use super::table::CtrTable;
use super::translate::is_pure;

/// Whether `plan` is a chain of simple steps, and of those that pass `step`.
fn is_chain(plan: &LogicalPlan, step: &dyn Fn(&LogicalPlan) -> bool) -> bool {
    let is_simple = matches!(
        plan,
        LogicalPlan::Projection(_)
            | LogicalPlan::Sort(_)
            | LogicalPlan::Limit(_)
            | LogicalPlan::SubqueryAlias(_)
    );
    (is_simple || step(plan)) && plan.inputs().into_iter().all(|input| is_chain(input, step))
}

fn counted(state: &SessionState, plan: &LogicalPlan) -> Result<Option<LogicalPlan>> {
    static RULES: LazyLock<[Box<dyn OptimizerRule + Send + Sync>; 3]> = LazyLock::new(|| {
        [
            Box::new(SimplifyExpressions::new()),
            Box::new(PushDownLimit::new()),
            Box::new(CountInIndex),
        ]
    });
    let is_candidate = |plan: &LogicalPlan| match plan {
        LogicalPlan::TableScan(scan) => CtrTable::of(scan).is_some(),
        other => matches!(other, LogicalPlan::Aggregate(_) | LogicalPlan::Filter(_)),
    };
    if !is_chain(plan, &is_candidate)
        || !plan.exists(|plan| Ok(matches!(plan, LogicalPlan::Aggregate(_))))?
    {
        return Ok(None);
    }
    let mut plan =
        state.analyzer().execute_and_check(plan.clone(), state.config_options(), |_, _| {})?;
    for rule in &*RULES {
        let rewrite = |plan| rule.rewrite(plan, state);
        plan = match rule.apply_order() {
            Some(ApplyOrder::TopDown) => plan.transform_down(rewrite),
            Some(ApplyOrder::BottomUp) => plan.transform_up(rewrite),
            None => rewrite(plan),
        }?
        .data;
    }
    let is_count = |plan: &LogicalPlan| matches!(plan, LogicalPlan::TableScan(scan) if source_as_provider(&scan.source).is_ok_and(|it| it.is::<CountTable>()));
    let mut all_pure = true;
    plan.apply(|step| {
        step.apply_expressions(|expr| {
            all_pure &= is_pure(expr);
            Ok(TreeNodeRecursion::Continue)
        })
    })?;
    Ok((all_pure && is_chain(&plan, &is_count)).then_some(plan))
}

/// Like `SessionState::create_physical_plan`, for a session that has no rules but the plugin's.
pub async fn plan_quickly(
    state: &SessionState,
    plan: LogicalPlan,
) -> Result<Arc<dyn ExecutionPlan>> {
    match counted(state, &plan) {
        Ok(Some(counted)) => {
            DefaultPhysicalPlanner::default().create_physical_plan(&counted, state).await
        }
        _ => state.create_physical_plan(&plan).await,
    }
}
