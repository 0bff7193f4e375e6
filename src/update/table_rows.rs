//! Completes rows of the `trips` table, and keeps them until all have come.
//!
//! A row gives its trip by the lists `path` and `times`, by their ends, or by both. The lists are
//! filled in from the ends, and the columns that follow from the lists are checked and left out.

use std::sync::Arc;

use arrow::array::{Array, ArrayRef, AsArray, Int64Array, ListArray, RecordBatch, new_null_array};
use arrow::buffer::OffsetBuffer;
use arrow::compute::interleave;
use arrow::compute::kernels::cmp::distinct;
use arrow::datatypes::{Field, Int64Type};
use arrow::util::display::array_value_to_string;

use crate::error::{Result, invalid};
use crate::input::{BatchSpooler, SpooledBatches};
use crate::model::{Options, slot_count};

pub const TRIP_ID: &str = "trip_id";
pub const PATH: &str = "path";
pub const TIMES: &str = "times";
const LENGTH: &str = "n_visits";

/// A column of lists, and the columns that show each list's first and last item.
struct ListColumn {
    name: &'static str,
    first: &'static str,
    last: &'static str,
}

const PATH_COLUMN: ListColumn = ListColumn { name: PATH, first: "origin", last: "destination" };
const TIMES_COLUMN: ListColumn = ListColumn { name: TIMES, first: "start_time", last: "end_time" };

/// The columns that follow from the lists.
const DERIVED: [&str; 5] =
    [LENGTH, PATH_COLUMN.first, PATH_COLUMN.last, TIMES_COLUMN.first, TIMES_COLUMN.last];

/// A trip that is given by its ends has a visit at each.
const ENDS_ONLY_LENGTH: usize = 2;

/// At least one complete row of the `trips` table.
pub struct TableRows {
    /// The table's columns, less those that follow from the lists. No list is NULL or empty.
    pub(super) batches: SpooledBatches,
    pub count: u64,
    /// Otherwise every `trip_id` is NULL.
    pub(super) have_ids: bool,
}

/// Takes rows of the `trips` table a batch at a time, and holds none of them in memory.
pub struct TableRowSpooler {
    /// How many slots the index's clock has, if it has one.
    slots: Option<i64>,
    /// Made for the first row.
    spooler: Option<BatchSpooler>,
    count: u64,
    /// The first batch decides.
    have_ids: bool,
}

impl TableRowSpooler {
    /// For an index that was built with `options`.
    pub fn new(options: &Options) -> Self {
        Self { slots: slot_count(options), spooler: None, count: 0, have_ids: false }
    }

    /// `batch` must have the schema of the table.
    pub fn push(&mut self, batch: &RecordBatch) -> Result<()> {
        if batch.num_rows() == 0 {
            return Ok(());
        }
        let has_any_id = batch[TRIP_ID].null_count() < batch.num_rows();
        if self.count == 0 {
            self.have_ids = has_any_id;
        } else if has_any_id && !self.have_ids {
            return Err(invalid!("some of the new trips have a trip_id and some have none"));
        }
        let rows = complete_rows(batch)?;
        if let Some(slots) = self.slots {
            check_slots(rows[TIMES].as_list(), slots)?;
        }
        let spooler = match &mut self.spooler {
            Some(spooler) => spooler,
            None => self.spooler.insert(BatchSpooler::new(rows.schema_ref())?),
        };
        spooler.push(&rows)?;
        self.count += rows.num_rows() as u64;
        Ok(())
    }

    /// `None` if no row has come.
    pub fn finish(self) -> Result<Option<TableRows>> {
        let Some(spooler) = self.spooler else { return Ok(None) };
        let batches = spooler.finish()?;
        Ok(Some(TableRows { batches, count: self.count, have_ids: self.have_ids }))
    }
}

