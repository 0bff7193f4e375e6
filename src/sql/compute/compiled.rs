//! An expression that is ready to be evaluated on arrays which come from no table.

use std::sync::Arc;

use arrow::array::{ArrayRef, AsArray, BooleanArray, RecordBatch, RecordBatchOptions};
use arrow::datatypes::SchemaRef;
use datafusion::common::{DFSchema, Result, exec_err, internal_datafusion_err};
use datafusion::config::ConfigOptions;
use datafusion::logical_expr::Expr;
use datafusion::logical_expr::execution_props::ExecutionProps;
use datafusion::logical_expr::physical_planning_context::PhysicalPlanningContext;
use datafusion::physical_expr::expressions::Column;
use datafusion::physical_expr::utils::reassign_expr_columns;
use datafusion::physical_expr::{PhysicalExpr, create_physical_expr};

use crate::model::{Formula, Program};

/// Gives `plan` what DataFusion needs to plan an expression under these settings.
pub fn with_planning<T>(
    config: &Arc<ConfigOptions>,
    plan: impl FnOnce(&ExecutionProps, &PhysicalPlanningContext) -> T,
) -> T {
    let mut properties = ExecutionProps::new();
    properties.config_options = Some(Arc::clone(config));
    plan(&properties, &PhysicalPlanningContext::default())
}

/// Plans `expr`, whose types have been coerced.
pub fn physical_expr(
    expr: &Expr,
    schema: &DFSchema,
    config: &Arc<ConfigOptions>,
) -> Result<Arc<dyn PhysicalExpr>> {
    with_planning(config, |properties, context| {
        create_physical_expr(expr, schema, properties, context)
    })
}

#[derive(Debug)]
pub struct Compiled {
    pub expr: Arc<dyn PhysicalExpr>,
    /// Holds only the expression's columns.
    pub schema: SchemaRef,
}

impl Compiled {
    /// `expr` may have been planned for a table in which the columns of `schema` are among others.
    pub fn rebound(expr: Arc<dyn PhysicalExpr>, schema: SchemaRef) -> Result<Self> {
        Ok(Self { expr: reassign_expr_columns(expr, &schema)?, schema })
    }

    /// The program of `formula`. Its columns are the formula's inputs.
    pub fn of(formula: &Formula) -> Result<&Self> {
        let compiled = formula.program.0.as_ref().and_then(|program| program.downcast_ref());
        compiled.ok_or_else(|| internal_datafusion_err!("{} has no program", formula.text))
    }

    /// Whether it is a bare column.
    pub fn is_column(&self) -> bool {
        self.expr.is::<Column>()
    }

    pub fn into_program(self) -> Program {
        Program(Some(Arc::new(self)))
    }

    /// The result for each of the `len` rows of `columns`.
    pub fn evaluate(&self, columns: Vec<ArrayRef>, len: usize) -> Result<ArrayRef> {
        let options = RecordBatchOptions::new().with_row_count(Some(len));
        let batch = RecordBatch::try_new_with_options(Arc::clone(&self.schema), columns, &options)?;
        self.expr.evaluate(&batch)?.into_array(len)
    }

    /// The result for each of `values`, of an expression of one column.
    ///
    /// If the values come from no rows, a failure must not fail the statement: perhaps no row that
    /// reaches the expression has the value that it fails on.
    pub fn map(&self, values: &ArrayRef) -> Result<ArrayRef> {
        self.evaluate(vec![Arc::clone(values)], values.len())
    }

    /// [`Self::map`] for an expression that is a test.
    pub fn verdicts(&self, values: &ArrayRef) -> Result<BooleanArray> {
        self.as_verdicts(&self.map(values)?)
    }

    /// Some `results` of an expression that is a test.
    pub fn as_verdicts(&self, results: &ArrayRef) -> Result<BooleanArray> {
        match results.as_boolean_opt() {
            Some(verdicts) => Ok(verdicts.clone()),
            None => exec_err!("{} is not a test", self.expr),
        }
    }
}
