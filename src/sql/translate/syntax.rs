//! Recognises the forms of expressions, whatever table they are of.

use arrow::datatypes::DataType;
use datafusion::common::tree_node::{Transformed, TreeNode};
use datafusion::common::{DFSchema, Result, ScalarValue};
use datafusion::functions::datetime::date_part::DatePartFunc;
use datafusion::functions::datetime::date_trunc::DateTruncFunc;
use datafusion::functions::datetime::to_unixtime::ToUnixtimeFunc;
use datafusion::functions::math::ceil::CeilFunc;
use datafusion::functions::math::floor::FloorFunc;
use datafusion::logical_expr::expr::ScalarFunction;
use datafusion::logical_expr::{BinaryExpr, Expr, ExprSchemable, Operator, Volatility, ident};

use crate::sql::functions::{NodeColumnFunction, PathFunction, PathReached, PathTime};

/// Whether `expr` always gives the same value for the same columns.
pub fn is_pure(expr: &Expr) -> bool {
    let has_impure_node = expr.exists(|node| Ok(!is_pure_node(node)));
    matches!(has_impure_node, Ok(false))
}

/// Whether the value of `node` depends on its children alone.
fn is_pure_node(node: &Expr) -> bool {
    match node {
        // An async function can be called only by the operator that DataFusion plans for it.
        Expr::ScalarFunction(call) => {
            call.func.signature().volatility == Volatility::Immutable
                && call.func.as_async().is_none()
        }
        Expr::Alias(_)
        | Expr::Column(_)
        | Expr::Literal(..)
        | Expr::BinaryExpr(_)
        | Expr::Like(_)
        | Expr::SimilarTo(_)
        | Expr::Not(_)
        | Expr::Negative(_)
        | Expr::Between(_)
        | Expr::Case(_)
        | Expr::IsNull(_)
        | Expr::IsNotNull(_)
        | Expr::IsTrue(_)
        | Expr::IsFalse(_)
        | Expr::IsUnknown(_)
        | Expr::IsNotTrue(_)
        | Expr::IsNotFalse(_)
        | Expr::IsNotUnknown(_)
        | Expr::Cast(_)
        | Expr::TryCast(_)
        | Expr::InList(_) => true,
        _ => false,
    }
}

/// Whether `expr`, whose columns are in `schema`, gives a value for any row whose times are
/// within a few centuries of each other. It may say no wrongly.
pub fn cannot_fail(expr: &Expr, schema: &DFSchema) -> bool {
    let has_fallible_node = expr.exists(|node| Ok(!node_cannot_fail(node, schema)?));
    matches!(has_fallible_node, Ok(false))
}

/// Whether `node` has a value whenever its children have.
fn node_cannot_fail(node: &Expr, schema: &DFSchema) -> Result<bool> {
    Ok(match node {
        Expr::BinaryExpr(BinaryExpr { op, right, .. }) if op.is_numerical_operators() => {
            let result = node.get_type(schema)?;
            match op {
                Operator::Divide | Operator::Modulo => {
                    let is_positive =
                        matches!(right.as_literal(), Some(ScalarValue::Int64(Some(1..))));
                    result.is_floating() || (result.is_integer() && is_positive)
                }
                // Integers wrap round.
                _ => {
                    result.is_floating()
                        || result.is_integer()
                        || matches!(result, DataType::Duration(_))
                }
            }
        }
        // A pattern that comes from a row may be no regular expression.
        Expr::BinaryExpr(BinaryExpr { op, right, .. }) if matches_pattern(*op) => {
            right.as_literal().is_some()
        }
        Expr::BinaryExpr(BinaryExpr { op, .. }) => op.is_logic_operator() || op.negate().is_some(),
        Expr::Cast(cast) => {
            let from = cast.expr.get_type(schema)?;
            match cast.field.data_type() {
                DataType::Float64 => from.is_numeric() || from.is_temporal(),
                DataType::Int64 => from.is_signed_integer() || from.is_temporal(),
                DataType::Date32 | DataType::Time64(_) => matches!(from, DataType::Timestamp(..)),
                DataType::Interval(_) => matches!(from, DataType::Duration(_)),
                _ => false,
            }
        }
        Expr::ScalarFunction(call) => call_cannot_fail(call, schema)?,
        Expr::SimilarTo(_) => false,
        other => is_pure_node(other),
    })
}

