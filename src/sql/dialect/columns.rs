//! Lets the columns of a plan be aligned, as those of a subquery or of a union's inputs must be.

use std::sync::Arc;

use datafusion::common::{DFSchemaRef, Result};
use datafusion::logical_expr::{Expr, LogicalPlan, Projection};

use super::instants::marked_schema;
use super::operands::Operand;

/// A plan taken apart as a projection, whose expressions can be rewritten.
///
/// If the plan is a projection already, they are its own, so that its casts can be seen and undone.
pub struct OutputColumns {
    exprs: Vec<Expr>,
    input: Arc<LogicalPlan>,
    /// The schema of `input`, with its instants marked.
    input_schema: DFSchemaRef,
    /// The schema of the plan, whose names the columns keep.
    output_schema: DFSchemaRef,
}

impl OutputColumns {
    pub fn of(plan: &Arc<LogicalPlan>) -> Result<Self> {
        let output_schema = Arc::clone(plan.schema());
        let (exprs, input) = match &**plan {
            LogicalPlan::Projection(projection) => {
                let exprs = projection.expr.iter().cloned().map(Expr::unalias).collect();
                (exprs, Arc::clone(&projection.input))
            }
            _ => (output_schema.iter().map(Expr::from).collect(), Arc::clone(plan)),
        };
        let input_schema = marked_schema(&input)?;
        Ok(Self { exprs, input, input_schema, output_schema })
    }

    pub fn expr_mut(&mut self, column: usize) -> &mut Expr {
        &mut self.exprs[column]
    }

    pub fn operand(&mut self, column: usize) -> Operand<'_> {
        Operand::new(&mut self.exprs[column], &self.input_schema)
    }

    pub fn into_plan(self) -> Result<Arc<LogicalPlan>> {
        let mut named = Vec::with_capacity(self.exprs.len());
        for (expr, (table, field)) in self.exprs.into_iter().zip(self.output_schema.iter()) {
            named.push(expr.alias_qualified(table.cloned(), field.name()));
        }
        let projection = Projection::try_new(named, self.input)?;
        Ok(Arc::new(LogicalPlan::Projection(projection)))
    }
}
