//! Carries the two execs, with their translated predicates, from the scheduler to executors.

use std::sync::Arc;

use datafusion::common::Result;
use datafusion::execution::TaskContext;
use datafusion::logical_expr::{AggregateUDF, ScalarUDF, WindowUDF};
use datafusion::physical_plan::ExecutionPlan;
use datafusion_proto::physical_plan::{PhysicalExtensionCodec, PhysicalProtoConverterExtension};
use serde::{Deserialize, Serialize};

use super::wire::{Wire, function_codecs};
use crate::sql::exec::{AssignedPartitionsExec, CountSpec, CtrCountExec, CtrScanExec, ScanSpec};

#[derive(Serialize, Deserialize)]
enum Exec {
    Count(Arc<CountSpec>),
    Scan(Arc<ScanSpec>),
}

#[derive(Debug)]
pub struct PhysicalCodec {
    pub wire: Arc<Wire>,
    pub inner: Arc<dyn PhysicalExtensionCodec>,
}

impl PhysicalExtensionCodec for PhysicalCodec {
    fn try_encode(
        &self,
        plan: Arc<dyn ExecutionPlan>,
        into: &mut Vec<u8>,
        converter: &dyn PhysicalProtoConverterExtension,
    ) -> Result<()> {
        let exec = plan.downcast_ref::<AssignedPartitionsExec>().map_or(&plan, |it| &it.exec);
        match (exec.downcast_ref::<CtrCountExec>(), exec.downcast_ref::<CtrScanExec>()) {
            (Some(count), _) => {
                Wire::encode(&count.snapshot, &Exec::Count(Arc::clone(&count.spec)), into)
            }
            (_, Some(scan)) => {
                Wire::encode(&scan.snapshot, &Exec::Scan(Arc::clone(&scan.spec)), into)
            }
            _ => self.inner.try_encode(plan, into, converter),
        }
    }

    fn try_decode(
        &self,
        bytes: &[u8],
        inputs: &[Arc<dyn ExecutionPlan>],
        context: &TaskContext,
        converter: &dyn PhysicalProtoConverterExtension,
    ) -> Result<Arc<dyn ExecutionPlan>> {
        let exec: Arc<dyn ExecutionPlan> = match self.wire.decode(bytes)? {
            Some((snapshot, Exec::Count(spec))) => {
                Arc::new(CtrCountExec::new(snapshot, Arc::unwrap_or_clone(spec))?)
            }
            Some((snapshot, Exec::Scan(spec))) => {
                Arc::new(CtrScanExec::new(snapshot, Arc::unwrap_or_clone(spec))?)
            }
            None => return self.inner.try_decode(bytes, inputs, context, converter),
        };
        Ok(inputs.iter().fold(exec, |exec, tickets| {
            Arc::new(AssignedPartitionsExec::new(exec, Arc::clone(tickets)))
        }))
    }

    function_codecs!();
}
