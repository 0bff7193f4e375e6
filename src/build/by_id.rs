//! Partitions trips by a hash of their ids, so that all parts of a trip end up together.

use super::pending::PendingTrips;
use super::spool::Spool;
use crate::error::Result;
use crate::model::{TripBatch, fingerprints, mix_bits, trip_column};

/// With more partitions, each batch of trips would be cut into pieces too small to spill well.
pub const MOST_PARTITIONS: usize = 256;
/// The seed by which trips are partitioned as they are read.
pub const FIRST_SEED: u64 = 0;
/// At first, integer ids that differ only in so many low bits stay together. Input that is sorted by
/// id is then copied in long pieces.
const NEIGHBOUR_BITS: u32 = 6;

pub struct IdPartitioner<'a> {
    spool: &'a Spool,
    /// Chooses the hash function. A partition that is split again needs another.
    seed: u64,
    pending: PendingTrips,
}

impl<'a> IdPartitioner<'a> {
    /// Trips go to `spool` whenever `most_weight` of them are waiting.
    pub fn new(spool: &'a Spool, seed: u64, most_weight: usize) -> Self {
        Self { spool, seed, pending: PendingTrips::new(most_weight) }
    }

    pub fn push(&mut self, trips: TripBatch) -> Result<()> {
        self.pending.push(trips);
        if self.pending.is_full() {
            self.flush()?;
        }
        Ok(())
    }

    /// Sends the trips that are still waiting.
    pub fn finish(mut self) -> Result<()> {
        self.flush()
    }

    fn flush(&mut self) -> Result<()> {
        let Some(trips) = self.pending.take()? else { return Ok(()) };
        let count = self.spool.partition_count();
        let ids = fingerprints(&trips.trip_columns[trip_column::ID]);
        let partitions = ids.iter().map(|&id| partition_of(id, self.seed, count));
        trips.partition(count, partitions, |partition, trips| self.spool.push(partition, trips))
    }
}

/// Scales the upper half of a hash to `0..count`, which takes no division.
pub fn partition_of(id: i64, seed: u64, count: usize) -> usize {
    let id = if seed == FIRST_SEED { id >> NEIGHBOUR_BITS } else { id };
    let hash = mix_bits(mix_bits(id as u64) ^ seed) >> u32::BITS;
    ((hash * count as u64) >> u32::BITS) as usize
}
