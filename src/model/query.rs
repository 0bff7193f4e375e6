//! A grouped count: the one kind of question that is answered inside the index.

use std::ops::RangeInclusive;

use serde::{Deserialize, Serialize};

use super::bins::Bins;
use super::filter::Filter;
use super::table::{NodeColumn, Table, TimeColumn};
use crate::succinct::MISSING;

/// The most columns that a count can be grouped by.
pub const MOST_GROUPINGS: usize = 4;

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

/// The first `k` groups in the order of a count, and all that tie with the last of them.
#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
pub struct Top {
    pub k: usize,
    pub descending: bool,
}

impl Top {
    /// Bounds on those of `counts` that are in the top.
    pub fn bounds(self, counts: impl Iterator<Item = i64>) -> RangeInclusive<i64> {
        let mut counts: Vec<i64> = counts.collect();
        let last_place = self.k.saturating_sub(1);
        if self.k >= counts.len() {
            i64::MIN..=i64::MAX
        } else if self.descending {
            *counts.select_nth_unstable_by(last_place, |a, b| b.cmp(a)).1..=i64::MAX
        } else {
            i64::MIN..=*counts.select_nth_unstable(last_place).1
        }
    }
}
