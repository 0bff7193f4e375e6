//! Makes a build's trips of complete rows of the `trips` table.
//!
//! Columns are found by the names that the index gave them, and have its types. Another writer may
//! have widened a type since the statement was planned, so that much is cast, and nothing else.

use std::sync::Arc;

use arrow::array::{Array, ArrayRef, AsArray, ListArray, RecordBatch, UInt32Array};
use arrow::compute::cast;
use arrow::datatypes::{DataType, Int64Type};

use super::table_rows::{PATH, TIMES, TRIP_ID, TableRows};
use crate::error::{Error, Result, invalid};
use crate::input::SpooledBatches;
use crate::input::infer::Plan;
use crate::input::infer::widen;
use crate::input::values::{Faults, convert_other, key_working_type, working_type};
use crate::model::{
    KeyKind, MAX_TRIP_VISITS, TripBatch, absent_column, integer_column, offsets_of, trip_too_long,
    value_excerpt, visit_column,
};
use crate::store::APPENDED;
use crate::succinct::MISSING;

/// A larger batch is converted in slices, which bounds the memory that it takes.
const MOST_ROWS: usize = 1 << 16;

#[derive(Clone, Copy)]
pub enum TripIds {
    /// Each row has its own.
    Given,
    /// The first row gets this number, and each of the others the next.
    NumberedFrom(i64),
}

/// The trips of `rows`, a batch at a time, in the types and with the columns of `plan`.
pub fn table_trips<'a>(
    rows: &'a TableRows,
    ids: TripIds,
    plan: &'a Plan<'a>,
) -> Result<impl Iterator<Item = Result<TripBatch>> + 'a> {
    let mut rows_before = 0;
    let slices = rows.batches.read()?.flat_map(|batch| match batch {
        Ok(batch) => slices_of(&batch).into_iter().map(Ok).collect(),
        Err(error) => vec![Err(error)],
    });
    Ok(slices.map(move |batch| {
        let rows = Rows { batch: batch?, rows_before, ids, plan };
        rows_before += rows.batch.num_rows() as i64;
        rows.to_trips()
    }))
}

fn slices_of(batch: &RecordBatch) -> Vec<RecordBatch> {
    let len = batch.num_rows();
    let starts = (0..len).step_by(MOST_ROWS);
    starts.map(|start| batch.slice(start, MOST_ROWS.min(len - start))).collect()
}

/// One batch of a statement's rows.
struct Rows<'a> {
    batch: RecordBatch,
    rows_before: i64,
    ids: TripIds,
    plan: &'a Plan<'a>,
}

