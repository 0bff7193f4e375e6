//! The nodes and times of a chunk, from any shape of input.

use arrow::array::{Array, ArrayRef, UInt32Array};
use arrow::compute::take;

use super::chunk_rows::ChunkRows;
use crate::error::Result;
use crate::input::infer::{Plan, VisitColumns};
use crate::input::values::{
    ColumnRef, ConvertedTimes, Date, Days, FlatLists, RepeatedTime, fixed_date, read_dates, to_keys,
};
use crate::model::{Options, Shape, concat_columns, offsets_of};
use crate::succinct::MISSING;

/// The visits of a chunk, row after row.
pub struct Visits {
    /// Where each row's visits begin, from 0, and where the last row's end.
    pub offsets: Vec<u32>,
    pub nodes: ArrayRef,
    pub times: ConvertedTimes,
    /// The rows whose path ends in its separator, which was not taken for a missing node.
    pub ending_in_separator: Vec<usize>,
}

impl Visits {
    pub fn convert(rows: &mut ChunkRows<'_>, plan: &Plan<'_>) -> Result<Self> {
        let roles = &rows.survey.roles;
        let mut converter = VisitConverter { rows, plan };
        match roles.shape {
            Shape::Visits => converter.one_per_row(roles.visits[0]),
            Shape::Ends => converter.two_per_row(roles.visits[0], roles.visits[1]),
            Shape::Lists => converter.list_per_row(roles.visits[0]),
        }
    }

    /// The row that a visit came from.
    pub fn row_of(&self, visit: usize) -> usize {
        self.offsets.partition_point(|&offset| offset as usize <= visit) - 1
    }
}

/// The days that times of day count from, as `--date` gives them.
enum RowDates {
    Same(Option<Date>),
    PerRow(Vec<Option<Date>>),
}

impl RowDates {
    fn read(rows: &ChunkRows<'_>, column: Option<usize>, options: &Options) -> Result<Self> {
        match column {
            Some(column) => Ok(Self::PerRow(read_dates(&rows.fetch(column.into())?, options)?)),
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
}

impl VisitConverter<'_, '_> {
    fn one_per_row(&mut self, columns: VisitColumns) -> Result<Visits> {
        let nodes = self.node_column(columns.node)?;
        let mut times = self.time_column(columns)?;
        if let Some(departure) = self.rows.survey.roles.departure {
            let time = Some(departure.into());
            let departures = self.time_column(VisitColumns { time, ..columns })?;
            for (time, departure) in times.times.iter_mut().zip(departures.times) {
                if *time == MISSING {
                    *time = departure;
                }
            }
        }
        let offsets = offsets_of(std::iter::repeat_n(1, self.rows.chunk.len));
        Ok(Visits { offsets, nodes, times, ending_in_separator: Vec::new() })
    }

    fn two_per_row(&mut self, first: VisitColumns, last: VisitColumns) -> Result<Visits> {
        let origins = self.node_column(first.node)?;
        let starts = self.time_column(first)?;
        let destinations = self.node_column(last.node)?;
        let ends = self.time_column(last)?;
        Ok(Visits {
            offsets: offsets_of(std::iter::repeat_n(2, self.rows.chunk.len)),
            nodes: interleave_nodes(origins, destinations)?,
            times: interleave_times(&starts, &ends),
            ending_in_separator: Vec::new(),
        })
    }

    fn node_column(&mut self, place: ColumnRef) -> Result<ArrayRef> {
        let values = self.rows.fetch(place)?;
        self.convert_nodes(place, &values, &|row| row)
    }

    fn time_column(&mut self, columns: VisitColumns) -> Result<ConvertedTimes> {
        let Some(place) = columns.time else {
            return Ok(ConvertedTimes::missing(self.rows.chunk.len));
        };
        let values = self.rows.fetch(place)?;
        self.convert_times(place, columns.date, &values, &|row| row)
    }

    fn convert_nodes(
        &mut self,
        place: ColumnRef,
        values: &ArrayRef,
        row_of: &dyn Fn(usize) -> usize,
    ) -> Result<ArrayRef> {
        self.rows.convert_values(place, values, row_of, |values, faults| {
            to_keys(values, self.plan.node, self.plan.options, faults)
        })
    }

    fn convert_times(
        &mut self,
        place: ColumnRef,
        date_column: Option<usize>,
        values: &ArrayRef,
        row_of: &dyn Fn(usize) -> usize,
    ) -> Result<ConvertedTimes> {
        let dates = RowDates::read(self.rows, date_column, self.plan.options)?;
        let days = Days {
            date_at: &|visit| dates.of(row_of(visit)),
            are_service_days: self.rows.survey.roles.is_timetable,
        };
        self.rows.convert_values(place, values, row_of, |values, faults| {
            self.plan.time.convert(values, days, faults)
        })
    }

    fn list_per_row(&mut self, columns: VisitColumns) -> Result<Visits> {
        let mut paths = self.rows.fetch_lists(columns.node)?;
        let time_lists = columns.time.map(|place| self.rows.fetch_lists(place)).transpose()?;

        // A separator at the end of a path is followed by a missing node only if that has a time.
        let mut ending_in_separator = paths.ending_in_separator.clone();
        if let Some(times) = &time_lists {
            ending_in_separator.retain(|&row| times.written_len(row) != paths.range(row).len());
        }
        paths.drop_last_items(&ending_in_separator)?;

        let row_of = |visit| paths.row_of(visit);
        let nodes = self.convert_nodes(columns.node, &paths.values, &row_of)?;
        let times = match columns.time.zip(time_lists) {
            None => ConvertedTimes::missing(nodes.len()),
            Some((place, times)) => {
                let aligned = self.align_times(&paths, columns.node, &times, place)?;
                self.convert_times(place, columns.date, &aligned, &row_of)?
            }
        };
        Ok(Visits { offsets: paths.offsets, nodes, times, ending_in_separator })
    }

    /// One unconverted time for each node of `paths`.
    ///
    /// The times of a row are all NULL if it has no list of times. So they are if its list has the
    /// wrong length, which also makes the row bad.
    fn align_times(
        &mut self,
        paths: &FlatLists,
        path_column: ColumnRef,
        times: &FlatLists,
        times_column: ColumnRef,
    ) -> Result<ArrayRef> {
        let survey = self.rows.survey;
        let mut indices = Vec::with_capacity(paths.values.len());
        for row in 0..self.rows.chunk.len {
            let node_count = paths.range(row).len();
            let time_count = times.written_len(row);
            if node_count == time_count || node_count == times.range(row).len() {
                indices.extend(times.range(row).take(node_count).map(Some));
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
