//! The question of the busiest nodes, asked without SQL.

use std::ops::Range;

use super::count::without_null;
use super::summary::Summary;
use super::table::Table;

/// How the top nodes are found. Both give the same answer.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum TopKMethod {
    /// Count every node, in one batch. Best with few nodes, or even use.
    Sequential,
    /// Keep halving the busiest range of nodes. Best with many nodes and skewed use.
    BinaryPartition,
}

/// A question whose answer is the `k` busiest nodes, ties by node. NULL is not a node here.
#[derive(Clone, Debug, PartialEq)]
pub struct TopK {
    pub(crate) table: Table,
    pub(crate) k: usize,
    pub(crate) window: Option<Range<i64>>,
    pub(crate) method: Option<TopKMethod>,
}

impl TopK {
    /// The nodes with the most visits.
    pub fn used(k: usize) -> Self {
        Self { table: Table::Visits, k, window: None, method: None }
    }

    /// The nodes where the most trips start.
    pub fn started(k: usize) -> Self {
        Self { table: Table::Trips, ..Self::used(k) }
    }

    /// Confines the counts to a half-open window, as [`Count::during`](crate::Count::during) does.
    #[must_use]
    pub fn during(self, window: Range<i64>) -> Self {
        Self { window: Some(without_null(window)), ..self }
    }

    /// Overrides the automatic choice of method.
    #[must_use]
    pub fn method(self, method: TopKMethod) -> Self {
        Self { method: Some(method), ..self }
    }

    /// False only if the segment adds nothing to any node's count.
    pub(crate) fn may_match(&self, summary: &Summary) -> bool {
        let Some(window) = &self.window else { return true };
        summary.extent(self.table.indexed_time()).meets(window)
    }
}
