//! Aggregates durations as numbers, with DataFusion's own functions.
//!
//! ```text
//! Aggregate: median(d)    becomes    Projection: CAST(m AS Duration)
//!                                      Aggregate: median(CAST(d AS Decimal)) AS m
//! ```

use std::sync::Arc;

use arrow::datatypes::{DataType, TimeUnit};
use datafusion::common::tree_node::{Transformed, TransformedResult, TreeNode};
use datafusion::common::{DFSchema, Result};
use datafusion::config::ConfigOptions;
use datafusion::functions::math::expr_fn::round;
use datafusion::logical_expr::expr::WindowFunctionDefinition;
use datafusion::logical_expr::expr_rewriter::NamePreserver;
use datafusion::logical_expr::{AggregateUDF, Expr, ExprSchemable, LogicalPlan, Projection, cast};
use datafusion::optimizer::AnalyzerRule;

use crate::sql::functions::StandIn;

/// Holds any 64-bit integer, and sums of them, exactly.
const EXACT: DataType = DataType::Decimal128(20, 0);

#[derive(Debug)]
pub struct UnwrapDurations;

/// The parts that a call has whether or not it is over a window.
struct Call<'a> {
    function: &'a mut Arc<AggregateUDF>,
    args: &'a mut [Expr],
    is_distinct: bool,
}

fn as_call(expr: &mut Expr) -> Option<Call<'_>> {
    match expr {
        Expr::AggregateFunction(call) => Some(Call {
            function: &mut call.func,
            args: &mut call.params.args,
            is_distinct: call.params.distinct,
        }),
        Expr::WindowFunction(call) => {
            let WindowFunctionDefinition::AggregateUDF(function) = &mut call.fun else {
                return None;
            };
            Some(Call { function, args: &mut call.params.args, is_distinct: call.params.distinct })
        }
        _ => None,
    }
}

fn calls_stand_in(expr: &Expr) -> bool {
    let function = match expr {
        Expr::AggregateFunction(call) => &call.func,
        Expr::WindowFunction(call) => match &call.fun {
            WindowFunctionDefinition::AggregateUDF(function) => function,
            WindowFunctionDefinition::WindowUDF(_) => return false,
        },
        Expr::Alias(alias) => return calls_stand_in(&alias.expr),
        _ => return false,
    };
    function.inner().is::<StandIn>()
}

fn unwrap(mut expr: Expr, input: &DFSchema) -> Result<Transformed<Expr>> {
    let Some(Call { function, args: [value, ..], is_distinct }) = as_call(&mut expr) else {
        return Ok(Transformed::no(expr));
    };
    let Some(stand_in) = function.inner().downcast_ref::<StandIn>() else {
        return Ok(Transformed::no(expr));
    };
    *function = Arc::clone(&stand_in.numeric);
    let DataType::Duration(unit) = value.get_type(input)? else {
        return Ok(Transformed::yes(expr));
    };
    let number = match function.name() {
        // `avg` takes durations itself, but not DISTINCT ones, and its sum of nanoseconds wraps
        // round at 292 years: the trips of one busy month.
        "avg" if !is_distinct && unit != TimeUnit::Nanosecond => return Ok(Transformed::yes(expr)),
        "avg" | "median" => EXACT,
        _ => DataType::Float64,
    };
    *value = cast(cast(std::mem::take(value), DataType::Int64), number);
    Ok(Transformed::yes(expr))
}

fn rewrite(plan: LogicalPlan) -> Result<Transformed<LogicalPlan>> {
    let (calls, input) = match &plan {
        LogicalPlan::Aggregate(aggregate) => (&aggregate.aggr_expr, &aggregate.input),
        LogicalPlan::Window(window) => (&window.window_expr, &window.input),
        _ => return Ok(Transformed::no(plan)),
    };
    if !calls.iter().any(calls_stand_in) {
        return Ok(Transformed::no(plan));
    }
    let input = Arc::clone(input.schema());
    let wanted = Arc::clone(plan.schema());
    let names = NamePreserver::new(&plan);
    let unwrapped = plan.map_expressions(|expr| {
        let name = names.save(&expr);
        Ok(expr.transform_up(|expr| unwrap(expr, &input))?.update_data(|expr| name.restore(expr)))
    })?;
    let plan = unwrapped.data.recompute_schema()?;

    let mut columns = Vec::new();
    for ((qualifier, field), wanted) in plan.schema().iter().zip(wanted.fields()) {
        let column = Expr::from((qualifier, field));
        if field.data_type() == wanted.data_type() {
            columns.push(column);
            continue;
        }
        let whole = if field.data_type().is_floating() { round(vec![column]) } else { column };
        let duration = cast(cast(whole, DataType::Int64), wanted.data_type().clone());
        columns.push(duration.alias_qualified(qualifier.cloned(), field.name()));
    }
    if columns.iter().all(|column| column.try_as_col().is_some()) {
        return Ok(Transformed::yes(plan));
    }
    Ok(Transformed::yes(LogicalPlan::Projection(Projection::try_new(columns, Arc::new(plan))?)))
}

impl AnalyzerRule for UnwrapDurations {
    fn name(&self) -> &str {
        "ctr_unwrap_durations"
    }

    fn analyze(&self, plan: LogicalPlan, _: &ConfigOptions) -> Result<LogicalPlan> {
        plan.transform_up_with_subqueries(rewrite).data()
    }
}
