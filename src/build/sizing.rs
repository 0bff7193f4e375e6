//! Chooses how many segments a build makes, and which trips go into each.

use super::cardinality::InputSize;
use super::memory::ThreadBudget;
use super::spool::SpooledBatch;
use super::statistics::{MOST_SAMPLED_TIMES, Statistics};
use crate::input::infer::Plan;

/// The weight that each part of a trip has of its own, and loses when it is joined to the others.
const TRIP_PART_WEIGHT: usize = 140;
/// Before grouping, a trip is taken to have this many visits.
const ASSUMED_TRIP_LENGTH: usize = 8;
/// The weight of a visit's sequence number.
const SEQUENCE_WEIGHT: usize = 16;

/// Segments are planned for this many times the visits, which leaves room for the sample's error.
const SAMPLING_MARGIN: f64 = 1.04;
/// A partition by time is placed by no fewer sampled times than this.
const LEAST_SAMPLES_PER_PARTITION: usize = 16;

/// What is known of all the trips before they are grouped, when they weigh `weight`.
pub fn estimate_input_size(
    plan: &Plan<'_>,
    statistics: &Statistics,
    mut weight: usize,
) -> InputSize {
    let visits = statistics.visits;
    if plan.rows_share_ids {
        let joined_parts = statistics.trip_parts.saturating_sub(visits / ASSUMED_TRIP_LENGTH);
        weight = weight.saturating_sub(joined_parts * TRIP_PART_WEIGHT);
    }
    // Grouping drops sequence numbers that count from 1, as most do.
    if plan.has_sequence_numbers {
        weight = weight.saturating_sub(visits * SEQUENCE_WEIGHT);
    }
    // Links are known only once trips are in order. There are no fewer than nodes.
    let nodes = statistics.nodes.estimate();
    InputSize { visits, weight, nodes, links: nodes }
}

/// How large a segment may be.
pub struct SegmentLimits {
    budget: ThreadBudget,
    most_visits: usize,
}

impl SegmentLimits {
    /// `budget` is that of the threads which write segments.
    pub fn new(plan: &Plan<'_>, input_size: &InputSize, budget: ThreadBudget) -> Self {
        let most_allowed = plan.options.max_segment_visits() as usize;
        Self { budget, most_visits: input_size.most_visits(budget.weight, most_allowed) }
    }

    /// How many segments so many visits, of that weight, would fill.
    fn load(&self, visits: usize, weight: usize) -> f64 {
        let by_visits = visits as f64 / self.most_visits as f64;
        let by_weight = weight as f64 / self.budget.weight as f64;
        by_visits.max(by_weight)
    }

    /// The start times at which segments should begin, from the second on, by a sorted `sample` of
    /// times. The newest `tail` visits get a segment of their own, if they are well under half.
    pub fn time_bounds(&self, sample: &[i64], all: &InputSize, tail: usize) -> Vec<i64> {
        let tail = if 5 * tail <= 2 * all.visits { tail } else { 0 };
        let mut count =
            self.load(all.visits - tail, all.weight).mul_add(SAMPLING_MARGIN, 1.0) as usize;
        if count > 1 {
            // No thread should be idle while the last segments are written.
            count = count.next_multiple_of(self.budget.threads);
            count = count.min(MOST_SAMPLED_TIMES / LEAST_SAMPLES_PER_PARTITION);
        }
        let before_tail = sample.len() - sample.len() * tail / all.visits.max(1);
        // The last bound is the tail's. With no tail it lies past the sample, and is left out.
        let places = (1..=count).map(|bound| bound * before_tail / count);
        let mut bounds: Vec<i64> = places.filter_map(|place| sample.get(place).copied()).collect();
        bounds.dedup();
        bounds
    }

    /// Shares the pieces of a partition evenly among as few segments as the limits allow.
    pub fn split_into_segments(&self, partition: Vec<SpooledBatch>) -> Vec<Vec<SpooledBatch>> {
        let load_of = |piece: &SpooledBatch| self.load(piece.visits, piece.weight);
        let total: f64 = partition.iter().map(load_of).sum();
        let even_share = total / total.ceil();
        let mut segments: Vec<Vec<SpooledBatch>> = Vec::new();
        let mut filled = 0.0;
        for piece in partition {
            let load = load_of(&piece);
            match segments.last_mut() {
                Some(segment) if filled < even_share && filled + load <= 1.0 => {
                    segment.push(piece);
                    filled += load;
                }
                _ => {
                    segments.push(vec![piece]);
                    filled = load;
                }
            }
        }
        segments
    }
}
