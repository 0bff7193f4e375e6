//! What the first pass notes of the trips that go by, so that the later ones can be sized.

use super::cardinality::DistinctSample;
use crate::error::Result;
use crate::model::{Coarsening, TripBatch};

/// A sample of this many times places a segment's bounds well enough.
pub const MOST_SAMPLED_TIMES: usize = 1 << 16;

#[derive(Default)]
pub struct Statistics {
    pub visits: usize,
    /// The trips and parts of trips. Rows that are visits may bring one trip in many parts.
    pub trip_parts: usize,
    pub nodes: DistinctSample,
    /// The time, as it will be stored, of one visit in every `1 << halvings`.
    pub times: Vec<i64>,
    /// How often `times` has grown too long, and lost every other time.
    halvings: u32,
}

impl Statistics {
    /// Notes `trips`, whose `nodes` the caller has sampled without holding a lock. `coarsening` is
    /// what is yet to be done to their times.
    pub fn add(
        &mut self,
        trips: &TripBatch,
        nodes: DistinctSample,
        coarsening: Option<&Coarsening<'_>>,
    ) -> Result<()> {
        self.nodes.add(nodes);
        let step = 1 << self.halvings;
        let first = self.visits.next_multiple_of(step) - self.visits;
        for &time in trips.times().iter().skip(first).step_by(step) {
            self.times.push(match coarsening {
                Some(coarsening) => coarsening.apply(time)?,
                None => time,
            });
        }
        self.visits += trips.visit_count();
        self.trip_parts += trips.len();
        while self.times.len() > MOST_SAMPLED_TIMES {
            self.times = self.times.iter().copied().step_by(2).collect();
            self.halvings += 1;
        }
        Ok(())
    }
}
