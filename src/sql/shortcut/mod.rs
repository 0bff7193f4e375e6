//! Plans a statement that is only an aggregate in the index without DataFusion's full optimizers,
//! whose passes over such a plan find nothing and take several times as long as most counts.
//!
//! ```text
//! Projection: count(*)                         Projection: count(*)
//!   Aggregate: count(*)                  =>      Projection: the count, under that name
//!     Filter: node = CAST(74 AS Int32)             TableScan: ctr_counts
//!       TableScan: visits
//! ```
//!
//! The shortcut runs the analyzer, the few rules that aggregates need, and [`AnswerInIndex`]. It keeps
//! the result only if the index then does all the filtering and aggregating, and leaves nothing
//! that the physical optimizer would have to repartition. It also declines the few statements that
//! only the optimizers keep from failing: see [`hazards`].
//!
//! An `EXPLAIN` of such a statement shows this plan, and ends with a row `ctr_shortcut`.

mod hazards;

use std::fmt::Display;
use std::sync::Arc;

use arrow::array::{ArrayRef, RecordBatch, StringArray};
use arrow::datatypes::SchemaRef;
use datafusion::common::Result;
use datafusion::common::tree_node::{Transformed, TreeNode};
use datafusion::execution::{
    SendableRecordBatchStream, SessionState, SessionStateBuilder, TaskContext,
};
use datafusion::logical_expr::{Analyze, Explain, Expr, LogicalPlan, Operator};
use datafusion::optimizer::OptimizerRule;
use datafusion::optimizer::eliminate_limit::EliminateLimit;
use datafusion::optimizer::push_down_limit::PushDownLimit;
use datafusion::optimizer::simplify_expressions::SimplifyExpressions;
use datafusion::physical_plan::stream::RecordBatchStreamAdapter;
use datafusion::physical_plan::streaming::{PartitionStream, StreamingTableExec};
use datafusion::physical_plan::{ExecutionPlan, execute_stream};
use datafusion::physical_planner::{DefaultPhysicalPlanner, PhysicalPlanner};
use futures::{StreamExt, TryStreamExt, stream};

use crate::sql::config::is_pushdown_enabled;
use crate::sql::provider::{CountTable, CtrTable, MeasureTable};
use crate::sql::rules::{AnswerInIndex, any_step, step_has_expression};
use crate::sql::translate::is_pure;

/// The `plan_type` and `plan` of the row that tells a reader of `EXPLAIN` about the shortcut.
const NOTE_TYPE: &str = "ctr_shortcut";
const NOTE_TEXT: &str = "an aggregate in the index, planned without DataFusion's optimizers";

/// A planner for a session that has no rules but DataFusion's and the plugin's.
pub struct Shortcut {
    /// The session, less its physical optimizer.
    unoptimized_state: SessionState,
}

impl Shortcut {
    pub fn new(state: &SessionState) -> Self {
        // Making the default catalog again would replace the session's, and its tables.
        let config = state.config().clone().with_create_default_catalog_and_schema(false);
        let unoptimized_state = SessionStateBuilder::new_from_existing(state.clone())
            .with_config(config)
            .with_physical_optimizer_rules(Vec::new())
            .build();
        Self { unoptimized_state }
    }

    /// The physical plan of `statement`, if it is such an aggregate or an `EXPLAIN` of one.
    ///
    /// `None` if it is more than that, or fails: the usual way then plans it, or says what is
    /// wrong.
    pub async fn plan(
        &self,
        state: &SessionState,
        statement: &LogicalPlan,
    ) -> Option<Arc<dyn ExecutionPlan>> {
        self.try_plan(state, statement).await.unwrap_or_else(|error| {
            log_decline(statement, &error);
            None
        })
    }

