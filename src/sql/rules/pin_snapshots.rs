//! Makes every part of a statement read the same state of an index.

use std::collections::HashMap;
use std::sync::Arc;

use datafusion::common::tree_node::{Transformed, TransformedResult, TreeNode};
use datafusion::common::{Result, plan_err};
use datafusion::config::ConfigOptions;
use datafusion::datasource::provider_as_source;
use datafusion::logical_expr::expr::ScalarFunction;
use datafusion::logical_expr::{Expr, LogicalPlan, TableScan};
use datafusion::optimizer::AnalyzerRule;

use crate::sql::index_functions::CountFunction;
use crate::sql::provider::CtrTable;
use crate::store::Snapshot;

/// An analyzer rule runs for each execution, and not for `PREPARE` or `CREATE VIEW`, so those
/// go on following the index.
#[derive(Debug)]
pub struct PinSnapshots;

#[derive(Default)]
struct Pins(HashMap<String, Arc<Snapshot>>);

impl Pins {
    fn snapshot(&mut self, table: &CtrTable) -> Result<Arc<Snapshot>> {
        let Some(location) = table.index().map(crate::Index::location) else {
            return Ok(table.snapshot());
        };
        let known = self.0.get(&location).cloned().map_or_else(|| table.recent(), Ok)?;
        Ok(Arc::clone(self.0.entry(location).or_insert(known)))
    }

    fn scan(&mut self, scan: TableScan) -> Result<Transformed<LogicalPlan>> {
        let Some(table) = CtrTable::of(&scan).filter(|table| table.pinned().is_none()) else {
            return Ok(Transformed::no(LogicalPlan::TableScan(scan)));
        };
        let snapshot = self.snapshot(table)?;
        let schema = snapshot.schema(table.table);
        let planned = scan
            .projected_schema
            .fields()
            .iter()
            .enumerate()
            .map(|(at, field)| (scan.projection.as_ref().map_or(at, |it| it[at]), field));
        if let Some((_, field)) =
            planned.into_iter().find(|(at, field)| schema.fields().get(*at) != Some(field))
        {
            // So that the statement works when it is run again.
            table.index().map(crate::Index::reload).transpose()?;
            return plan_err!(
                "column {:?} of {} has changed since this statement or view was made; make it again",
                field.name(),
                scan.table_name
            );
        }
        // Columns may have been added after those that the statement knows.
        let width = scan.projected_schema.fields().len();
        let projection = scan
            .projection
            .clone()
            .or_else(|| (width < schema.fields().len()).then(|| (0..width).collect()));
        let source = provider_as_source(Arc::new(table.pin(snapshot)));
        Ok(Transformed::yes(LogicalPlan::TableScan(TableScan { source, projection, ..scan })))
    }

    fn call(&mut self, expr: Expr, config: &ConfigOptions) -> Result<Transformed<Expr>> {
        if let Expr::ScalarFunction(call) = &expr
            && let Some(function) = call.func.inner().downcast_ref::<CountFunction>()
            && let Some(name) = call.args.first().and_then(|it| it.as_literal()?.try_as_str()?)
            && function.bound().is_none()
        {
            let bound =
                Arc::new(function.bound_to(self.snapshot(&function.table(name, config)?)?).into());
            return Ok(Transformed::yes(Expr::ScalarFunction(ScalarFunction::new_udf(
                bound,
                call.args.clone(),
            ))));
        }
        Ok(Transformed::no(expr))
    }
}

impl AnalyzerRule for PinSnapshots {
    fn name(&self) -> &str {
        "ctr_pin_snapshots"
    }

    fn analyze(&self, plan: LogicalPlan, config: &ConfigOptions) -> Result<LogicalPlan> {
        let mut pins = Pins::default();
        let pin = |plan: LogicalPlan| {
            let bound =
                plan.map_expressions(|expr| expr.transform_up(|expr| pins.call(expr, config)))?;
            bound.transform_data(|plan| match plan {
                LogicalPlan::TableScan(scan) => pins.scan(scan),
                other => Ok(Transformed::no(other)),
            })
        };
        plan.transform_up_with_subqueries(pin).data()
    }
}
