//! The `trips` and `visits` table providers.

use std::sync::Arc;

use arrow::datatypes::SchemaRef;
use async_trait::async_trait;
use datafusion::catalog::{Session, TableProvider};
use datafusion::common::stats::Precision;
use datafusion::common::tree_node::TreeNode;
use datafusion::common::{DFSchema, Result, Statistics, not_impl_err, plan_err};
use datafusion::datasource::sink::DataSinkExec;
use datafusion::logical_expr::dml::InsertOp;
use datafusion::logical_expr::expr_rewriter::unnormalize_col;
use datafusion::logical_expr::utils::conjunction;
use datafusion::logical_expr::{Expr, TableProviderFilterPushDown, TableScan, TableType};
use datafusion::physical_plan::ExecutionPlan;
use datafusion::physical_plan::filter::FilterExecBuilder;

use super::insert::TripSink;
use crate::api::Index;
use crate::model::{Filter, Table};
use crate::sql::config::pushdown;
use crate::sql::exec::{AssignedPartitionsExec, CtrScanExec, ScanSpec};
use crate::sql::translate::Translator;
use crate::store::Snapshot;

#[derive(Clone, Debug)]
enum State {
    /// As registered: it follows the index.
    Live(Index),
    /// Inside one statement's plan.
    Pinned(Arc<Snapshot>),
}

#[derive(Clone, Debug)]
pub struct CtrTable {
    state: State,
    pub table: Table,
    /// The plan will run on a cluster: segments are partitions, and planning opens none.
    pub distributed: bool,
    /// The folder of an index that was built for this table alone.
    _temporary: Option<Arc<tempfile::TempDir>>,
}

impl CtrTable {
    pub fn new(index: Index, table: Table) -> Self {
        Self { state: State::Live(index), table, distributed: false, _temporary: None }
    }

    #[cfg(feature = "ballista")]
    pub fn on_cluster(snapshot: Arc<Snapshot>, table: Table) -> Self {
        Self { state: State::Pinned(snapshot), table, distributed: true, _temporary: None }
    }

    pub fn owning(self, folder: tempfile::TempDir) -> Self {
        Self { _temporary: Some(Arc::new(folder)), ..self }
    }

    /// The table that `scan` reads, if it is one of ours.
    pub fn of(scan: &TableScan) -> Option<&Self> {
        let source = scan.source.downcast_ref::<datafusion::datasource::DefaultTableSource>()?;
        source.table_provider.downcast_ref()
    }

    pub fn index(&self) -> Option<&Index> {
        if let State::Live(index) = &self.state { Some(index) } else { None }
    }

    pub fn pinned(&self) -> Option<&Arc<Snapshot>> {
        if let State::Pinned(snapshot) = &self.state { Some(snapshot) } else { None }
    }

    pub fn pin(&self, snapshot: Arc<Snapshot>) -> Self {
        Self { state: State::Pinned(snapshot), ..self.clone() }
    }

    /// The state whose columns [`TableProvider::schema`] gives.
    pub fn snapshot(&self) -> Arc<Snapshot> {
        match &self.state {
            State::Live(index) => index.snapshot(),
            State::Pinned(snapshot) => Arc::clone(snapshot),
        }
    }

    /// The latest state, unless its columns differ from those that the statement in hand was
    /// planned with. The next statement then sees it.
    pub fn recent(&self) -> Result<Arc<Snapshot>> {
        let planned = self.snapshot();
        let latest = self.index().map(Index::recent).transpose()?;
        Ok(latest
            .filter(|latest| latest.manifest.schema == planned.manifest.schema)
            .unwrap_or(planned))
    }

