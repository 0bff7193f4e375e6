//! Gives each row one number, such that rows with equal numbers agree in some formulas.
//!
//! Each input has small codes of its own, such as a node's symbol, and those are the digits of the
//! row's code.

use std::collections::HashMap;
use std::ops::Range;
use std::ptr;

use super::elapsed::StoredElapsed;
use crate::error::Result;
use crate::eval::RowColumns;
use crate::model::{Bins, ColumnSource, Formula, Key, NodeColumn, PathTest, Table, TimeColumn};
use crate::segment::{CodedColumn, Segment};
use crate::store::{RowBatch, StoredSegment};
use crate::succinct::{BucketFloors, Property};

/// Where one digit comes from.
enum Digit<'a> {
    Symbol(NodeColumn),
    /// The run of a row of this table, which tells both of the columns that it is sorted by.
    Run(Table),
    /// The codes of a column of `table`, which for visits may be that of their trips.
    Column {
        column: &'a CodedColumn,
        table: Table,
    },
    Length,
    Seq,
    Passes(&'a PathTest<Key>),
    Bin(TimeColumn, SegmentBins),
}

/// The bins of time that one segment reaches, numbered from 0.
struct SegmentBins {
    /// Where each interval begins.
    starts: BucketFloors,
    /// The bin of each interval.
    bins: Vec<u16>,
    count: usize,
}

pub struct RowCoder<'a> {
    /// Each with how many values it can take.
    digits: Vec<(Digit<'a>, u64)>,
    code_count: u64,
}

impl<'a> RowCoder<'a> {
    /// `None` if an input of `formulas` has no codes here, or if together they have too many. A
    /// formula of one time has codes if it comes with bins, within each of which it is constant.
    pub fn new(
        segment: &'a StoredSegment,
        table: Table,
        formulas: impl Iterator<Item = (&'a Formula, Option<&'a Bins>)>,
    ) -> Option<Self> {
        let mut digits: Vec<Digit<'a>> = Vec::new();
        for (formula, bins) in formulas {
            for input in &formula.inputs {
                let digit = Digit::of(segment, table, formula, bins, &input.source)?;
                if !digits.iter().any(|known| known.is_same_as(&digit)) {
                    digits.push(digit);
                }
            }
        }
        let sort_digits = table.sort_columns().map(Digit::Symbol);
        let is_sort_digit =
            |digit: &Digit<'_>| sort_digits.iter().any(|sort| sort.is_same_as(digit));
        if digits.iter().filter(|digit| is_sort_digit(digit)).count() == sort_digits.len() {
            digits.retain(|digit| !is_sort_digit(digit));
            digits.push(Digit::Run(table));
        }

        let mut coder = Self { digits: Vec::new(), code_count: 1 };
        for digit in digits {
            let base = digit.base(&segment.index)?;
            coder.code_count = coder.code_count.checked_mul(base)?;
            coder.digits.push((digit, base));
        }
        Some(coder)
    }

    /// Every code is below this.
    pub fn code_count(&self) -> u64 {
        self.code_count
    }

    pub fn codes(&self, batch: &mut RowBatch<'_>) -> Result<Vec<u64>> {
        let Some(((first, _), others)) = self.digits.split_first() else {
            return Ok(vec![0; batch.len()]);
        };
        let mut codes = first.values(&mut batch.indexed)?;
        for (digit, base) in others {
            for (code, value) in codes.iter_mut().zip(digit.values(&mut batch.indexed)?) {
                *code = *code * base + value;
            }
        }
        Ok(codes)
    }
}

