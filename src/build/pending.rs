//! Collects trips until there are enough to give each partition a piece of a fair size.

use crate::error::Result;
use crate::model::TripBatch;

pub struct PendingTrips {
    batches: Vec<TripBatch>,
    weight: usize,
    most_weight: usize,
}

impl PendingTrips {
    pub fn new(most_weight: usize) -> Self {
        Self { batches: Vec::new(), weight: 0, most_weight }
    }

    pub fn push(&mut self, trips: TripBatch) {
        self.weight += trips.weight();
        self.batches.push(trips);
    }

    pub fn is_full(&self) -> bool {
        self.weight >= self.most_weight
    }

    /// All that are waiting, as one batch. `None` if there are none.
    pub fn take(&mut self) -> Result<Option<TripBatch>> {
        if self.weight == 0 {
            return Ok(None);
        }
        self.weight = 0;
        TripBatch::concat(std::mem::take(&mut self.batches)).map(Some)
    }
}
