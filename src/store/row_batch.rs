//! The columns of one batch of a segment's rows, as Arrow arrays.

use std::collections::HashMap;
use std::sync::Arc;

use arrow::array::{
    Array, ArrayRef, BooleanArray, Int64Array, ListArray, RecordBatch, UInt32Array, UInt64Array,
    new_null_array,
};
use arrow::buffer::OffsetBuffer;
use arrow::compute::kernels::numeric::sub_wrapping;
use arrow::compute::{cast, take, take_record_batch};
use arrow::datatypes::{DataType, Field};

use super::arrays::{keys_array, node_array, time_array};
use super::columns::{SEQUENCE, TypedColumn};
use super::stored_segment::{StoredSegment, TripPlace};
use crate::error::Result;
use crate::eval::{OwningTrips, RowColumns};
use crate::model::{ColumnSource, Key, Passage, Table, TimeColumn, item_type};
use crate::succinct::Spans;

/// What the batches of one segment keep for each other, by the key of a column.
#[derive(Default)]
pub struct ColumnCache {
    /// The trips' Parquet columns that have been read for some visits.
    trip_columns: HashMap<String, TripColumn>,
}

enum TripColumn {
    /// It has been read for one batch, by which all of it would take about so many bytes.
    Sampled {
        bytes: usize,
    },
    Whole(ArrayRef),
}

/// Some ascending rows of one table. Use it inside the segment's guard.
pub struct RowBatch<'a> {
    pub segment: &'a StoredSegment,
    /// The columns that the index's own structures hold.
    pub indexed: RowColumns<'a>,
    /// The same rows of the Parquet columns that the reader asked for.
    parquet: Option<RecordBatch>,
    cache: &'a mut ColumnCache,
    decoded: Vec<(ColumnSource, ArrayRef)>,
}

impl<'a> RowBatch<'a> {
    pub(super) fn new(
        segment: &'a StoredSegment,
        indexed: RowColumns<'a>,
        parquet: Option<RecordBatch>,
        cache: &'a mut ColumnCache,
    ) -> Self {
        Self { segment, indexed, parquet, cache, decoded: Vec::new() }
    }

    pub fn len(&self) -> usize {
        self.indexed.len()
    }

