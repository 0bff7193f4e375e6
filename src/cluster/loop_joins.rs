//! Runs a join with no equality in one task, if it returns rows of its left side for having or lacking a match.
//!
//! Such a join notes its matches in memory, and returns those rows when all its partitions have ended.
//! Ballista 55 shares the partitions out among tasks, each of which would return the rows again.

use std::sync::Arc;

use datafusion::common::tree_node::{Transformed, TransformedResult, TreeNode};
use datafusion::common::{JoinType, Result};
use datafusion::config::ConfigOptions;
use datafusion::physical_optimizer::PhysicalOptimizerRule;
use datafusion::physical_plan::coalesce_partitions::CoalescePartitionsExec;
use datafusion::physical_plan::joins::NestedLoopJoinExec;
use datafusion::physical_plan::limit::GlobalLimitExec;
use datafusion::physical_plan::{ExecutionPlan, replace_children_if_necessary};

type Plan = Arc<dyn ExecutionPlan>;

/// It must follow DataFusion's rules, which would take its steps out again.
#[derive(Debug)]
pub struct KeepLoopJoinsWhole;

impl PhysicalOptimizerRule for KeepLoopJoinsWhole {
    fn name(&self) -> &str {
        "ctr_keep_loop_joins_whole"
    }

    fn optimize(&self, plan: Plan, _: &ConfigOptions) -> Result<Plan> {
        plan.transform_up(keep_whole).data()
    }

    fn schema_check(&self) -> bool {
        true
    }
}

fn keep_whole(step: Plan) -> Result<Transformed<Plan>> {
    use JoinType::{Full, Left, LeftAnti, LeftMark, LeftSemi};

    let Some(join) = step.downcast_ref::<NestedLoopJoinExec>() else {
        return Ok(Transformed::no(step));
    };
    if !matches!(join.join_type(), Left | LeftSemi | LeftAnti | LeftMark | Full) {
        return Ok(Transformed::no(step));
    }
    let merged = Arc::new(CoalescePartitionsExec::new(Arc::clone(join.right())));
    // Ballista drops a merge that no step needs. A limit needs one, even if it passes every row.
    let right = Arc::new(GlobalLimitExec::new(merged, 0, None));
    let sides = vec![Arc::clone(join.left()), right];
    Ok(Transformed::yes(replace_children_if_necessary(step, sides)?))
}