impl Rows<'_> {
    fn to_trips(&self) -> Result<TripBatch> {
        let len = self.batch.num_rows();
        let ids = self.ids()?;
        let paths = self.batch[PATH].as_list::<i32>();
        self.check_lengths(&ids)?;
        self.check_other_columns()?;

        let offsets = offsets_of(paths.offsets().lengths());
        let nodes = widen_keys(&items(paths), PATH, self.plan.node)?;
        let visit_count = nodes.len();
        let sources = Arc::new(UInt32Array::from(vec![APPENDED; len]));
        let row_numbers = integer_column((self.rows_before..).take(len).collect());
        let mut trip_columns = vec![ids, sources, row_numbers];
        let mut visits = vec![nodes, self.times(&offsets)?];
        // Visits are in order as they come, so they need none of the columns that would order them.
        visits.resize(visit_column::FIRST_OTHER, absent_column(visit_count));

        for column in &self.plan.columns {
            if column.per_visit {
                visits.push(absent_column(visit_count));
            } else if let Some(values) = self.batch.column_by_name(&column.name)
                && !is_all_null(values)
            {
                trip_columns.push(widen_values(values, &column.name, &column.data_type)?);
            } else {
                trip_columns.push(absent_column(len));
            }
        }
        Ok(TripBatch { trip_columns, visit_columns: visits, offsets })
    }

    fn ids(&self) -> Result<ArrayRef> {
        let ids = match self.ids {
            TripIds::Given => Arc::clone(&self.batch[TRIP_ID]),
            TripIds::NumberedFrom(first) => {
                integer_column((first + self.rows_before..).take(self.batch.num_rows()).collect())
            }
        };
        if let Some(nulls) = ids.nulls()
            && let Some(row) = nulls.iter().position(|is_valid| !is_valid)
        {
            let reason = format!("column {TRIP_ID:?}: \"\" is empty, and a row needs a trip id");
            return Err(self.bad_row(row, &reason));
        }
        widen_keys(&ids, TRIP_ID, self.plan.id)
    }

    /// Refuses a trip that has not one time for each node, or that is too long.
    fn check_lengths(&self, ids: &ArrayRef) -> Result<()> {
        let paths = self.batch[PATH].as_list::<i32>().offsets().lengths();
        let times = self.batch[TIMES].as_list::<i32>().offsets().lengths();
        for (row, (nodes, times)) in paths.zip(times).enumerate() {
            if nodes != times {
                let reason = format!(
                    "column {PATH:?} has {nodes} nodes, and column {TIMES:?} has {times} times"
                );
                return Err(self.bad_row(row, &reason));
            }
            if nodes > MAX_TRIP_VISITS {
                let trip = format!("{} ({})", value_excerpt(ids, row), self.position(row));
                return Err(trip_too_long(&trip));
            }
        }
        Ok(())
    }

    /// Refuses values in a column that `trips` no longer has.
    fn check_other_columns(&self) -> Result<()> {
        for (field, values) in self.batch.schema_ref().fields().iter().zip(self.batch.columns()) {
            let name = field.name().as_str();
            let is_on_trips = [TRIP_ID, PATH, TIMES].contains(&name)
                || self.plan.columns.iter().any(|column| !column.per_visit && column.name == name);
            if !is_on_trips && !is_all_null(values) {
                return Err(column_has_changed(name));
            }
        }
        Ok(())
    }

    /// Each visit's time as an integer. `offsets` says where each row's visits begin.
    fn times(&self, offsets: &[u32]) -> Result<ArrayRef> {
        let given = items(self.batch[TIMES].as_list());
        let times = widen_values(&given, TIMES, &self.plan.time.data_type)?;
        let ticks = cast(&times, &DataType::Int64)?;
        let ticks = ticks.as_primitive::<Int64Type>();
        // The least integer stands for NULL, and the greatest for the end of all windows.
        let is_reserved = |time: Option<i64>| matches!(time, Some(MISSING | i64::MAX));
        if let Some(item) = ticks.iter().position(is_reserved) {
            let row = offsets.partition_point(|&offset| offset as usize <= item) - 1;
            let reason = format!(
                "column {TIMES:?}: {:?} is outside the range of the index's time type",
                value_excerpt(&given, item)
            );
            return Err(self.bad_row(row, &reason));
        }
        Ok(integer_column(ticks.iter().map(|time| time.unwrap_or(MISSING)).collect()))
    }

    fn position(&self, row: usize) -> String {
        format!("{}, row {}", SpooledBatches::NAME, self.rows_before + row as i64 + 1)
    }

    fn bad_row(&self, row: usize, reason: &str) -> Error {
        let position = self.position(row);
        let ids = &self.batch[TRIP_ID];
        if ids.is_valid(row) {
            invalid!("{position} (trip {}): {reason}", value_excerpt(ids, row))
        } else {
            invalid!("{position}: {reason}")
        }
    }
}

/// The items of `lists`, end to end.
fn items(lists: &ListArray) -> ArrayRef {
    let offsets = lists.value_offsets();
    let start = offsets[0] as usize;
    let end = offsets[lists.len()] as usize;
    lists.values().slice(start, end - start)
}

fn is_all_null(values: &ArrayRef) -> bool {
    values.logical_null_count() == values.len()
}

/// The ids or nodes of the column `name`, as a build holds keys of `kind`.
fn widen_keys(values: &ArrayRef, name: &str, kind: KeyKind) -> Result<ArrayRef> {
    if kind == KeyKind::Integer && *values.data_type() != kind.data_type() {
        return Err(column_has_changed(name));
    }
    Ok(cast(values, &key_working_type(kind))?)
}

/// The values of the column `name`, as a build holds those that the table shows as `shown`.
fn widen_values(values: &ArrayRef, name: &str, shown: &DataType) -> Result<ArrayRef> {
    let is_as_wide = widen(shown, values.data_type()).as_ref() == Some(shown);
    if !is_as_wide && !is_all_null(values) {
        return Err(column_has_changed(name));
    }
    let mut faults = Faults::new();
    let widened = convert_other(values, None, &working_type(shown), &mut faults)?;
    if !faults.is_empty() {
        return Err(column_has_changed(name));
    }
    Ok(widened)
}

fn column_has_changed(name: &str) -> Error {
    invalid!(
        "another writer has changed the index's column {name:?}, so nothing was added; run the statement again"
    )
}
