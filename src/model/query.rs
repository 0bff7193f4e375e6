//! A grouped count: the one kind of question that is answered inside the index.

use std::ops::Range;

use serde::{Deserialize, Serialize};

use super::filter::Filter;
use super::table::{NodeColumn, Table, TimeColumn};
use crate::succinct::{MISSING, Spans};

/// The most columns that a count can be grouped by.
pub const MOST_GROUPINGS: usize = 4;

/// A division of time into groups. A group may be many intervals, as "Mondays" is.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Bins {
    /// Where each interval begins; the first at [`MISSING`].
    starts: Vec<i64>,
    /// For each interval, a time that stands for its group.
    labels: Vec<i64>,
}

/// Times that all fall in the group of `label`.
pub struct BinnedInterval {
    pub times: Range<i64>,
    pub label: i64,
}

impl Bins {
    /// From each interval's start and label. The starts ascend from [`MISSING`].
    pub fn new(intervals: impl Iterator<Item = (i64, i64)>) -> Self {
        let mut bins = Self::default();
        for (start, label) in intervals {
            if bins.labels.last() != Some(&label) {
                bins.starts.push(start);
                bins.labels.push(label);
            }
        }
        debug_assert_eq!(bins.starts.first(), Some(&MISSING));
        bins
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

/// One column of a query's groups.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub enum Grouping {
    Node(NodeColumn),
    /// By bins or, without them, by each distinct time.
    Time(TimeColumn, Option<Bins>),
}

/// What is computed of a group's rows. The least and greatest leave NULL aside.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub enum Statistic {
    /// Their number.
    Rows,
    /// The number of trips that they belong to.
    DistinctTrips,
    Min(TimeColumn),
    Max(TimeColumn),
}

impl Statistic {
    /// The column whose least or greatest value this is.
    pub fn time_column(self) -> Option<TimeColumn> {
        match self {
            Self::Rows | Self::DistinctTrips => None,
            Self::Min(column) | Self::Max(column) => Some(column),
        }
    }

    pub fn is_count(self) -> bool {
        self.time_column().is_none()
    }

    /// The value for no rows.
    pub fn identity(self) -> i64 {
        match self {
            Self::Rows | Self::DistinctTrips => 0,
            Self::Min(_) | Self::Max(_) => MISSING,
        }
    }

    /// The value for two sets of rows that share no trip, given the value of each.
    #[inline]
    pub fn combine(self, a: i64, b: i64) -> i64 {
        match self {
            Self::Rows | Self::DistinctTrips => a + b,
            Self::Min(_) if a != MISSING && b != MISSING => a.min(b),
            // `MISSING` is the least integer, so any time is chosen over it.
            Self::Min(_) | Self::Max(_) => a.max(b),
        }
    }
}

/// A statistic of those rows of each group that pass a further filter.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Measure {
    pub statistic: Statistic,
    pub filter: Filter,
}

/// `SELECT groupings, measures FROM table WHERE filter GROUP BY groupings`.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Query {
    pub table: Table,
    pub filter: Filter,
    /// At most [`MOST_GROUPINGS`].
    pub groupings: Vec<Grouping>,
    pub measures: Vec<Measure>,
}

impl Query {
    /// One statistic of all the rows that pass.
    pub fn total(table: Table, filter: Filter, statistic: Statistic) -> Self {
        let measures = vec![Measure { statistic, filter: Filter::EVERYTHING }];
        Self { table, filter, groupings: Vec::new(), measures }
    }
}

impl Grouping {
    pub fn column_name(&self) -> &'static str {
        match self {
            Self::Node(column) => column.name(),
            Self::Time(column, _) => column.name(),
        }
    }
}
