//! The two ends of the plan that a `DELETE` becomes: a table of the trips with their places, and one
//! into which the places of those to delete are inserted.

use std::fmt::Formatter;
use std::sync::Arc;

use arrow::array::AsArray;
use arrow::datatypes::{DataType, Field, Schema, SchemaRef, UInt64Type};
use async_trait::async_trait;
use datafusion::catalog::{Session, TableProvider};
use datafusion::common::{Result, internal_err};
use datafusion::datasource::sink::{DataSink, DataSinkExec};
use datafusion::execution::{SendableRecordBatchStream, TaskContext};
use datafusion::logical_expr::dml::InsertOp;
use datafusion::logical_expr::{Expr, TableProviderFilterPushDown, TableType, ident};
use datafusion::physical_plan::{DisplayAs, DisplayFormatType, ExecutionPlan};
use futures::TryStreamExt;

use super::index_rows::columns_have_changed;
use super::table::{CtrTable, projected_places};
use crate::api::{Deletion, Index};
use crate::model::{ColumnSource, NamedColumn, Table};
use crate::sql::translate::Inputs;
use crate::store::{Snapshot, TripPlace};

/// The column of [`TripPlace`]s. Ids may be repeated, so only a place tells one trip from all others.
pub const PLACE: &str = "$ctr_place";

fn place_field() -> Field {
    Field::new(PLACE, DataType::UInt64, true)
}

/// The trips of one snapshot, with [`PLACE`] as their last column.
#[derive(Debug)]
pub struct PlacedTrips {
    trips: CtrTable,
    schema: SchemaRef,
}

impl PlacedTrips {
    /// `trips` is pinned.
    pub fn new(trips: CtrTable) -> Self {
        let mut fields = trips.schema().fields().to_vec();
        fields.push(Arc::new(place_field()));
        Self { trips, schema: Arc::new(Schema::new(fields)) }
    }
}

#[async_trait]
impl TableProvider for PlacedTrips {
    fn schema(&self) -> SchemaRef {
        Arc::clone(&self.schema)
    }

    fn table_type(&self) -> TableType {
        TableType::Temporary
    }

    fn supports_filters_pushdown(
        &self,
        filters: &[&Expr],
    ) -> Result<Vec<TableProviderFilterPushDown>> {
        self.trips.supports_filters_pushdown(filters)
    }

    async fn scan(
        &self,
        state: &dyn Session,
        projection: Option<&Vec<usize>>,
        filters: &[Expr],
        limit: Option<usize>,
    ) -> Result<Arc<dyn ExecutionPlan>> {
        let snapshot = self.trips.snapshot();
        let own_columns: Vec<usize> = (0..self.schema.fields().len() - 1).collect();
        let columns = Inputs::of_table(&snapshot, Table::Trips, &own_columns);
        let mut columns = columns.ok_or_else(columns_have_changed)?;
        columns.columns.push(NamedColumn { name: PLACE.to_owned(), source: ColumnSource::Place });
        columns.meanings.push(ident(PLACE));
        let columns = columns.project(&projected_places(projection, &self.schema));
        self.trips.rows(snapshot, filters).plan_scan(columns, limit, state)
    }
}

/// Deletes the trips whose places in `snapshot` it is given, all at once when the last has come.
#[derive(Clone, Debug)]
pub struct DeletedPlaces {
    index: Index,
    snapshot: Arc<Snapshot>,
    schema: SchemaRef,
}

impl DeletedPlaces {
    pub fn new(index: Index, snapshot: Arc<Snapshot>) -> Self {
        Self { index, snapshot, schema: Arc::new(Schema::new(vec![place_field()])) }
    }
}

#[async_trait]
impl TableProvider for DeletedPlaces {
    fn schema(&self) -> SchemaRef {
        Arc::clone(&self.schema)
    }

    fn table_type(&self) -> TableType {
        TableType::Temporary
    }

    async fn scan(
        &self,
        _: &dyn Session,
        _: Option<&Vec<usize>>,
        _: &[Expr],
        _: Option<usize>,
    ) -> Result<Arc<dyn ExecutionPlan>> {
        internal_err!("the target of a DELETE has no rows")
    }

    async fn insert_into(
        &self,
        _: &dyn Session,
        input: Arc<dyn ExecutionPlan>,
        _: InsertOp,
    ) -> Result<Arc<dyn ExecutionPlan>> {
        Ok(Arc::new(DataSinkExec::new(input, Arc::new(self.clone()), None)))
    }
}

impl DisplayAs for DeletedPlaces {
    fn fmt_as(&self, _: DisplayFormatType, f: &mut Formatter<'_>) -> std::fmt::Result {
        write!(f, "CtrDelete({})", self.index.location())
    }
}

#[async_trait]
impl DataSink for DeletedPlaces {
    fn schema(&self) -> &SchemaRef {
        &self.schema
    }

    async fn write_all(
        &self,
        mut data: SendableRecordBatchStream,
        _: &Arc<TaskContext>,
    ) -> Result<u64> {
        let mut deletion = Deletion::new(self.index.clone(), Arc::clone(&self.snapshot));
        while let Some(batch) = data.try_next().await? {
            for &code in batch.column(0).as_primitive::<UInt64Type>().values() {
                deletion.push(TripPlace::from_code(code));
            }
        }
        Ok(deletion.commit().await?)
    }
}
