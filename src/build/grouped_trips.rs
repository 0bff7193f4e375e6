//! Collects trips as they are put in order, and then copies their columns into that order.

use std::ops::Range;
use std::sync::Arc;

use arrow::array::{Array, ArrayRef, UInt32Array, make_comparator};
use arrow::compute::{SortOptions, take};

use super::order::VisitToOrder;
use crate::error::Result;
use crate::model::{
    RowRanges, TripBatch, absent_column, integer_column, is_folded, take_all, trip_column,
    unfolded, visit_column,
};

/// The trips that have been ordered so far, as indices into the batch of parts, with the columns
/// that grouping computes anew.
pub struct GroupedTrips {
    /// Each trip's first part, whose values the trip takes.
    first_parts: Vec<u32>,
    /// Every other part, with the first of its trip.
    later_parts: Vec<LaterPart>,
    /// The source of each trip's first visit.
    sources: Vec<u32>,
    offsets: Vec<u32>,
    /// Each visit's row in the batch of parts.
    visit_rows: RowRanges,
    visit_times: Vec<i64>,
    visit_sources: SparseColumn,
    input_positions: SparseColumn,
}

struct LaterPart {
    part: u32,
    first_part: u32,
}

impl GroupedTrips {
    pub fn with_capacity(visit_count: usize) -> Self {
        Self {
            first_parts: Vec::new(),
            later_parts: Vec::new(),
            sources: Vec::new(),
            offsets: vec![0],
            visit_rows: RowRanges::default(),
            visit_times: Vec::with_capacity(visit_count),
            visit_sources: SparseColumn::default(),
            input_positions: SparseColumn::default(),
        }
    }

    /// Records the input positions of `visits`, which must be the next to be pushed.
    pub fn keep_input_order_of_next_trip(&mut self, visits: &[VisitToOrder]) {
        let first_row = self.visit_rows.len();
        for (position, visit) in visits.iter().enumerate() {
            self.input_positions.set(first_row + position, visit.input_position as u32);
        }
    }

    pub fn push_trip(&mut self, parts: &[u32], visits: &[VisitToOrder]) {
        let first_part = parts[0];
        self.later_parts.extend(parts[1..].iter().map(|&part| LaterPart { part, first_part }));
        let trip_source = visits[0].source;
        for visit in visits {
            if visit.source != trip_source {
                self.visit_sources.set(self.visit_rows.len(), visit.source);
            }
            self.visit_rows.push(visit.row..visit.row + 1);
            self.visit_times.push(visit.time);
        }
        self.end_trip(first_part, trip_source);
    }

    /// Adds a trip that is one `part`, whose visits at `rows` stay as they are, with their `times`.
    pub fn push_unchanged(&mut self, part: u32, source: u32, rows: Range<usize>, times: &[i64]) {
        self.visit_rows.push(rows.start as u32..rows.end as u32);
        self.visit_times.extend_from_slice(times);
        self.end_trip(part, source);
    }

    fn end_trip(&mut self, first_part: u32, source: u32) {
        self.first_parts.push(first_part);
        self.sources.push(source);
        self.offsets.push(self.visit_rows.len() as u32);
    }

    /// Copies the columns of `parts` into the order of the trips.
    pub fn into_batch(self, parts: &TripBatch) -> Result<TripBatch> {
        let trip_count = self.first_parts.len();
        let (own_columns, other_columns) = parts.visit_columns.split_at(visit_column::FIRST_OTHER);
        let other_columns = self.take_other_columns(other_columns, &parts.offsets)?;
        let mut trip_columns = take_all(&parts.trip_columns, self.first_parts)?;
        trip_columns[trip_column::SOURCE] = Arc::new(UInt32Array::from(self.sources));
        trip_columns[trip_column::ROW] = absent_column(trip_count);

        // The columns that are replaced or used up need not be copied.
        let visit_count = self.visit_rows.len();
        let mut to_copy = own_columns.to_vec();
        for column in [
            visit_column::TIME,
            visit_column::SOURCE,
            visit_column::INPUT_POSITION,
            visit_column::REPEATED_HOUR_SHIFT,
        ] {
            to_copy[column] = absent_column(visit_count);
        }
        let copied = to_copy.iter().map(|column| self.visit_rows.take(column));
        let mut visit_columns = copied.collect::<Result<Vec<_>>>()?;
        visit_columns[visit_column::TIME] = integer_column(self.visit_times);
        visit_columns[visit_column::SOURCE] = self.visit_sources.into_array(visit_count);
        visit_columns[visit_column::INPUT_POSITION] = self.input_positions.into_array(visit_count);
        visit_columns.extend(other_columns);
        Ok(TripBatch { trip_columns, visit_columns, offsets: self.offsets })
    }

    /// The user's `columns` of the parts with these `offsets`, in the order of the trips. One that is
    /// folded stays so if the parts of each trip agree.
    fn take_other_columns(&self, columns: &[ArrayRef], offsets: &[u32]) -> Result<Vec<ArrayRef>> {
        if columns.is_empty() {
            return Ok(Vec::new());
        }
        let first_parts = UInt32Array::from(self.first_parts.clone());
        let mut taken = Vec::with_capacity(columns.len());
        for column in columns {
            taken.push(if is_folded(column, offsets) && self.parts_agree_in(column)? {
                take(column, &first_parts, None)?
            } else {
                self.visit_rows.take(&unfolded(column, offsets)?)?
            });
        }
        Ok(taken)
    }

    /// Whether all parts of each trip have the same value in `column`, which has one for each part.
    fn parts_agree_in(&self, column: &ArrayRef) -> Result<bool> {
        if column.data_type().is_null() {
            return Ok(true);
        }
        let compare = make_comparator(column, column, SortOptions::default())?;
        let agrees =
            |later: &LaterPart| compare(later.part as usize, later.first_part as usize).is_eq();
        Ok(self.later_parts.iter().all(agrees))
    }
}

/// A column that is NULL in all rows but those that are set, and usually in all.
#[derive(Default)]
struct SparseColumn {
    rows_and_values: Vec<(usize, u32)>,
}

impl SparseColumn {
    fn set(&mut self, row: usize, value: u32) {
        self.rows_and_values.push((row, value));
    }

    fn into_array(self, len: usize) -> ArrayRef {
        if self.rows_and_values.is_empty() {
            return absent_column(len);
        }
        let mut values = vec![None; len];
        for (row, value) in self.rows_and_values {
            values[row] = Some(value);
        }
        Arc::new(UInt32Array::from(values))
    }
}
