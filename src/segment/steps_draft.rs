//! Decides whether a segment's times are smaller as steps, and works those out.

use super::column_draft::ColumnDraft;
use super::elapsed::{TimedVisits, elapsed};
use crate::csa::SortedPaths;
use crate::model::Summary;
use crate::succinct::{Bucketing, MISSING};

/// A time takes a walk to its trip's start, so a segment with a longer trip keeps its times exact.
const LONGEST_STEPPED_TRIP: u32 = 1 << 12;
/// So few slots compress to about the bits of their steps, which are tens of times slower to count by.
const MOST_UNSTEPPED_SLOTS: usize = 1 << 9;
/// Buckets are added until the visits of one, times the length of a trip, are no more than this.
/// That bounds the steps which one end of a window takes.
const BUCKET_STEPS: usize = 1 << 22;
/// One level of a 4-ary wavelet matrix.
const BUCKET_GROWTH: usize = 4;
/// The bits that a level takes for each visit, with its counters.
const LEVEL_BITS: f64 = 16.0 / 7.0;
/// About how many more bits each visit takes because walks need the paths uncompressed.
const PLAIN_PATH_BITS: f64 = 1.0;

pub struct StepsDraft {
    /// For each visit that has a next, in row order.
    pub steps: ColumnDraft<'static>,
    /// How many buckets the visits' times are to fall into.
    pub buckets: usize,
}

impl StepsDraft {
    /// `None` unless the steps take less than `most_share` of the bits of exact times.
    pub fn new(
        visits: &TimedVisits<'_>,
        sorted: &SortedPaths,
        summary: &Summary,
        most_share: f64,
    ) -> Option<Self> {
        if summary.visits == summary.trips || summary.longest_trip > LONGEST_STEPPED_TRIP {
            return None;
        }
        let mut buckets = BUCKET_GROWTH;
        while buckets * BUCKET_STEPS < summary.visits as usize * summary.mean_trip_length() {
            buckets *= BUCKET_GROWTH;
        }
        let bucket_bits = f64::from(buckets.ilog(BUCKET_GROWTH)) * LEVEL_BITS;
        let exact = Bucketing::choose(visits.times);
        if exact.slot_count(visits.times.len()).is_some_and(|slots| slots <= MOST_UNSTEPPED_SLOTS) {
            return None;
        }
        let exact_bits = exact.bits_per_value();
        let most_step_bits = most_share * exact_bits - bucket_bits - PLAIN_PATH_BITS;
        if most_step_bits <= 0.0 {
            return None;
        }
        let steps = steps_of(visits, summary.times.known.start)?;
        let steps = ColumnDraft::of_times(steps)?.reordered(&sorted.link_order());
        let step_bits = steps.bits() as f64 / f64::from(summary.visits);
        (step_bits < most_step_bits).then_some(Self { steps, buckets })
    }
}

/// The step from each visit, where a trip with no start begins at `anchor`. A last visit is given the
/// step of some other, which widens no code. `None` if one overflows.
fn steps_of(visits: &TimedVisits<'_>, anchor: i64) -> Option<Vec<i64>> {
    let mut steps = Vec::with_capacity(visits.times.len());
    for times in visits.trips() {
        let mut clock = if times[0] == MISSING { anchor } else { times[0] };
        for &time in &times[1..] {
            let time = if time == MISSING { clock } else { time };
            steps.push(elapsed(clock, time)?);
            clock = time;
        }
        steps.push(MISSING);
    }
    let some_step = steps.iter().copied().find(|&step| step != MISSING)?;
    for step in steps.iter_mut().filter(|step| **step == MISSING) {
        *step = some_step;
    }
    Some(steps)
}
