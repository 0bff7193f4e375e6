//! Partitions whole trips by their start times, so that each segment has a short span of time.

use std::path::Path;

use super::memory::MemoryShares;
use super::spool::Spool;
use crate::error::Result;
use crate::model::TripBatch;

pub struct ByTime {
    /// The start times at which the partitions begin, from the second on.
    bounds: Vec<i64>,
    spool: Spool,
}

impl ByTime {
    pub fn new(bounds: Vec<i64>, memory: MemoryShares, scratch: &Path) -> Self {
        Self { spool: Spool::new(bounds.len() + 1, scratch, memory.spool_weight()), bounds }
    }

    pub fn push(&self, trips: &TripBatch) -> Result<()> {
        let times = trips.times();
        let partition_of = |start: i64| self.bounds.partition_point(|&bound| bound <= start);
        let partitions = trips.ranges().map(|visits| partition_of(times[visits.start]));
        trips.partition(self.spool.partition_count(), partitions, |partition, trips| {
            self.spool.push(partition, trips)
        })
    }

    pub fn into_spool(self) -> Spool {
        self.spool
    }
}
