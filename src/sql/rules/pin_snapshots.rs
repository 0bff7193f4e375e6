//! Makes every part of a statement read the same state of an index.
//!
//! ```text
//! Projection: ctr_starts('trips', origin)    (looks up the latest state for each batch)
//!   TableScan: trips                         (follows the index)
//! ```
//!
//! becomes
//!
//! ```text
//! Projection: ctr_starts('trips', origin)    (bound to one snapshot)
//!   TableScan: trips                         (pinned to the same snapshot)
//! ```

use std::collections::HashMap;
use std::sync::Arc;

use arrow::datatypes::Schema;
use datafusion::catalog::TableProvider;
use datafusion::common::tree_node::{Transformed, TransformedResult, TreeNode};
use datafusion::common::{Result, plan_err};
use datafusion::config::ConfigOptions;
use datafusion::datasource::provider_as_source;
use datafusion::logical_expr::expr::ScalarFunction;
use datafusion::logical_expr::{Expr, LogicalPlan, TableScan};
use datafusion::optimizer::AnalyzerRule;

use super::defer_remote_counts::defer_remote_counts;
use super::plan_steps::{any_step, calls_count, scans_nodes, scans_rewritable_table};
use crate::sql::index_functions::CountFunction;
use crate::sql::interrupt::{is_quick_planning_thread, stop_of};
use crate::sql::provider::{CtrTable, IndexState, NodesTable};
use crate::store::{Patience, Snapshot};

/// An analyzer rule runs for each execution, and not for `PREPARE` or `CREATE VIEW`, so those
/// go on following the index.
#[derive(Debug)]
pub struct PinSnapshots;

impl AnalyzerRule for PinSnapshots {
    fn name(&self) -> &str {
        "ctr_pin_snapshots"
    }

    fn analyze(&self, plan: LogicalPlan, config: &ConfigOptions) -> Result<LogicalPlan> {
        let has_calls = any_step(&plan, |step| calls_count(step, |_, _| true));
        let scans_index = |step: &LogicalPlan| scans_rewritable_table(step) || scans_nodes(step);
        if !has_calls && !any_step(&plan, scans_index) {
            return Ok(plan);
        }
        let mut snapshots = StatementSnapshots::default();
        let pin_step = |mut step| {
            if has_calls {
                step = snapshots.bind_calls(step, config)?;
            }
            match step {
                LogicalPlan::TableScan(scan) => snapshots.pin_scan(scan),
                other => Ok(Transformed::new_transformed(other, has_calls)),
            }
        };
        // Finding the latest state of a remote index takes a request now and then.
        let pin_all = || plan.transform_up_with_subqueries(pin_step).data();
        let pinned = Patience::until(&stop_of(config)).during(pin_all)?;
        let is_better_made_later = has_calls && !is_quick_planning_thread();
        if is_better_made_later { defer_remote_counts(pinned) } else { Ok(pinned) }
    }
}

/// The one snapshot that a statement reads of each index.
#[derive(Default)]
struct StatementSnapshots {
    by_location: HashMap<String, Arc<Snapshot>>,
}

impl StatementSnapshots {
    fn snapshot_of(&mut self, state: &IndexState) -> Result<Arc<Snapshot>> {
        let Some(index) = state.index() else { return Ok(state.snapshot()) };
        let location = index.location();
        if let Some(snapshot) = self.by_location.get(&location) {
            return Ok(Arc::clone(snapshot));
        }
        let snapshot = state.recent()?;
        self.by_location.insert(location, Arc::clone(&snapshot));
        Ok(snapshot)
    }

    fn bind_calls(&mut self, step: LogicalPlan, config: &ConfigOptions) -> Result<LogicalPlan> {
        step.map_expressions(|expr| expr.transform_up(|node| self.bind_call(node, config))).data()
    }

    fn pin_scan(&mut self, mut scan: TableScan) -> Result<Transformed<LogicalPlan>> {
        let (state, pinned): (_, Arc<dyn TableProvider>) =
            match (CtrTable::of(&scan), NodesTable::of(&scan)) {
                (Some(table), _) if table.state.pinned().is_none() => {
                    (&table.state, Arc::new(table.pin(self.snapshot_of(&table.state)?)))
                }
                (_, Some(nodes)) if nodes.state.pinned().is_none() => {
                    (&nodes.state, Arc::new(nodes.pin(self.snapshot_of(&nodes.state)?)))
                }
                _ => return Ok(Transformed::no(LogicalPlan::TableScan(scan))),
            };
        let schema = pinned.schema();
        if let Err(error) = check_columns(&scan, &schema) {
            if let Some(index) = state.index() {
                // So that the statement works when it is run again.
                index.reload()?;
            }
            return Err(error);
        }
        scan.source = provider_as_source(pinned);

        // Columns may have been added after those that the statement knows.
        let known_columns = scan.projected_schema.fields().len();
        if scan.projection.is_none() && known_columns < schema.fields().len() {
            scan.projection = Some((0..known_columns).collect());
        }
        Ok(Transformed::yes(LogicalPlan::TableScan(scan)))
    }

    /// Binds a call of a `ctr_*` count whose table is named by a constant.
    fn bind_call(&mut self, expr: Expr, config: &ConfigOptions) -> Result<Transformed<Expr>> {
        if let Expr::ScalarFunction(call) = &expr
            && let Some(function) = call.func.inner().downcast_ref::<CountFunction>()
            && function.pinned_snapshot().is_none()
            && let Some(table_name) = CountFunction::table_name(call)
        {
            let snapshot = self.snapshot_of(&function.table(table_name, config)?.state)?;
            let bound = Arc::new(function.pinned_to(snapshot).into());
            let call = ScalarFunction::new_udf(bound, call.args.clone());
            return Ok(Transformed::yes(Expr::ScalarFunction(call)));
        }
        Ok(Transformed::no(expr))
    }
}

/// Fails unless the table's `current` schema has each column of `scan` in the same place.
pub fn check_columns(scan: &TableScan, current: &Schema) -> Result<()> {
    for (at, planned) in scan.projected_schema.fields().iter().enumerate() {
        let place_in_table = scan.projection.as_ref().map_or(at, |projection| projection[at]);
        if current.fields().get(place_in_table) != Some(planned) {
            return plan_err!(
                "column {:?} of {} has changed since this statement or view was made; make it again",
                planned.name(),
                scan.table_name
            );
        }
    }
    Ok(())
}
