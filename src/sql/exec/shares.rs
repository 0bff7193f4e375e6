//! Cuts the work in a few segments into shares, so that no thread is idle.

use std::ops::Range;

use crate::model::{Filter, NodeColumn, Summary, Table, TimeColumn};
use crate::succinct::MISSING;

/// A smaller part of a segment is not worth a share of its own.
const FEWEST_SHARE_ROWS: usize = 1 << 14;
/// A part of a window with fewer trips is not worth a share, since a trip that is cut is walked twice.
const FEWEST_SHARE_TRIPS: usize = 1 << 8;
/// A window over more of a segment than this is worked on with tables of the whole segment, which
/// each part of it would make again.
const WIDEST_CUT_WINDOW: f64 = 0.5;

/// The work that one thread takes at a time.
#[derive(Clone)]
pub struct Share {
    pub segment: usize,
    cut: Cut,
}

/// Which of its segment's rows a share has.
#[derive(Clone)]
enum Cut {
    Whole,
    Rows(Range<u32>),
    VisitTimes(Range<i64>),
}

impl Share {
    pub fn whole(segment: usize) -> Vec<Self> {
        vec![Self { segment, cut: Cut::Whole }]
    }

    /// At most `wanted` equal parts of the `row_count` rows of a segment. That suits work which looks
    /// at each row alone.
    pub fn by_rows(segment: usize, row_count: u32, wanted: usize) -> Vec<Self> {
        let count = wanted.min(row_count as usize / FEWEST_SHARE_ROWS).max(1) as u64;
        let start_of = |part: u64| (u64::from(row_count) * part / count) as u32;
        let share = |part| Self { segment, cut: Cut::Rows(start_of(part)..start_of(part + 1)) };
        (0..count).map(share).collect()
    }

    /// At most `wanted` equal parts of the window in which `filter`, of `table`, passes visits. That
    /// suits work which steps along trips, since the visits of a trip are close in time.
    pub fn by_times(
        segment: usize,
        summary: &Summary,
        table: Table,
        filter: &Filter,
        wanted: usize,
    ) -> Vec<Self> {
        let times = filter.times(TimeColumn::Ts);
        // A visit with no time would be in no share, and the visits of a few nodes are too few to cut.
        if table != Table::Visits || times.contains(MISSING) || filter.confines(NodeColumn::Node) {
            return Self::whole(segment);
        }
        let known = &summary.times.known;
        let window = times.intersect(&known.clone().into()).hull().unwrap_or_default();
        let length = window.end.abs_diff(window.start);
        let fraction = length as f64 / known.end.abs_diff(known.start).max(1) as f64;
        let trip_count = (fraction * f64::from(summary.trips)) as usize;
        let count = length.min(wanted.min(trip_count / FEWEST_SHARE_TRIPS) as u64);
        if count < 2 || fraction > WIDEST_CUT_WINDOW {
            return Self::whole(segment);
        }
        let step = length.div_ceil(count);
        let start_of = |part: u64| window.start.saturating_add_unsigned(part * step);
        let share =
            |part| Self { segment, cut: Cut::VisitTimes(start_of(part)..start_of(part + 1)) };
        (0..count).map(share).collect()
    }

    /// The range that holds its rows, of the `row_count` that its segment has.
    pub fn rows(&self, row_count: u32) -> Range<u32> {
        match &self.cut {
            Cut::Rows(rows) => rows.clone(),
            Cut::Whole | Cut::VisitTimes(_) => 0..row_count,
        }
    }

    /// `filter` narrowed to the share's times, if it has only some.
    pub fn narrowed(&self, filter: &Filter) -> Option<Filter> {
        let Cut::VisitTimes(times) = &self.cut else { return None };
        Some(filter.clone().and(Filter::Time(TimeColumn::Ts, times.clone().into())))
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::model::{Extent, Key};

    #[test]
    fn a_narrow_window_is_cut_with_no_time_lost_or_taken_twice() {
        let times = Extent { known: 0..1000, nulls: 5 };
        let summary = Summary {
            trips: 1 << 14,
            visits: 1 << 15,
            longest_trip: 1,
            starts: times.clone(),
            ends: times.clone(),
            times,
            ids: Key::Int(0)..=Key::Int(0),
        };
        let windows_of = |window: Range<i64>| -> Vec<Option<Range<i64>>> {
            let filter = Filter::Time(TimeColumn::Ts, window.into());
            let shares = Share::by_times(0, &summary, Table::Visits, &filter, 3);
            shares
                .iter()
                .map(|share| share.narrowed(&filter)?.times(TimeColumn::Ts).hull())
                .collect()
        };
        assert_eq!(windows_of(100..200), [Some(100..134), Some(134..168), Some(168..200)]);
        assert_eq!(windows_of(-50..90), [Some(0..30), Some(30..60), Some(60..90)]);
        assert_eq!(windows_of(100..110), [None]);
        assert_eq!(windows_of(100..900), [None]);
        assert_eq!(windows_of(MISSING..100), [None]);
    }
}
