//! A segment's rows as Arrow batches.

use std::ops::Range;
use std::sync::Arc;

use arrow::array::{
    ArrayRef, Int64Array, ListArray, RecordBatch, RecordBatchOptions, new_null_array,
};
use arrow::buffer::OffsetBuffer;
use arrow::compute::cast;
use arrow::datatypes::{DataType, Field, SchemaRef};
use parquet::arrow::arrow_reader::ParquetRecordBatchReader;

use super::arrays::{keys_array, node_array, time_array};
use super::columns::SEQUENCE;
use super::stored_segment::StoredSegment;
use crate::error::Result;
use crate::eval::{Controls, DecodeCache, Decoder, Demand, RowColumns, Selection};
use crate::model::{ColumnSource, Table, item_type};

/// A batch of trips with their lists has about this many visits at most.
const BATCH_VISITS: usize = 1 << 17;

/// The batches that a [`RowReader`] is to make.
pub struct BatchShape {
    pub schema: SchemaRef,
    /// Where each column of `schema` comes from.
    pub sources: Vec<ColumnSource>,
    /// The most rows in one.
    pub rows: usize,
}

/// Decodes chosen rows and columns of one segment, a batch at a time.
pub struct RowReader {
    segment: Arc<StoredSegment>,
    table: Table,
    shape: BatchShape,
    /// What is left to read, last range first.
    unread: Vec<Range<u32>>,
    /// It gives the same rows in the same batches, if any of the columns is in the Parquet.
    stored: Option<ParquetRecordBatchReader>,
    controls: Controls,
    cache: DecodeCache,
    demand: Demand,
}

impl RowReader {
    pub fn new(
        segment: Arc<StoredSegment>,
        selection: Selection,
        mut shape: BatchShape,
        controls: Controls,
    ) -> Result<Self> {
        let Selection { table, rows, cache } = selection;
        let summary = &segment.index.summary;
        let mut stored_keys = Vec::new();
        for source in &shape.sources {
            match source {
                ColumnSource::Stored(key) => stored_keys.push(key.as_str()),
                ColumnSource::Path | ColumnSource::Times => {
                    shape.rows = shape.rows.min(BATCH_VISITS.div_ceil(summary.mean_trip_length()));
                }
                _ => {}
            }
        }
        let stored = segment.read_columns(table, &stored_keys, &rows, shape.rows)?;
        let demand = Demand::of(summary, table, rows.len());
        let unread = rows.ranges().iter().rev().cloned().collect();
        Ok(Self { segment, table, shape, unread, stored, controls, cache, demand })
    }

    /// The rows of the next batch; none at the end.
    fn take_rows(&mut self) -> Vec<u32> {
        let mut rows = Vec::new();
        while rows.len() < self.shape.rows
            && let Some(range) = self.unread.pop()
        {
            let taken = range.len().min(self.shape.rows - rows.len());
            let cut = range.start + taken as u32;
            rows.extend(range.start..cut);
            if cut < range.end {
                self.unread.push(cut..range.end);
            }
        }
        rows
    }

    fn decode(&mut self, rows: &[u32]) -> Result<RecordBatch> {
        let stored = self.stored.as_mut().and_then(Iterator::next).transpose()?;
        let decoder =
            Decoder::new(&self.segment.index, &self.controls, &mut self.cache, self.demand);
        let mut batch = BatchColumns {
            segment: &self.segment,
            indexed: RowColumns::new(decoder, self.table, rows),
            stored,
        };
        let mut columns = Vec::with_capacity(self.shape.sources.len());
        for (source, field) in self.shape.sources.iter().zip(self.shape.schema.fields()) {
            columns.push(batch.column(source, field.data_type())?);
        }
        let options = RecordBatchOptions::new().with_row_count(Some(rows.len()));
        Ok(RecordBatch::try_new_with_options(Arc::clone(&self.shape.schema), columns, &options)?)
    }
}

impl Iterator for RowReader {
    type Item = Result<RecordBatch>;

    fn next(&mut self) -> Option<Self::Item> {
        let rows = self.take_rows();
        if rows.is_empty() {
            return None;
        }
        let segment = Arc::clone(&self.segment);
        Some(segment.index.guard(|| self.decode(&rows)).flatten())
    }
}

/// The two places that the columns of one batch come from.
struct BatchColumns<'a> {
    segment: &'a StoredSegment,
    indexed: RowColumns<'a>,
    stored: Option<RecordBatch>,
}

impl BatchColumns<'_> {
    fn column(&mut self, source: &ColumnSource, data_type: &DataType) -> Result<ArrayRef> {
        match source {
            ColumnSource::Id => Ok(keys_array(self.indexed.ids()?)),
            ColumnSource::Node(column) => {
                node_array(self.segment.nodes(), &self.indexed.symbols(*column)?)
            }
            ColumnSource::Time(column) => time_array(self.indexed.times(*column), data_type),
            ColumnSource::Seq => self.positions(),
            ColumnSource::Length => Ok(count_array(self.indexed.lengths().into_iter())),
            ColumnSource::Path => {
                let nodes = node_array(self.segment.nodes(), &self.indexed.walked().symbols)?;
                self.lists_by_trip(nodes)
            }
            ColumnSource::Times => {
                let time_type = item_type(data_type).unwrap_or(data_type);
                let times = time_array(self.indexed.walked_times(), time_type)?;
                self.lists_by_trip(times)
            }
            ColumnSource::Stored(key) => self.stored_column(key, data_type),
        }
    }

    /// An older segment may lack a column, or hold it in a narrower type.
    fn stored_column(&mut self, key: &str, data_type: &DataType) -> Result<ArrayRef> {
        match self.stored.as_ref().and_then(|batch| batch.column_by_name(key)) {
            Some(column) => Ok(cast(column, data_type)?),
            None if key == SEQUENCE => self.positions(),
            None => Ok(new_null_array(data_type, self.indexed.len())),
        }
    }

    /// Each visit's position in its trip.
    fn positions(&mut self) -> Result<ArrayRef> {
        Ok(count_array(self.indexed.owners()?.iter().map(|owner| owner.seq)))
    }

    /// Cuts a value for each visit of the batch's trips into a list for each trip.
    fn lists_by_trip(&mut self, values: ArrayRef) -> Result<ArrayRef> {
        let offsets = self.indexed.walked().offsets.iter().map(|&offset| offset as i32);
        let item = Arc::new(Field::new_list_field(values.data_type().clone(), true));
        Ok(Arc::new(ListArray::try_new(item, OffsetBuffer::new(offsets.collect()), values, None)?))
    }
}

fn count_array(counts: impl Iterator<Item = u32>) -> ArrayRef {
    Arc::new(Int64Array::from_iter_values(counts.map(i64::from)))
}