fn matches_pattern(op: Operator) -> bool {
    use Operator::{RegexIMatch, RegexMatch, RegexNotIMatch, RegexNotMatch};

    matches!(op, RegexMatch | RegexIMatch | RegexNotMatch | RegexNotIMatch)
}

fn call_cannot_fail(call: &ScalarFunction, schema: &DFSchema) -> Result<bool> {
    let function = call.func.inner();
    if function.is::<NodeColumnFunction>() {
        return Ok(true);
    }
    let Some(last_argument) = call.args.last() else { return Ok(false) };
    let last_type = last_argument.get_type(schema)?;
    let reads_time = function.is::<ToUnixtimeFunc>()
        || function.is::<DatePartFunc>()
        || function.is::<DateTruncFunc>();
    let rounds = function.is::<FloorFunc>() || function.is::<CeilFunc>();
    let reads_path =
        function.is::<PathFunction>() || function.is::<PathTime>() || function.is::<PathReached>();
    Ok((reads_time && last_type.is_temporal()) || (rounds && last_type.is_floating()) || reads_path)
}

/// How a plan shows `expr`: with its brackets, but without its constants' types or its casts to
/// floats and decimals, most of which DataFusion has added.
pub fn plan_text(expr: &Expr) -> String {
    let is_fraction = |data_type: &DataType| data_type.is_floating() || data_type.is_decimal();
    let plain = expr.clone().transform_up(|node| {
        Ok(match node {
            Expr::Literal(value, _) => {
                Transformed::yes(ident(match value.try_as_str().flatten() {
                    Some(text) => format!("'{text}'"),
                    None => value.to_string(),
                }))
            }
            Expr::Cast(cast) if is_fraction(cast.field.data_type()) => Transformed::yes(*cast.expr),
            other => Transformed::no(other),
        })
    });
    plain.map_or_else(|_| expr.to_string(), |plain| plain.data.to_string())
}

/// Which values a comparison sets apart from the others, relative to its constant.
#[derive(Clone, Copy)]
pub enum Relation {
    Equal,
    Below,
    UpTo,
}

/// A comparison with a constant, whichever way round it was written.
pub struct Comparison<'a> {
    pub operand: &'a Expr,
    pub constant: &'a ScalarValue,
    pub relation: Relation,
    /// It is true of the values that are not in the relation: `x >= 5` is a negated `x < 5`.
    pub is_negated: bool,
}

impl<'a> Comparison<'a> {
    pub fn of(expr: &'a Expr) -> Option<Self> {
        let Expr::BinaryExpr(BinaryExpr { left, op, right }) = expr else { return None };
        let (operand, operator, constant) = match (&**left, &**right) {
            (operand, Expr::Literal(constant, _)) => (operand, *op, constant),
            (Expr::Literal(constant, _), operand) => (operand, op.swap()?, constant),
            _ => return None,
        };
        let relation = match operator {
            Operator::Eq | Operator::NotEq => Relation::Equal,
            Operator::Lt | Operator::GtEq => Relation::Below,
            Operator::LtEq | Operator::Gt => Relation::UpTo,
            _ => return None,
        };
        let is_negated = matches!(operator, Operator::NotEq | Operator::GtEq | Operator::Gt);
        Some(Self { operand, constant, relation, is_negated })
    }
}

/// `IS NULL` or `IS NOT NULL`.
pub struct NullTest<'a> {
    pub operand: &'a Expr,
    /// The test's value where the operand is NULL.
    pub value_for_null: bool,
}

impl<'a> NullTest<'a> {
    pub fn of(expr: &'a Expr) -> Option<Self> {
        match expr {
            Expr::IsNull(operand) => Some(Self { operand, value_for_null: true }),
            Expr::IsNotNull(operand) => Some(Self { operand, value_for_null: false }),
            _ => None,
        }
    }
}

/// A time as its integer, if it is not NULL and has exactly the type `data_type`.
pub fn time_value(constant: &ScalarValue, data_type: &DataType) -> Option<i64> {
    if constant.data_type() != *data_type {
        return None;
    }
    match constant {
        ScalarValue::Int64(time)
        | ScalarValue::TimestampSecond(time, _)
        | ScalarValue::TimestampMillisecond(time, _)
        | ScalarValue::TimestampMicrosecond(time, _)
        | ScalarValue::TimestampNanosecond(time, _) => *time,
        _ => None,
    }
}

pub fn constant_text(expr: &Expr) -> Option<&str> {
    expr.as_literal()?.try_as_str().flatten()
}
