//! The table that a rewritten join scans: some rows of an index's table, with columns of their trips
//! or columns that are worked out from their paths.

use std::sync::Arc;

use arrow::datatypes::SchemaRef;
use async_trait::async_trait;
use datafusion::catalog::{Session, TableProvider};
use datafusion::common::Result;
use datafusion::logical_expr::{Expr, TableScan, TableType};
use datafusion::physical_plan::ExecutionPlan;

use super::index_rows::IndexRows;
use super::table::{projected_places, provider_of};
use crate::sql::translate::Inputs;

#[derive(Debug)]
pub struct RowsTable {
    pub rows: IndexRows,
    columns: Inputs,
    schema: SchemaRef,
}

impl RowsTable {
    pub fn new(rows: IndexRows, columns: Inputs) -> Self {
        let schema = rows.snapshot.manifest.schema.arrow_of(rows.table, &columns.columns);
        Self { rows, columns, schema }
    }

    /// The rows that `scan` reads, if it reads such.
    pub fn of(scan: &TableScan) -> Option<&Self> {
        provider_of(scan)
    }

    /// The columns of a scan with this `projection`.
    pub fn columns(&self, projection: Option<&Vec<usize>>) -> Inputs {
        self.columns.project(&projected_places(projection, &self.schema))
    }
}

#[async_trait]
impl TableProvider for RowsTable {
    fn schema(&self) -> SchemaRef {
        Arc::clone(&self.schema)
    }

    fn table_type(&self) -> TableType {
        TableType::Temporary
    }

    /// It takes no filters. The rule that made it takes in any that later come to stand above it.
    async fn scan(
        &self,
        state: &dyn Session,
        projection: Option<&Vec<usize>>,
        _: &[Expr],
        limit: Option<usize>,
    ) -> Result<Arc<dyn ExecutionPlan>> {
        self.rows.plan_scan(self.columns(projection), limit, state)
    }
}