    fn plan_scan(
        &self,
        state: &dyn Session,
        projection: Option<&Vec<usize>>,
        filters: &[Expr],
        limit: Option<usize>,
    ) -> Result<Arc<dyn ExecutionPlan>> {
        let (snapshot, enabled) = (self.recent()?, pushdown(state.config_options()));
        let schema = snapshot.schema(self.table);
        let filters: Vec<Expr> = filters.iter().cloned().map(unnormalize_col).collect();
        let (filter, rest) = match enabled {
            true => Translator::new(&snapshot, self.table, state.config().options())
                .conjunction(filters),
            false => (Filter::EVERYTHING, filters),
        };
        let mut columns =
            projection.cloned().unwrap_or_else(|| (0..schema.fields().len()).collect());
        if columns.iter().any(|&column| column >= schema.fields().len()) {
            return plan_err!("the index's columns have changed since this statement was planned");
        }
        let (shown, rest) = (columns.len(), conjunction(rest));
        let mut needed = rest
            .iter()
            .flat_map(Expr::column_refs)
            .map(|it| schema.index_of(&it.name))
            .collect::<Result<Vec<_>, _>>()?;
        needed.sort_unstable();
        needed.retain(|column| !columns.contains(column));
        columns.extend(needed);

        let threads = (!self.distributed).then(|| state.config().target_partitions());
        let partitions = partition(snapshot.segments_for(&filter), threads);
        let limit = limit.filter(|_| enabled && rest.is_none());
        let spec = ScanSpec {
            table: self.table,
            filter,
            columns,
            limit,
            partitions,
            may_count: enabled && !self.distributed,
            takes_filters: enabled,
        };
        let scan = AssignedPartitionsExec::wrap_if(
            self.distributed,
            Arc::new(CtrScanExec::new(snapshot, spec)?),
        )?;
        let Some(rest) = rest else { return Ok(scan) };
        let predicate = state.create_physical_expr(rest, &DFSchema::try_from(scan.schema())?)?;
        Ok(Arc::new(
            FilterExecBuilder::new(predicate, scan)
                .apply_projection(Some((0..shown).collect()))?
                .build()?,
        ))
    }
}

/// Deals segments out to at most `most` partitions, or one each. There is always a partition.
pub fn partition(segments: Vec<usize>, most: Option<usize>) -> Vec<Vec<usize>> {
    let count = most.unwrap_or(usize::MAX).min(segments.len()).max(1);
    (0..count).map(|first| segments.iter().copied().skip(first).step_by(count).collect()).collect()
}

#[async_trait]
impl TableProvider for CtrTable {
    fn schema(&self) -> SchemaRef {
        self.snapshot().schema(self.table)
    }

    fn table_type(&self) -> TableType {
        TableType::Base
    }

    /// `scan` applies in full whatever it is given: in the index what it can translate, and the
    /// rest in a filter above. So only what it could not evaluate at all is declined.
    fn supports_filters_pushdown(
        &self,
        filters: &[&Expr],
    ) -> Result<Vec<TableProviderFilterPushDown>> {
        let needs_more = |expr: &Expr| {
            use Expr::{
                Exists, InSubquery, OuterReferenceColumn, Placeholder, ScalarSubquery,
                SetComparison,
            };
            Ok(expr.is_volatile_node()
                || matches!(
                    expr,
                    Placeholder(_)
                        | ScalarSubquery(_)
                        | InSubquery(_)
                        | Exists(_)
                        | SetComparison(_)
                        | OuterReferenceColumn(..)
                ))
        };
        let verdict = |declined| {
            if declined {
                TableProviderFilterPushDown::Unsupported
            } else {
                TableProviderFilterPushDown::Exact
            }
        };
        filters.iter().map(|filter| filter.exists(needs_more).map(verdict)).collect()
    }

    fn statistics(&self) -> Option<Statistics> {
        let snapshot = self.snapshot();
        let rows =
            snapshot.manifest.segments.iter().map(|it| it.summary.rows(self.table) as usize).sum();
        Some(
            Statistics::new_unknown(&snapshot.schema(self.table))
                .with_num_rows(Precision::Exact(rows)),
        )
    }

    async fn scan(
        &self,
        state: &dyn Session,
        projection: Option<&Vec<usize>>,
        filters: &[Expr],
        limit: Option<usize>,
    ) -> Result<Arc<dyn ExecutionPlan>> {
        self.plan_scan(state, projection, filters, limit)
    }

    async fn insert_into(
        &self,
        _: &dyn Session,
        input: Arc<dyn ExecutionPlan>,
        operation: InsertOp,
    ) -> Result<Arc<dyn ExecutionPlan>> {
        match (self.index(), self.table, operation) {
            (Some(index), Table::Trips, InsertOp::Append) => Ok(Arc::new(DataSinkExec::new(
                input,
                Arc::new(TripSink { index: index.clone(), schema: self.schema() }),
                None,
            ))),
            _ => not_impl_err!(
                "an index takes whole new trips only: use a plain INSERT INTO its trips table, and not on a cluster"
            ),
        }
    }
}
