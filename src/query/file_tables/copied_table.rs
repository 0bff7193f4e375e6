//! A table of text that DataFusion reads through copies.

use std::fmt;
use std::sync::Arc;

use arrow::datatypes::SchemaRef;
use async_trait::async_trait;
use datafusion::catalog::{Session, TableProvider};
use datafusion::common::{Result, plan_datafusion_err, plan_err};
use datafusion::datasource::listing::ListingTableUrl;
use datafusion::execution::SessionState;
use datafusion::logical_expr::dml::InsertOp;
use datafusion::logical_expr::{Expr, TableType};
use datafusion::physical_plan::ExecutionPlan;

use super::text_files::TextFiles;

/// Each scan has the files copied again if they have changed, so that a view follows them.
pub struct CopiedTable {
    text_files: Arc<TextFiles>,
    /// Where the files themselves are.
    url: ListingTableUrl,
    file_schema: SchemaRef,
    /// With the columns of `key=value` folders.
    schema: SchemaRef,
}

impl CopiedTable {
    pub fn new(
        text_files: Arc<TextFiles>,
        url: ListingTableUrl,
        file_schema: SchemaRef,
        schema: SchemaRef,
    ) -> Self {
        Self { text_files, url, file_schema, schema }
    }
}

#[async_trait]
impl TableProvider for CopiedTable {
    fn schema(&self) -> SchemaRef {
        Arc::clone(&self.schema)
    }

    fn table_type(&self) -> TableType {
        TableType::Base
    }

    async fn scan(
        &self,
        session: &dyn Session,
        projection: Option<&Vec<usize>>,
        _filters: &[Expr],
        limit: Option<usize>,
    ) -> Result<Arc<dyn ExecutionPlan>> {
        let has_changed = || plan_datafusion_err!("the files at {} are not as they were", self.url);
        let state: &SessionState = session.as_any().downcast_ref().ok_or_else(has_changed)?;
        let text = self.text_files.survey(state, &self.url).await?.ok_or_else(has_changed)?;
        let table = text.listing_table(state, Arc::clone(&self.file_schema)).await?;
        if table.schema() != self.schema {
            return Err(has_changed());
        }
        table.scan(session, projection, &[], limit).await
    }

    async fn insert_into(
        &self,
        _: &dyn Session,
        _: Arc<dyn ExecutionPlan>,
        _: InsertOp,
    ) -> Result<Arc<dyn ExecutionPlan>> {
        plan_err!("{} is not plain CSV in UTF-8, so it can only be read", self.url)
    }
}

impl fmt::Debug for CopiedTable {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "copies of {}", self.url)
    }
}
