//! What differs between a plan that runs in this process and one that runs on a cluster.

use std::sync::Arc;

use datafusion::common::Result;
use datafusion::physical_plan::ExecutionPlan;

use crate::sql::exec::{AssignedPartitionsExec, share_out};

/// A cluster has up to this many partitions, unless the session asks for more. Each costs its
/// scheduler a task.
const CLUSTER_PARTITIONS: usize = 128;

/// Where a plan will run.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Placement {
    Local,
    /// There are many partitions, and planning counts in no segment.
    #[cfg_attr(not(feature = "ballista"), allow(dead_code))]
    Cluster,
}

impl Placement {
    /// Shares `segments` out in turn, among at most the `wanted` partitions, or on a cluster
    /// perhaps more. There is always a partition.
    pub(super) fn partition(self, segments: &[usize], wanted: usize) -> Vec<Vec<usize>> {
        match self {
            Self::Local => share_out(segments, wanted),
            Self::Cluster => share_out(segments, CLUSTER_PARTITIONS.max(wanted)),
        }
    }

    /// Makes one of the plugin's execs ready to run there.
    pub(super) fn prepare(self, exec: Arc<dyn ExecutionPlan>) -> Result<Arc<dyn ExecutionPlan>> {
        match self {
            Self::Local => Ok(exec),
            Self::Cluster => Ok(Arc::new(AssignedPartitionsExec::of_all_partitions(exec)?)),
        }
    }
}
