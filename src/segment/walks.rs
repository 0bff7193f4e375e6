//! What all walks back along a segment's trips have in common.

use super::open::Segment;
use crate::csa::Visit;
use crate::format::require;

/// A visit that a walk has reached.
#[derive(Clone, Copy)]
pub struct Reached {
    /// Which of the visits that the walk set out from led here, counting from 0.
    pub walker: u32,
    pub visit: Visit,
}

impl Reached {
    /// A walker at each of `visits`.
    pub fn setting_out(visits: impl IntoIterator<Item = Visit>) -> Vec<Self> {
        (0..).zip(visits).map(|(walker, visit)| Self { walker, visit }).collect()
    }
}

impl Segment {
    /// Ends a walk that has taken more steps than any trip has, and so may never end.
    pub fn check_steps(&self, steps: u32) {
        let most_steps = self.summary.longest_trip.min(self.summary.visits);
        require(steps <= most_steps, "a trip is longer than the manifest states");
    }
}
