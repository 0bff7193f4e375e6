//! A job of a build as a table, which is how it reaches the scheduler. Scanning it runs the job.

use std::sync::Arc;

use arrow::array::RecordBatch;
use arrow::datatypes::SchemaRef;
use async_trait::async_trait;
use datafusion::catalog::{Session, TableProvider};
use datafusion::common::Result;
use datafusion::datasource::memory::MemorySourceConfig;
use datafusion::logical_expr::{Expr, TableType};
use datafusion::physical_plan::ExecutionPlan;

use super::build_exec::{CtrBuildExec, StepSpec};
use super::parcels::{ParcelWriter, parcel_schema};
use crate::update::{Job, Parcel};

/// DataFusion takes a single partition to be partitioned by any key, and would plan no shuffle.
const LEAST_FIRST_TASKS: usize = 2;

/// It is only ever scanned whole.
#[derive(Debug)]
pub struct JobTable(pub Job);

#[async_trait]
impl TableProvider for JobTable {
    fn schema(&self) -> SchemaRef {
        parcel_schema()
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
        let Job { settings, inputs, steps, partitions } = &self.0;
        // Ballista gives each task only its own partitions of a table in memory.
        let writer = ParcelWriter::new(1)?;
        let mut of_tasks: Vec<Vec<RecordBatch>> = Vec::new();
        for messages in inputs {
            let row = |message: &String| writer.row(Parcel::of_message(0, message.clone()));
            of_tasks.push(messages.iter().map(row).collect::<Result<_>>()?);
        }
        of_tasks.resize(of_tasks.len().max(LEAST_FIRST_TASKS), Vec::new());
        let mut plan: Arc<dyn ExecutionPlan> =
            MemorySourceConfig::try_new_exec(&of_tasks, parcel_schema(), None)?;

        let settings: Arc<str> = settings.as_str().into();
        for (position, &step) in steps.iter().enumerate() {
            let settings = Arc::clone(&settings);
            let spec =
                StepSpec { step, is_first: position == 0, settings, partitions: *partitions };
            // The scheduler runs no step, and so needs no stores.
            plan = Arc::new(CtrBuildExec::new(spec, plan, None));
        }
        Ok(plan)
    }
}