impl<'a> Digit<'a> {
    /// The digit that stands for an input of `formula`, whose rows are of `table`.
    fn of(
        segment: &'a StoredSegment,
        table: Table,
        formula: &Formula,
        bins: Option<&Bins>,
        source: &'a ColumnSource,
    ) -> Option<Self> {
        if let Some(StoredElapsed { column, table }) =
            StoredElapsed::in_place_of(source, formula, &segment.index)
        {
            return Some(Self::Column { column, table });
        }
        let stored = |table: Table, key: &str| {
            Some(Self::Column { column: segment.coded_column(table, key)?.codes, table })
        };
        match source {
            ColumnSource::Node(column) => Some(Self::Symbol(*column)),
            ColumnSource::Time(column) => {
                let bins = SegmentBins::new(bins?, &segment.index, *column)?;
                Some(Self::Bin(*column, bins))
            }
            ColumnSource::Length => Some(Self::Length),
            ColumnSource::Seq => Some(Self::Seq),
            ColumnSource::Passes(test) => Some(Self::Passes(test)),
            ColumnSource::Stored(key) => stored(table, key),
            ColumnSource::OfTrip(source) => match &**source {
                ColumnSource::Stored(key) => stored(Table::Trips, key),
                _ => None,
            },
            _ => None,
        }
    }

    /// Its value for each row.
    fn values(&self, rows: &mut RowColumns<'_>) -> Result<Vec<u64>> {
        Ok(match self {
            Self::Symbol(column) => rows.symbols(*column)?.into_iter().map(u64::from).collect(),
            Self::Run(_) => rows.runs().iter().copied().map(u64::from).collect(),
            Self::Column { column, table } => {
                let codes = column.codes(rows.rows_in(*table)?);
                let least = *column.code_range().start();
                codes.into_iter().map(|code| code.wrapping_sub(least) as u64).collect()
            }
            Self::Length => rows.lengths().into_iter().map(|length| length as u64).collect(),
            Self::Seq => rows.seqs()?.iter().copied().map(u64::from).collect(),
            Self::Passes(test) => rows.passes(test)?.into_iter().map(u64::from).collect(),
            Self::Bin(column, bins) => {
                rows.time_properties(*column, bins).into_iter().map(u64::from).collect()
            }
        })
    }

    /// How many values it can take. `None` if they are all 2⁶⁴.
    fn base(&self, segment: &Segment) -> Option<u64> {
        match self {
            Self::Symbol(_) => Some(segment.alphabet().into()),
            Self::Run(table) => Some(segment.runs(*table).run_count().into()),
            Self::Column { column, .. } => {
                let codes = column.code_range();
                codes.end().abs_diff(*codes.start()).checked_add(1)
            }
            Self::Length | Self::Seq => Some(u64::from(segment.summary.longest_trip) + 1),
            Self::Passes(_) => Some(2),
            Self::Bin(_, bins) => Some(bins.count as u64),
        }
    }

    fn is_same_as(&self, other: &Self) -> bool {
        match (self, other) {
            (Self::Symbol(own), Self::Symbol(others)) => own == others,
            (Self::Column { column, .. }, Self::Column { column: other, .. }) => {
                ptr::eq(*column, *other)
            }
            (Self::Length, Self::Length) | (Self::Seq, Self::Seq) => true,
            _ => false,
        }
    }
}

impl SegmentBins {
    /// `None` if the segment reaches too many intervals.
    fn new(bins: &Bins, segment: &Segment, column: TimeColumn) -> Option<Self> {
        let intervals = bins.split(&segment.summary.extent(column).spans());
        if intervals.len() > BucketFloors::MOST_FLOORS {
            return None;
        }
        let mut numbers: HashMap<i64, u16, foldhash::fast::RandomState> = HashMap::default();
        let mut bins = Vec::with_capacity(intervals.len());
        for interval in &intervals {
            let unused = numbers.len() as u16;
            bins.push(*numbers.entry(interval.label).or_insert(unused));
        }
        let starts = intervals.iter().map(|interval| interval.times.start).collect();
        Some(Self { starts: BucketFloors::new(starts), bins, count: numbers.len() })
    }
}

/// A time's bin.
impl Property for SegmentBins {
    type Value = u16;

    #[inline(always)]
    fn of(&self, time: i64) -> u16 {
        self.bins[self.starts.bucket_of(time)]
    }

    #[inline(always)]
    fn of_all(&self, times: Range<i64>) -> Option<u16> {
        let interval = self.starts.bucket_of(times.start);
        let ends_inside = self.starts.get(interval + 1).is_none_or(|&next| times.end <= next);
        ends_inside.then(|| self.bins[interval])
    }
}
