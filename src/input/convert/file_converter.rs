//! Turns a chunk of any input shape into parts of trips.

use std::ops::Range;
use std::sync::Arc;

use arrow::array::{Array, ArrayRef, Int64Array, UInt32Array};
use arrow::compute::partition;
use arrow::datatypes::DataType;

use super::bad_rows::keep_good_rows;
use super::chunk_rows::ChunkRows;
use super::ids::convert_ids;
use super::report::ConversionReport;
use super::visit_findings::note_visits;
use super::visits::Visits;
use crate::error::Result;
use crate::input::formats::Chunk;
use crate::input::infer::{Plan, Survey};
use crate::input::values::{ConvertedTimes, convert_other, to_integers, working_type};
use crate::model::{
    MAX_TRIP_VISITS, TripBatch, absent_column, fold_if_constant, integer_column, offsets_of,
    take_all, trip_column, trip_too_long, visit_column,
};

/// Converts the chunks of one file. It keeps no state, so several threads can share it.
pub struct FileConverter<'a> {
    pub plan: &'a Plan<'a>,
    pub survey: &'a Survey,
    /// The id of the file's source in the manifest.
    pub source: u32,
    /// The rows that its source has before it, since several pipes or tables make one source.
    pub rows_before: u64,
    /// The trip numbers of its source's rows, if it has no ids.
    pub numbers: &'a [Range<i64>],
}

impl FileConverter<'_> {
    /// The columns that a chunk must have for [`Self::convert`].
    pub fn columns_to_read(&self) -> Vec<usize> {
        // A skipped row is written out whole.
        if self.plan.options.skip_bad_rows {
            return (0..self.survey.input.fields.len()).collect();
        }
        let roles = &self.survey.roles;
        let mut columns = roles.columns();
        columns.extend(roles.others.iter().map(|other| other.place.column));
        columns
    }

    /// Converts a chunk, and adds what became of its rows to `report`.
    ///
    /// Each row becomes a trip. If rows are grouped by trip id, neighbours with one id become one
    /// part of a trip instead, and the build brings the parts together.
    pub fn convert(&self, chunk: &Chunk, report: &mut ConversionReport) -> Result<TripBatch> {
        let mut rows = ChunkRows::new(self.survey, chunk);
        let ids = convert_ids(&mut rows, self.plan, self.numbers, self.rows_before)?;
        let visits = Visits::convert(&mut rows, self.plan)?;
        let sequence = convert_sequence(&mut rows, self.plan)?;
        let sequence = sequence.unwrap_or_else(|| absent_column(visits.nodes.len()));
        report.findings.merge(&chunk.findings);
        note_visits(&visits, &rows, self.plan, &mut report.findings);

        let mut trips = TripBatch {
            trip_columns: self.trip_columns(chunk, ids),
            visit_columns: visit_columns(visits.nodes, visits.times, sequence),
            offsets: visits.offsets,
        };
        self.add_other_columns(&mut trips, &mut rows)?;

        let trips = keep_good_rows(trips, &rows, self.plan.options, report)?;
        if self.plan.rows_share_ids { join_runs(trips) } else { Ok(trips) }
    }

    /// The columns that every trip has, in the order of [`head`].
    fn trip_columns(&self, chunk: &Chunk, ids: ArrayRef) -> Vec<ArrayRef> {
        let sources = UInt32Array::from(vec![self.source; chunk.len]);
        let first_row = (self.rows_before + chunk.first_row) as i64;
        let row_numbers = Int64Array::from_iter_values(first_row..first_row + chunk.len as i64);
        let columns: [ArrayRef; trip_column::FIRST_OTHER] =
            [ids, Arc::new(sources), Arc::new(row_numbers)];
        columns.into()
    }

    /// Adds every other column of the plan, in its order. Those that this file lacks are absent.
    fn add_other_columns(&self, trips: &mut TripBatch, rows: &mut ChunkRows<'_>) -> Result<()> {
        for column in &self.plan.columns {
            let values = self.convert_other_column(rows, &column.key, &column.data_type)?;
            if column.per_visit {
                let len = trips.visit_count();
                trips.visit_columns.push(values.unwrap_or_else(|| absent_column(len)));
            } else {
                let len = trips.len();
                trips.trip_columns.push(values.unwrap_or_else(|| absent_column(len)));
            }
        }
        Ok(())
    }

    /// The column `key`, in the working type for `shown`. `None` if this file has no values for it.
    fn convert_other_column(
        &self,
        rows: &mut ChunkRows<'_>,
        key: &str,
        shown: &DataType,
    ) -> Result<Option<ArrayRef>> {
        let found = self.survey.other(key).filter(|(_, own_type)| !own_type.is_empty);
        let Some((column, own_type)) = found else { return Ok(None) };

        let inferred = own_type.untyped.then_some(&own_type.data_type);
        let target = working_type(shown);
        let converted = rows.convert_column(column.place, |values, faults| {
            convert_other(values, inferred, &target, faults)
        })?;
        Ok(Some(converted))
    }
}

