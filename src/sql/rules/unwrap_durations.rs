//! Aggregates durations as numbers, with DataFusion's own functions.
//!
//! ```text
//! Aggregate: median(d)    (the plugin's stand-in, which only accepts the type)
//! ```
//!
//! becomes
//!
//! ```text
//! Projection: CAST(m AS Duration)
//!   Aggregate: median(CAST(d AS Decimal)) AS m    (DataFusion's function)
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

use super::plan_steps::any_step;
use crate::sql::functions::DurationAggregate;

/// Holds any 64-bit integer, and sums of them, exactly.
const EXACT_NUMBER: DataType = DataType::Decimal128(20, 0);

#[derive(Debug)]
pub struct UnwrapDurations;

impl AnalyzerRule for UnwrapDurations {
    fn name(&self) -> &str {
        "ctr_unwrap_durations"
    }

    fn analyze(&self, plan: LogicalPlan, _: &ConfigOptions) -> Result<LogicalPlan> {
        if !any_step(&plan, |step| stand_in_input(step).is_some()) {
            return Ok(plan);
        }
        plan.transform_up_with_subqueries(rewrite_step).data()
    }
}

/// The input of `step`, if that calls a stand-in.
fn stand_in_input(step: &LogicalPlan) -> Option<&LogicalPlan> {
    let (calls, input) = match step {
        LogicalPlan::Aggregate(aggregate) => (&aggregate.aggr_expr, &aggregate.input),
        LogicalPlan::Window(window) => (&window.window_expr, &window.input),
        _ => return None,
    };
    calls.iter().any(calls_stand_in).then_some(input)
}

fn rewrite_step(plan: LogicalPlan) -> Result<Transformed<LogicalPlan>> {
    let Some(input) = stand_in_input(&plan) else { return Ok(Transformed::no(plan)) };
    let input_schema = Arc::clone(input.schema());
    let original_schema = Arc::clone(plan.schema());
    let names = NamePreserver::new(&plan);
    let numeric = plan.map_expressions(|expr| {
        let name = names.save(&expr);
        let replaced = expr.transform_up(|node| replace_stand_in(node, &input_schema))?;
        Ok(replaced.update_data(|expr| name.restore(expr)))
    })?;
    let numeric = numeric.data.recompute_schema()?;
    Ok(Transformed::yes(restore_durations(numeric, &original_schema)?))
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
    function.inner().is::<DurationAggregate>()
}

/// The parts that a call of an aggregate function has whether or not it is over a window.
struct Call<'a> {
    function: &'a mut Arc<AggregateUDF>,
    args: &'a mut [Expr],
    is_distinct: bool,
}

impl<'a> Call<'a> {
    fn of(expr: &'a mut Expr) -> Option<Self> {
        match expr {
            Expr::AggregateFunction(call) => Some(Self {
                function: &mut call.func,
                args: &mut call.params.args,
                is_distinct: call.params.distinct,
            }),
            Expr::WindowFunction(call) => match &mut call.fun {
                WindowFunctionDefinition::AggregateUDF(function) => Some(Self {
                    function,
                    args: &mut call.params.args,
                    is_distinct: call.params.distinct,
                }),
                WindowFunctionDefinition::WindowUDF(_) => None,
            },
            _ => None,
        }
    }
}

/// Makes a call of a stand-in call DataFusion's function, on numbers if it was on durations.
fn replace_stand_in(mut expr: Expr, input: &DFSchema) -> Result<Transformed<Expr>> {
    let Some(Call { function, args: [value, ..], is_distinct }) = Call::of(&mut expr) else {
        return Ok(Transformed::no(expr));
    };
    let Some(stand_in) = function.inner().downcast_ref::<DurationAggregate>() else {
        return Ok(Transformed::no(expr));
    };
    *function = Arc::clone(&stand_in.numeric);
    let DataType::Duration(unit) = value.get_type(input)? else {
        return Ok(Transformed::yes(expr));
    };
    let number_type = match function.name() {
        // `avg` takes durations itself, but not DISTINCT ones, and its sum of nanoseconds wraps
        // round at 292 years: the trips of one busy month.
        "avg" if !is_distinct && unit != TimeUnit::Nanosecond => return Ok(Transformed::yes(expr)),
        "avg" | "median" => EXACT_NUMBER,
        _ => DataType::Float64,
    };
    let ticks = cast(std::mem::take(value), DataType::Int64);
    *value = cast(ticks, number_type);
    Ok(Transformed::yes(expr))
}

/// Casts the columns of `plan` that have become numbers back to the types of `original`.
fn restore_durations(plan: LogicalPlan, original: &DFSchema) -> Result<LogicalPlan> {
    let mut columns = Vec::new();
    let mut has_casts = false;
    for ((qualifier, field), original) in plan.schema().iter().zip(original.fields()) {
        let mut column = Expr::from((qualifier, field));
        if field.data_type() != original.data_type() {
            if field.data_type().is_floating() {
                column = round(vec![column]);
            }
            let duration = cast(cast(column, DataType::Int64), original.data_type().clone());
            column = duration.alias_qualified(qualifier.cloned(), field.name());
            has_casts = true;
        }
        columns.push(column);
    }
    if !has_casts {
        return Ok(plan);
    }
    Ok(LogicalPlan::Projection(Projection::try_new(columns, Arc::new(plan))?))
}
