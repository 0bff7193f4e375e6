//! Tells a Rust user whose context lacks the dialect, or a part of it, what that means.
//!
//! These are analyzer rules only so as to see each statement. They change no plan.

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

    fn warn_if_zoned_scan(&self, plan: &LogicalPlan) {
        let LogicalPlan::TableScan(scan) = plan else { return };
        // A table that no longer follows its index comes from a plan that was analyzed elsewhere.
        let Some(index) = CtrTable::of(scan).and_then(|table| table.state.index()) else { return };
        let snapshot = index.snapshot();
        let DataType::Timestamp(_, Some(zone)) = &snapshot.manifest.schema.time else { return };
        if !self.has_warned.swap(true, Relaxed) {
            log::warn!(
                "the times of {} are in {zone}, but DataFusion compares them with a DATE at \
                 midnight UTC, and drops the offset of a TIMESTAMPTZ and the hours added to a \
                 date; datafusion_ctr::install_dialect mends that",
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
                self.warn_if_zoned_scan(plan);
                Ok(TreeNodeRecursion::Continue)
            })?;
        }
        Ok(plan)
    }
}

/// Warns once, at the first statement after the session's zone has moved away from the one that
/// `TIMESTAMPTZ` is fixed to.
#[derive(Debug)]
pub struct WarnOfChangedZone {
    fixed_zone: Option<String>,
    has_warned: AtomicBool,
}

impl WarnOfChangedZone {
    pub const NAME: &str = "ctr_warn_of_changed_zone";

    pub fn new(fixed_zone: Option<String>) -> Self {
        Self { fixed_zone, has_warned: AtomicBool::new(false) }
    }
}

impl AnalyzerRule for WarnOfChangedZone {
    fn name(&self) -> &str {
        Self::NAME
    }

    fn analyze(&self, plan: LogicalPlan, config: &ConfigOptions) -> Result<LogicalPlan> {
        let has_changed = config.execution.time_zone != self.fixed_zone;
        if has_changed && !self.has_warned.swap(true, Relaxed) {
            log::warn!(
                "the session's time zone has changed since its state was built, but TIMESTAMPTZ \
                 does not follow it; datafusion_ctr::install_dialect on the context mends that"
            );
        }
        Ok(plan)
    }
}

#[cfg(test)]
mod tests {
    use datafusion::logical_expr::LogicalPlanBuilder;

    use super::*;

    #[test]
    fn only_a_changed_zone_is_warned_of() {
        let rule = WarnOfChangedZone::new(Some("Europe/Madrid".to_owned()));
        let has_warned_after = |zone: &str| {
            let mut config = ConfigOptions::new();
            config.execution.time_zone = Some(zone.to_owned());
            rule.analyze(LogicalPlanBuilder::empty(true).build().unwrap(), &config).unwrap();
            rule.has_warned.load(Relaxed)
        };
        assert!(!has_warned_after("Europe/Madrid"));
        assert!(has_warned_after("Asia/Tokyo"));
    }
}
