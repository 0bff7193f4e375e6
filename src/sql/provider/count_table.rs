//! The table that a rewritten aggregate scans: the groups of one count query.

use std::sync::Arc;

use arrow::datatypes::SchemaRef;
use async_trait::async_trait;
use datafusion::catalog::{Session, TableProvider};
use datafusion::common::Result;
use datafusion::logical_expr::{Expr, TableScan, TableType};
use datafusion::physical_plan::ExecutionPlan;

use super::placement::Placement;
use super::table::{projected_places, provider_of};
use crate::model::{Query, Top};
use crate::sql::exec::{CountColumn, CountSpec, CtrCountExec, TopByMeasure, count_schema};
use crate::sql::translate::{Declined, declined};
use crate::store::Snapshot;

#[derive(Clone, Debug)]
pub struct CountTable {
    snapshot: Arc<Snapshot>,
    query: Arc<Query>,
    schema: SchemaRef,
    /// On a cluster each segment gives its own groups, for the plan above to add up.
    placement: Placement,
    top: Option<TopByMeasure>,
}

impl CountTable {
    pub fn new(snapshot: Arc<Snapshot>, query: Query, placement: Placement) -> Self {
        let schema = count_schema(&snapshot, &query);
        Self { snapshot, query: Arc::new(query), schema, placement, top: None }
    }

    /// The count that `scan` reads, if it reads one.
    pub fn of(scan: &TableScan) -> Option<&Self> {
        provider_of(scan)
    }

    pub fn query(&self) -> &Query {
        &self.query
    }

    /// The names of the columns that hold the query's measures.
    pub fn measure_names(&self) -> impl Iterator<Item = &String> {
        let measures = self.schema.fields().iter().skip(self.query.groupings.len());
        measures.map(|field| field.name())
    }

    /// Whether it has groups, and still returns all of them.
    pub fn can_be_cut(&self) -> bool {
        self.top.is_none() && !self.query.groupings.is_empty()
    }

    /// This table, less the groups that cannot be in the `top` when sorted by `column`.
    pub fn with_top(&self, column: &str, top: Top) -> Result<Self, Declined> {
        if !self.can_be_cut() {
            return Err(declined!("the count has no groups, or is cut already"));
        }
        if self.placement == Placement::Cluster {
            return Err(declined!("on a cluster, no segment has the whole count of a group"));
        }
        let at = self.schema.index_of(column)?;
        if CountColumn::at(&self.query, at) != CountColumn::Count {
            return Err(declined!("the first sort key is a node or a time, and not a count"));
        }
        let measure = at - self.query.groupings.len();
        Ok(Self { top: Some(TopByMeasure { measure, top }), ..self.clone() })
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
        let columns = projected_places(projection, &self.schema);
        // The groups of a partition are complete only for its own segments. So a local count has
        // one partition, and starts its own threads.
        let segments = self.snapshot.segments_for(&self.query.filter);
        let partitions = self.placement.partition(&segments, 1);
        let spec = CountSpec { query: Arc::clone(&self.query), top: self.top, columns, partitions };
        self.placement.prepare(Arc::new(CtrCountExec::new(Arc::clone(&self.snapshot), spec)?))
    }
}
