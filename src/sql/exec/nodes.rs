//! `CtrNodesExec`: returns the rows of an index's lookup.

use std::fmt::Formatter;
use std::sync::Arc;

use datafusion::common::stats::Precision;
use datafusion::common::tree_node::TreeNodeRecursion;
use datafusion::common::{DataFusionError, Result, Statistics};
use datafusion::execution::{SendableRecordBatchStream, TaskContext};
use datafusion::physical_expr::PhysicalExpr;
use datafusion::physical_plan::execution_plan::EmissionType;
use datafusion::physical_plan::{
    DisplayAs, DisplayFormatType, ExecutionPlan, PlanProperties, StatisticsArgs,
};
use futures::{TryStreamExt, stream};

use super::leaf::{guessed_statistics, in_batches, leaf_properties, leaf_stream};
use crate::store::{Patience, Snapshot};

/// It has one partition. On a cluster its executor reads the lookup, so no plan carries the rows.
#[derive(Debug)]
pub struct CtrNodesExec {
    pub(crate) snapshot: Arc<Snapshot>,
    /// The places in the table of those that it returns.
    pub(crate) columns: Vec<usize>,
    stored_rows: usize,
    properties: Arc<PlanProperties>,
}

impl CtrNodesExec {
    pub fn new(snapshot: Arc<Snapshot>, columns: Vec<usize>) -> Result<Self> {
        let entry = snapshot.lookup_entry()?;
        let schema = entry.schema(snapshot.manifest.schema.node).project(&columns)?;
        let properties = leaf_properties(Arc::new(schema), 1, EmissionType::Incremental);
        Ok(Self { stored_rows: entry.rows as usize, snapshot, columns, properties })
    }
}

impl DisplayAs for CtrNodesExec {
    fn fmt_as(&self, format: DisplayFormatType, f: &mut Formatter<'_>) -> std::fmt::Result {
        if format != DisplayFormatType::TreeRender {
            f.write_str("CtrNodesExec: ")?;
        }
        let schema = self.schema();
        let names: Vec<&str> = schema.fields().iter().map(|field| field.name().as_str()).collect();
        write!(f, "columns=[{}]", names.join(", "))
    }
}

impl ExecutionPlan for CtrNodesExec {
    fn name(&self) -> &str {
        "CtrNodesExec"
    }

    fn properties(&self) -> &Arc<PlanProperties> {
        &self.properties
    }

    fn children(&self) -> Vec<&Arc<dyn ExecutionPlan>> {
        Vec::new()
    }

    fn with_new_children(
        self: Arc<Self>,
        _: Vec<Arc<dyn ExecutionPlan>>,
    ) -> Result<Arc<dyn ExecutionPlan>> {
        Ok(self)
    }

    fn apply_expressions(
        &self,
        _: &mut dyn FnMut(&Arc<dyn PhysicalExpr>) -> Result<TreeNodeRecursion>,
    ) -> Result<TreeNodeRecursion> {
        Ok(TreeNodeRecursion::Continue)
    }

    /// The count is inexact, since an index of integers hides the rows whose keys are not.
    fn statistics_from_inputs(
        &self,
        _: &[Arc<Statistics>],
        _: &StatisticsArgs,
    ) -> Result<Arc<Statistics>> {
        Ok(guessed_statistics(&self.schema(), Precision::Inexact(self.stored_rows)))
    }

    fn execute(&self, _: usize, context: Arc<TaskContext>) -> Result<SendableRecordBatchStream> {
        let snapshot = Arc::clone(&self.snapshot);
        let columns = self.columns.clone();
        let batch_rows = context.session_config().batch_size();
        let load = async move {
            let lookup = Patience::default().during_unblocked(move || snapshot.lookup()).await?;
            let batches = in_batches(lookup.rows.project(&columns)?, batch_rows);
            Ok::<_, DataFusionError>(stream::iter(batches.map(Ok)))
        };
        Ok(leaf_stream(self.schema(), stream::once(load).try_flatten()))
    }
}
