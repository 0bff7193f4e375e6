//! Tells a Rust user whose context lacks the dialect what that means for a zoned index.

use std::sync::atomic::{AtomicBool, Ordering::Relaxed};

use arrow::datatypes::DataType;
use datafusion::common::Result;
use datafusion::common::tree_node::TreeNodeRecursion;
use datafusion::config::ConfigOptions;
use datafusion::logical_expr::LogicalPlan;
use datafusion::optimizer::AnalyzerRule;

use crate::sql::provider::CtrTable;

/// Warns once, at the first statement that reads zoned times from an index.
#[derive(Debug, Default)]
pub struct WarnWithoutDialect {
    has_warned: AtomicBool,
}

impl WarnWithoutDialect {
    pub const NAME: &str = "ctr_warn_without_dialect";

    fn look_at(&self, plan: &LogicalPlan) {
        // A table that no longer follows its index comes from a plan that was analyzed elsewhere.
        if let LogicalPlan::TableScan(scan) = plan
            && let Some(index) = CtrTable::of(scan).and_then(CtrTable::index)
            && let DataType::Timestamp(_, Some(zone)) = &index.snapshot().manifest.schema.time
            && !self.has_warned.swap(true, Relaxed)
        {
            log::warn!(
                "the times of {} are in {zone}, but DataFusion compares them with a DATE at midnight UTC, and drops the offset of a TIMESTAMPTZ and the hours added to a date; datafusion_ctr::install_dialect mends that",
                index.location()
            );
        }
    }
}

impl AnalyzerRule for WarnWithoutDialect {
    fn name(&self) -> &str {
        Self::NAME
    }

    fn analyze(&self, plan: LogicalPlan, _: &ConfigOptions) -> Result<LogicalPlan> {
        if !self.has_warned.load(Relaxed) {
            plan.apply_with_subqueries(|plan| {
                self.look_at(plan);
                Ok(TreeNodeRecursion::Continue)
            })?;
        }
        Ok(plan)
    }
}
