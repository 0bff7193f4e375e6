//! Evaluates an expression of one column on values that come from no table.

use std::sync::Arc;

use arrow::array::{ArrayRef, AsArray, BooleanArray, RecordBatch};
use arrow::datatypes::{Field, Schema, SchemaRef};
use datafusion::common::{DFSchema, Result, exec_err};
use datafusion::config::ConfigOptions;
use datafusion::logical_expr::Expr;
use datafusion::logical_expr::execution_props::ExecutionProps;
use datafusion::logical_expr::physical_planning_context::PhysicalPlanningContext;
use datafusion::physical_expr::utils::reassign_expr_columns;
use datafusion::physical_expr::{PhysicalExpr, create_physical_expr};

/// An expression of a single column, ready to be evaluated on an array of that column's values.
pub struct ColumnExpr {
    expr: Arc<dyn PhysicalExpr>,
    /// Holds only the column.
    schema: SchemaRef,
}

impl ColumnExpr {
    pub fn from_logical(expr: &Expr, column: Field, config: &Arc<ConfigOptions>) -> Result<Self> {
        let schema = Arc::new(Schema::new(vec![column]));
        let logical_schema = DFSchema::try_from(Arc::clone(&schema))?;
        let mut properties = ExecutionProps::new();
        properties.config_options = Some(Arc::clone(config));
        let planning = PhysicalPlanningContext::default();
        let expr = create_physical_expr(expr, &logical_schema, &properties, &planning)?;
        Ok(Self { expr, schema })
    }

    /// `expr` may have been planned for a table in which `column` is one of many.
    pub fn from_physical(expr: Arc<dyn PhysicalExpr>, column: Field) -> Result<Self> {
        let schema = Arc::new(Schema::new(vec![column]));
        let expr = reassign_expr_columns(expr, &schema)?;
        Ok(Self { expr, schema })
    }

    /// The result for each of `values`.
    ///
    /// A failure must not fail the statement: perhaps no row that reaches the expression has the
    /// value that it fails on.
    pub fn evaluate(&self, values: &ArrayRef) -> Result<ArrayRef> {
        let batch = RecordBatch::try_new(Arc::clone(&self.schema), vec![Arc::clone(values)])?;
        self.expr.evaluate(&batch)?.into_array(values.len())
    }

    /// [`Self::evaluate`] for an expression that is a test.
    pub fn verdicts(&self, values: &ArrayRef) -> Result<BooleanArray> {
        match self.evaluate(values)?.as_boolean_opt() {
            Some(verdicts) => Ok(verdicts.clone()),
            None => exec_err!("{} is not a test", self.expr),
        }
    }
}
