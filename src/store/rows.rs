//! A segment's rows as Arrow batches.

use std::sync::Arc;

use arrow::array::{
    Array, ArrayRef, Int64Array, ListArray, RecordBatch, RecordBatchOptions, StringViewArray,
    UInt32Array, new_null_array,
};
use arrow::buffer::{BooleanBuffer, NullBuffer, OffsetBuffer};
use arrow::compute::{cast, take};
use arrow::datatypes::{DataType, Field, SchemaRef};
use arrow::util::display::ArrayFormatter;
use parquet::arrow::arrow_reader::ParquetRecordBatchReader;

use super::columns::SEQUENCE;
use super::snapshot::StoredSegment;
use crate::error::Result;
use crate::eval::Decoder;
use crate::model::{ColumnSource, Keys, NodeColumn, Table};
use crate::segment::FIRST_NODE;
use crate::succinct::{MISSING, Spans};

/// Lists make a batch of trips this many visits at most, on average.
const BATCH_VISITS: usize = 1 << 17;

pub fn keys_array(keys: Keys) -> ArrayRef {
    match keys {
        Keys::Ints(keys) => Arc::new(Int64Array::from(keys)),
        Keys::Texts(keys) => Arc::new(StringViewArray::from_iter_values(keys)),
    }
}

fn nulls(len: usize, is_valid: impl FnMut(usize) -> bool) -> Option<NullBuffer> {
    Some(NullBuffer::new(BooleanBuffer::collect_bool(len, is_valid)))
        .filter(|it| it.null_count() > 0)
}

/// The nodes that `symbols` stand for, given those from [`FIRST_NODE`] on.
pub fn node_array(nodes: &ArrayRef, symbols: &[u32]) -> Result<ArrayRef> {
    if nodes.is_empty() {
        return Ok(new_null_array(nodes.data_type(), symbols.len()));
    }
    let indices = symbols.iter().map(|symbol| symbol.saturating_sub(FIRST_NODE)).collect();
    Ok(take(
        nodes,
        &UInt32Array::new(indices, nulls(symbols.len(), |at| symbols[at] >= FIRST_NODE)),
        None,
    )?)
}

pub fn time_array(mut times: Vec<i64>, data_type: &DataType) -> Result<ArrayRef> {
    let nulls = nulls(times.len(), |at| times[at] != MISSING);
    if nulls.is_some() {
        // Some kernels compute on the values under NULLs too, and this one would overflow.
        times.iter_mut().for_each(|time| *time = if *time == MISSING { 0 } else { *time });
    }
    Ok(cast(&Int64Array::new(times.into(), nulls), data_type)?)
}

/// A time as the tables show it or, if it is beyond any calendar, as its integer.
pub fn show_time(time: i64, data_type: &DataType) -> String {
    let show = |times: ArrayRef| {
        ArrayFormatter::try_new(&times, &Default::default()).ok()?.value(0).try_to_string().ok()
    };
    time_array(vec![time], data_type).ok().and_then(show).unwrap_or_else(|| time.to_string())
}

fn counts(values: impl Iterator<Item = u32>) -> ArrayRef {
    Arc::new(Int64Array::from_iter_values(values.map(i64::from)))
}

/// Decodes chosen rows and columns of one segment, a batch at a time.
pub struct RowReader {
    segment: Arc<StoredSegment>,
    decoder: Decoder,
    table: Table,
    schema: SchemaRef,
    readings: Vec<ColumnSource>,
    stored: Option<ParquetRecordBatchReader>,
    /// What is left to read, last range first.
    rows: Vec<std::ops::Range<u32>>,
    batch_size: usize,
}

impl RowReader {
    /// `readings` says where each column of `schema` comes from.
    pub fn new(
        segment: Arc<StoredSegment>,
        mut decoder: Decoder,
        table: Table,
        (schema, readings): (SchemaRef, Vec<ColumnSource>),
        rows: &Spans<u32>,
        mut batch_size: usize,
    ) -> Result<Self> {
        if readings.iter().any(|it| matches!(it, ColumnSource::Path | ColumnSource::Times)) {
            batch_size = batch_size.min(BATCH_VISITS.div_ceil(segment.index.mean_length()));
        }
        let keys = readings.iter().filter_map(|reading| match reading {
            ColumnSource::Stored(key) => Some(key.as_str()),
            _ => None,
        });
        let stored = segment
            .index
            .guard(|| segment.columns(table).open(&keys.collect::<Vec<_>>(), rows, batch_size))??;
        decoder.expect(table, rows.len());
        let rows = rows.ranges().iter().rev().cloned().collect();
        Ok(Self { segment, decoder, table, schema, readings, stored, rows, batch_size })
    }

