//! Goes through chosen rows of a segment, a batch at a time.

use std::sync::Arc;

use arrow::array::{RecordBatch, RecordBatchOptions};
use arrow::datatypes::SchemaRef;
use parquet::arrow::arrow_reader::ParquetRecordBatchReader;

use super::row_batch::{ColumnCache, RowBatch};
use super::stored_segment::StoredSegment;
use crate::error::Result;
use crate::eval::{Controls, DecodeCache, Decoder, Demand, OwnerParts, RowColumns, Selection};
use crate::model::{ColumnSource, Table};
use crate::succinct::{Spans, SpansCursor};

/// A batch of trips that are walked has about this many visits at most.
const BATCH_VISITS: usize = 1 << 17;

/// Gives [`RowBatch`]es of some rows in turn. Use it inside the segment's guard.
pub struct RowCursor {
    table: Table,
    rows: Spans<u32>,
    place: SpansCursor,
    batch_size: usize,
    /// What the columns need of the visits' owners, until the decoder has been told.
    owner_parts: Option<OwnerParts>,
    /// It gives the same rows in the same batches, if any of the columns is in the Parquet.
    parquet: Option<ParquetRecordBatchReader>,
    cache: ColumnCache,
}

impl RowCursor {
    /// The batches have at most `batch_size` rows, and will be asked only for `sources`.
    pub fn new<'s>(
        segment: &StoredSegment,
        table: Table,
        rows: Spans<u32>,
        sources: impl Iterator<Item = &'s ColumnSource>,
        mut batch_size: usize,
    ) -> Result<Self> {
        let mut keys = Vec::new();
        let mut owner_parts = None;
        for source in sources {
            if let Some(parts) = owner_parts_of(source, table) {
                owner_parts = Some(parts.with(owner_parts));
            }
            match source {
                ColumnSource::Stored(key) => keys.push(key.as_str()),
                _ if is_walked(source) => {
                    let trip_length = segment.index.summary.mean_trip_length();
                    batch_size = batch_size.min(BATCH_VISITS.div_ceil(trip_length));
                }
                _ => {}
            }
        }
        let parquet = segment.read_parquet(table, &keys, &rows, batch_size)?;
        let place = SpansCursor::default();
        let cache = ColumnCache::default();
        Ok(Self { table, rows, place, batch_size, owner_parts, parquet, cache })
    }

    /// `None` at the end. `segment` is the one that this was made for.
    pub fn next<'a>(
        &'a mut self,
        segment: &'a StoredSegment,
        mut decoder: Decoder<'a>,
    ) -> Result<Option<RowBatch<'a>>> {
        let Some(rows) = self.rows.next_chunk(&mut self.place, self.batch_size) else {
            return Ok(None);
        };
        decoder.controls().stop.check()?;
        let parquet = self.parquet.as_mut().and_then(Iterator::next).transpose()?;
        if let Some(parts) = self.owner_parts.take() {
            decoder.expect_owners_of(&self.rows, parts)?;
        }
        let indexed = RowColumns::new(decoder, self.table, rows);
        Ok(Some(RowBatch::new(segment, indexed, parquet, &mut self.cache)))
    }
}

/// What reading `source` takes of the owner of a row of `table`.
fn owner_parts_of(source: &ColumnSource, table: Table) -> Option<OwnerParts> {
    match source {
        ColumnSource::Seq => Some(OwnerParts::Seq),
        other => other.needs_owner(table).then_some(OwnerParts::Trip),
    }
}

/// Whether reading `source` may hold every visit of each row's trip at once.
fn is_walked(source: &ColumnSource) -> bool {
    use ColumnSource::{Elapsed, OfTrip, Passes, Path, Reached, Times};

    match source {
        OfTrip(source) => is_walked(source),
        other => matches!(other, Path | Times | Passes(_) | Reached(_) | Elapsed { .. }),
    }
}

/// The batches that a [`RowReader`] is to make.
pub struct BatchShape {
    pub schema: SchemaRef,
    /// Where each column of `schema` comes from.
    pub sources: Vec<ColumnSource>,
    /// The most rows in one.
    pub rows: usize,
}

/// Decodes chosen rows and columns of one segment into record batches.
pub struct RowReader {
    segment: Arc<StoredSegment>,
    shape: BatchShape,
    cursor: RowCursor,
    controls: Controls,
    cache: DecodeCache,
    demand: Demand,
}

impl RowReader {
    pub fn new(
        segment: Arc<StoredSegment>,
        selection: Selection,
        shape: BatchShape,
        controls: Controls,
    ) -> Result<Self> {
        let Selection { table, rows, cache } = selection;
        let demand = Demand::of(&segment.index.summary, table, rows.len());
        let open = || RowCursor::new(&segment, table, rows, shape.sources.iter(), shape.rows);
        let cursor = segment.index.guard(open)??;
        Ok(Self { segment, shape, cursor, controls, cache, demand })
    }

    fn decode_next(&mut self) -> Result<Option<RecordBatch>> {
        let decoder =
            Decoder::new(&self.segment.index, &self.controls, &mut self.cache, self.demand);
        let Some(mut batch) = self.cursor.next(&self.segment, decoder)? else { return Ok(None) };
        let mut columns = Vec::with_capacity(self.shape.sources.len());
        for (source, field) in self.shape.sources.iter().zip(self.shape.schema.fields()) {
            columns.push(batch.column(source, field.data_type())?);
        }
        let schema = Arc::clone(&self.shape.schema);
        let options = RecordBatchOptions::new().with_row_count(Some(batch.len()));
        Ok(Some(RecordBatch::try_new_with_options(schema, columns, &options)?))
    }
}

impl Iterator for RowReader {
    type Item = Result<RecordBatch>;

    fn next(&mut self) -> Option<Self::Item> {
        let segment = Arc::clone(&self.segment);
        segment.index.guard(|| self.decode_next()).flatten().transpose()
    }
}
