//! What the manifest says of a segment, by which a query can pass it over unopened.

use std::ops::{Range, RangeInclusive};

use serde::{Deserialize, Serialize};

use super::filter::Filter;
use super::key::{Key, KeySet, KeyTest};
use super::query::{Measure, Query, Statistic};
use super::table::{Table, TimeColumn};
use crate::succinct::{MISSING, Spans, bounds_of};

/// The values that a time column takes.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Extent {
    /// From the least to just past the greatest; empty if all are NULL.
    pub known: Range<i64>,
    pub nulls: u64,
}

impl Extent {
    pub fn of(times: &[i64]) -> Self {
        if let Some((least, greatest)) = bounds_of(times)
            && least != MISSING
        {
            return Self { known: least..greatest.saturating_add(1), nulls: 0 };
        }
        let mut least = i64::MAX;
        let mut greatest = MISSING;
        let mut nulls = 0;
        for &time in times {
            let is_null = time == MISSING;
            nulls += u64::from(is_null);
            least = least.min(if is_null { i64::MAX } else { time });
            greatest = greatest.max(time);
        }
        let known = if least <= greatest { least..greatest.saturating_add(1) } else { 0..0 };
        Self { known, nulls }
    }

    /// Whether a time other than NULL may lie in `window`.
    #[inline]
    pub fn meets(&self, window: &Range<i64>) -> bool {
        self.known.start.max(window.start) < self.known.end.min(window.end)
    }

    /// Whether one of the values may lie in `times`.
    pub fn overlaps(&self, times: &Spans<i64>) -> bool {
        times.overlaps(&self.known) || (self.nulls > 0 && times.contains(MISSING))
    }

    /// Whether all of them do.
    pub fn is_within(&self, times: &Spans<i64>) -> bool {
        times.covers(&self.known) && (self.nulls == 0 || times.contains(MISSING))
    }

    /// A set that holds all the values.
    pub fn spans(&self) -> Spans<i64> {
        let mut spans = Spans::new();
        if self.nulls > 0 {
            spans.push(MISSING..MISSING + 1);
        }
        spans.push(self.known.clone());
        spans
    }
}

/// What the manifest says of a segment.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Summary {
    pub trips: u32,
    pub visits: u32,
    /// The most visits that one trip has.
    pub longest_trip: u32,
    /// The times of visits.
    pub times: Extent,
    pub starts: Extent,
    pub ends: Extent,
    /// The least and the greatest trip id.
    pub ids: RangeInclusive<Key>,
}

impl Summary {
    pub fn rows(&self, table: Table) -> u32 {
        match table {
            Table::Trips => self.trips,
            Table::Visits => self.visits,
        }
    }

    /// The visits of an average trip, rounded up.
    pub fn mean_trip_length(&self) -> usize {
        self.visits.div_ceil(self.trips) as usize
    }

    /// Bounds on the values of `column`.
    pub fn extent(&self, column: TimeColumn) -> Extent {
        match column {
            TimeColumn::Ts => self.times.clone(),
            // A last visit has no next time.
            TimeColumn::NextTs => Extent { nulls: self.times.nulls + 1, ..self.times.clone() },
            TimeColumn::Start => self.starts.clone(),
            TimeColumn::End => self.ends.clone(),
        }
    }

    /// False only if no row can pass.
    pub fn may_match(&self, filter: &Filter) -> bool {
        match filter {
            Filter::All(parts) => parts.iter().all(|part| self.may_match(part)),
            Filter::Any(parts) => parts.iter().any(|part| self.may_match(part)),
            Filter::Time(column, times) => self.extent(*column).overlaps(times),
            Filter::Id(test) => self.may_have_id(test),
            Filter::Trip { filter, holds, .. } => !holds || self.may_match(filter),
            Filter::Node(..) | Filter::Path(..) | Filter::Begins(_) | Filter::Formula(..) => true,
        }
    }

    /// True only if every row passes.
    fn must_match(&self, filter: &Filter) -> bool {
        match filter {
            Filter::All(parts) => parts.iter().all(|part| self.must_match(part)),
            Filter::Any(parts) => parts.iter().any(|part| self.must_match(part)),
            Filter::Time(column, times) => self.extent(*column).is_within(times),
            _ => false,
        }
    }

    /// The segment's value for each measure of `query`, if it is known without opening the segment.
    pub fn answer(&self, query: &Query) -> Option<Vec<i64>> {
        if !query.groupings.is_empty() || !self.must_match(&query.filter) {
            return None;
        }
        let value_of = |measure: &Measure| match measure.statistic {
            _ if !self.must_match(&measure.filter) => None,
            Statistic::Rows => Some(self.rows(query.table).into()),
            Statistic::DistinctTrips => Some(self.trips.into()),
            // Only bounds are known of the times that are some visit's next.
            Statistic::Min(TimeColumn::NextTs) | Statistic::Max(TimeColumn::NextTs) => None,
            Statistic::Min(column) => Some(self.extent(column).known.next().unwrap_or(MISSING)),
            Statistic::Max(column) => {
                Some(self.extent(column).known.next_back().unwrap_or(MISSING))
            }
        };
        query.measures.iter().map(value_of).collect()
    }

    fn may_have_id(&self, test: &KeyTest) -> bool {
        match (&test.set, test.outside) {
            (KeySet::Listed(ids), false) => ids.iter().any(|id| self.ids.contains(id)),
            (KeySet::Listed(_), true) => true,
            (KeySet::Below(id) | KeySet::UpTo(id), false) => self.ids.start() <= id,
            (KeySet::Below(id) | KeySet::UpTo(id), true) => id <= self.ids.end(),
        }
    }
}
