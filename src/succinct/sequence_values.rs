//! Reads the values of a [`Sequence`]: scattered ones by a descent each, and dense ones by decoding
//! all that lie between them.

use std::ops::Range;

use super::descent::AccessQuery;
use super::packed::as_one_range;
use super::sequence::{BATCH, Sequence};
use super::unpacked::{LeafRange, MOST_UNPACKED, Unpacked};
use super::vectors::LANES;
use crate::cpu::dispatch;

/// Accessing one position costs about as much as decoding this many consecutive ones.
const ACCESS_COST: usize = 14;
/// Setting out to decode costs about as much as decoding this many positions, for each bucket.
const DECODE_COST_PER_BUCKET: usize = 12;
/// Positions further apart than this are not decoded together.
const WIDEST_DECODED_GAP: u32 = 64;
/// The positions decoded at once, so that the working memory stays in the processor's cache.
const DECODE_CHUNK: usize = MOST_UNPACKED;

/// What a reader wants to know of each value, such as its hour.
pub trait Property {
    type Value: Copy;

    /// It must take any integer, since it is also given the padding of a group of lanes.
    fn of(&self, value: i64) -> Self::Value;

    /// The property, if it is known that all `values` share it. Their offsets are then not read.
    fn of_all(&self, values: Range<i64>) -> Option<Self::Value>;
}

/// The value itself.
struct Exact;

impl Property for Exact {
    type Value = i64;

    #[inline(always)]
    fn of(&self, value: i64) -> i64 {
        value
    }

    #[inline(always)]
    fn of_all(&self, _: Range<i64>) -> Option<i64> {
        None
    }
}

impl Sequence {
    /// The values at `positions`, which may come in any order.
    pub fn get(&self, positions: &[u32]) -> Vec<i64> {
        self.properties(positions, &Exact)
    }

    /// All values, in order. The size of the file does not bound how many they are.
    pub fn to_vec(&self) -> Vec<i64> {
        let mut values = Vec::with_capacity(self.len() as usize);
        self.decode(0..self.len(), &Exact, &mut values);
        values
    }

    /// The `property` of the values at `positions`, which may come in any order.
    pub fn properties<P: Property>(&self, positions: &[u32], property: &P) -> Vec<P::Value> {
        let mut found = Vec::with_capacity(positions.len());
        let decoding_pays = |hull: &Range<u32>, count: usize| {
            DECODE_COST_PER_BUCKET * self.bucket_count() + hull.len() < ACCESS_COST * count
        };
        if let Some(range) = as_one_range(positions)
            && decoding_pays(&range, range.len())
        {
            self.decode(range, property, &mut found);
            return found;
        }
        let mut crowd_start = 0;
        let are_near =
            |position: &u32, next: &u32| next.wrapping_sub(*position) <= WIDEST_DECODED_GAP;
        for crowd in positions.chunk_by(are_near) {
            if decoding_pays(&(crowd[0]..crowd[crowd.len() - 1] + 1), crowd.len()) {
                let passed_over = &positions[found.len()..crowd_start];
                self.access(passed_over, property, &mut found);
                self.decode_and_pick(crowd, property, &mut found);
            }
            crowd_start += crowd.len();
        }
        self.access(&positions[found.len()..], property, &mut found);
        found
    }

    /// Appends the property at `positions`, with one descent for each.
    fn access<P: Property>(&self, positions: &[u32], property: &P, found: &mut Vec<P::Value>) {
        let mut queries = Vec::new();
        for positions in positions.chunks(BATCH) {
            queries.clear();
            queries.extend(positions.iter().copied().map(AccessQuery::new));
            self.wavelet.access(&mut queries);
            let mut known = [None; BATCH];
            for (known, query) in known.iter_mut().zip(&queries) {
                *known = property.of_all(self.bounds_of(query.symbol));
                if known.is_none() {
                    self.prefetch_offset(query.symbol, query.position);
                }
            }
            for (known, query) in known.into_iter().zip(&queries) {
                let read = || property.of(self.value(query.symbol, query.position));
                found.push(known.unwrap_or_else(read));
            }
        }
    }

    /// Appends the property at `positions`, which never descend, by decoding all from the first to
    /// the last.
    fn decode_and_pick<P: Property>(
        &self,
        mut positions: &[u32],
        property: &P,
        found: &mut Vec<P::Value>,
    ) {
        let mut decoded = Vec::new();
        while let Some(&first) = positions.first() {
            let count =
                positions.partition_point(|&position| position - first < DECODE_CHUNK as u32);
            let (picked, later) = positions.split_at(count);
            decoded.clear();
            self.decode(first..picked[count - 1] + 1, property, &mut decoded);
            found.extend(picked.iter().map(|&position| decoded[(position - first) as usize]));
            positions = later;
        }
    }

    /// Appends the property at `positions`. Those of each bucket have consecutive offsets.
    fn decode<P: Property>(&self, positions: Range<u32>, property: &P, found: &mut Vec<P::Value>) {
        let mut unpacked = Unpacked::default();
        let mut by_bucket = Vec::with_capacity(positions.len().min(DECODE_CHUNK) + LANES);
        for start in positions.clone().step_by(DECODE_CHUNK) {
            self.wavelet
                .unpack(start..positions.end.min(start + DECODE_CHUNK as u32), &mut unpacked);
            by_bucket.clear();
            dispatch(
                #[inline(always)]
                || self.decode_leaves(&unpacked.leaves, property, &mut by_bucket),
            );
            found.extend(unpacked.in_order(&by_bucket));
        }
    }

    /// Appends the property of each element of `leaves`.
    #[inline(always)]
    fn decode_leaves<P: Property>(
        &self,
        leaves: &[LeafRange],
        property: &P,
        found: &mut Vec<P::Value>,
    ) {
        let mut known = Vec::with_capacity(leaves.len());
        for leaf in leaves {
            let shared = property.of_all(self.bounds_of(leaf.symbol));
            if shared.is_none() {
                self.prefetch_offset(leaf.symbol, leaf.ranks.start);
                self.prefetch_offset(leaf.symbol, leaf.ranks.end);
            }
            known.push(shared);
        }
        for (LeafRange { symbol, ranks }, shared) in leaves.iter().cloned().zip(known) {
            match shared {
                Some(shared) => found.resize(found.len() + ranks.len(), shared),
                None => self.append_values(symbol, ranks, |value| property.of(value), found),
            }
        }
    }
}