    fn next_rows(&mut self) -> Vec<u32> {
        let mut rows = Vec::new();
        while let Some(range) = self.rows.last_mut().filter(|_| rows.len() < self.batch_size) {
            let end =
                range.end.min(range.start.saturating_add((self.batch_size - rows.len()) as u32));
            rows.extend(std::mem::replace(&mut range.start, end)..end);
            self.rows.pop_if(|range| range.start == range.end);
        }
        rows
    }

    fn decode(&mut self, rows: &[u32]) -> Result<RecordBatch> {
        let stored = self.stored.as_mut().and_then(Iterator::next).transpose()?;
        let (decoder, table) = (&mut self.decoder, self.table);
        // Several columns share one walk.
        let mut owners: Option<Vec<(u32, u32)>> = None;
        let mut walked = None;
        let mut columns = Vec::with_capacity(self.readings.len());
        for (reading, field) in self.readings.iter().zip(self.schema.fields()) {
            let found = match reading {
                ColumnSource::Stored(key) => {
                    stored.as_ref().and_then(|batch| batch.column_by_name(key))
                }
                _ => None,
            };
            let mut owned = |decoder: &mut Decoder| {
                let owners = match &mut owners {
                    Some(known) => known,
                    unknown => unknown.insert(decoder.owners(rows)?),
                };
                Ok::<_, crate::Error>(owners.clone().into_iter())
            };
            columns.push(match (reading, found) {
                (_, Some(column)) => cast(column, field.data_type())?,
                (ColumnSource::Stored(key), _) if key != SEQUENCE => {
                    new_null_array(field.data_type(), rows.len())
                }
                (ColumnSource::Seq | ColumnSource::Stored(_), _) => {
                    counts(owned(decoder)?.map(|owner| owner.1))
                }
                (ColumnSource::Id, _) if table == Table::Trips => {
                    keys_array(decoder.ids(rows.iter().copied()))
                }
                (ColumnSource::Id, _) => {
                    let trips = owned(decoder)?.map(|owner| owner.0);
                    keys_array(decoder.ids(trips))
                }
                (
                    ColumnSource::Node(column @ (NodeColumn::Origin | NodeColumn::Destination)),
                    _,
                ) if table == Table::Visits => {
                    let trips = owned(decoder)?.map(|owner| owner.0);
                    node_array(self.segment.nodes(), &decoder.ends_of(*column, trips))?
                }
                (ColumnSource::Node(column), _) => {
                    node_array(self.segment.nodes(), &decoder.symbols(table, *column, rows))?
                }
                (ColumnSource::Time(column), _) => {
                    time_array(decoder.times(*column, rows), field.data_type())?
                }
                (ColumnSource::Length, _) => counts(decoder.lengths(rows).into_iter()),
                (ColumnSource::Path | ColumnSource::Times, _) => {
                    let walked = walked.get_or_insert_with(|| decoder.walk(rows));
                    let values = match field.data_type() {
                        DataType::List(item) if *reading == ColumnSource::Times => {
                            time_array(decoder.visit_times(&walked.rows), item.data_type())?
                        }
                        _ => node_array(self.segment.nodes(), &walked.symbols)?,
                    };
                    let offsets = OffsetBuffer::new(
                        walked.offsets.iter().map(|&offset| offset as i32).collect(),
                    );
                    let item = Arc::new(Field::new_list_field(values.data_type().clone(), true));
                    Arc::new(ListArray::try_new(item, offsets, values, None)?)
                }
            });
        }
        let options = RecordBatchOptions::new().with_row_count(Some(rows.len()));
        Ok(RecordBatch::try_new_with_options(Arc::clone(&self.schema), columns, &options)?)
    }
}

impl Iterator for RowReader {
    type Item = Result<RecordBatch>;

    fn next(&mut self) -> Option<Self::Item> {
        let (rows, segment) = (self.next_rows(), Arc::clone(&self.segment));
        (!rows.is_empty()).then(|| segment.index.guard(|| self.decode(&rows))?)
    }
}