    async fn try_plan(
        &self,
        state: &SessionState,
        statement: &LogicalPlan,
    ) -> Result<Option<Arc<dyn ExecutionPlan>>> {
        let query = match statement {
            LogicalPlan::Explain(explain) => &explain.plan,
            LogicalPlan::Analyze(analyze) => &analyze.input,
            _ => statement,
        };
        let Some(count) = plan_as_aggregate(state, query)? else {
            return Ok(None);
        };
        // An `EXPLAIN` does this too, so that it declines exactly when its query would.
        let physical = self.physical_plan(&count).await?;

        let explanation = match statement {
            LogicalPlan::Explain(explain) => LogicalPlan::Explain(Explain {
                plan: Arc::new(count),
                logical_optimization_succeeded: true,
                ..explain.clone()
            }),
            LogicalPlan::Analyze(analyze) => {
                LogicalPlan::Analyze(Analyze { input: Arc::new(count), ..analyze.clone() })
            }
            _ => return Ok(Some(physical)),
        };
        let explanation = self.physical_plan(&explanation).await?;
        Ok(Some(NotedExplanation::plan(explanation)?))
    }

    async fn physical_plan(&self, plan: &LogicalPlan) -> Result<Arc<dyn ExecutionPlan>> {
        DefaultPhysicalPlanner::default().create_physical_plan(plan, &self.unoptimized_state).await
    }
}

/// `query` as a scan of groups with only simple steps above it, if it can be put so.
fn plan_as_aggregate(state: &SessionState, query: &LogicalPlan) -> Result<Option<LogicalPlan>> {
    if let Some(step) = first_other_step(query, may_go_into_index) {
        log_decline(query, format_args!("it does not plan this step: {}", step.display()));
        return Ok(None);
    }
    if !query.exists(|step| Ok(matches!(step, LogicalPlan::Aggregate(_))))? {
        return Ok(None);
    }
    let plan = optimize_for_aggregate(state, query.clone())?;
    if let Some(step) = first_other_step(&plan, scans_groups) {
        if is_pushdown_enabled(state.config_options()) {
            log_decline(query, format_args!("this step is left to do: {}", step.display()));
        } else {
            log_decline(query, "ctr.pushdown is off");
        }
        return Ok(None);
    }
    if plan.exists(|step| Ok(step_has_expression(step, |expr| !is_pure(expr))))? {
        log_decline(query, "an expression is no pure function of the groups");
        return Ok(None);
    }
    if let Some(reason) = hazards::need_for_optimizers(query, &plan, state) {
        log_decline(query, reason);
        return Ok(None);
    }
    Ok(Some(plan))
}

/// Applies the analyzer, and only those rules that an aggregate needs.
fn optimize_for_aggregate(state: &SessionState, query: LogicalPlan) -> Result<LogicalPlan> {
    let mut plan = state.analyzer().execute_and_check(query, state.config_options(), |_, _| {})?;
    plan = plan.transform_up_with_subqueries(|step| simplify(step, state))?.data;
    plan = plan.transform_down(|step| PushDownLimit::new().rewrite(step, state))?.data;
    // A sort cannot be run with a limit of 0. This leaves no count, and so no shortcut.
    plan = plan.transform_up(|step| EliminateLimit::new().rewrite(step, state))?.data;
    Ok(AnswerInIndex.rewrite(plan, state)?.data)
}

/// Simplifies the expressions of one step, as far as their translation may need.
fn simplify(step: LogicalPlan, state: &SessionState) -> Result<Transformed<LogicalPlan>> {
    let step = fold_casts_in_filter(step)?.data;
    if step_has_expression(&step, may_need_simplifying) {
        return SimplifyExpressions::new().rewrite(step, state);
    }
    Ok(Transformed::yes(step))
}

/// The topmost step of `plan` that is neither simple nor passes `is_expected`. A simple step runs
/// correctly on one partition with no help from the optimizers.
fn first_other_step(
    plan: &LogicalPlan,
    is_expected: fn(&LogicalPlan) -> bool,
) -> Option<&LogicalPlan> {
    use LogicalPlan::{Limit, Projection, Sort, SubqueryAlias};

    let is_simple = matches!(plan, Projection(_) | Sort(_) | Limit(_) | SubqueryAlias(_));
    if !is_simple && !is_expected(plan) {
        return Some(plan);
    }
    plan.inputs().into_iter().find_map(|input| first_other_step(input, is_expected))
}

/// Whether `step` is of a kind that [`AnswerInIndex`] can take into the index.
fn may_go_into_index(step: &LogicalPlan) -> bool {
    use LogicalPlan::{Aggregate, Filter, Join};

    matches!(step, Aggregate(_) | Filter(_) | Join(_)) || scans_index(step)
}

