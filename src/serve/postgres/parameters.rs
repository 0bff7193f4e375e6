//! The types of a statement's `$1`, `$2` and so on.

use std::collections::HashMap;

use arrow::datatypes::DataType;
use datafusion::common::DFSchema;
use datafusion::common::tree_node::{TreeNode, TreeNodeRecursion};
use datafusion::logical_expr::expr::ScalarFunction;
use datafusion::logical_expr::{Expr, ExprSchemable, LogicalPlan};
use datafusion_postgres::arrow_pg::datatypes::into_pg_type;
use datafusion_postgres::pgwire::api::Type;

use crate::error::{Result, invalid};

/// The protocol counts them in 16 bits.
const MOST_PARAMETERS: usize = u16::MAX as usize;

/// Functions of a list whose last argument is another such list.
const TAKE_A_LIST: [&str; 5] =
    ["path_follows", "path_passes", "path_reached", "array_has_all", "array_has_any"];

/// Those whose other arguments are like its items, if they are parameters at all.
const TAKE_ITEMS: [&str; 2] = ["array_has", "path_time"];

/// For each parameter: the type that the client declares, or else the one that its place in `plan`
/// suggests, or else text.
pub fn parameter_types(plan: &LogicalPlan, declared: &[Option<Type>]) -> Result<Vec<Type>> {
    let suggested = suggested_types(plan)?;
    let used = suggested.keys().map(|position| position + 1).max().unwrap_or(0);
    let type_at = |position: usize| match (declared.get(position), suggested.get(&position)) {
        (Some(Some(declared)), _) if *declared != Type::UNKNOWN => declared.clone(),
        (_, Some(Some(suggested))) => suggested.clone(),
        _ => Type::TEXT,
    };
    Ok((0..used.max(declared.len())).map(type_at).collect())
}

/// By the position of each parameter that `plan` has. Of several suggestions the first holds.
fn suggested_types(plan: &LogicalPlan) -> Result<HashMap<usize, Option<Type>>> {
    let by_use = types_by_use(plan)?.into_iter().map(|(name, data_type)| (name, Some(data_type)));
    let mut suggested = HashMap::new();
    for (name, data_type) in plan.get_parameter_types()?.into_iter().chain(by_use) {
        let entry: &mut Option<Type> = suggested.entry(position_of(&name)?).or_default();
        if let Some(data_type) = data_type
            && !data_type.is_null()
            && entry.is_none()
        {
            *entry = into_pg_type(&data_type).ok();
        }
    }
    Ok(suggested)
}

fn position_of(name: &str) -> Result<usize> {
    match name.strip_prefix('$').and_then(|number| number.parse::<usize>().ok()) {
        Some(number @ 1..=MOST_PARAMETERS) => Ok(number - 1),
        _ => Err(invalid!("parameters are $1, $2 and so on, and {name} is not one")),
    }
}

/// DataFusion finds a parameter's type only from what it is compared with. These follow from casts,
/// from `LIMIT`, and from the functions that look for something in a list.
fn types_by_use(plan: &LogicalPlan) -> Result<Vec<(String, DataType)>> {
    let mut types = Vec::new();
    plan.apply_with_subqueries(|step| {
        let mut columns = DFSchema::empty();
        step.inputs().iter().for_each(|input| columns.merge(input.schema()));
        step.apply_expressions(|expression| {
            if let LogicalPlan::Limit(_) = step {
                note_type(expression, &DataType::Int64, &mut types);
            }
            expression.apply(|part| {
                match part {
                    Expr::Cast(cast) => note_type(&cast.expr, cast.field.data_type(), &mut types),
                    Expr::ScalarFunction(call) => note_arguments(call, &columns, &mut types),
                    _ => {}
                }
                Ok(TreeNodeRecursion::Continue)
            })
        })
    })?;
    Ok(types)
}

fn note_arguments(call: &ScalarFunction, columns: &DFSchema, types: &mut Vec<(String, DataType)>) {
    let type_of =
        |argument: &Expr| argument.get_type(columns).ok().filter(|known| !known.is_null());
    let [list, .., last] = &call.args[..] else { return };
    match (call.name(), type_of(list)) {
        (name, Some(list_type)) if TAKE_A_LIST.contains(&name) => {
            note_type(last, &list_type, types)
        }
        (name, Some(DataType::List(item))) if TAKE_ITEMS.contains(&name) => {
            call.args[1..].iter().for_each(|argument| note_type(argument, item.data_type(), types));
        }
        // This is what `node = ANY($1)` has become.
        ("array_has", None) => {
            if let Some(item_type) = type_of(last) {
                note_type(list, &DataType::new_list(item_type, true), types);
            }
        }
        _ => {}
    }
}

/// If `expression` is a parameter, or a list of them such as `[$1, $2]`, notes that it has `data_type`.
fn note_type(expression: &Expr, data_type: &DataType, types: &mut Vec<(String, DataType)>) {
    match (expression, data_type) {
        (Expr::Placeholder(parameter), _) => types.push((parameter.id.clone(), data_type.clone())),
        (Expr::ScalarFunction(call), DataType::List(item)) if call.name() == "make_array" => {
            call.args.iter().for_each(|argument| note_type(argument, item.data_type(), types));
        }
        _ => {}
    }
}
