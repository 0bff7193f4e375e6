//! How long a segment's trips take, so that a trip's start mostly tells when it can have ended.

use std::ops::{Range, RangeInclusive};

use crate::format::{Reader, Writer, damaged};
use crate::succinct::{MISSING, PackedInts, Spans};

/// Of a thousand trips, this many take no longer than the usual duration.
const USUAL_PER_THOUSAND: usize = 999;
/// A trip of up to this many usual durations is still regular.
const REGULAR_FACTOR: i64 = 2;

/// Every regular trip ends from 0 to `longest_regular` after it starts.
pub struct Durations {
    pub longest_regular: i64,
    /// The trips that lack a start or an end, run backwards, or take so long that they would
    /// loosen the bound for all.
    pub irregular: Spans<u32>,
    /// Bounds on each time of a regular trip less its start. They have a section of their own, which
    /// is missing in version 1, and where one would overflow.
    pub visit_offsets: Option<RangeInclusive<i64>>,
}

/// `None` if a time is missing or the trip runs backwards.
fn duration(start: i64, end: i64) -> Option<i64> {
    let duration = end.checked_sub(start)?;
    (start != MISSING && duration >= 0).then_some(duration)
}

impl Durations {
    /// Of the trips with these start and end times.
    pub fn of(starts: &[i64], ends: &[i64]) -> Self {
        let durations = || starts.iter().zip(ends).map(|(&start, &end)| duration(start, end));
        let longest_regular = longest_regular(durations().flatten().collect());
        let mut irregular = Spans::new();
        for (trip, duration) in (0u32..).zip(durations()) {
            if duration.is_none_or(|duration| duration > longest_regular) {
                irregular.push(trip..trip + 1);
            }
        }
        Self { longest_regular, irregular, visit_offsets: None }
    }

    /// Whether a trip with these times keeps to the bound.
    pub fn is_regular(&self, start: i64, end: i64) -> bool {
        duration(start, end).is_some_and(|taken| taken <= self.longest_regular)
    }

    /// Whether this is true of `trip`, which has these times.
    pub fn holds_for(&self, trip: u32, start: i64, end: i64) -> bool {
        self.is_regular(start, end) || self.irregular.contains(trip)
    }

    /// The [`Self::visit_offsets`] of regular trips with these times. `None` if one overflows.
    pub fn offsets_of<T: Iterator<Item = i64>>(
        regular_trips: impl Iterator<Item = T>,
    ) -> Option<RangeInclusive<i64>> {
        let mut earliest = 0;
        let mut latest = 0;
        for mut times in regular_trips {
            let start = times.next()?;
            for time in times.filter(|&time| time != MISSING) {
                let offset = time.checked_sub(start)?;
                earliest = earliest.min(offset);
                latest = latest.max(offset);
            }
        }
        Some(earliest..=latest)
    }

    /// The starts that a regular trip can have if it has a visit in `window`, if that can be told.
    pub fn starts_with_visits_in(&self, window: &Spans<i64>) -> Option<Spans<i64>> {
        let offsets = self.visit_offsets.as_ref().filter(|_| !window.contains(MISSING))?;
        let starts_of = |times: Range<i64>| {
            times.start.saturating_sub(*offsets.end())..times.end.saturating_sub(*offsets.start())
        };
        Some(window.iter().map(starts_of).collect())
    }

    pub fn write(&self, out: &mut Writer) {
        let bounds: Vec<u32> =
            self.irregular.iter().flat_map(|trips| [trips.start, trips.end]).collect();
        out.number(self.longest_regular as u64);
        PackedInts::write(out, &bounds);
    }

    /// Reads those of a segment of `trip_count` trips.
    pub fn read(from: &mut Reader, trip_count: u32) -> Self {
        let longest_regular = from.number() as i64;
        let bounds = PackedInts::read(from);
        // The ranges neither overlap nor touch, so no two bounds are equal.
        if longest_regular < 0 || bounds.len() > trip_count.saturating_add(1) {
            damaged("its durations are impossible");
        }
        let bounds = bounds.to_vec();
        if bounds.iter().any(|&bound| bound > trip_count) {
            damaged("a trip of irregular duration does not exist");
        }
        let (ranges, _) = bounds.as_chunks();
        let irregular = ranges.iter().map(|&[start, end]| start..end).collect();
        Self { longest_regular, irregular, visit_offsets: None }
    }
}

fn longest_regular(mut durations: Vec<i64>) -> i64 {
    if durations.is_empty() {
        return 0;
    }
    let usual_rank = durations.len() * USUAL_PER_THOUSAND / 1000;
    let (_, &mut usual, _) = durations.select_nth_unstable(usual_rank);
    let regular = durations.into_iter().filter(|duration| duration / REGULAR_FACTOR <= usual);
    regular.max().unwrap_or(usual)
}
