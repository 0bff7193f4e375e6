//! Carries the two execs, with their translated predicates, from the scheduler to executors.

use std::sync::Arc;

use datafusion::common::Result;
use datafusion::execution::TaskContext;
use datafusion::logical_expr::{AggregateUDF, ScalarUDF, WindowUDF};
use datafusion::physical_plan::ExecutionPlan;
use datafusion_proto::physical_plan::{PhysicalExtensionCodec, PhysicalProtoConverterExtension};
use serde::{Deserialize, Serialize};

use super::functions::function_codec_methods;
use super::wire::{Message, MessageDecoder, encode_message};
use crate::sql::exec::{AssignedPartitionsExec, CountSpec, CtrCountExec, CtrScanExec, ScanSpec};

/// The payload of an exec's message.
#[derive(Serialize, Deserialize)]
enum ExecSpec {
    Count(Arc<CountSpec>),
    Scan(Arc<ScanSpec>),
}

/// An [`AssignedPartitionsExec`] is encoded as the exec that it wraps. Its input, which lists the
/// task's partitions, is encoded by DataFusion, and tells the decoder to wrap the exec again.
#[derive(Debug)]
pub struct PhysicalCodec {
    pub decoder: Arc<MessageDecoder>,
    /// Is given all that is not the plugin's.
    pub inner: Arc<dyn PhysicalExtensionCodec>,
}

impl PhysicalExtensionCodec for PhysicalCodec {
    fn try_encode(
        &self,
        plan: Arc<dyn ExecutionPlan>,
        into: &mut Vec<u8>,
        converter: &dyn PhysicalProtoConverterExtension,
    ) -> Result<()> {
        let exec = match plan.downcast_ref::<AssignedPartitionsExec>() {
            Some(assigned) => &assigned.exec,
            None => &plan,
        };
        if let Some(count) = exec.downcast_ref::<CtrCountExec>() {
            encode_message(&count.snapshot, &ExecSpec::Count(Arc::clone(&count.spec)), into)
        } else if let Some(scan) = exec.downcast_ref::<CtrScanExec>() {
            encode_message(&scan.snapshot, &ExecSpec::Scan(Arc::clone(&scan.spec)), into)
        } else {
            self.inner.try_encode(plan, into, converter)
        }
    }

    fn try_decode(
        &self,
        bytes: &[u8],
        inputs: &[Arc<dyn ExecutionPlan>],
        context: &TaskContext,
        converter: &dyn PhysicalProtoConverterExtension,
    ) -> Result<Arc<dyn ExecutionPlan>> {
        let Some(Message { snapshot, payload }) = self.decoder.decode(bytes)? else {
            return self.inner.try_decode(bytes, inputs, context, converter);
        };
        let exec: Arc<dyn ExecutionPlan> = match payload {
            ExecSpec::Count(spec) => {
                Arc::new(CtrCountExec::new(snapshot, Arc::unwrap_or_clone(spec))?)
            }
            ExecSpec::Scan(spec) => {
                Arc::new(CtrScanExec::new(snapshot, Arc::unwrap_or_clone(spec))?)
            }
        };
        match inputs.first() {
            Some(partitions) => {
                Ok(Arc::new(AssignedPartitionsExec::new(exec, Arc::clone(partitions))))
            }
            None => Ok(exec),
        }
    }

    function_codec_methods!();
}
