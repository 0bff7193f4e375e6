//! The dialect's rewrites of expressions with a subquery. Such a subquery has one column.

use datafusion::common::tree_node::Transformed;
use datafusion::common::{DFSchema, Result};
use datafusion::logical_expr::{Expr, Subquery, cast};

use super::columns::OutputColumns;
use super::operands::{Operand, Operation, align};

/// Aligns the two sides of `value IN (subquery)` or `value > ANY (subquery)`. Returns whether
/// either changed.
pub fn align_with_subquery(
    value: &mut Expr,
    subquery: &mut Subquery,
    schema: &DFSchema,
) -> Result<bool> {
    let mut columns = OutputColumns::of(&subquery.subquery)?;
    let operands = vec![Operand::new(value, schema), columns.operand(0)];
    let changed = align(operands, Operation::Compare)?;
    if changed {
        subquery.subquery = columns.into_plan()?;
    }
    Ok(changed)
}

/// Coercion puts its cast inside a scalar subquery. This moves it outside, where it can be undone.
pub fn lift_coercion(mut subquery: Subquery) -> Result<Transformed<Expr>> {
    let mut columns = OutputColumns::of(&subquery.subquery)?;
    let is_coerced = columns.operand(0).type_before_coercion().is_some();
    let column = columns.expr_mut(0);
    if is_coerced && let Expr::Cast(coercion) = column {
        let coerced_type = coercion.field.data_type().clone();
        *column = std::mem::take(&mut coercion.expr);
        subquery.subquery = columns.into_plan()?;
        return Ok(Transformed::yes(cast(Expr::ScalarSubquery(subquery), coerced_type)));
    }
    Ok(Transformed::no(Expr::ScalarSubquery(subquery)))
}
