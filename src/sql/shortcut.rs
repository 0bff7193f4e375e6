//! Plans a statement that is only a count in the index without DataFusion's full optimizers,
//! whose passes over such a plan find nothing and take several times as long as the count.

use std::sync::Arc;

use datafusion::common::Result;
use datafusion::common::tree_node::{Transformed, TreeNode, TreeNodeRecursion};
use datafusion::datasource::source_as_provider;
use datafusion::execution::{SessionState, SessionStateBuilder};
use datafusion::logical_expr::{Expr, LogicalPlan, Operator};
use datafusion::optimizer::OptimizerRule;
use datafusion::optimizer::eliminate_limit::EliminateLimit;
use datafusion::optimizer::push_down_limit::PushDownLimit;
use datafusion::optimizer::simplify_expressions::SimplifyExpressions;
use datafusion::physical_plan::ExecutionPlan;
use datafusion::physical_planner::{DefaultPhysicalPlanner, PhysicalPlanner};

use crate::sql::provider::{CountTable, CtrTable};
use crate::sql::rules::CountInIndex;
use crate::sql::translate::is_pure;

/// Whether `plan` is a chain of simple steps, and of those that pass `step`.
fn is_chain(plan: &LogicalPlan, step: &dyn Fn(&LogicalPlan) -> bool) -> bool {
    use LogicalPlan::{Limit, Projection, Sort, SubqueryAlias};
    (matches!(plan, Projection(_) | Sort(_) | Limit(_) | SubqueryAlias(_)) || step(plan))
        && plan.inputs().into_iter().all(|input| is_chain(input, step))
}

fn all_expressions(plan: &LogicalPlan, test: impl Fn(&Expr) -> bool) -> Result<bool> {
    let check = |expr: &Expr| {
        Ok(if test(expr) { TreeNodeRecursion::Continue } else { TreeNodeRecursion::Stop })
    };
    Ok(plan.apply(|step| step.apply_expressions(check))? != TreeNodeRecursion::Stop)
}

/// Folds the casts that coercion puts on constants, which is all that most counts need.
fn fold_casts(plan: LogicalPlan) -> Result<Transformed<LogicalPlan>> {
    let fold = |expr: Expr| match &expr {
        Expr::Cast(cast) if let Some(value) = cast.expr.as_literal() => {
            Ok(Transformed::yes(Expr::Literal(value.cast_to(cast.field.data_type())?, None)))
        }
        _ => Ok(Transformed::no(expr)),
    };
    match plan {
        LogicalPlan::Filter(_) => plan.map_expressions(|expr| expr.transform_up(fold)),
        other => Ok(Transformed::no(other)),
    }
}

/// Whether simplifying `expr` could help its translation.
fn may_simplify(expr: &Expr) -> bool {
    use Operator::{And, Eq, Gt, GtEq, Lt, LtEq, NotEq, Or};
    let is_involved = |expr: &Expr| {
        Ok(match expr {
            Expr::BinaryExpr(binary) => {
                !matches!(binary.op, And | Or | Eq | NotEq | Lt | LtEq | Gt | GtEq)
            }
            Expr::Column(_)
            | Expr::Literal(..)
            | Expr::Alias(_)
            | Expr::InList(_)
            | Expr::AggregateFunction(_) => false,
            _ => true,
        })
    };
    expr.exists(is_involved).unwrap_or(true)
}

/// A planner for a session that has no rules but DataFusion's and the plugin's.
pub struct Shortcut {
    /// The session, less its physical optimizer.
    bare: SessionState,
}

impl Shortcut {
    pub fn new(state: &SessionState) -> Self {
        let config = state.config().clone().with_create_default_catalog_and_schema(false);
        let builder = SessionStateBuilder::new_from_existing(state.clone()).with_config(config);
        Self { bare: builder.with_physical_optimizer_rules(Vec::new()).build() }
    }

    /// `None` if the statement is more than a count, or fails: the usual way then plans it, or
    /// says what is wrong.
    pub async fn plan(
        &self,
        state: &SessionState,
        plan: &LogicalPlan,
    ) -> Option<Arc<dyn ExecutionPlan>> {
        let counted = counted(state, plan).ok()??;
        DefaultPhysicalPlanner::default().create_physical_plan(&counted, &self.bare).await.ok()
    }
}

fn counted(state: &SessionState, plan: &LogicalPlan) -> Result<Option<LogicalPlan>> {
    let is_candidate = |plan: &LogicalPlan| match plan {
        LogicalPlan::TableScan(scan) => CtrTable::of(scan).is_some(),
        other => matches!(other, LogicalPlan::Aggregate(_) | LogicalPlan::Filter(_)),
    };
    if !is_chain(plan, &is_candidate)
        || !plan.exists(|plan| Ok(matches!(plan, LogicalPlan::Aggregate(_))))?
    {
        return Ok(None);
    }
    let analyzed =
        state.analyzer().execute_and_check(plan.clone(), state.config_options(), |_, _| {})?;
    let mut plan = analyzed.transform_up(fold_casts)?.data;
    if !all_expressions(&plan, |expr| !may_simplify(expr))? {
        plan = plan.transform_up(|plan| SimplifyExpressions::new().rewrite(plan, state))?.data;
    }
    plan = plan.transform_down(|plan| PushDownLimit::new().rewrite(plan, state))?.data;
    // A sort cannot be run with a limit of 0. This leaves no count, and so no shortcut.
    plan = plan.transform_up(|plan| EliminateLimit::new().rewrite(plan, state))?.data;
    plan = CountInIndex.rewrite(plan, state)?.data;
    let is_count = |plan: &LogicalPlan| matches!(plan, LogicalPlan::TableScan(scan) if source_as_provider(&scan.source).is_ok_and(|it| it.is::<CountTable>()));
    Ok((is_chain(&plan, &is_count) && all_expressions(&plan, is_pure)?).then_some(plan))
}
