//! How many trips have each pair of a start and an end, where few pairs occur, as on a clock of slots.
//!
//! There many trips start too near a bound for their start to tell when they end, and those that cross
//! the clock's fold run backwards. A count that tests only those two times looks up none of them.

use std::collections::HashMap;
use std::ops::Range;
use std::sync::OnceLock;

use foldhash::fast::RandomState;

use crate::format::{Reader, Writer, require};
use crate::succinct::{PackedInts, Spans};

/// The pairs are stored only if there are this many trips for each.
const TRIPS_PER_PAIR: usize = 16;

/// The trips with one start and one end. They sort by start, and then by end.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub struct TimePair {
    start: i64,
    end: i64,
    trips: u32,
}

impl TimePair {
    /// The pairs of trips with these times, if they are few enough to be worth storing.
    pub fn few_of(starts: &[i64], ends: &[i64]) -> Option<Vec<Self>> {
        Self::all_of(starts, ends, starts.len() / TRIPS_PER_PAIR)
    }

    /// The pairs of trips with these times, in order. `None` if there are more than `most`.
    pub fn all_of(starts: &[i64], ends: &[i64], most: usize) -> Option<Vec<Self>> {
        let mut counts: HashMap<(i64, i64), u32, RandomState> = HashMap::default();
        for (&start, &end) in starts.iter().zip(ends) {
            *counts.entry((start, end)).or_default() += 1;
            if counts.len() > most {
                return None;
            }
        }
        let pair = |((start, end), trips)| Self { start, end, trips };
        let mut pairs: Vec<Self> = counts.into_iter().map(pair).collect();
        pairs.sort_unstable();
        Some(pairs)
    }
}

pub struct TimePairs {
    starts: PackedInts,
    ends: PackedInts,
    trips: PackedInts,
    /// It is made on first use.
    by_start: OnceLock<Vec<SameStart>>,
}

/// The pairs with one start.
struct SameStart {
    start: i64,
    /// Bounds on their ends.
    ends: Range<i64>,
    trips: u32,
    pairs: Vec<TimePair>,
}

impl TimePairs {
    pub fn write(out: &mut Writer, pairs: &[TimePair]) {
        let fields: [fn(&TimePair) -> i64; 3] =
            [|pair| pair.start, |pair| pair.end, |pair| pair.trips.into()];
        for field in fields {
            PackedInts::write(out, &Vec::from_iter(pairs.iter().map(field)));
        }
    }

    /// Reads those of a segment of `trip_count` trips.
    pub fn read(from: &mut Reader, trip_count: u32) -> Self {
        let starts = PackedInts::read(from);
        require(starts.len() <= trip_count, "it has more pairs of times than trips");
        let ends = PackedInts::read_exactly(from, starts.len() as usize, "ends of pairs");
        let trips = PackedInts::read_exactly(from, starts.len() as usize, "counts of pairs");
        Self { starts, ends, trips, by_start: OnceLock::new() }
    }

    pub fn to_vec(&self) -> Vec<TimePair> {
        let all = || 0..self.starts.len();
        let times = self.starts.slice_i64(all()).zip(self.ends.slice_i64(all()));
        let pair = |((start, end), trips)| TimePair { start, end, trips };
        times.zip(self.trips.slice(all())).map(pair).collect()
    }

    fn by_start(&self) -> &[SameStart] {
        let same_start = |pairs: &[TimePair]| SameStart {
            start: pairs[0].start,
            ends: pairs[0].end..pairs[pairs.len() - 1].end + 1,
            trips: pairs.iter().map(|pair| pair.trips).sum(),
            pairs: pairs.to_vec(),
        };
        self.by_start.get_or_init(|| {
            self.to_vec().chunk_by(|pair, next| pair.start == next.start).map(same_start).collect()
        })
    }

    /// How many trips start in `starts` and end in `ends`.
    pub fn count(&self, starts: &Spans<i64>, ends: &Spans<i64>) -> u32 {
        let by_start = self.by_start();
        let first_from = |time: i64| by_start.partition_point(|same| same.start < time);
        let mut count = 0;
        for window in starts.iter() {
            for same in &by_start[first_from(window.start)..first_from(window.end)] {
                if ends.covers(&same.ends) {
                    count += same.trips;
                } else if ends.overlaps(&same.ends) {
                    let passing = same.pairs.iter().filter(|pair| ends.contains(pair.end));
                    count += passing.map(|pair| pair.trips).sum::<u32>();
                }
            }
        }
        count
    }
}
