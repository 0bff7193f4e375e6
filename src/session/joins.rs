//! Lets an interrupt stop a join.
//!
//! DataFusion's joins go on for as long as their filter finds no match, and meanwhile do not notice that
//! their stream has been dropped. With a forgotten key that can be hours. So the filter itself looks.

use std::fmt::{self, Display, Formatter};
use std::hash::{Hash, Hasher};
use std::sync::Arc;

use arrow::array::RecordBatch;
use arrow::datatypes::{FieldRef, Schema};
use datafusion::common::Result;
use datafusion::common::tree_node::{Transformed, TransformedResult, TreeNode};
use datafusion::logical_expr::ColumnarValue;
use datafusion::physical_plan::joins::utils::JoinFilter;
use datafusion::physical_plan::joins::{
    HashJoinExec, NestedLoopJoinExec, NestedLoopJoinExecBuilder,
};
use datafusion::physical_plan::{ExecutionPlan, PhysicalExpr};

use crate::error::Error;
use crate::sql::Interrupt;

/// `plan`, whose joins fail once `interrupt` is raised. It is shown as it was.
pub fn with_stoppable_joins(
    plan: Arc<dyn ExecutionPlan>,
    interrupt: &Interrupt,
) -> Result<Arc<dyn ExecutionPlan>> {
    let stoppable = |filter: &JoinFilter| {
        let test =
            Stoppable { test: Arc::clone(filter.expression()), interrupt: interrupt.clone() };
        let columns = filter.column_indices().to_vec();
        Some(JoinFilter::new(Arc::new(test), columns, Arc::clone(filter.schema())))
    };
    let rewrite = |step: Arc<dyn ExecutionPlan>| {
        if let Some(join) = step.downcast_ref::<NestedLoopJoinExec>()
            && let Some(filter) = join.filter()
        {
            let join = NestedLoopJoinExecBuilder::from(join).with_filter(stoppable(filter));
            return Ok(Transformed::yes(Arc::new(join.build()?) as Arc<dyn ExecutionPlan>));
        }
        if let Some(join) = step.downcast_ref::<HashJoinExec>()
            && let Some(filter) = join.filter()
        {
            return join
                .builder()
                .with_filter(stoppable(filter))
                .build_exec()
                .map(Transformed::yes);
        }
        Ok(Transformed::no(step))
    };
    plan.transform_up(rewrite).data()
}

#[derive(Debug)]
struct Stoppable {
    test: Arc<dyn PhysicalExpr>,
    interrupt: Interrupt,
}

impl PhysicalExpr for Stoppable {
    fn return_field(&self, input: &Schema) -> Result<FieldRef> {
        self.test.return_field(input)
    }

    fn evaluate(&self, batch: &RecordBatch) -> Result<ColumnarValue> {
        if self.interrupt.is_raised() {
            return Err(Error::Cancelled.into());
        }
        self.test.evaluate(batch)
    }

    fn children(&self) -> Vec<&Arc<dyn PhysicalExpr>> {
        vec![&self.test]
    }

    fn with_new_children(
        self: Arc<Self>,
        mut children: Vec<Arc<dyn PhysicalExpr>>,
    ) -> Result<Arc<dyn PhysicalExpr>> {
        Ok(Arc::new(Self { test: children.remove(0), interrupt: self.interrupt.clone() }))
    }

    fn fmt_sql(&self, f: &mut Formatter<'_>) -> fmt::Result {
        self.test.fmt_sql(f)
    }
}

impl Display for Stoppable {
    fn fmt(&self, f: &mut Formatter<'_>) -> fmt::Result {
        Display::fmt(&self.test, f)
    }
}

/// All those of one plan have the same interrupt.
impl PartialEq for Stoppable {
    fn eq(&self, other: &Self) -> bool {
        *self.test == *other.test
    }
}

impl Eq for Stoppable {}

impl Hash for Stoppable {
    fn hash<H: Hasher>(&self, state: &mut H) {
        self.test.hash(state);
    }
}