/// `batch` with both lists filled in, and without the columns that follow from them.
fn complete_rows(batch: &RecordBatch) -> Result<RecordBatch> {
    let paths = complete_lists(batch, &PATH_COLUMN, |_| ENDS_ONLY_LENGTH)?;
    let lengths = paths.offsets().lengths().map(|length| length as i64);
    check_agrees(batch, LENGTH, &Int64Array::from_iter_values(lengths))?;
    let times = complete_lists(batch, &TIMES_COLUMN, |row| paths.value_length(row) as usize)?;

    let mut columns = Vec::new();
    for (field, given) in batch.schema_ref().fields().iter().zip(batch.columns()) {
        let name = field.name().as_str();
        let values: ArrayRef = match name {
            PATH => Arc::new(paths.clone()),
            TIMES => Arc::new(times.clone()),
            _ if DERIVED.contains(&name) => continue,
            _ => Arc::clone(given),
        };
        let is_nullable = true;
        columns.push((name, values, is_nullable));
    }
    Ok(RecordBatch::try_from_iter_with_nullable(columns)?)
}

/// The lists of `column`. In place of a NULL one comes a list of `length_of(row)` items, which are
/// NULL but for the row's two ends.
fn complete_lists(
    batch: &RecordBatch,
    column: &ListColumn,
    length_of: impl Fn(usize) -> usize,
) -> Result<ListArray> {
    // Each item is picked by the number of one of `arrays`, and a position in that.
    const FIRSTS: usize = 0;
    const LASTS: usize = 1;
    const ITEMS: usize = 2;
    const NULL: usize = 3;
    let lists = batch[column.name].as_list::<i32>();
    let null = new_null_array(batch[column.first].data_type(), 1);
    let arrays: [&dyn Array; 4] =
        [&batch[column.first], &batch[column.last], lists.values(), &null];

    let mut items = Vec::new();
    let mut lengths = Vec::new();
    let mut firsts = Vec::new();
    let mut lasts = Vec::new();
    for (row, bounds) in lists.offsets().windows(2).enumerate() {
        let start = items.len();
        if lists.is_valid(row) {
            items.extend((bounds[0]..bounds[1]).map(|item| (ITEMS, item as usize)));
        } else {
            items.push((FIRSTS, row));
            if let Some(between) = length_of(row).checked_sub(ENDS_ONLY_LENGTH) {
                items.extend(std::iter::repeat_n((NULL, 0), between));
                items.push((LASTS, row));
            }
        }
        let list = &items[start..];
        let (Some(&first), Some(&last)) = (list.first(), list.last()) else {
            return Err(invalid!("a trip's {} is empty", column.name));
        };
        lengths.push(list.len());
        firsts.push(first);
        lasts.push(last);
    }
    check_agrees(batch, column.first, &interleave(&arrays, &firsts)?)?;
    check_agrees(batch, column.last, &interleave(&arrays, &lasts)?)?;

    let field = Arc::new(Field::new_list_field(null.data_type().clone(), true));
    let offsets = OffsetBuffer::from_lengths(lengths);
    Ok(ListArray::try_new(field, offsets, interleave(&arrays, &items)?, None)?)
}

/// Refuses a value of the column `name` that was given, and is not the one that is `derived`.
fn check_agrees(batch: &RecordBatch, name: &str, derived: &dyn Array) -> Result<()> {
    let given = &batch[name];
    let differs = distinct(given, &derived)?;
    match differs.values().set_indices().find(|&row| given.is_valid(row)) {
        None => Ok(()),
        Some(row) => Err(invalid!(
            "{name} is given as {}, which does not agree with that trip's path and times",
            array_value_to_string(given, row)?
        )),
    }
}

/// Refuses times that are not among the `count` slots of a clock. DataFusion would cast a timestamp
/// to an integer without a word.
fn check_slots(times: &ListArray, count: i64) -> Result<()> {
    // Times of another type than the index's are refused when they are made into trips.
    let Some(slots) = times.values().as_primitive_opt::<Int64Type>() else { return Ok(()) };
    match slots.iter().flatten().find(|slot| !(0..count).contains(slot)) {
        None => Ok(()),
        Some(slot) => Err(invalid!(
            "this index's times are the slots 0 to {} of its clock, and {slot} is none of them",
            count - 1
        )),
    }
}