    /// The rows at ascending `places`. What has been decoded of them is kept.
    pub fn subset(&mut self, places: &[u32]) -> Result<RowBatch<'_>> {
        let indices = UInt32Array::from(places.to_vec());
        let parquet = self.parquet.as_ref().map(|batch| take_record_batch(batch, &indices));
        let mut decoded = Vec::with_capacity(self.decoded.len());
        for (source, column) in &self.decoded {
            decoded.push((source.clone(), take(column, &indices, None)?));
        }
        Ok(RowBatch {
            segment: self.segment,
            indexed: self.indexed.subset(places),
            parquet: parquet.transpose()?,
            cache: self.cache,
            decoded,
        })
    }

    /// Lets go of the decoded columns that are not `needed`, so that no subset copies them.
    pub fn keep_only(&mut self, needed: &[&ColumnSource]) {
        self.decoded.retain(|(source, _)| needed.contains(&source));
        // A row's second time may be worked out from its first.
        let needs_times = needed.iter().any(|source| matches!(source, ColumnSource::Time(_)));
        if !needs_times {
            self.indexed.forget_times();
        }
    }

    /// A column, which must always be asked for in the same type.
    pub fn column(&mut self, source: &ColumnSource, data_type: &DataType) -> Result<ArrayRef> {
        if let Some((_, column)) = self.decoded.iter().find(|(decoded, _)| decoded == source) {
            return Ok(Arc::clone(column));
        }
        let column = self.decode(source, data_type)?;
        self.decoded.push((source.clone(), Arc::clone(&column)));
        Ok(column)
    }

    fn decode(&mut self, source: &ColumnSource, data_type: &DataType) -> Result<ArrayRef> {
        match source {
            ColumnSource::Id => Ok(keys_array(self.indexed.ids()?)),
            ColumnSource::Node(column) => {
                node_array(self.segment.nodes(), &self.indexed.symbols(*column)?)
            }
            ColumnSource::Time(column) => self.times(*column, data_type),
            ColumnSource::Seq => self.positions(),
            ColumnSource::Length => Ok(Arc::new(Int64Array::from(self.indexed.lengths()))),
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
            ColumnSource::Passes(test) => {
                Ok(Arc::new(BooleanArray::from(self.indexed.passes(test)?)))
            }
            ColumnSource::Reached(passage) => {
                let [times] = self.indexed.reached([passage])?;
                time_array(times, data_type)
            }
            ColumnSource::Elapsed { from, to } => self.elapsed(from, to, data_type),
            ColumnSource::Place => {
                let place_of = |row: u32| TripPlace { segment: self.segment.position, row }.code();
                Ok(Arc::new(UInt64Array::from_iter_values(
                    self.indexed.rows().iter().copied().map(place_of),
                )))
            }
            ColumnSource::OfTrip(source) => self.column_of_trips(source, data_type),
        }
    }

    fn times(&mut self, column: TimeColumn, data_type: &DataType) -> Result<ArrayRef> {
        time_array(self.indexed.times(column).to_vec(), data_type)
    }

    /// It overflows as SQL's subtraction does.
    fn elapsed(&mut self, from: &Key, to: &Key, data_type: &DataType) -> Result<ArrayRef> {
        let departure = Passage { nodes: vec![from.clone()], after: None };
        let arrival = Passage { nodes: vec![to.clone()], after: Some(from.clone()) };
        let [departures, arrivals] = self.indexed.reached([&departure, &arrival])?;
        Ok(sub_wrapping(&time_array(arrivals, data_type)?, &time_array(departures, data_type)?)?)
    }

    /// An older segment may lack a column, or hold it in a narrower type.
    fn stored_column(&mut self, key: &str, data_type: &DataType) -> Result<ArrayRef> {
        let table = self.indexed.table();
        if let Some(column) = self.segment.coded_column(table, key) {
            return self.coded_column(column, table, data_type);
        }
        let stored = match self.parquet.as_ref().and_then(|batch| batch.column_by_name(key)) {
            Some(column) => Some(Arc::clone(column)),
            None if table == Table::Trips => self.unannounced_trip_column(key)?,
            None => None,
        };
        match stored {
            Some(column) => Ok(cast(&column, data_type)?),
            None if key == SEQUENCE => self.positions(),
            None => Ok(new_null_array(data_type, self.len())),
        }
    }

    /// `column` is of `table`, which for visits may be that of their trips.
    fn coded_column(
        &mut self,
        column: TypedColumn<'_>,
        table: Table,
        data_type: &DataType,
    ) -> Result<ArrayRef> {
        let (decoder, rows) = self.indexed.with_rows_in(table)?;
        Ok(cast(&column.read(table, rows, decoder)?, data_type)?)
    }

    /// A Parquet column of trips that were reached from visits, and so could not be read ahead.
    /// Every batch may need every page, so from the second on the whole column is kept. `None` if
    /// the segment lacks it.
    fn unannounced_trip_column(&mut self, key: &str) -> Result<Option<ArrayRef>> {
        let all_trips = self.segment.index.all_rows(Table::Trips);
        let read = |trips: &Spans<u32>| -> Result<Option<ArrayRef>> {
            let reader = self.segment.read_parquet(Table::Trips, &[key], trips, trips.len())?;
            let batch = reader.and_then(|mut reader| reader.next()).transpose()?;
            Ok(batch.map(|batch| Arc::clone(batch.column(0))))
        };
        let known = &mut self.cache.trip_columns;
        if let Some(&TripColumn::Sampled { bytes }) = known.get(key)
            && self.indexed.controls().reserve_bulk(bytes)
            && let Some(whole) = read(&all_trips)?
        {
            known.insert(key.to_owned(), TripColumn::Whole(whole));
        }
        let rows = self.indexed.rows().to_vec();
        if let Some(TripColumn::Whole(whole)) = known.get(key) {
            return Ok(Some(take(whole, &UInt32Array::from(rows), None)?));
        }
        let Some(column) = read(&Spans::of_values(rows))? else { return Ok(None) };
        let bytes = column.get_array_memory_size().div_ceil(column.len()) * all_trips.len();
        known.insert(key.to_owned(), TripColumn::Sampled { bytes });
        Ok(Some(column))
    }

    /// A column of each visit's trip.
    fn column_of_trips(&mut self, source: &ColumnSource, data_type: &DataType) -> Result<ArrayRef> {
        if let ColumnSource::Stored(key) = source
            && let Some(column) = self.segment.coded_column(Table::Trips, key)
        {
            return self.coded_column(column, Table::Trips, data_type);
        }
        // Any other column is read in the order of the trips.
        let OwningTrips { trips, places } = self.indexed.owning_trips()?;
        let by_trip =
            RowBatch::new(self.segment, trips, None, self.cache).decode(source, data_type)?;
        Ok(take(&by_trip, &UInt32Array::from(places), None)?)
    }

    /// Each visit's position in its trip.
    fn positions(&mut self) -> Result<ArrayRef> {
        let positions = self.indexed.seqs()?.iter().copied().map(i64::from);
        Ok(Arc::new(Int64Array::from(Vec::from_iter(positions))))
    }

    /// Cuts a value for each visit of the batch's trips into a list for each trip.
    fn lists_by_trip(&mut self, values: ArrayRef) -> Result<ArrayRef> {
        let offsets = self.indexed.walked().offsets.iter().map(|&offset| offset as i32);
        let item = Arc::new(Field::new_list_field(values.data_type().clone(), true));
        Ok(Arc::new(ListArray::try_new(item, OffsetBuffer::new(offsets.collect()), values, None)?))
    }
}
