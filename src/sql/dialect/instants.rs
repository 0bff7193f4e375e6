//! Tells instants from local times among the timestamps to which DataFusion gives no zone.
//!
//! `now()` and `to_timestamp(1707393600)` have the same type as `TIMESTAMP '2024-02-08 12:00:00'`,
//! but must not be read as local times. So they are followed through expressions and plans: the
//! first half of this file judges an expression, and the second the columns of a plan, which it
//! marks in a copy of the plan's schema.

use std::sync::Arc;

use arrow::datatypes::{DataType, Field};
use datafusion::common::tree_node::TreeNodeRecursion;
use datafusion::common::{Column, DFSchema, DFSchemaRef, Result};
use datafusion::logical_expr::expr::ScalarFunction;
use datafusion::logical_expr::utils::grouping_set_to_exprlist;
use datafusion::logical_expr::{
    Aggregate, BinaryExpr, Cast, Distinct, Expr, LogicalPlan, Operator, TryCast, Union, Values,
    Window,
};

use super::types::{as_text_literal, element_type, has_type, is_null_literal};
use crate::sql::functions::has_offset;

/// The key of a field's metadata that marks instants. It is never in a plan's own schema.
const INSTANT_MARK: &str = "ctr.instant";
/// The specifiers with which a `to_timestamp` format reads an offset, or seconds since 1970.
const INSTANT_SPECIFIERS: [&str; 5] = ["%z", "%:z", "%#z", "%+", "%s"];
/// `date_trunc` to one of these keeps an instant. To a longer unit, it gives a day of the calendar.
const CLOCK_UNITS: [&str; 5] = ["hour", "minute", "second", "millisecond", "microsecond"];
/// The aggregates and window functions that return one of their first argument's values.
const SELECTING_FUNCTIONS: [&str; 9] =
    ["min", "max", "arg_min", "arg_max", "first_value", "last_value", "nth_value", "lag", "lead"];

/// Whether `expr`, if it is a timestamp without a zone or a list of them, is in UTC all the same.
/// `schema` should come from [`marked_schema`].
pub fn is_instant(expr: &Expr, schema: &DFSchema) -> bool {
    match expr {
        Expr::Column(column) | Expr::OuterReferenceColumn(_, column) => is_marked(column, schema),
        Expr::Alias(alias) => is_instant(&alias.expr, schema),
        Expr::Cast(Cast { expr, field }) | Expr::TryCast(TryCast { expr, field }) => {
            is_zoneless(field.data_type()) && converts_to_instant(expr, schema)
        }
        Expr::BinaryExpr(BinaryExpr { left, op: Operator::Plus | Operator::Minus, right }) => {
            // The difference of two instants is only a length.
            (is_instant(left, schema) || is_instant(right, schema))
                && has_type(expr, schema, is_zoneless)
        }
        Expr::Case(case) => {
            let results = case.when_then_expr.iter().map(|(_, then)| &**then);
            are_instants(results.chain(case.else_expr.as_deref()), schema)
        }
        Expr::ScalarFunction(call) => returns_instant(call, schema),
        Expr::AggregateFunction(call) => {
            selects_instant(call.func.name(), &call.params.args, schema)
        }
        Expr::WindowFunction(call) => selects_instant(call.fun.name(), &call.params.args, schema),
        Expr::ScalarSubquery(subquery) => {
            instant_columns(&subquery.subquery).is_ok_and(|columns| columns.contains(&true))
        }
        _ => false,
    }
}

fn is_zoneless(data_type: &DataType) -> bool {
    matches!(element_type(data_type), DataType::Timestamp(_, None))
}

/// Whether a timestamp that is made from `value` is an instant.
fn converts_to_instant(value: &Expr, schema: &DFSchema) -> bool {
    as_text_literal(value).is_some_and(has_offset)
        || has_type(value, schema, DataType::is_numeric)
        || is_instant(value, schema)
}

