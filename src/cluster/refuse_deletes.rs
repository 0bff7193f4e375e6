//! Says plainly that a cluster runs no `DELETE`. Ballista would report an internal error.

use datafusion::common::{Result, not_impl_err};
use datafusion::config::ConfigOptions;
use datafusion::datasource::source_as_provider;
use datafusion::logical_expr::LogicalPlan;
use datafusion::optimizer::AnalyzerRule;

use crate::sql::provider::DeletedPlaces;
use crate::sql::rules::any_step;

/// It follows the rule that gives a `DELETE` its target of [`DeletedPlaces`].
#[derive(Debug)]
pub struct RefuseDeletes;

impl AnalyzerRule for RefuseDeletes {
    fn name(&self) -> &str {
        "ctr_refuse_deletes"
    }

    fn analyze(&self, plan: LogicalPlan, _: &ConfigOptions) -> Result<LogicalPlan> {
        if any_step(&plan, deletes_trips) {
            return not_impl_err!("a DELETE runs in one process, and not on a cluster");
        }
        Ok(plan)
    }
}

fn deletes_trips(step: &LogicalPlan) -> bool {
    let LogicalPlan::Dml(statement) = step else { return false };
    source_as_provider(&statement.target).is_ok_and(|target| target.is::<DeletedPlaces>())
}
