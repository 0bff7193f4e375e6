//! The table that a rewritten aggregate scans if it is more than a count: the groups of one measure
//! query.

use std::sync::Arc;

use arrow::datatypes::SchemaRef;
use async_trait::async_trait;
use datafusion::catalog::{Session, TableProvider};
use datafusion::common::Result;
use datafusion::logical_expr::{Expr, TableScan, TableType};
use datafusion::physical_plan::ExecutionPlan;

use super::table::{projected_places, provider_of};
use crate::sql::compute::MeasureQuery;
use crate::sql::exec::CtrMeasureExec;
use crate::store::Snapshot;

#[derive(Debug)]
pub struct MeasureTable {
    pub snapshot: Arc<Snapshot>,
    pub query: Arc<MeasureQuery>,
}

impl MeasureTable {
    /// The measures that `scan` reads, if it reads any.
    pub fn of(scan: &TableScan) -> Option<&Self> {
        provider_of(scan)
    }
}

#[async_trait]
impl TableProvider for MeasureTable {
    fn schema(&self) -> SchemaRef {
        Arc::clone(&self.query.schema)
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
        let columns = projected_places(projection, &self.query.schema);
        let snapshot = Arc::clone(&self.snapshot);
        Ok(Arc::new(CtrMeasureExec::new(snapshot, Arc::clone(&self.query), columns)?))
    }
}
