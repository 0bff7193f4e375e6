//! Carries the execs, with their translated predicates, from the scheduler to executors.

use std::sync::Arc;

use datafusion::common::Result;
use datafusion::execution::TaskContext;
use datafusion::logical_expr::{AggregateUDF, ScalarUDF, WindowUDF};
use datafusion::physical_plan::ExecutionPlan;
use datafusion_proto::physical_plan::{PhysicalExtensionCodec, PhysicalProtoConverterExtension};
use serde::{Deserialize, Serialize};

use super::formulas::{EncodedPrograms, ProgramCodec};
use super::functions::function_codec_methods;
use super::wire::{Message, MessageDecoder, encode_message};
use crate::model::{Formula, Query, Table};
use crate::sql::exec::{
    AssignedPartitionsExec, CountSpec, CtrCountExec, CtrNodesExec, CtrScanExec, ScanSpec,
};

#[derive(Serialize, Deserialize)]
enum ExecSpec {
    Count(CountSpec),
    Scan(ScanSpec),
    /// With the places of its columns.
    Nodes(Vec<usize>),
}

/// The payload of an exec's message.
#[derive(Serialize, Deserialize)]
struct EncodedExec {
    spec: ExecSpec,
    /// Those of [`ExecSpec::formulas_mut`].
    programs: EncodedPrograms,
}

impl ExecSpec {
    fn formulas_mut(&mut self) -> Vec<(Table, &mut Arc<Formula>)> {
        match self {
            Self::Scan(scan) => scan.filter.formulas_mut(scan.table),
            Self::Nodes(_) => Vec::new(),
            Self::Count(count) => {
                let Query { table, filter, measures, .. } = Arc::make_mut(&mut count.query);
                let of_measures = measures.iter_mut().map(|measure| &mut measure.filter);
                let filters = std::iter::once(filter).chain(of_measures);
                filters.flat_map(|filter| filter.formulas_mut(*table)).collect()
            }
        }
    }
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
        let (snapshot, mut spec) = if let Some(count) = exec.downcast_ref::<CtrCountExec>() {
            (&count.snapshot, ExecSpec::Count(CountSpec::clone(&count.spec)))
        } else if let Some(scan) = exec.downcast_ref::<CtrScanExec>() {
            (&scan.snapshot, ExecSpec::Scan(ScanSpec::clone(&scan.spec)))
        } else if let Some(nodes) = exec.downcast_ref::<CtrNodesExec>() {
            (&nodes.snapshot, ExecSpec::Nodes(nodes.columns.clone()))
        } else {
            return self.inner.try_encode(plan, into, converter);
        };
        let programs = ProgramCodec { functions: self, converter }.encode(spec.formulas_mut())?;
        encode_message(snapshot, &EncodedExec { spec, programs }, into)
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
        let EncodedExec { mut spec, programs } = payload;
        let codec = ProgramCodec { functions: self, converter };
        codec.decode(spec.formulas_mut(), &programs, &snapshot.manifest.schema, context)?;
        let exec: Arc<dyn ExecutionPlan> = match spec {
            ExecSpec::Count(spec) => Arc::new(CtrCountExec::new(snapshot, spec)?),
            ExecSpec::Scan(spec) => Arc::new(CtrScanExec::new(snapshot, spec)),
            ExecSpec::Nodes(columns) => Arc::new(CtrNodesExec::new(snapshot, columns)?),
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
