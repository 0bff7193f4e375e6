//! Tells instants from local times among the timestamps to which DataFusion gives no zone.
//!
//! `now()` and `to_timestamp(1707393600)` have the same type as `TIMESTAMP '2024-02-08 12:00:00'`,
//! but must not be read as local times. So they are followed through expressions and plans.

use std::sync::Arc;

use arrow::datatypes::{DataType, Field};
use datafusion::common::tree_node::TreeNodeRecursion;
use datafusion::common::{Column, DFSchema, DFSchemaRef, Result, ScalarValue};
use datafusion::logical_expr::expr::ScalarFunction;
use datafusion::logical_expr::utils::grouping_set_to_exprlist;
use datafusion::logical_expr::{
    BinaryExpr, Cast, Distinct, Expr, ExprSchemable, LogicalPlan, Operator, TryCast,
};

use super::types::single_type;
use crate::sql::functions::has_offset;

/// The key of a field's metadata that marks instants. It is never in a plan's own schema.
const MARK: &str = "ctr.instant";
/// The parts of a pattern by which text gives an instant.
const OFFSET_PATTERNS: [&str; 5] = ["%z", "%:z", "%#z", "%+", "%s"];
/// Cut to a longer unit than these, a time is a day of the calendar.
const CLOCK_UNITS: [&str; 5] = ["hour", "minute", "second", "millisecond", "microsecond"];
/// The aggregates and window functions that return one of their first argument's values.
const PICKERS: [&str; 7] = ["min", "max", "first_value", "last_value", "nth_value", "lag", "lead"];

pub fn as_text(expr: &Expr) -> Option<&str> {
    expr.as_literal()?.try_as_str()?
}

fn is_zoneless(data_type: &DataType) -> bool {
    matches!(single_type(data_type), DataType::Timestamp(_, None))
}

/// Whether a timestamp that is made from `value` is an instant.
fn gives_instant(value: &Expr, schema: &DFSchema) -> bool {
    as_text(value).is_some_and(has_offset)
        || value.get_type(schema).is_ok_and(|it| it.is_numeric())
        || is_instant(value, schema)
}

fn is_null(expr: &Expr) -> bool {
    match expr {
        Expr::Cast(cast) => is_null(&cast.expr),
        other => other.as_literal().is_some_and(ScalarValue::is_null),
    }
}

/// Whether one of `choices` is an instant, and the others are too or are NULL.
fn are_instants<'a>(choices: impl IntoIterator<Item = &'a Expr>, schema: &DFSchema) -> bool {
    let mut known = choices.into_iter().filter(|it| !is_null(it)).peekable();
    known.peek().is_some() && known.all(|it| is_instant(it, schema))
}

fn returns_instant(call: &ScalarFunction, schema: &DFSchema) -> bool {
    let has_offset_pattern = |pattern: &Expr| {
        as_text(pattern).is_some_and(|text| OFFSET_PATTERNS.iter().any(|it| text.contains(it)))
    };
    match (call.name(), &call.args[..]) {
        ("now", []) => true,
        ("from_unixtime", [_]) => true,
        (name, [value]) if name.starts_with("to_timestamp") => gives_instant(value, schema),
        (name, [_, patterns @ ..]) if name.starts_with("to_timestamp") => {
            patterns.iter().all(has_offset_pattern)
        }
        ("date_trunc", [unit, time]) => {
            let unit = as_text(unit).unwrap_or_default().to_lowercase();
            CLOCK_UNITS.contains(&&*unit) && is_instant(time, schema)
        }
        ("date_bin", [_, time, ..]) | ("nullif" | "array_element", [time, _]) => {
            is_instant(time, schema)
        }
        ("generate_series" | "range", [start, end, _]) => are_instants([start, end], schema),
        ("coalesce" | "nvl" | "greatest" | "least" | "make_array", choices) => {
            are_instants(choices, schema)
        }
        _ => false,
    }
}

/// Whether `expr`, if it is a timestamp without a zone or a list of them, is in UTC all the same.
/// `schema` should come from [`with_marks`].
pub fn is_instant(expr: &Expr, schema: &DFSchema) -> bool {
    match expr {
        Expr::Column(column) | Expr::OuterReferenceColumn(_, column) => is_marked(column, schema),
        Expr::Alias(alias) => is_instant(&alias.expr, schema),
        Expr::Cast(Cast { expr, field }) | Expr::TryCast(TryCast { expr, field }) => {
            is_zoneless(field.data_type()) && gives_instant(expr, schema)
        }
        Expr::BinaryExpr(BinaryExpr { left, op: Operator::Plus | Operator::Minus, right }) => {
            // The difference of two instants is only a length.
            (is_instant(left, schema) || is_instant(right, schema))
                && expr.get_type(schema).is_ok_and(|it| is_zoneless(&it))
        }
        Expr::Case(case) => {
            let results = case.when_then_expr.iter().map(|(_, then)| &**then);
            are_instants(results.chain(case.else_expr.as_deref()), schema)
        }
        Expr::ScalarFunction(call) => returns_instant(call, schema),
        Expr::AggregateFunction(call) => {
            PICKERS.contains(&call.func.name()) && are_instants(call.params.args.first(), schema)
        }
        Expr::WindowFunction(call) => {
            PICKERS.contains(&call.fun.name()) && are_instants(call.params.args.first(), schema)
        }
        Expr::ScalarSubquery(subquery) => {
            instant_columns(&subquery.subquery).is_ok_and(|columns| columns.contains(&true))
        }
        _ => false,
    }
}

