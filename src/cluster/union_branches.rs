//! Gives a stage of its own to each branch of a `UNION` that cannot share one.
//!
//! Ballista 55 cuts a branch down to no partitions for the tasks that are not to run it. That makes an
//! executor panic if the branch has a sort. If it reads no table, as `SELECT 'total'`, the tasks report
//! different metrics, and the scheduler never takes some of them for ended. But a branch that ends by
//! merging its partitions is run as a stage before the union's.

use std::sync::Arc;

use datafusion::common::Result;
use datafusion::common::tree_node::{Transformed, TransformedResult, TreeNode};
use datafusion::config::ConfigOptions;
use datafusion::physical_optimizer::PhysicalOptimizerRule;
use datafusion::physical_plan::coalesce_partitions::CoalescePartitionsExec;
use datafusion::physical_plan::empty::EmptyExec;
use datafusion::physical_plan::placeholder_row::PlaceholderRowExec;
use datafusion::physical_plan::sorts::sort::SortExec;
use datafusion::physical_plan::sorts::sort_preserving_merge::SortPreservingMergeExec;
use datafusion::physical_plan::union::UnionExec;
use datafusion::physical_plan::{ExecutionPlan, ExecutionPlanProperties};

type Plan = Arc<dyn ExecutionPlan>;

/// It must follow DataFusion's rules, which would take the merges out again.
#[derive(Debug)]
pub struct SeparateUnionBranches;

impl PhysicalOptimizerRule for SeparateUnionBranches {
    fn name(&self) -> &str {
        "ctr_separate_union_branches"
    }

    fn optimize(&self, plan: Plan, _: &ConfigOptions) -> Result<Plan> {
        let separate_branches = |step: Plan| {
            if step.is::<UnionExec>() {
                step.map_children(separate_if_need_be)
            } else {
                Ok(Transformed::no(step))
            }
        };
        plan.transform_up(separate_branches).data()
    }

    fn schema_check(&self) -> bool {
        true
    }
}

fn separate_if_need_be(branch: Plan) -> Result<Transformed<Plan>> {
    let needs_a_partition = |step: &Plan| {
        Ok(step.is::<SortExec>() || step.is::<PlaceholderRowExec>() || step.is::<EmptyExec>())
    };
    if !branch.exists(needs_a_partition)? {
        return Ok(Transformed::no(branch));
    }
    // The steps above may count on the branch's order.
    let merged: Plan = match branch.output_ordering().cloned() {
        Some(order) => Arc::new(SortPreservingMergeExec::new(order, branch)),
        None => Arc::new(CoalescePartitionsExec::new(branch)),
    };
    Ok(Transformed::yes(merged))
}
