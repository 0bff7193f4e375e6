//! The `trips` and `visits` table providers.

use std::sync::Arc;

use arrow::datatypes::SchemaRef;
use async_trait::async_trait;
use datafusion::catalog::{Session, TableProvider};
use datafusion::common::stats::Precision;
use datafusion::common::tree_node::TreeNode;
use datafusion::common::{Result, Statistics, not_impl_err};
use datafusion::datasource::DefaultTableSource;
use datafusion::datasource::sink::DataSinkExec;
use datafusion::logical_expr::dml::InsertOp;
use datafusion::logical_expr::expr_rewriter::unnormalize_col;
use datafusion::logical_expr::{Expr, TableProviderFilterPushDown, TableScan, TableType};
use datafusion::physical_plan::ExecutionPlan;

use super::index_rows::{IndexRows, columns_have_changed};
use super::insert::TripSink;
use super::placement::Placement;
use super::state::IndexState;
use crate::api::Index;
use crate::model::{Filter, Table};
use crate::sql::translate::Inputs;
use crate::store::Snapshot;

/// One of the two tables of an index.
#[derive(Clone, Debug)]
pub struct CtrTable {
    pub state: IndexState,
    pub table: Table,
    pub placement: Placement,
    /// The folder of an index that was built for this table alone.
    _temporary: Option<Arc<tempfile::TempDir>>,
}

/// The provider that `scan` reads, if it is a `T`.
pub(super) fn provider_of<T: TableProvider>(scan: &TableScan) -> Option<&T> {
    scan.source.downcast_ref::<DefaultTableSource>()?.table_provider.downcast_ref()
}

/// The places in `schema` of the columns that a scan with this `projection` returns.
pub fn projected_places(projection: Option<&Vec<usize>>, schema: &SchemaRef) -> Vec<usize> {
    projection.cloned().unwrap_or_else(|| (0..schema.fields().len()).collect())
}

impl CtrTable {
    pub fn new(index: Index, table: Table) -> Self {
        Self {
            state: IndexState::Live(index),
            table,
            placement: Placement::Local,
            _temporary: None,
        }
    }

    #[cfg(feature = "ballista")]
    pub fn on_cluster(snapshot: Arc<Snapshot>, table: Table) -> Self {
        let state = IndexState::Pinned(snapshot);
        Self { state, table, placement: Placement::Cluster, _temporary: None }
    }

    /// Keeps the index's temporary `folder` until the last copy of this table is dropped.
    pub fn owning(self, folder: tempfile::TempDir) -> Self {
        Self { _temporary: Some(Arc::new(folder)), ..self }
    }

    /// The table that `scan` reads, if it is one of ours.
    pub fn of(scan: &TableScan) -> Option<&Self> {
        provider_of(scan)
    }

    /// A copy that shows `snapshot` whatever happens to the index.
    pub fn pin(&self, snapshot: Arc<Snapshot>) -> Self {
        Self { state: IndexState::Pinned(snapshot), ..self.clone() }
    }

    /// The state whose columns [`TableProvider::schema`] gives.
    pub fn snapshot(&self) -> Arc<Snapshot> {
        self.state.snapshot()
    }

    /// The rows of this table in `snapshot` that pass a scan's `filters`.
    pub fn rows(&self, snapshot: Arc<Snapshot>, filters: &[Expr]) -> IndexRows {
        IndexRows {
            snapshot,
            table: self.table,
            placement: self.placement,
            filters: filters.iter().cloned().map(unnormalize_col).collect(),
            subqueries: Filter::EVERYTHING,
            joins_are_inner: true,
        }
    }

    /// Whether a scan can apply `filter`, in the index or above it.
    pub fn can_apply(filter: &Expr) -> bool {
        let needs_more = filter.exists(|node| Ok(!can_evaluate_in_scan(node)));
        matches!(needs_more, Ok(false))
    }
}

/// Whether a scan has all that it takes to evaluate `node`, given the values of its children.
fn can_evaluate_in_scan(node: &Expr) -> bool {
    match node {
        Expr::Placeholder(_)
        | Expr::ScalarSubquery(_)
        | Expr::InSubquery(_)
        | Expr::Exists(_)
        | Expr::SetComparison(_)
        | Expr::OuterReferenceColumn(..) => false,
        Expr::ScalarFunction(call) if call.func.as_async().is_some() => false,
        other => !other.is_volatile_node(),
    }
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
        let verdict = |filter: &&Expr| {
            if Self::can_apply(filter) {
                TableProviderFilterPushDown::Exact
            } else {
                TableProviderFilterPushDown::Unsupported
            }
        };
        Ok(filters.iter().map(verdict).collect())
    }

    fn statistics(&self) -> Option<Statistics> {
        let snapshot = self.snapshot();
        let rows = snapshot.manifest.rows(self.table);
        let unknown = Statistics::new_unknown(&snapshot.schema(self.table));
        Some(unknown.with_num_rows(Precision::Exact(rows)))
    }

    async fn scan(
        &self,
        state: &dyn Session,
        projection: Option<&Vec<usize>>,
        filters: &[Expr],
        limit: Option<usize>,
    ) -> Result<Arc<dyn ExecutionPlan>> {
        let rows = self.rows(self.state.recent_async().await?, filters);
        let places = projected_places(projection, &rows.snapshot.schema(self.table));
        let columns = Inputs::of_table(&rows.snapshot, self.table, &places);
        rows.plan_scan(columns.ok_or_else(columns_have_changed)?, limit, state)
    }

    async fn insert_into(
        &self,
        _: &dyn Session,
        input: Arc<dyn ExecutionPlan>,
        operation: InsertOp,
    ) -> Result<Arc<dyn ExecutionPlan>> {
        let (Some(index), Table::Trips, InsertOp::Append) =
            (self.state.index(), self.table, operation)
        else {
            return not_impl_err!(
                "an index takes whole new trips only: use a plain INSERT INTO its trips table, \
                 and not on a cluster"
            );
        };
        let sink = TripSink { index: index.clone(), schema: self.schema() };
        Ok(Arc::new(DataSinkExec::new(input, Arc::new(sink), None)))
    }

    /// The plugin's rule takes every `DELETE` that can be done, so this is reached only without it.
    async fn delete_from(&self, _: &dyn Session, _: Vec<Expr>) -> Result<Arc<dyn ExecutionPlan>> {
        not_impl_err!("a DELETE needs a context in which datafusion_ctr is installed")
    }
}
