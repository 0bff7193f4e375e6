//! Counts the values of a [`Sequence`] below bounds: a few by a descent each, and many on one range
//! by splitting that into its buckets once.

use std::ops::Range;

use super::descent::RankQuery;
use super::sequence::{BATCH, Sequence};
use crate::cpu::dispatch;

/// A descent costs about as much as this many buckets of a sweep.
const BUCKETS_PER_DESCENT: usize = 4;
/// A sweep takes this many descents to set out.
const SWEEP_SETUP_DESCENTS: usize = 8;
/// A position that is alone in its bucket costs a sweep about as much as this many full buckets.
const BUCKETS_PER_LONE_POSITION: usize = 2;

/// Asks how many values at the positions `start..end` are less than `bound`.
#[derive(Clone, Copy, Debug)]
pub struct CountBelow {
    pub start: u32,
    pub end: u32,
    pub bound: i64,
}

impl CountBelow {
    pub fn new(positions: &Range<u32>, bound: i64) -> Self {
        Self { start: positions.start, end: positions.end, bound }
    }

    pub fn positions(&self) -> Range<u32> {
        self.start..self.end
    }
}

impl Sequence {
    /// The answer to each question, in order. It is quickest if those on one range stand together,
    /// with their bounds ascending.
    pub fn count_below(&self, questions: &[CountBelow]) -> Vec<u32> {
        let mut counts = Vec::with_capacity(questions.len());
        let goes_on = |question: &CountBelow, next: &CountBelow| {
            question.positions() == next.positions() && question.bound <= next.bound
        };
        let mut series_start = 0;
        for series in questions.chunk_by(goes_on) {
            if self.sweep_cost(series[0].positions().len()) < series.len() {
                self.count_by_descents(&questions[counts.len()..series_start], &mut counts);
                self.count_by_sweep(series, &mut counts);
            }
            series_start += series.len();
        }
        self.count_by_descents(&questions[counts.len()..], &mut counts);
        counts
    }

    /// The descents that cost as much as any number of bounds do on one range of this length.
    #[inline]
    pub fn sweep_cost(&self, positions: usize) -> usize {
        let buckets = self.bucket_count().min(BUCKETS_PER_LONE_POSITION * positions);
        SWEEP_SETUP_DESCENTS + buckets / BUCKETS_PER_DESCENT
    }

    /// Appends the answers to `series`, which are on one range and ascend.
    fn count_by_sweep(&self, series: &[CountBelow], counts: &mut Vec<u32>) {
        let leaves = self.wavelet.leaves(series[0].positions());
        let mut later = &leaves[..];
        let mut in_earlier = 0;
        // The bounds that fall inside a leaf, each with the place of its count.
        let mut cuts = Vec::with_capacity(series.len());
        for &CountBelow { bound, .. } in series {
            while let Some(leaf) = later.first()
                && self.floor_or_end(leaf.symbol + 1) <= bound
            {
                in_earlier += leaf.ranks.len() as u32;
                later = &later[1..];
            }
            if let Some(leaf) = later.first()
                && self.floors[leaf.symbol as usize] < bound
            {
                self.prefetch_offset(leaf.symbol, leaf.ranks.start);
                cuts.push((counts.len(), leaf, bound));
            }
            counts.push(in_earlier);
        }
        dispatch(
            #[inline(always)]
            || {
                for (place, leaf, bound) in cuts {
                    counts[place] += self.count_in_bucket(leaf.symbol, leaf.ranks.clone(), bound);
                }
            },
        );
    }

    /// Appends the answers to `questions`.
    fn count_by_descents(&self, questions: &[CountBelow], counts: &mut Vec<u32>) {
        let mut queries = [RankQuery::default(); BATCH];
        for questions in questions.chunks(BATCH) {
            let queries = &mut queries[..questions.len()];
            for (query, question) in queries.iter_mut().zip(questions) {
                *query = self.rank_query(question);
            }
            self.wavelet.rank(queries);
            if self.has_offsets() {
                for query in queries.iter().filter(|query| !query.is_empty()) {
                    self.prefetch_offset(query.symbol, query.start);
                }
            }
            dispatch(
                #[inline(always)]
                || {
                    for (query, question) in queries.iter().zip(questions) {
                        let ranks = query.start..query.end;
                        let in_own = self.count_in_bucket(query.symbol, ranks, question.bound);
                        counts.push(query.below + in_own);
                    }
                },
            );
        }
    }

    /// The query that counts the values in buckets before the bound's, and finds those in it.
    #[inline(always)]
    fn rank_query(&self, &CountBelow { start, end, bound }: &CountBelow) -> RankQuery {
        if bound <= self.floors[0] {
            RankQuery::answered(0)
        } else if bound > self.max {
            RankQuery::answered(end - start)
        } else {
            RankQuery { start, end, symbol: self.floors.bucket_of(bound) as u32, below: 0 }
        }
    }
}