/// The rows of `chunk` that `plan` leaves out for their ids, nodes, times or sequence numbers.
pub fn rows_left_out(survey: &Survey, plan: &Plan<'_>, chunk: &Chunk) -> Result<Vec<usize>> {
    let mut rows = ChunkRows::new(survey, chunk);
    if !survey.roles.trip.is_empty() {
        convert_ids(&mut rows, plan, &[], 0)?;
    }
    let visits = Visits::convert(&mut rows, plan)?;
    convert_sequence(&mut rows, plan)?;
    let has_no_visits = |row: usize| visits.offsets[row] == visits.offsets[row + 1];
    Ok((0..chunk.len).filter(|row| rows.bad().contains_key(row) || has_no_visits(*row)).collect())
}

/// `None` if the file has no sequence numbers.
fn convert_sequence(rows: &mut ChunkRows<'_>, plan: &Plan<'_>) -> Result<Option<ArrayRef>> {
    let Some(column) = rows.survey.roles.sequence else { return Ok(None) };
    let numbers = rows.convert_column(column.into(), |values, faults| {
        to_integers(values, plan.options, faults)
    })?;
    Ok(Some(Arc::new(numbers)))
}

/// The columns that every visit has. Sources and ranks are filled in later, where they are needed.
fn visit_columns(nodes: ArrayRef, times: ConvertedTimes, sequence: ArrayRef) -> Vec<ArrayRef> {
    let mut columns = vec![absent_column(nodes.len()); visit_column::FIRST_OTHER];
    if !times.repeated.is_empty() {
        columns[visit_column::REPEATED_HOUR_SHIFT] = gaps_to_second_occurrences(&times);
    }
    columns[visit_column::NODE] = nodes;
    columns[visit_column::TIME] = integer_column(times.times);
    columns[visit_column::SEQUENCE] = sequence;
    columns
}

/// For each time that happens twice, how much later the second occurrence is. NULL for the rest.
fn gaps_to_second_occurrences(times: &ConvertedTimes) -> ArrayRef {
    let mut gaps = vec![None; times.times.len()];
    for repeated in &times.repeated {
        gaps[repeated.index] = Some(repeated.gap);
    }
    Arc::new(Int64Array::from(gaps))
}

/// Makes one part of each run of rows with the same id. Each row must be a single visit.
fn join_runs(rows: TripBatch) -> Result<TripBatch> {
    let ids = std::slice::from_ref(&rows.trip_columns[trip_column::ID]);
    let runs = partition(ids)?.ranges();
    if let Some(run) = runs.iter().find(|run| run.len() > MAX_TRIP_VISITS) {
        return Err(trip_too_long(&rows.id(run.start)));
    }
    let first_rows = runs.iter().map(|run| run.start as u32).collect();
    let offsets = offsets_of(runs.iter().map(Range::len));
    let mut visit_columns = rows.visit_columns;
    for column in &mut visit_columns[visit_column::FIRST_OTHER..] {
        *column = fold_if_constant(column, &offsets)?;
    }
    Ok(TripBatch {
        trip_columns: take_all(&rows.trip_columns, first_rows)?,
        visit_columns,
        offsets,
    })
}
