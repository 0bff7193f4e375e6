//! Plans a scan of an index's table: a `CtrScanExec` with the filters that the index can apply, and
//! above it a `FilterExec` with any others.

use std::sync::Arc;

use arrow::datatypes::Schema;
use datafusion::catalog::Session;
use datafusion::common::{DFSchema, Result, plan_err};
use datafusion::logical_expr::Expr;
use datafusion::logical_expr::expr_rewriter::unnormalize_col;
use datafusion::logical_expr::utils::conjunction;
use datafusion::physical_plan::ExecutionPlan;
use datafusion::physical_plan::filter::FilterExecBuilder;

use super::placement::Placement;
use crate::model::{Filter, Table};
use crate::sql::config::is_pushdown_enabled;
use crate::sql::exec::{CtrScanExec, ScanSpec};
use crate::sql::translate::{Pushdown, SplitFilters, Translator, Untranslated};
use crate::store::Snapshot;

/// A table, and what DataFusion asks of a scan of it.
pub struct ScanRequest<'a> {
    pub snapshot: Arc<Snapshot>,
    pub table: Table,
    pub placement: Placement,
    pub projection: Option<&'a Vec<usize>>,
    pub filters: &'a [Expr],
    pub limit: Option<usize>,
}

impl ScanRequest<'_> {
    pub fn plan(self, state: &dyn Session) -> Result<Arc<dyn ExecutionPlan>> {
        let pushes_down = is_pushdown_enabled(state.config_options());
        let (filter, residual) = self.split_filters(state);
        let schema = self.snapshot.schema(self.table);
        let mut columns = self.projected_columns(&schema)?;
        let projected_count = columns.len();
        if let Some(residual) = &residual {
            append_columns_of(residual, &schema, &mut columns)?;
        }

        let segments = self.snapshot.segments_for(&filter);
        let spec = ScanSpec {
            table: self.table,
            filter,
            columns,
            // The limit is on the rows that pass every filter.
            limit: if pushes_down && residual.is_none() { self.limit } else { None },
            partitions: self.placement.partition(&segments, state.config().target_partitions()),
            may_count: pushes_down && self.placement == Placement::Local,
            takes_join_filters: pushes_down,
        };
        let scan = self.placement.prepare(Arc::new(CtrScanExec::new(self.snapshot, spec)?))?;

        let Some(residual) = residual else { return Ok(scan) };
        let predicate =
            state.create_physical_expr(residual, &DFSchema::try_from(scan.schema())?)?;
        let projection = (0..projected_count).collect();
        let filtered =
            FilterExecBuilder::new(predicate, scan).apply_projection(Some(projection))?;
        Ok(Arc::new(filtered.build()?))
    }

    /// The filter for the index, and the residual one that DataFusion must apply to its rows.
    fn split_filters(&self, state: &dyn Session) -> (Filter, Option<Expr>) {
        let filters: Vec<Expr> = self.filters.iter().cloned().map(unnormalize_col).collect();
        let config = state.config().options();
        if !is_pushdown_enabled(config) {
            return (Filter::EVERYTHING, conjunction(filters));
        }
        let mut translator = Translator::new(&self.snapshot, self.table, config);
        let SplitFilters { in_index, untranslated } = translator.split_filters(filters);
        let mut residual = Vec::new();
        for Untranslated { expr, reason } in untranslated {
            reason.log(Pushdown::Filter);
            residual.push(expr);
        }
        (in_index, conjunction(residual))
    }

    fn projected_columns(&self, schema: &Schema) -> Result<Vec<usize>> {
        let column_count = schema.fields().len();
        let Some(projection) = self.projection else { return Ok((0..column_count).collect()) };
        if projection.iter().any(|&column| column >= column_count) {
            return plan_err!("the index's columns have changed since this statement was planned");
        }
        Ok(projection.clone())
    }
}

/// Appends to `columns` those that `expr` needs and that it lacks, in the table's order.
fn append_columns_of(expr: &Expr, schema: &Schema, columns: &mut Vec<usize>) -> Result<()> {
    let mut lacking = Vec::new();
    for column in expr.column_refs() {
        let at = schema.index_of(&column.name)?;
        if !columns.contains(&at) {
            lacking.push(at);
        }
    }
    lacking.sort_unstable();
    columns.extend(lacking);
    Ok(())
}