fn has_mark(field: &Field) -> bool {
    field.metadata().contains_key(MARK)
}

fn is_marked(column: &Column, schema: &DFSchema) -> bool {
    let at = schema.maybe_index_of_column(column);
    at.is_some_and(|at| has_mark(schema.field(at)))
}

/// For each column of `plan`, whether it holds instants without a zone. It must look at each input
/// only once, or its work would double with each level of the plan.
fn instant_columns(plan: &LogicalPlan) -> Result<Vec<bool>> {
    let fields = plan.schema().fields();
    if !fields.iter().any(|field| is_zoneless(field.data_type())) {
        return Ok(vec![false; fields.len()]);
    }
    let computed = |exprs: Vec<&Expr>, input: &LogicalPlan| -> Result<Vec<bool>> {
        let schema = with_marks(input)?;
        Ok(exprs.into_iter().map(|expr| is_instant(expr, &schema)).collect())
    };
    let verdicts = match plan {
        LogicalPlan::Projection(projection) => {
            computed(projection.expr.iter().collect(), &projection.input)?
        }
        LogicalPlan::Distinct(Distinct::On(distinct)) => {
            computed(distinct.select_expr.iter().collect(), &distinct.input)?
        }
        LogicalPlan::Aggregate(aggregate) => {
            let keys = grouping_set_to_exprlist(&aggregate.group_expr)?;
            let key_count = keys.len();
            let exprs = keys.into_iter().chain(&aggregate.aggr_expr).collect();
            let mut verdicts = computed(exprs, &aggregate.input)?;
            // Grouping sets have a hidden column after their keys.
            if verdicts.len() < fields.len() {
                verdicts.insert(key_count, false);
            }
            verdicts
        }
        LogicalPlan::Window(window) => {
            let schema = with_marks(&window.input)?;
            let passed_on = schema.fields().iter().map(|field| has_mark(field));
            passed_on.chain(window.window_expr.iter().map(|it| is_instant(it, &schema))).collect()
        }
        LogicalPlan::Unnest(unnest) => {
            let input = instant_columns(&unnest.input)?;
            unnest.dependency_indices.iter().map(|&at| input[at]).collect()
        }
        LogicalPlan::Values(values) => (0..fields.len())
            .map(|at| are_instants(values.values.iter().map(|row| &row[at]), &DFSchema::empty()))
            .collect(),
        LogicalPlan::SubqueryAlias(alias) => instant_columns(&alias.input)?,
        LogicalPlan::Union(union) => {
            let inputs = union.inputs.iter().map(|input| instant_columns(input));
            let inputs = inputs.collect::<Result<Vec<_>>>()?;
            (0..fields.len()).map(|at| inputs.iter().all(|input| input[at])).collect()
        }
        // Any other plan passes on columns under their names.
        other => {
            let inputs = other.inputs().into_iter().map(with_marks).collect::<Result<Vec<_>>>()?;
            if !inputs.iter().any(|it| it.fields().iter().any(|field| has_mark(field))) {
                return Ok(vec![false; fields.len()]);
            }
            let is_passed_on = |column: &Column| inputs.iter().any(|it| is_marked(column, it));
            other.schema().columns().iter().map(is_passed_on).collect()
        }
    };
    let typed = verdicts.into_iter().zip(fields);
    Ok(typed.map(|(verdict, field)| verdict && is_zoneless(field.data_type())).collect())
}

/// The schema of `plan`, in which [`is_instant`] can tell the columns that hold instants.
pub fn with_marks(plan: &LogicalPlan) -> Result<DFSchemaRef> {
    let instants = instant_columns(plan)?;
    if !instants.contains(&true) {
        return Ok(Arc::clone(plan.schema()));
    }
    let mut fields = Vec::new();
    for ((table, field), is_instant) in plan.schema().iter().zip(instants) {
        let mut field = Field::clone(field);
        if is_instant {
            field.metadata_mut().insert(MARK.to_owned(), String::new());
        }
        fields.push((table.cloned(), Arc::new(field)));
    }
    Ok(Arc::new(DFSchema::new_with_metadata(fields, Default::default())?))
}

/// The marked columns of instants that the correlated subqueries within `plan` can name.
pub fn outer_instants(plan: &LogicalPlan) -> Result<DFSchema> {
    let mut instants = DFSchema::empty();
    plan.apply_with_subqueries(|plan| {
        let mut has_subquery = false;
        plan.apply_subqueries(|_| {
            has_subquery = true;
            Ok(TreeNodeRecursion::Stop)
        })?;
        for input in plan.inputs().into_iter().filter(|_| has_subquery) {
            let schema = with_marks(input)?;
            let marked = schema.iter().filter(|(_, field)| has_mark(field));
            let marked = marked.map(|(table, field)| (table.cloned(), Arc::clone(field))).collect();
            instants.merge(&DFSchema::new_with_metadata(marked, Default::default())?);
        }
        Ok(TreeNodeRecursion::Continue)
    })?;
    Ok(instants)
}
