//! A grouped count: the one kind of question that is answered inside the index.

use std::fmt::{Display, Formatter, Result};
use std::ops::Range;

use serde::{Deserialize, Serialize};

use super::filter::{Filter, NodeColumn, Table, TimeColumn};
use crate::succinct::{MISSING, Spans};

/// A division of time into groups. A group may be many intervals, as "Mondays" is.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Bins {
    /// Where each interval begins; the first at [`MISSING`].
    starts: Vec<i64>,
    /// For each interval, a time that stands for its group.
    labels: Vec<i64>,
}

impl Bins {
    /// From each interval's start, ascending from [`MISSING`], and label.
    pub fn new(intervals: impl Iterator<Item = (i64, i64)>) -> Self {
        let mut intervals: Vec<(i64, i64)> = intervals.collect();
        intervals.dedup_by_key(|interval| interval.1);
        debug_assert_eq!(intervals.first().map(|first| first.0), Some(MISSING));
        let (starts, labels) = intervals.into_iter().unzip();
        Self { starts, labels }
    }

    fn index(&self, time: i64) -> usize {
        self.starts.partition_point(|&start| start <= time) - 1
    }

    pub fn label(&self, time: i64) -> i64 {
        self.labels[self.index(time)]
    }

    /// Cuts `times` where the group changes.
    pub fn cut(&self, times: &Spans<i64>) -> Vec<(Range<i64>, i64)> {
        let piece = |range: &Range<i64>, index: usize| {
            let end = self.starts.get(index + 1).map_or(range.end, |&next| next.min(range.end));
            (self.starts[index].max(range.start)..end, self.labels[index])
        };
        let pieces = |range: Range<i64>| {
            (self.index(range.start)..=self.index(range.end - 1))
                .map(move |index| piece(&range, index))
        };
        times.iter().flat_map(pieces).collect()
    }
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub enum Grouping {
    Node(NodeColumn),
    /// By bins or, without them, by each distinct time.
    Time(TimeColumn, Option<Bins>),
}

#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub enum Statistic {
    Rows,
    DistinctTrips,
    Min(TimeColumn),
    Max(TimeColumn),
}

impl Statistic {
    /// The value for no rows.
    pub fn identity(self) -> i64 {
        match self {
            Self::Rows | Self::DistinctTrips => 0,
            Self::Min(_) | Self::Max(_) => MISSING,
        }
    }

    #[inline]
    pub fn combine(self, a: i64, b: i64) -> i64 {
        match self {
            Self::Rows | Self::DistinctTrips => a + b,
            Self::Min(_) if a != MISSING && b != MISSING => a.min(b),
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

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Query {
    pub table: Table,
    pub filter: Filter,
    /// At most `MOST_KEYS`.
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

impl Display for Query {
    fn fmt(&self, f: &mut Formatter<'_>) -> Result {
        let grouping = |grouping: &Grouping| match grouping {
            Grouping::Time(column, Some(bins)) => {
                format!("{} in {} intervals", column.name(), bins.starts.len())
            }
            other => other.column_name().to_owned(),
        };
        let measure = |measure: &Measure| {
            let name = match measure.statistic {
                Statistic::Rows => "rows".to_owned(),
                Statistic::DistinctTrips => "distinct trips".to_owned(),
                Statistic::Min(column) => format!("min({})", column.name()),
                Statistic::Max(column) => format!("max({})", column.name()),
            };
            if measure.filter == Filter::EVERYTHING {
                name
            } else {
                format!("{name} where {}", measure.filter)
            }
        };
        let groups = self.groupings.iter().map(grouping).collect::<Vec<_>>().join(", ");
        let measures = self.measures.iter().map(measure).collect::<Vec<_>>().join(", ");
        write!(
            f,
            "table={}, filter={}, groups=[{groups}], measures=[{measures}]",
            self.table.name(),
            self.filter
        )
    }
}