fn scans_index(step: &LogicalPlan) -> bool {
    matches!(step, LogicalPlan::TableScan(scan) if CtrTable::of(scan).is_some())
}

fn scans_groups(step: &LogicalPlan) -> bool {
    let LogicalPlan::TableScan(scan) = step else { return false };
    CountTable::of(scan).is_some() || MeasureTable::of(scan).is_some()
}

/// Folds the casts that coercion puts on constants, which is all that most counts need.
fn fold_casts_in_filter(step: LogicalPlan) -> Result<Transformed<LogicalPlan>> {
    match step {
        LogicalPlan::Filter(_) => step.map_expressions(|expr| expr.transform_up(fold_cast)),
        _ => Ok(Transformed::no(step)),
    }
}

fn fold_cast(expr: Expr) -> Result<Transformed<Expr>> {
    if let Expr::Cast(cast) = &expr
        && let Some(value) = cast.expr.as_literal()
    {
        let folded = value.cast_to(cast.field.data_type())?;
        return Ok(Transformed::yes(Expr::Literal(folded, None)));
    }
    Ok(Transformed::no(expr))
}

/// Whether simplifying `expr`, which is slow, could help its translation.
fn may_need_simplifying(expr: &Expr) -> bool {
    expr.exists(|part| Ok(!translates_as_written(part))).unwrap_or(true)
}

/// Looks at the top of `expr` alone.
fn translates_as_written(expr: &Expr) -> bool {
    use Operator::{And, Eq, Gt, GtEq, Lt, LtEq, NotEq, Or};

    match expr {
        Expr::BinaryExpr(binary) => {
            matches!(binary.op, And | Or | Eq | NotEq | Lt | LtEq | Gt | GtEq)
        }
        Expr::Column(_)
        | Expr::Literal(..)
        | Expr::Alias(_)
        | Expr::InList(_)
        | Expr::InSubquery(_)
        | Expr::IsNull(_)
        | Expr::IsNotNull(_) => true,
        // A user's aggregate may exist only as what it simplifies to.
        Expr::AggregateFunction(call) => call.func.simplify().is_none(),
        _ => false,
    }
}

/// Says at debug level why `statement` goes the usual way, if one might have expected otherwise.
fn log_decline(statement: &LogicalPlan, reason: impl Display) {
    if log::log_enabled!(log::Level::Debug) && aggregates_index(statement) {
        log::debug!("the shortcut declines: {reason}");
    }
}

/// Whether some step of `plan` aggregates rows that come from an index's table.
fn aggregates_index(plan: &LogicalPlan) -> bool {
    any_step(plan, |step| {
        let aggregates = matches!(step, LogicalPlan::Aggregate(_) | LogicalPlan::Distinct(_));
        aggregates && any_step(step, scans_index)
    })
}

/// The rows of an `EXPLAIN`, and after them the shortcut's note. The note has a row of its own so
/// that a plan in JSON or Graphviz stays valid.
#[derive(Debug)]
struct NotedExplanation {
    explanation: Arc<dyn ExecutionPlan>,
    note: RecordBatch,
}

impl NotedExplanation {
    fn plan(explanation: Arc<dyn ExecutionPlan>) -> Result<Arc<dyn ExecutionPlan>> {
        let schema = explanation.schema();
        let cell = |text: &str| Arc::new(StringArray::from(vec![text])) as ArrayRef;
        let note = RecordBatch::try_new(schema.clone(), vec![cell(NOTE_TYPE), cell(NOTE_TEXT)])?;
        let partition = Arc::new(Self { explanation, note });
        let is_infinite = false;
        let plan =
            StreamingTableExec::try_new(schema, vec![partition], None, [], is_infinite, None)?;
        Ok(Arc::new(plan))
    }
}

impl PartitionStream for NotedExplanation {
    fn schema(&self) -> &SchemaRef {
        self.note.schema_ref()
    }

    fn execute(&self, context: Arc<TaskContext>) -> SendableRecordBatchStream {
        let started = execute_stream(Arc::clone(&self.explanation), context);
        let rows = stream::iter([started]).try_flatten();
        let note = stream::iter([Ok(self.note.clone())]);
        Box::pin(RecordBatchStreamAdapter::new(self.note.schema(), rows.chain(note)))
    }
}
