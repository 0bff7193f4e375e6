//! Groups of times, such as the hours of the day.

use std::ops::Range;
use std::sync::Arc;

use serde::{Deserialize, Serialize};

use super::even_steps;
use crate::succinct::{MISSING, Spans};

/// A division of time into groups. A group may be many intervals, as "Mondays" is. Copies share
/// their intervals.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Bins {
    /// Where each interval begins; the first at [`MISSING`].
    #[serde(with = "even_steps::list")]
    starts: Arc<Vec<i64>>,
    /// For each interval, a time that stands for its group.
    #[serde(with = "even_steps::list")]
    labels: Arc<Vec<i64>>,
}

/// Times that all fall in the group of `label`.
pub struct BinnedInterval {
    pub times: Range<i64>,
    pub label: i64,
}

impl Bins {
    /// From each interval's start and label. The starts ascend from [`MISSING`].
    pub fn new(intervals: impl Iterator<Item = (i64, i64)>) -> Self {
        let mut starts = Vec::with_capacity(intervals.size_hint().0);
        let mut labels = Vec::with_capacity(starts.capacity());
        for (start, label) in intervals {
            if labels.last() != Some(&label) {
                starts.push(start);
                labels.push(label);
            }
        }
        debug_assert_eq!(starts.first(), Some(&MISSING));
        Self { starts: Arc::new(starts), labels: Arc::new(labels) }
    }

    pub fn interval_count(&self) -> usize {
        self.starts.len()
    }

    fn interval_of(&self, time: i64) -> usize {
        self.starts.partition_point(|&start| start <= time) - 1
    }

    /// The label of the group that `time` falls in.
    pub fn label(&self, time: i64) -> i64 {
        self.labels[self.interval_of(time)]
    }

    /// Cuts `times` where the group changes.
    pub fn split(&self, times: &Spans<i64>) -> Vec<BinnedInterval> {
        let mut pieces = Vec::new();
        for range in times.iter() {
            for interval in self.interval_of(range.start)..=self.interval_of(range.end - 1) {
                let interval_end = self.starts.get(interval + 1).copied().unwrap_or(i64::MAX);
                let times = range.start.max(self.starts[interval])..range.end.min(interval_end);
                pieces.push(BinnedInterval { times, label: self.labels[interval] });
            }
        }
        pieces
    }
}
