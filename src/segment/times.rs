//! The indexed times of a table, however its segment stores them.

use std::ops::Range;

use super::open::Segment;
use super::step_walks::SteppedTimes;
use crate::model::Table;
use crate::succinct::{CountBelow, Sequence, Spans, zeroed};

/// A time for each row. The methods are those of a [`Sequence`].
#[derive(Clone, Copy)]
pub enum Times<'a> {
    Exact(&'a Sequence),
    Stepped(SteppedTimes<'a>),
}

impl Segment {
    /// The values of [`Table::indexed_time`].
    #[inline]
    pub fn indexed_times(&self, table: Table) -> Times<'_> {
        match table {
            Table::Trips => Times::Exact(&self.starts),
            Table::Visits => self.visit_times(),
        }
    }

    #[inline]
    pub fn visit_times(&self) -> Times<'_> {
        match &self.time_steps {
            None => Times::Exact(&self.times),
            Some(steps) => Times::Stepped(SteppedTimes { segment: self, steps }),
        }
    }
}

impl<'a> Times<'a> {
    /// The sequence, if it has the times themselves.
    pub fn exact(self) -> Option<&'a Sequence> {
        match self {
            Self::Exact(times) => Some(times),
            Self::Stepped(_) => None,
        }
    }

    /// The times of `rows`, which may come in any order.
    pub fn get(self, rows: &[u32]) -> Vec<i64> {
        match self {
            Self::Exact(times) => times.get(rows),
            Self::Stepped(times) => times.get(rows),
        }
    }

    pub fn to_vec(self) -> Vec<i64> {
        let stepped = match self {
            Self::Exact(times) => return times.to_vec(),
            Self::Stepped(stepped) => stepped,
        };
        let segment = stepped.segment;
        let mut times = vec![0; segment.summary.visits as usize];
        stepped.for_each_visit(&segment.all_rows(Table::Trips), |row, time| {
            times[row as usize] = time
        });
        times
    }

    #[inline]
    pub fn count_below(self, questions: &[CountBelow]) -> Vec<u32> {
        match self {
            Self::Exact(times) => times.count_below(questions),
            Self::Stepped(times) => times.count_below(questions),
        }
    }

    /// The `rank`th least time of `rows`, from 0.
    pub fn quantile(self, rows: Range<u32>, rank: u32) -> i64 {
        match self {
            Self::Exact(times) => times.quantile(rows, rank),
            Self::Stepped(times) => times.quantile(rows, rank),
        }
    }

    /// The rows among `within` whose time is in `wanted`.
    pub fn matching_rows(self, within: &Spans<u32>, wanted: &Spans<i64>) -> Spans<u32> {
        match self {
            Self::Exact(times) => times.matching_positions(within, wanted),
            Self::Stepped(times) => times.matching_rows(within, wanted),
        }
    }

    /// A bit string that marks those of `rows` whose time is in `wanted`.
    pub fn marks(self, rows: Range<u32>, wanted: &Spans<i64>) -> Vec<u64> {
        match self {
            Self::Exact(times) => {
                times.marks(rows.clone(), wanted).unwrap_or_else(|| zeroed(rows.len()))
            }
            Self::Stepped(times) => times.marks(rows, wanted),
        }
    }

    /// An estimate of the share of times in `wanted`.
    pub fn share(self, wanted: &Spans<i64>) -> f64 {
        match self {
            Self::Exact(times) => times.share(wanted),
            Self::Stepped(times) => times.share(wanted),
        }
    }
}
