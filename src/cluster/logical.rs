//! Carries the table providers and functions from a client to the scheduler.

use std::sync::Arc;

use arrow::datatypes::SchemaRef;
use datafusion::catalog::TableProvider;
use datafusion::common::{Result, TableReference};
use datafusion::datasource::file_format::FileFormatFactory;
use datafusion::execution::TaskContext;
use datafusion::logical_expr::{AggregateUDF, Extension, LogicalPlan, ScalarUDF, WindowUDF};
use datafusion_proto::logical_plan::LogicalExtensionCodec;
use serde::{Deserialize, Serialize};

use super::functions::function_codec_methods;
use super::job_table::JobTable;
use super::snapshots::{SnapshotOpener, SnapshotReference};
use super::wire::{decode_message, encode_message};
use crate::model::Table;
use crate::sql::provider::{CtrTable, NodesTable};
use crate::store::Snapshot;

/// The message of a table.
#[derive(Serialize, Deserialize)]
enum EncodedTable<J> {
    OfIndex(SnapshotReference, Table),
    Nodes(SnapshotReference),
    Job(J),
}

#[derive(Debug)]
pub struct LogicalCodec {
    pub snapshots: Arc<SnapshotOpener>,
    /// Is given all that is not the plugin's.
    pub inner: Arc<dyn LogicalExtensionCodec>,
}

impl LogicalExtensionCodec for LogicalCodec {
    fn try_encode_table_provider(
        &self,
        name: &TableReference,
        provider: Arc<dyn TableProvider>,
        into: &mut Vec<u8>,
    ) -> Result<()> {
        let message = if let Some(table) = provider.downcast_ref::<CtrTable>() {
            EncodedTable::OfIndex(SnapshotReference::of_whole(&table.snapshot())?, table.table)
        } else if let Some(nodes) = provider.downcast_ref::<NodesTable>() {
            // A join with it is made in the index only if the two tables are of one snapshot.
            EncodedTable::Nodes(SnapshotReference::of_whole(&nodes.state.snapshot())?)
        } else if let Some(JobTable(job)) = provider.downcast_ref() {
            EncodedTable::Job(job)
        } else {
            return self.inner.try_encode_table_provider(name, provider, into);
        };
        encode_message(&message, into)
    }

    fn try_decode_table_provider(
        &self,
        bytes: &[u8],
        name: &TableReference,
        schema: SchemaRef,
        context: &TaskContext,
    ) -> Result<Arc<dyn TableProvider>> {
        match decode_message(bytes)? {
            Some(EncodedTable::OfIndex(reference, table)) => {
                Ok(Arc::new(CtrTable::on_cluster(self.snapshots.open(reference)?, table)))
            }
            Some(EncodedTable::Nodes(reference)) => {
                let snapshot = self.snapshots.open(reference)?;
                fetch_lookup_in_background(&snapshot);
                Ok(Arc::new(NodesTable::on_cluster(snapshot)))
            }
            Some(EncodedTable::Job(job)) => Ok(Arc::new(JobTable(job))),
            None => self.inner.try_decode_table_provider(bytes, name, schema, context),
        }
    }

    fn try_encode(&self, node: &Extension, into: &mut Vec<u8>) -> Result<()> {
        self.inner.try_encode(node, into)
    }

    fn try_decode(
        &self,
        bytes: &[u8],
        inputs: &[LogicalPlan],
        context: &TaskContext,
    ) -> Result<Extension> {
        self.inner.try_decode(bytes, inputs, context)
    }

    fn try_encode_file_format(
        &self,
        into: &mut Vec<u8>,
        format: Arc<dyn FileFormatFactory>,
    ) -> Result<()> {
        self.inner.try_encode_file_format(into, format)
    }

    fn try_decode_file_format(
        &self,
        bytes: &[u8],
        context: &TaskContext,
    ) -> Result<Arc<dyn FileFormatFactory>> {
        self.inner.try_decode_file_format(bytes, context)
    }

    function_codec_methods!();
}

/// A scheduler plans through a remote `nodes` table only once it has it, and runs no scan that would
/// fetch it.
fn fetch_lookup_in_background(snapshot: &Arc<Snapshot>) {
    if snapshot.try_lookup_without_network() {
        return;
    }
    let snapshot = Arc::clone(snapshot);
    // Errors are dropped, since the plan does without the table, and an executor reports what is wrong.
    let _ = std::thread::Builder::new().spawn(move || snapshot.try_read_lookup());
}
