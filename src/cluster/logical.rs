//! Carries the table providers and functions from a client to the scheduler.

use std::sync::Arc;

use arrow::datatypes::SchemaRef;
use datafusion::catalog::TableProvider;
use datafusion::common::{Result, TableReference};
use datafusion::datasource::file_format::FileFormatFactory;
use datafusion::execution::TaskContext;
use datafusion::logical_expr::{AggregateUDF, Extension, LogicalPlan, ScalarUDF, WindowUDF};
use datafusion_proto::logical_plan::LogicalExtensionCodec;

use super::functions::function_codec_methods;
use super::wire::{Message, MessageDecoder, encode_message};
use crate::model::Table;
use crate::sql::provider::{CtrTable, NodesTable};

/// The payload of a table's message says which of the index's tables it is. `None` is the lookup.
#[derive(Debug)]
pub struct LogicalCodec {
    pub decoder: Arc<MessageDecoder>,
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
        if let Some(nodes) = provider.downcast_ref::<NodesTable>() {
            return encode_message(&nodes.state.snapshot(), &None::<Table>, into);
        }
        match provider.downcast_ref::<CtrTable>() {
            Some(table) => encode_message(&table.snapshot(), &Some(table.table), into),
            None => self.inner.try_encode_table_provider(name, provider, into),
        }
    }

    fn try_decode_table_provider(
        &self,
        bytes: &[u8],
        name: &TableReference,
        schema: SchemaRef,
        context: &TaskContext,
    ) -> Result<Arc<dyn TableProvider>> {
        match self.decoder.decode(bytes)? {
            Some(Message { snapshot, payload: Some(table) }) => {
                Ok(Arc::new(CtrTable::on_cluster(snapshot, table)))
            }
            Some(Message { snapshot, payload: None }) => {
                Ok(Arc::new(NodesTable::on_cluster(snapshot)))
            }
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
