//! `INSERT INTO trips`.

use std::fmt::Formatter;
use std::sync::Arc;

use arrow::array::{Array, ArrayRef, AsArray, Int64Array, ListArray, RecordBatch};
use arrow::buffer::OffsetBuffer;
use arrow::compute::interleave;
use arrow::compute::kernels::cmp::distinct;
use arrow::datatypes::{Field, Int64Type, SchemaRef};
use arrow::util::display::array_value_to_string;
use async_trait::async_trait;
use datafusion::common::{Result, exec_err};
use datafusion::datasource::sink::DataSink;
use datafusion::execution::{SendableRecordBatchStream, TaskContext};
use datafusion::physical_plan::{DisplayAs, DisplayFormatType};
use futures::TryStreamExt;

use crate::api::{Index, SpooledBatches};
use crate::model::{ProgressMonitor, slot_count};
use crate::threads::unblock;

#[derive(Debug)]
pub struct TripSink {
    pub index: Index,
    pub schema: SchemaRef,
}

/// Refuses a value that was given and is not the one that follows from the lists.
fn agree(batch: &RecordBatch, name: &str, derived: &dyn Array) -> Result<()> {
    let given = &batch[name];
    match distinct(given, &derived)?.values().set_indices().find(|&row| given.is_valid(row)) {
        None => Ok(()),
        Some(row) => exec_err!(
            "{name} is given as {}, which does not agree with that trip's path and times",
            array_value_to_string(given, row)?
        ),
    }
}

/// The list column `name`, with the two `ends` in place of a NULL list. `lengths`, if given, are
/// the lengths that such lists must have; they are then NULL but for their ends.
fn complete(
    batch: &RecordBatch,
    name: &str,
    ends: [&str; 2],
    lengths: Option<&[usize]>,
) -> Result<ListArray> {
    let (lists, null) =
        (batch[name].as_list::<i32>(), arrow::array::new_null_array(batch[ends[0]].data_type(), 1));
    let sources: [&dyn Array; 4] = [&batch[ends[0]], &batch[ends[1]], lists.values(), &null];
    let (mut picks, mut sizes, mut firsts, mut lasts) =
        (Vec::new(), Vec::new(), Vec::new(), Vec::new());
    for (row, bounds) in lists.offsets().windows(2).enumerate() {
        let (start, len) = (picks.len(), lengths.map_or(2, |lengths| lengths[row]));
        match lists.is_valid(row) {
            true => picks.extend((bounds[0] as usize..bounds[1] as usize).map(|at| (2, at))),
            false => picks.extend((0..len).map(|at| {
                if at == 0 {
                    (0, row)
                } else if at == len - 1 {
                    (1, row)
                } else {
                    (3, 0)
                }
            })),
        }
        let (Some(&first), Some(&last)) = (picks.get(start), picks.last()) else {
            return exec_err!("a trip's {name} is empty");
        };
        sizes.push(picks.len() - start);
        firsts.push(first);
        lasts.push(last);
    }
    agree(batch, ends[0], &interleave(&sources, &firsts)?)?;
    agree(batch, ends[1], &interleave(&sources, &lasts)?)?;
    let item = Arc::new(Field::new_list_field(null.data_type().clone(), true));
    Ok(ListArray::try_new(
        item,
        OffsetBuffer::from_lengths(sizes),
        interleave(&sources, &picks)?,
        None,
    )?)
}

/// Rows of the `trips` table as rows of the list shape.
fn as_lists(batch: &RecordBatch, has_ids: bool) -> Result<RecordBatch> {
    if !has_ids && batch["trip_id"].null_count() < batch.num_rows() {
        return exec_err!("some of the new trips have a trip_id and some have none");
    }
    let path = complete(batch, "path", ["origin", "destination"], None)?;
    let lengths: Vec<usize> = path.offsets().lengths().collect();
    agree(batch, "n_visits", &Int64Array::from_iter_values(lengths.iter().map(|&it| it as i64)))?;
    let times = complete(batch, "times", ["start_time", "end_time"], Some(&lengths))?;
    let own: [(&str, ArrayRef); 3] = [
        ("trip_id", Arc::clone(&batch["trip_id"])),
        ("path", Arc::new(path)),
        ("times", Arc::new(times)),
    ];
    let all = batch
        .schema_ref()
        .fields()
        .iter()
        .map(|field| field.name().as_str())
        .zip(batch.columns().iter().cloned());
    let columns = own.into_iter().skip(usize::from(!has_ids)).chain(all.skip(8));
    Ok(RecordBatch::try_from_iter_with_nullable(
        columns.map(|(name, column)| (name, column, true)),
    )?)
}

/// Refuses times that are not among the `count` slots of a clock. DataFusion would cast a timestamp
/// to an integer without a word.
fn check_slots(lists: &RecordBatch, count: i64) -> Result<()> {
    let times = lists["times"].as_list::<i32>().values().as_primitive::<Int64Type>();
    match times.iter().flatten().find(|slot| !(0..count).contains(slot)) {
        None => Ok(()),
        Some(slot) => exec_err!(
            "this index's times are the slots 0 to {} of its clock, and {slot} is none of them",
            count - 1
        ),
    }
}

impl DisplayAs for TripSink {
    fn fmt_as(&self, _: DisplayFormatType, f: &mut Formatter<'_>) -> std::fmt::Result {
        write!(f, "CtrSink({})", self.index.location())
    }
}

#[async_trait]
impl DataSink for TripSink {
    fn schema(&self) -> &SchemaRef {
        &self.schema
    }

    async fn write_all(
        &self,
        mut data: SendableRecordBatchStream,
        _: &Arc<TaskContext>,
    ) -> Result<u64> {
        let (mut spooled, mut has_ids, mut rows) = (None, None, 0);
        let slots = slot_count(&self.index.snapshot().manifest.options);
        while let Some(batch) = data.try_next().await? {
            if batch.num_rows() > 0 {
                let batch =
                    RecordBatch::try_new(Arc::clone(&self.schema), batch.columns().to_vec())?;
                let batch = as_lists(
                    &batch,
                    *has_ids.get_or_insert(batch["trip_id"].null_count() < batch.num_rows()),
                )?;
                if let Some(count) = slots {
                    check_slots(&batch, count)?;
                }
                let mut file =
                    spooled.map_or_else(|| SpooledBatches::new(batch.schema_ref()), Ok)?;
                file.push(&batch)?;
                (spooled, rows) = (Some(file), rows + batch.num_rows() as u64);
            }
        }
        if let Some(spooled) = spooled.map(SpooledBatches::finish).transpose()? {
            let (index, watch) = (self.index.clone(), ProgressMonitor::default());
            unblock(Arc::clone(&watch.cancelled), move || {
                index.write(watch, |writing| writing.append(spooled.path(), true))
            })
            .await?;
        }
        Ok(rows)
    }
}
