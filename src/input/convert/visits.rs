//! The nodes and times of a chunk, from any shape of input.

use arrow::array::{Array, ArrayRef, UInt32Array};
use arrow::compute::take;

use super::chunk_rows::ChunkRows;
use crate::error::Result;
use crate::input::infer::{Plan, VisitColumns};
use crate::input::values::{
    ColumnRef, ConvertedTimes, Date, FlatLists, RepeatedTime, fixed_date, read_dates, to_keys,
};
use crate::model::{Options, Shape, concat_columns, offsets_of};

/// The visits of a chunk, row after row.
pub struct Visits {
    /// Where each row's visits begin, from 0, and where the last row's end.
    pub offsets: Vec<u32>,
    pub nodes: ArrayRef,
    pub times: ConvertedTimes,
}

impl Visits {
    pub fn convert(rows: &mut ChunkRows<'_>, plan: &Plan<'_>) -> Result<Self> {
        let roles = &rows.survey.roles;
        let dates = RowDates::read(rows, plan.options)?;
        let mut converter = VisitConverter { rows, plan, dates };
        match roles.shape {
            Shape::Visits => converter.one_per_row(roles.visits[0]),
            Shape::Ends => converter.two_per_row(roles.visits[0], roles.visits[1]),
            Shape::Lists => converter.list_per_row(roles.visits[0]),
        }
    }

    /// The row that a visit came from.
    pub fn row_of(&self, visit: usize) -> usize {
        row_of(&self.offsets, visit)
    }
}

fn row_of(offsets: &[u32], visit: usize) -> usize {
    offsets.partition_point(|&offset| offset as usize <= visit) - 1
}

/// The days that times of day count from, as `--date` gives them.
enum RowDates {
    Same(Option<Date>),
    PerRow(Vec<Option<Date>>),
}

impl RowDates {
    fn read(rows: &ChunkRows<'_>, options: &Options) -> Result<Self> {
        match rows.survey.roles.date {
            Some(column) => Ok(Self::PerRow(read_dates(&rows.fetch(column.into())?)?)),
            None => Ok(Self::Same(fixed_date(options))),
        }
    }

    fn of(&self, row: usize) -> Option<Date> {
        match self {
            Self::Same(date) => *date,
            Self::PerRow(dates) => dates[row],
        }
    }
}

struct VisitConverter<'a, 'chunk> {
    rows: &'a mut ChunkRows<'chunk>,
    plan: &'a Plan<'a>,
    dates: RowDates,
}

impl VisitConverter<'_, '_> {
    fn one_per_row(&mut self, columns: VisitColumns) -> Result<Visits> {
        let nodes = self.node_column(columns.node)?;
        let times = self.time_column(columns.time)?;
        let offsets = offsets_of(std::iter::repeat_n(1, self.rows.chunk.len));
        Ok(Visits { offsets, nodes, times })
    }

    fn two_per_row(&mut self, first: VisitColumns, last: VisitColumns) -> Result<Visits> {
        let origins = self.node_column(first.node)?;
        let starts = self.time_column(first.time)?;
        let destinations = self.node_column(last.node)?;
        let ends = self.time_column(last.time)?;
        Ok(Visits {
            offsets: offsets_of(std::iter::repeat_n(2, self.rows.chunk.len)),
            nodes: interleave_nodes(origins, destinations)?,
            times: interleave_times(&starts, &ends),
        })
    }

    fn node_column(&mut self, place: ColumnRef) -> Result<ArrayRef> {
        self.rows.convert_column(place, |values, faults| to_keys(values, self.plan.node, faults))
    }

    fn time_column(&mut self, place: Option<ColumnRef>) -> Result<ConvertedTimes> {
        let Some(place) = place else { return Ok(ConvertedTimes::missing(self.rows.chunk.len)) };
        let date_at = |row| self.dates.of(row);
        self.rows.convert_column(place, |values, faults| {
            self.plan.time.convert(values, &date_at, faults)
        })
    }

    fn list_per_row(&mut self, columns: VisitColumns) -> Result<Visits> {
        let plan = self.plan;
        let paths = self.rows.fetch_lists(columns.node)?;
        let row_of = |visit| row_of(&paths.offsets, visit);
        let nodes =
            self.rows.convert_values(columns.node, &paths.values, &row_of, |values, faults| {
                to_keys(values, plan.node, faults)
            })?;
        let times = match columns.time {
            None => ConvertedTimes::missing(nodes.len()),
            Some(place) => {
                let aligned = self.align_times(&paths, columns.node, place)?;
                let date_at = |visit| self.dates.of(row_of(visit));
                self.rows.convert_values(place, &aligned, &row_of, |values, faults| {
                    plan.time.convert(values, &date_at, faults)
                })?
            }
        };
        Ok(Visits { offsets: paths.offsets, nodes, times })
    }

    /// One unconverted time for each node of `paths`.
    ///
    /// The times of a row are all NULL if it has no list of times. So they are if its list has the
    /// wrong length, which also makes the row bad.
    fn align_times(
        &mut self,
        paths: &FlatLists,
        path_column: ColumnRef,
        times_column: ColumnRef,
    ) -> Result<ArrayRef> {
        let survey = self.rows.survey;
        let times = self.rows.fetch_lists(times_column)?;
        let mut indices = Vec::with_capacity(paths.values.len());
        for row in 0..self.rows.chunk.len {
            let node_count = paths.range(row).len();
            let time_count = times.range(row).len();
            if time_count == node_count {
                indices.extend(times.range(row).map(Some));
                continue;
            }
            indices.extend(std::iter::repeat_n(None, node_count));
            if !times.is_null(row) {
                self.rows.mark_bad(row, || {
                    format!(
                        "column {:?} has {node_count} nodes, and column {:?} has {time_count} \
                         times",
                        survey.column_name(path_column),
                        survey.column_name(times_column)
                    )
                });
            }
        }
        Ok(take(&times.values, &UInt32Array::from(indices), None)?)
    }
}

/// Each row's origin, and then its destination.
fn interleave_nodes(origins: ArrayRef, destinations: ArrayRef) -> Result<ArrayRef> {
    let rows = origins.len() as u32;
    let joined = concat_columns(&[origins, destinations])?;
    let indices: Vec<u32> = (0..rows).flat_map(|row| [row, rows + row]).collect();
    Ok(take(&joined, &UInt32Array::from(indices), None)?)
}

/// Each row's start time, and then its end time.
fn interleave_times(starts: &ConvertedTimes, ends: &ConvertedTimes) -> ConvertedTimes {
    let pairs = starts.times.iter().zip(&ends.times);
    let times = pairs.flat_map(|(&start, &end)| [start, end]).collect();
    let mut both = ConvertedTimes { times, ..ConvertedTimes::default() };
    for (index_in_row, column) in [starts, ends].into_iter().enumerate() {
        let visit_of = |row: usize| 2 * row + index_in_row;
        for &RepeatedTime { index, gap } in &column.repeated {
            both.repeated.push(RepeatedTime { index: visit_of(index), gap });
        }
        for &row in &column.skipped {
            both.skipped.push(visit_of(row));
        }
    }
    both
}
