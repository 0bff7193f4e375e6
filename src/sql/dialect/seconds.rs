//! Gives a time literal the seconds without which Arrow does not read it.

use std::ops::ControlFlow;
use std::sync::{Arc, LazyLock};

use datafusion::common::Result;
use datafusion::logical_expr::planner::{
    RelationPlanner, RelationPlannerContext, RelationPlanning,
};
use datafusion::logical_expr::{Expr, lit};
use datafusion::sql::sqlparser::ast::{self, TableFactor, Value, visit_expressions_mut};

use super::types::as_text_literal;
use crate::sql::functions::with_seconds;

/// Adds `:00` to `expr` if it is such text, or to those in its list. Returns whether it did.
pub fn add_seconds(expr: &mut Expr) -> bool {
    if let Expr::ScalarFunction(call) = expr
        && call.name() == "make_array"
    {
        let mut changed = false;
        for item in &mut call.args {
            changed |= add_seconds(item);
        }
        return changed;
    }
    let Some(whole) = as_text_literal(expr).and_then(with_seconds) else { return false };
    *expr = lit(whole);
    true
}

/// Does the same in the arguments of a table function, which are worked out before any rule runs.
#[derive(Debug)]
pub struct TableArgumentsPlanner;

impl TableArgumentsPlanner {
    /// The one instance that all sessions use.
    pub fn shared() -> Arc<dyn RelationPlanner> {
        static SHARED: LazyLock<Arc<dyn RelationPlanner>> =
            LazyLock::new(|| Arc::new(TableArgumentsPlanner));
        Arc::clone(&SHARED)
    }
}

impl RelationPlanner for TableArgumentsPlanner {
    fn plan_relation(
        &self,
        mut relation: TableFactor,
        _: &mut dyn RelationPlannerContext,
    ) -> Result<RelationPlanning> {
        if let TableFactor::Table { args: Some(arguments), .. } = &mut relation {
            let _ = visit_expressions_mut(arguments, |expr| {
                if let Some(Value::SingleQuotedString(text)) = timestamp_literal(expr)
                    && let Some(whole) = with_seconds(text)
                {
                    *text = whole;
                }
                ControlFlow::<()>::Continue(())
            });
        }
        Ok(RelationPlanning::Original(Box::new(relation)))
    }
}

/// The value in `TIMESTAMP '…'`, or in a cast of a literal to that type.
fn timestamp_literal(expr: &mut ast::Expr) -> Option<&mut Value> {
    let (data_type, literal) = match expr {
        ast::Expr::TypedString(typed) => (&typed.data_type, &mut typed.value),
        ast::Expr::Cast { expr, data_type, .. } => match &mut **expr {
            ast::Expr::Value(literal) => (&*data_type, literal),
            _ => return None,
        },
        _ => return None,
    };
    matches!(data_type, ast::DataType::Timestamp(..)).then_some(&mut literal.value)
}
