//! The table that a rewritten aggregate scans: the groups of one count query.

use std::sync::Arc;

use arrow::datatypes::SchemaRef;
use async_trait::async_trait;
use datafusion::catalog::{Session, TableProvider};
use datafusion::common::Result;
use datafusion::logical_expr::{Expr, TableType};
use datafusion::physical_plan::ExecutionPlan;

use super::table::partition;
use crate::model::Query;
use crate::sql::exec::{AssignedPartitionsExec, CountSpec, CtrCountExec, Top, count_schema};
use crate::store::Snapshot;

#[derive(Clone, Debug)]
pub struct CountTable {
    snapshot: Arc<Snapshot>,
    query: Arc<Query>,
    schema: SchemaRef,
    /// Each segment gives its own groups, for the plan above to add up.
    distributed: bool,
    top: Option<Top>,
}

impl CountTable {
    pub fn new(snapshot: Arc<Snapshot>, query: Query, distributed: bool) -> Self {
        Self {
            schema: count_schema(&snapshot, &query),
            snapshot,
            query: Arc::new(query),
            distributed,
            top: None,
        }
    }

    /// This table, less groups that cannot be among the first `k` when sorted by `column`.
    pub fn with_top(&self, column: &str, k: usize, descending: bool) -> Option<Self> {
        let at = self.schema.index_of(column).ok()?;
        let measure = at
            .checked_sub(self.query.groupings.len())
            .filter(|_| !self.schema.field(at).is_nullable())?;
        let is_useful = self.top.is_none() && !self.distributed && !self.query.groupings.is_empty();
        is_useful.then(|| Self { top: Some(Top { measure, k, descending }), ..self.clone() })
    }
}

#[async_trait]
impl TableProvider for CountTable {
    fn schema(&self) -> SchemaRef {
        Arc::clone(&self.schema)
    }

    fn table_type(&self) -> TableType {
        TableType::Temporary
    }

    async fn scan(
        &self,
        _: &dyn Session,
        projection: Option<&Vec<usize>>,
        _: &[Expr],
        _: Option<usize>,
    ) -> Result<Arc<dyn ExecutionPlan>> {
        let columns =
            projection.cloned().unwrap_or_else(|| (0..self.schema.fields().len()).collect());
        let partitions = partition(
            self.snapshot.segments_for(&self.query.filter),
            (!self.distributed).then_some(1),
        );
        let spec = CountSpec { query: Arc::clone(&self.query), top: self.top, columns, partitions };
        AssignedPartitionsExec::wrap_if(
            self.distributed,
            Arc::new(CtrCountExec::new(Arc::clone(&self.snapshot), spec)?),
        )
    }
}