/// Whether one of `choices` is an instant, and the others are too or are NULL.
fn are_instants<'a>(choices: impl IntoIterator<Item = &'a Expr>, schema: &DFSchema) -> bool {
    let mut not_null = choices.into_iter().filter(|choice| !is_null(choice)).peekable();
    not_null.peek().is_some() && not_null.all(|choice| is_instant(choice, schema))
}

fn is_null(expr: &Expr) -> bool {
    match expr {
        Expr::Cast(cast) => is_null(&cast.expr),
        other => is_null_literal(other),
    }
}

fn returns_instant(call: &ScalarFunction, schema: &DFSchema) -> bool {
    match (call.name(), &call.args[..]) {
        ("now", []) | ("from_unixtime", [_]) => true,
        (name, [value]) if name.starts_with("to_timestamp") => converts_to_instant(value, schema),
        (name, [_text, formats @ ..]) if name.starts_with("to_timestamp") => {
            formats.iter().all(is_instant_format)
        }
        ("date_trunc", [unit, time]) => is_clock_unit(unit) && is_instant(time, schema),
        ("date_bin", [_, time, ..]) | ("nullif" | "array_element", [time, _]) => {
            is_instant(time, schema)
        }
        ("generate_series" | "range", [start, end, _step]) => are_instants([start, end], schema),
        ("coalesce" | "nvl" | "greatest" | "least" | "make_array", choices) => {
            are_instants(choices, schema)
        }
        _ => false,
    }
}

fn is_instant_format(format: &Expr) -> bool {
    let Some(format) = as_text_literal(format) else { return false };
    INSTANT_SPECIFIERS.iter().any(|specifier| format.contains(specifier))
}

fn is_clock_unit(unit: &Expr) -> bool {
    as_text_literal(unit).is_some_and(|unit| CLOCK_UNITS.contains(&unit.to_lowercase().as_str()))
}

fn selects_instant(function: &str, args: &[Expr], schema: &DFSchema) -> bool {
    SELECTING_FUNCTIONS.contains(&function) && are_instants(args.first(), schema)
}

fn has_mark(field: &Field) -> bool {
    field.metadata().contains_key(INSTANT_MARK)
}

fn is_marked(column: &Column, schema: &DFSchema) -> bool {
    let position = schema.maybe_index_of_column(column);
    position.is_some_and(|position| has_mark(schema.field(position)))
}

/// The schema of `plan`, in which [`is_instant`] can tell the columns that hold instants.
pub fn marked_schema(plan: &LogicalPlan) -> Result<DFSchemaRef> {
    let instants = instant_columns(plan)?;
    if !instants.contains(&true) {
        return Ok(Arc::clone(plan.schema()));
    }
    let mut fields = Vec::new();
    for ((table, field), holds_instants) in plan.schema().iter().zip(instants) {
        let mut field = Field::clone(field);
        if holds_instants {
            field.metadata_mut().insert(INSTANT_MARK.to_owned(), String::new());
        }
        fields.push((table.cloned(), Arc::new(field)));
    }
    Ok(Arc::new(DFSchema::new_with_metadata(fields, Default::default())?))
}

/// For each column of `plan`, whether it holds instants without a zone.
///
/// It must look at each input only once, or its work would double with each level of the plan.
fn instant_columns(plan: &LogicalPlan) -> Result<Vec<bool>> {
    let fields = plan.schema().fields();
    if !fields.iter().any(|field| is_zoneless(field.data_type())) {
        return Ok(vec![false; fields.len()]);
    }
    let mut instants = match plan {
        LogicalPlan::Projection(projection) => {
            computed_instants(&projection.expr, &projection.input)?
        }
        LogicalPlan::Distinct(Distinct::On(distinct)) => {
            computed_instants(&distinct.select_expr, &distinct.input)?
        }
        LogicalPlan::Aggregate(aggregate) => aggregate_instants(aggregate)?,
        LogicalPlan::Window(window) => window_instants(window)?,
        LogicalPlan::Unnest(unnest) => {
            let input = instant_columns(&unnest.input)?;
            unnest.dependency_indices.iter().map(|&source| input[source]).collect()
        }
        LogicalPlan::Values(values) => values_instants(values),
        LogicalPlan::SubqueryAlias(alias) => instant_columns(&alias.input)?,
        LogicalPlan::Union(union) => union_instants(union)?,
        other => passed_on_instants(other)?,
    };
    for (holds_instants, field) in instants.iter_mut().zip(fields) {
        *holds_instants &= is_zoneless(field.data_type());
    }
    Ok(instants)
}

