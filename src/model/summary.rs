//! What the manifest says of a segment, by which a query can pass it over unopened.

use std::ops::{Range, RangeInclusive};

use serde::{Deserialize, Serialize};

use super::filter::{Filter, Table, TimeColumn};
use super::key::{Key, KeySet};
use crate::succinct::{MISSING, Spans};

/// The values that a time column takes.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Extent {
    /// From the least to just past the greatest; empty if all are NULL.
    pub known: Range<i64>,
    pub nulls: u64,
}

impl Extent {
    pub fn of(times: impl Iterator<Item = i64>) -> Self {
        let (mut min, mut max, mut nulls) = (i64::MAX, MISSING, 0);
        for time in times {
            nulls += u64::from(time == MISSING);
            min = min.min(if time == MISSING { i64::MAX } else { time });
            max = max.max(time);
        }
        Self { known: if min <= max { min..max + 1 } else { 0..0 }, nulls }
    }

    #[inline]
    pub fn meets(&self, window: &Range<i64>) -> bool {
        self.known.start.max(window.start) < self.known.end.min(window.end)
    }

    pub fn overlaps(&self, times: &Spans<i64>) -> bool {
        times.overlaps(&self.known) || self.nulls > 0 && times.contains(MISSING)
    }

    pub fn is_within(&self, times: &Spans<i64>) -> bool {
        times.covers(&self.known) && (self.nulls == 0 || times.contains(MISSING))
    }

    pub fn spans(&self) -> Spans<i64> {
        [MISSING..MISSING + i64::from(self.nulls > 0), self.known.clone()].into_iter().collect()
    }
}

/// What the manifest says of a segment.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Summary {
    pub trips: u32,
    pub visits: u32,
    pub longest_trip: u32,
    pub times: Extent,
    pub starts: Extent,
    pub ends: Extent,
    pub ids: RangeInclusive<Key>,
}

impl Summary {
    pub fn rows(&self, table: Table) -> u32 {
        match table {
            Table::Trips => self.trips,
            Table::Visits => self.visits,
        }
    }

    pub fn extent(&self, column: TimeColumn) -> Extent {
        match column {
            TimeColumn::Ts => self.times.clone(),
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
            Filter::Id(test) => match (&test.set, test.outside) {
                (KeySet::Listed(ids), outside) => {
                    outside || ids.iter().any(|id| self.ids.contains(id))
                }
                (KeySet::Below(id) | KeySet::UpTo(id), false) => self.ids.start() <= id,
                (KeySet::Below(id) | KeySet::UpTo(id), true) => id <= self.ids.end(),
            },
            Filter::Node(..) | Filter::Path(..) | Filter::Begins(_) => true,
        }
    }
}
