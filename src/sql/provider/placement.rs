//! What differs between a plan that runs in this process and one that runs on a cluster.

use std::sync::Arc;

use datafusion::common::Result;
use datafusion::physical_plan::ExecutionPlan;

use crate::sql::exec::AssignedPartitionsExec;

/// Where a plan will run.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Placement {
    Local,
    /// Each segment is a partition, and planning counts in none.
    #[cfg_attr(not(feature = "ballista"), allow(dead_code))]
    Cluster,
}

impl Placement {
    /// Shares `segments` out in turn, locally among at most `most_local` partitions. There is
    /// always a partition.
    pub(super) fn partition(self, segments: &[usize], most_local: usize) -> Vec<Vec<usize>> {
        let wanted = match self {
            Self::Local => most_local.min(segments.len()),
            Self::Cluster => segments.len(),
        };
        let count = wanted.max(1);
        let mut partitions = vec![Vec::new(); count];
        for (at, &segment) in segments.iter().enumerate() {
            partitions[at % count].push(segment);
        }
        partitions
    }

    /// Makes one of the plugin's execs ready to run there.
    pub(super) fn prepare(self, exec: Arc<dyn ExecutionPlan>) -> Result<Arc<dyn ExecutionPlan>> {
        match self {
            Self::Local => Ok(exec),
            Self::Cluster => Ok(Arc::new(AssignedPartitionsExec::of_all_partitions(exec)?)),
        }
    }
}
