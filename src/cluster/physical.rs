//! Carries the execs, with their translated predicates, from the scheduler to executors.

use std::sync::Arc;

use datafusion::common::Result;
use datafusion::execution::TaskContext;
use datafusion::logical_expr::{AggregateUDF, ScalarUDF, WindowUDF};
use datafusion::physical_plan::ExecutionPlan;
use datafusion_proto::physical_plan::{PhysicalExtensionCodec, PhysicalProtoConverterExtension};
use serde::{Deserialize, Serialize};

use super::build_exec::{CtrBuildExec, StepSpec};
use super::formulas::{EncodedPrograms, ProgramCodec};
use super::functions::function_codec_methods;
use super::snapshots::{SnapshotOpener, SnapshotReference};
use super::wire::{decode_message, encode_message};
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

/// The message of an exec.
#[derive(Serialize, Deserialize)]
enum EncodedExec {
    OfIndex {
        snapshot: SnapshotReference,
        spec: Box<ExecSpec>,
        /// Those of [`ExecSpec::formulas_mut`].
        programs: EncodedPrograms,
    },
    Build(StepSpec),
}

impl ExecSpec {
    /// Empties all partitions but those that a task is `assigned`, or none if that is not known.
    /// Returns their segments, by whose places in that list they then go.
    fn keep_partitions(&mut self, assigned: Option<Vec<usize>>) -> Vec<usize> {
        let partitions = match self {
            Self::Count(count) => &mut count.partitions,
            Self::Scan(scan) => &mut scan.partitions,
            Self::Nodes(_) => return Vec::new(),
        };
        let mut kept = Vec::new();
        for (number, segments) in partitions.iter_mut().enumerate() {
            let first = kept.len();
            if assigned.as_ref().is_none_or(|assigned| assigned.contains(&number)) {
                kept.append(segments);
            }
            *segments = (first..kept.len()).collect();
        }
        kept
    }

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
/// task's partitions, is encoded by DataFusion, and tells the decoder to wrap the exec again. Only the
/// segments of those partitions are sent.
#[derive(Debug)]
pub struct PhysicalCodec {
    pub snapshots: Arc<SnapshotOpener>,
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
        if let Some(step) = plan.downcast_ref::<CtrBuildExec>() {
            return encode_message(&EncodedExec::Build(step.spec.clone()), into);
        }
        let assigned = plan.downcast_ref::<AssignedPartitionsExec>();
        let exec = assigned.map_or(&plan, |assigned| &assigned.exec);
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
        let segments = spec.keep_partitions(assigned.and_then(AssignedPartitionsExec::partitions));
        let snapshot = SnapshotReference::of_segments(snapshot, segments.into_iter())?;
        encode_message(&EncodedExec::OfIndex { snapshot, spec: Box::new(spec), programs }, into)
    }

    fn try_decode(
        &self,
        bytes: &[u8],
        inputs: &[Arc<dyn ExecutionPlan>],
        context: &TaskContext,
        converter: &dyn PhysicalProtoConverterExtension,
    ) -> Result<Arc<dyn ExecutionPlan>> {
        let (snapshot, mut spec, programs) = match (decode_message(bytes)?, inputs) {
            (Some(EncodedExec::OfIndex { snapshot, spec, programs }), _) => {
                (self.snapshots.open(snapshot)?, *spec, programs)
            }
            (Some(EncodedExec::Build(spec)), [input]) => {
                let stores = self.snapshots.stores.clone();
                return Ok(Arc::new(CtrBuildExec::new(spec, Arc::clone(input), stores)));
            }
            _ => return self.inner.try_decode(bytes, inputs, context, converter),
        };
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

#[cfg(test)]
mod tests {
    use ballista_scheduler::state::task_builder::restrict_plan_to_partitions;
    use datafusion::prelude::SessionContext;
    use datafusion_proto::bytes::{
        physical_plan_from_bytes_with_extension_codec, physical_plan_to_bytes_with_extension_codec,
    };

    use super::super::codecs::Codecs;
    use super::*;
    use crate::IndexBuilder;
    use crate::sql::install;
    use crate::sql::provider::CtrTable;
    use crate::store::Snapshot;

    const SEGMENTS: i64 = 10_000;
    const YEAR: i64 = 365 * 86_400_000_000;

    /// A snapshot whose manifest lists a year in many segments. Their files are never opened.
    fn large_snapshot(folder: &tempfile::TempDir) -> Arc<Snapshot> {
        let file = folder.path().join("trips.csv");
        std::fs::write(&file, "trip_id,node,ts\n1,A,2025-01-01 00:00:00\n").unwrap();
        let small =
            IndexBuilder::new(folder.path().join("x.ctr")).build([file]).unwrap().snapshot();
        let mut manifest = small.manifest.clone();
        let only = manifest.segments.remove(0);
        for number in 0..SEGMENTS {
            let mut entry = only.clone();
            entry.file = format!("000001-{:016x}.seg", crate::model::mix_bits(number as u64));
            let start = entry.summary.times.known.start + number * (YEAR / SEGMENTS);
            entry.summary.times.known = start..start + YEAR / SEGMENTS;
            manifest.segments.push(entry);
        }
        Arc::new(Snapshot::unmapped(&small.storage, manifest))
    }

    fn leaf_of(plan: &Arc<dyn ExecutionPlan>) -> Arc<dyn ExecutionPlan> {
        if plan.is::<AssignedPartitionsExec>() {
            Arc::clone(plan)
        } else {
            leaf_of(plan.children()[0])
        }
    }

    #[tokio::test]
    async fn cluster_tasks_get_only_their_own_segments_and_few_bytes_of_bins() {
        let folder = tempfile::tempdir().unwrap();
        let snapshot = large_snapshot(&folder);
        let context = SessionContext::new();
        install(&context);
        let visits = CtrTable::on_cluster(Arc::clone(&snapshot), Table::Visits);
        context.register_table("visits", Arc::new(visits)).unwrap();
        let sql = "SELECT date_trunc('minute', ts), count(*) FROM visits GROUP BY 1";
        let plan = context.sql(sql).await.unwrap().create_physical_plan().await.unwrap();

        let stores = Arc::clone(&context.runtime_env().object_store_registry);
        let codec = Codecs::wrapping(None, None, stores).physical;
        let of_task = restrict_plan_to_partitions(leaf_of(&plan), &[5]).unwrap();
        let bytes = physical_plan_to_bytes_with_extension_codec(of_task, codec.as_ref()).unwrap();
        assert!(bytes.len() < 10_000, "{} bytes", bytes.len());

        let task = context.task_ctx();
        let decoded =
            physical_plan_from_bytes_with_extension_codec(&bytes, &task, codec.as_ref()).unwrap();
        let exec = &decoded.downcast_ref::<AssignedPartitionsExec>().unwrap().exec;
        let CtrCountExec { snapshot: own, spec, .. } = exec.downcast_ref().unwrap();
        let files = spec.partitions[5].iter().map(|&at| &own.manifest.segments[at].file);
        let expected = snapshot.manifest.segments.iter().skip(5).step_by(spec.partitions.len());
        assert!(files.eq(expected.map(|entry| &entry.file)));
    }
}
