//! The `nodes` table provider.

use std::sync::Arc;

use arrow::datatypes::{Schema, SchemaRef};
use async_trait::async_trait;
use datafusion::catalog::{Session, TableProvider};
use datafusion::common::Result;
use datafusion::logical_expr::{Expr, TableScan, TableType};
use datafusion::physical_plan::ExecutionPlan;
use tempfile::TempDir;

use super::placement::Placement;
use super::state::IndexState;
use super::table::{projected_places, provider_of};
use crate::api::Index;
use crate::sql::exec::CtrNodesExec;
use crate::store::Snapshot;

/// The lookup of an index. If the index loses it, the table has no columns, and a scan fails.
#[derive(Clone, Debug)]
pub struct NodesTable {
    pub state: IndexState,
    placement: Placement,
    /// The folder of an index that was built for this table alone.
    _temporary: Option<Arc<TempDir>>,
}

impl NodesTable {
    /// Fails if `index` has no lookup. Its `temporary` folder lasts as long as the table does.
    pub fn new(index: Index, temporary: Option<TempDir>) -> crate::error::Result<Self> {
        index.snapshot().lookup_entry()?;
        let state = IndexState::Live(index);
        Ok(Self { state, placement: Placement::Local, _temporary: temporary.map(Arc::new) })
    }

    #[cfg(feature = "ballista")]
    pub fn on_cluster(snapshot: Arc<Snapshot>) -> Self {
        Self {
            state: IndexState::Pinned(snapshot),
            placement: Placement::Cluster,
            _temporary: None,
        }
    }

    /// The table that `scan` reads, if it is one of these.
    pub fn of(scan: &TableScan) -> Option<&Self> {
        provider_of(scan)
    }

    /// A copy that shows `snapshot` whatever happens to the index.
    pub fn pin(&self, snapshot: Arc<Snapshot>) -> Self {
        Self { state: IndexState::Pinned(snapshot), ..self.clone() }
    }
}

#[async_trait]
impl TableProvider for NodesTable {
    fn schema(&self) -> SchemaRef {
        self.state.snapshot().nodes_schema().cloned().unwrap_or_else(|| Arc::new(Schema::empty()))
    }

    fn table_type(&self) -> TableType {
        TableType::Base
    }

    async fn scan(
        &self,
        _: &dyn Session,
        projection: Option<&Vec<usize>>,
        _: &[Expr],
        _: Option<usize>,
    ) -> Result<Arc<dyn ExecutionPlan>> {
        let columns = projected_places(projection, &self.schema());
        let snapshot = self.state.recent_async().await?;
        self.placement.prepare(Arc::new(CtrNodesExec::new(snapshot, columns)?))
    }
}