fn computed_instants<'a>(
    exprs: impl IntoIterator<Item = &'a Expr>,
    input: &LogicalPlan,
) -> Result<Vec<bool>> {
    let schema = marked_schema(input)?;
    Ok(exprs.into_iter().map(|expr| is_instant(expr, &schema)).collect())
}

fn aggregate_instants(aggregate: &Aggregate) -> Result<Vec<bool>> {
    let keys = grouping_set_to_exprlist(&aggregate.group_expr)?;
    let key_count = keys.len();
    let exprs = keys.into_iter().chain(&aggregate.aggr_expr);
    let mut instants = computed_instants(exprs, &aggregate.input)?;
    // Grouping sets have a hidden column after their keys.
    if instants.len() < aggregate.schema.fields().len() {
        instants.insert(key_count, false);
    }
    Ok(instants)
}

fn window_instants(window: &Window) -> Result<Vec<bool>> {
    let schema = marked_schema(&window.input)?;
    let passed_on = schema.fields().iter().map(|field| has_mark(field));
    let computed = window.window_expr.iter().map(|expr| is_instant(expr, &schema));
    Ok(passed_on.chain(computed).collect())
}

fn values_instants(values: &Values) -> Vec<bool> {
    let no_columns = DFSchema::empty();
    let holds_instants = |column: usize| {
        let cells = values.values.iter().map(|row| &row[column]);
        are_instants(cells, &no_columns)
    };
    (0..values.schema.fields().len()).map(holds_instants).collect()
}

fn union_instants(union: &Union) -> Result<Vec<bool>> {
    let mut in_all_inputs = vec![true; union.schema.fields().len()];
    for input in &union.inputs {
        for (in_all, in_this) in in_all_inputs.iter_mut().zip(instant_columns(input)?) {
            *in_all &= in_this;
        }
    }
    Ok(in_all_inputs)
}

/// For a plan that passes on the columns of its inputs under their names, as a filter or join does.
fn passed_on_instants(plan: &LogicalPlan) -> Result<Vec<bool>> {
    let inputs = plan.inputs().into_iter().map(marked_schema).collect::<Result<Vec<_>>>()?;
    let mut input_fields = inputs.iter().flat_map(|input| input.fields());
    if !input_fields.any(|field| has_mark(field)) {
        return Ok(vec![false; plan.schema().fields().len()]);
    }
    let holds_instants = |column: &Column| inputs.iter().any(|input| is_marked(column, input));
    Ok(plan.schema().columns().iter().map(holds_instants).collect())
}

/// The marked columns of instants that the correlated subqueries within `plan` can name.
pub fn outer_instants(plan: &LogicalPlan) -> Result<DFSchema> {
    let mut instants = DFSchema::empty();
    plan.apply_with_subqueries(|node| {
        if has_subquery(node)? {
            for input in node.inputs() {
                instants.merge(&only_marked_columns(input)?);
            }
        }
        Ok(TreeNodeRecursion::Continue)
    })?;
    Ok(instants)
}

/// Whether the node's own expressions have a subquery.
fn has_subquery(node: &LogicalPlan) -> Result<bool> {
    let mut is_found = false;
    node.apply_subqueries(|_| {
        is_found = true;
        Ok(TreeNodeRecursion::Stop)
    })?;
    Ok(is_found)
}

fn only_marked_columns(plan: &LogicalPlan) -> Result<DFSchema> {
    let mut marked = Vec::new();
    for (table, field) in marked_schema(plan)?.iter() {
        if has_mark(field) {
            marked.push((table.cloned(), Arc::clone(field)));
        }
    }
    DFSchema::new_with_metadata(marked, Default::default())
}
