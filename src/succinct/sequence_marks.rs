//! Finds the positions of a [`Sequence`] whose values are in a set, mostly from their buckets alone.

use std::convert::Infallible;
use std::ops::Range;

use super::bit_string::{fill_bits, mask_of, zeroed};
use super::descent::SubtreeRange;
use super::sequence::Sequence;
use super::spans::Spans;
use super::vectors::LANES;
use super::wavelet::Passing;
use crate::cpu::dispatch;

/// Marking costs so little a position that it pays to mark across gaps shorter than this.
const MARKED_GAP: u32 = 256;
/// Fewer positions than this are quicker to access than to mark.
const MIN_MARKED_POSITIONS: usize = 64;
/// The values that are decoded at a time, where a bucket's floor does not tell. They are whole words.
const TESTED_CHUNK: usize = 1 << 10;

impl Sequence {
    /// The positions among `within` whose value is in `wanted`.
    pub fn matching_positions(&self, within: &Spans<u32>, wanted: &Spans<i64>) -> Spans<u32> {
        let mut marked = Spans::new();
        let mut scattered = Spans::new();
        for cluster in within.ranges().chunk_by(|range, next| next.start - range.end < MARKED_GAP) {
            if cluster.iter().map(Range::len).sum::<usize>() < MIN_MARKED_POSITIONS {
                for range in cluster {
                    scattered.push(range.clone());
                }
                continue;
            }
            let hull = cluster[0].start..cluster[cluster.len() - 1].end;
            if let Some(mut marks) = self.marks(hull.clone(), wanted) {
                clear_gaps(&mut marks, cluster);
                marked.push_bitmap(hull.start, &marks);
            }
        }
        let look_up = |positions: &[u32]| Ok::<_, Infallible>(self.get(positions));
        let Ok(accessed) = scattered.filter_by_lookup(look_up, |value| wanted.contains(value));
        if accessed.is_empty() { marked } else { marked.union(&accessed) }
    }

    /// A bit string that marks those of `positions` whose value is in `wanted`, or `None` if it is
    /// plain that none is.
    pub fn marks(&self, positions: Range<u32>, wanted: &Spans<i64>) -> Option<Vec<u64>> {
        let test = |range: &SubtreeRange| self.test_subtree(range, wanted);
        self.wavelet.mark(&self.wavelet.root(positions), &test)
    }

    /// Which values of `range` are in `wanted`. Offsets are read only if the floors cannot tell.
    fn test_subtree(&self, range: &SubtreeRange, wanted: &Spans<i64>) -> Passing {
        let possible = self.floor_or_end(range.symbols.start)..self.floor_or_end(range.symbols.end);
        if !wanted.overlaps(&possible) {
            return Passing::None;
        }
        if wanted.covers(&possible) {
            return Passing::All;
        }
        let Some(bucket) = range.leaf() else {
            return Passing::Undecided;
        };
        let wanted: Spans<i64> = wanted.within(possible).collect();
        Passing::Marked(dispatch(
            #[inline(always)]
            || self.marks_in_bucket(bucket, range.positions.clone(), &wanted),
        ))
    }

    #[inline(always)]
    fn marks_in_bucket(&self, bucket: u32, ranks: Range<u32>, wanted: &Spans<i64>) -> Vec<u64> {
        let mut marks = zeroed(ranks.len());
        let mut values = Vec::with_capacity(ranks.len().min(TESTED_CHUNK) + LANES);
        let starts = ranks.clone().step_by(TESTED_CHUNK);
        for (start, marks) in starts.zip(marks.chunks_mut(TESTED_CHUNK / 64)) {
            let chunk = start..ranks.end.min(start + TESTED_CHUNK as u32);
            values.clear();
            self.append_values(bucket, chunk, |value| value, &mut values);
            for (word, values) in marks.iter_mut().zip(values.chunks(64)) {
                *word = match wanted.ranges() {
                    [only] => mask_of(values, |value| (only.start <= value) & (value < only.end)),
                    _ => mask_of(values, |value| wanted.contains(value)),
                };
            }
        }
        marks
    }
}

/// Of `marks`, which begin with the first of `ranges`, clears those that lie in none.
fn clear_gaps(marks: &mut [u64], ranges: &[Range<u32>]) {
    let [first, _, ..] = ranges else { return };
    let mut inside = vec![0; marks.len()];
    for range in ranges {
        let start = (range.start - first.start) as usize;
        fill_bits(&mut inside, start..start + range.len());
    }
    for (marks, inside) in marks.iter_mut().zip(inside) {
        *marks &= inside;
    }
}
