//! Some rows of an index's table, and the plan of their scan: a `CtrScanExec` with the filters that
//! the index can apply, and above it a `FilterExec` with any others.

use std::sync::Arc;

use datafusion::catalog::Session;
use datafusion::common::{DFSchema, DataFusionError, Result, plan_datafusion_err};
use datafusion::config::ConfigOptions;
use datafusion::logical_expr::utils::conjunction;
use datafusion::logical_expr::{Case, Expr, lit};
use datafusion::physical_plan::ExecutionPlan;
use datafusion::physical_plan::filter::FilterExecBuilder;

use super::placement::Placement;
use crate::model::{Filter, Table};
use crate::sql::config::is_pushdown_enabled;
use crate::sql::exec::{CtrScanExec, ScanSpec};
use crate::sql::translate::{Inputs, Pushdown, SplitFilters, Translator, Untranslated};
use crate::store::{FETCHING_THREADS, Snapshot};

/// The rows of a table that pass some filters.
#[derive(Clone, Debug)]
pub struct IndexRows {
    /// The state of the index that the statement reads.
    pub snapshot: Arc<Snapshot>,
    pub table: Table,
    pub placement: Placement,
    /// In the table's own columns and, for visits, those of their trips.
    pub filters: Vec<Expr>,
    /// What the statement's subqueries ask of the rows.
    pub subqueries: Filter,
    /// Whether every join that brings the trips' columns is an inner one. It is true if there are none.
    pub joins_are_inner: bool,
}

impl IndexRows {
    /// A translator for these rows, which has yet to be given their `filters`.
    pub fn translator<'a>(&'a self, config: &'a Arc<ConfigOptions>) -> Translator<'a> {
        let mut translator = Translator::new(&self.snapshot, self.table, config)
            .with_inner_joins(self.joins_are_inner);
        translator.apply(self.subqueries.clone());
        translator
    }

    /// Plans a scan of `columns`, which may stop after `limit` rows.
    pub fn plan_scan(
        &self,
        mut columns: Inputs,
        limit: Option<usize>,
        state: &dyn Session,
    ) -> Result<Arc<dyn ExecutionPlan>> {
        let config = state.config().options();
        let pushes_down = is_pushdown_enabled(config);
        let mut translator = self.translator(config);
        let (filter, residual) = if pushes_down {
            split_filters(&mut translator, &self.filters)
        } else {
            (self.subqueries.clone(), conjunction(self.filters.clone()))
        };
        let projection = (0..columns.columns.len()).collect();
        let residual = residual.map(|residual| translator.bind(&residual, &mut columns));
        let residual = residual.transpose().map_err(|_| columns_have_changed())?;

        let segments = self.snapshot.segments_for(&filter);
        let mut most_partitions = state.config().target_partitions();
        // Each will mostly wait for the network. Under a limit, most of what they fetched would be wasted.
        if limit.is_none() && segments.iter().any(|&at| !self.snapshot.is_at_hand(at)) {
            most_partitions = most_partitions.max(FETCHING_THREADS);
        }
        let spec = ScanSpec {
            table: self.table,
            filter,
            columns: columns.columns,
            // The limit is on the rows that pass every filter.
            limit: limit.filter(|_| pushes_down && residual.is_none()),
            partitions: self.placement.partition(&segments, most_partitions),
            may_count: pushes_down && self.placement == Placement::Local,
            takes_join_filters: pushes_down,
        };
        let scan = CtrScanExec::new(Arc::clone(&self.snapshot), spec);
        let scan = self.placement.prepare(Arc::new(scan))?;

        let Some(residual) = residual else { return Ok(scan) };
        let predicate =
            state.create_physical_expr(residual, &DFSchema::try_from(scan.schema())?)?;
        let filtered =
            FilterExecBuilder::new(predicate, scan).apply_projection(Some(projection))?;
        Ok(Arc::new(filtered.build()?))
    }
}

/// The error of a statement that names a column which the index does not have.
pub fn columns_have_changed() -> DataFusionError {
    plan_datafusion_err!("the index's columns have changed since this statement was planned")
}

/// The filter for the index, and the residual one that DataFusion must apply to its rows.
fn split_filters(translator: &mut Translator<'_>, filters: &[Expr]) -> (Filter, Option<Expr>) {
    let SplitFilters { in_index, untranslated } = translator.split_filters(filters.to_vec());
    let mut residual = Vec::new();
    for Untranslated { expr, reason } in untranslated {
        reason.log(Pushdown::Filter);
        residual.push(expr);
    }
    let needs_guard = residual.iter().skip(1).any(|test| translator.looks_fallible(test));
    (in_index, if needs_guard { guarded_conjunction(residual) } else { conjunction(residual) })
}

/// A predicate that puts each of `tests` only to the rows that pass those before it.
///
/// `AND` may evaluate both sides for all rows, and the physical optimizer would merge a stack of
/// filters into one `AND`. The branches of a `CASE` are taken in order.
fn guarded_conjunction(mut tests: Vec<Expr>) -> Option<Expr> {
    let last = tests.pop()?;
    let rejection = |guard: Expr| (Box::new(guard.is_not_true()), Box::new(lit(false)));
    let rejections = tests.into_iter().map(rejection).collect();
    Some(Expr::Case(Case::new(None, rejections, Some(Box::new(last)))))
}
