//! Reads a segment's trips back, so that they can be written again with others.
//!
//! Nothing is inferred of them. Their values are only cast, where the plan has widened a type.

use std::sync::Arc;

use arrow::array::{Array, ArrayRef, AsArray, UInt32Array};
use arrow::compute::{CastOptions, cast, cast_with_options, take};
use arrow::datatypes::{DataType, Field, Int64Type, Schema, UInt32Type};

use crate::error::{Result, invalid};
use crate::eval::{Controls, DecodeCache, Decoder, Demand, Selection};
use crate::input::infer::Plan;
use crate::input::values::{Faults, convert_other, key_working_type, working_type};
use crate::model::{
    ColumnSource, STORED_ALL_KEPT, STORED_SOME_DROPPED, STORED_UNTIMED_DROPPED, Table, TripBatch,
    absent_column, concat_columns, integer_column, offsets_of, take_all, trip_column,
    value_excerpt, visit_column,
};
use crate::store::{
    BatchShape, INPUT_POSITION, RowReader, SEQUENCE, SOURCE, SegmentEntry, Snapshot, StoredSegment,
    keys_array, node_array, time_array,
};
use crate::succinct::{MISSING, Spans};

/// Some of the trips of one segment.
pub struct SomeTrips {
    /// That of the segment in the manifest.
    pub position: usize,
    pub rows: Spans<u32>,
}

impl SomeTrips {
    pub fn all(index: &Snapshot, position: usize) -> Self {
        Self { position, rows: (0..index.manifest.segments[position].summary.trips).into() }
    }
}

/// Gives `emit` the `wanted` trips, a batch at a time and in the plan's types, less the visits that
/// came from the `dropped` sources.
pub fn read_back(
    index: &Snapshot,
    wanted: &SomeTrips,
    plan: &Plan<'_>,
    dropped: &[u32],
    mut emit: impl FnMut(TripBatch) -> Result<()>,
) -> Result<()> {
    if wanted.rows.is_empty() {
        return Ok(());
    }
    let segment = index.segment(wanted.position)?;
    let entry = &index.manifest.segments[wanted.position];
    if 2 * wanted.rows.len() > entry.summary.trips as usize {
        // Most of it is wanted, so a remote one is best fetched at once.
        segment.index.check_checksums()?;
    }
    let loses_visits = entry.sources.iter().any(|source| dropped.contains(source));
    let columns = SegmentColumns::read(&segment, entry, plan)?;

    // The decoder's memory is part of the build's budget already.
    let controls = Controls::default();
    let mut cache = DecodeCache::default();
    let demand = Demand::of(&entry.summary, Table::Trips, wanted.rows.len());
    let mut decoder = Decoder::new(&segment.index, &controls, &mut cache, demand);
    for trip_rows in wanted.rows.chunks(decoder.trips_per_walk()) {
        let mut decoded = DecodedTrips::new(&segment, &mut decoder, trip_rows)?;
        // Slots stay as they are, whatever the type of the times that a clock is to fold.
        if plan.options.clock.is_none() {
            let old_type = &index.manifest.schema.time;
            decoded.times = widen_times(decoded.times, old_type, &plan.time.data_type)?;
        }
        let mut trips = columns.attach(decoded, plan)?;
        if loses_visits {
            trips = without_sources(trips, dropped)?;
        }
        emit(trips)?;
    }
    Ok(())
}

/// The source of each trip of a segment.
pub fn trip_sources(segment: &Arc<StoredSegment>, entry: &SegmentEntry) -> Result<Vec<u32>> {
    let column = stored_column(segment, Table::Trips, SOURCE, DataType::UInt32)?;
    if let Some(sources) = column.as_primitive_opt::<UInt32Type>() {
        return Ok(sources.values().to_vec());
    }
    // A segment with one source does not store it.
    let only_source = entry.sources.first().copied().unwrap_or_default();
    Ok(vec![only_source; entry.summary.trips as usize])
}

/// Refuses to widen a column to a type that cannot hold what the segment at `position` has in it.
pub fn check_widening(index: &Snapshot, position: usize, plan: &Plan<'_>) -> Result<()> {
    for old in &index.manifest.schema.columns {
        let planned = plan.columns.iter().find(|column| column.key == old.key);
        let Some(new) = planned.filter(|new| new.data_type != old.data_type) else { continue };
        let segment = index.segment(position)?;
        let values = stored_column(&segment, old.table, &old.key, working_type(&old.data_type))?;
        let mut faults = Faults::new();
        convert_other(&values, None, &working_type(&new.data_type), &mut faults)?;
        if let Some((row, reason)) = faults.first() {
            let value = value_excerpt(&values, *row);
            return Err(invalid!(
                "column {:?} of the index holds {value}, which {reason}",
                old.name
            ));
        }
    }
    Ok(())
}

/// A whole stored column, cast to `data_type`. It is absent if the segment does not store it.
fn stored_column(
    segment: &Arc<StoredSegment>,
    table: Table,
    key: &str,
    data_type: DataType,
) -> Result<ArrayRef> {
    let len = segment.index.summary.rows(table) as usize;
    if !segment.stores(table, key)? {
        return Ok(absent_column(len));
    }
    let schema = Arc::new(Schema::new(vec![Field::new(key, data_type, true)]));
    let sources = vec![ColumnSource::Stored(key.to_owned())];
    let shape = BatchShape { schema, sources, rows: len };
    let all_rows = Selection::all(&segment.index, table);
    let reader = RowReader::new(Arc::clone(segment), all_rows, shape, Controls::default())?;
    let mut parts = Vec::new();
    for batch in reader {
        parts.push(Arc::clone(batch?.column(0)));
    }
    concat_columns(&parts)
}

/// What the index's own structures hold of some trips.
struct DecodedTrips {
    /// The row of each trip, and of each visit, in the segment's stored columns.
    trip_rows: Vec<u32>,
    visit_rows: Vec<u32>,
    /// Where each trip's visits begin, and where the last ends.
    offsets: Vec<u32>,
    ids: ArrayRef,
    nodes: ArrayRef,
    times: Vec<i64>,
}

impl DecodedTrips {
    fn new(
        segment: &StoredSegment,
        decoder: &mut Decoder<'_>,
        trip_rows: Vec<u32>,
    ) -> Result<Self> {
        segment.index.guard(|| {
            let walked = decoder.walk(&trip_rows);
            Ok(Self {
                times: decoder.visit_times(&walked.rows),
                nodes: node_array(segment.nodes(), &walked.symbols)?,
                ids: keys_array(decoder.ids(trip_rows.iter().copied())),
                trip_rows,
                visit_rows: walked.rows,
                offsets: walked.offsets,
            })
        })?
    }
}

/// `times` in a unit that may be finer. It is an error if one of them does not fit.
fn widen_times(times: Vec<i64>, from: &DataType, to: &DataType) -> Result<Vec<i64>> {
    if from == to {
        return Ok(times);
    }
    let refuse_overflow = CastOptions { safe: false, ..CastOptions::default() };
    let widened = cast_with_options(&time_array(times, from)?, to, &refuse_overflow)?;
    let ticks = cast(&widened, &DataType::Int64)?;
    Ok(ticks.as_primitive::<Int64Type>().iter().map(|time| time.unwrap_or(MISSING)).collect())
}

/// All the stored columns of a segment, whole and in its order. Any but the first may be absent.
struct SegmentColumns {
    trip_sources: ArrayRef,
    sequence: ArrayRef,
    visit_sources: ArrayRef,
    input_positions: ArrayRef,
    /// Each of the plan's columns as either table stores it. At most one of the two does.
    on_trips: Vec<ArrayRef>,
    on_visits: Vec<ArrayRef>,
}

impl SegmentColumns {
    fn read(segment: &Arc<StoredSegment>, entry: &SegmentEntry, plan: &Plan<'_>) -> Result<Self> {
        let planned_columns = |table: Table| -> Result<Vec<ArrayRef>> {
            let mut columns = Vec::new();
            for column in &plan.columns {
                let data_type = working_type(&column.data_type);
                columns.push(stored_column(segment, table, &column.key, data_type)?);
            }
            Ok(columns)
        };
        Ok(Self {
            trip_sources: Arc::new(UInt32Array::from(trip_sources(segment, entry)?)),
            sequence: stored_column(segment, Table::Visits, SEQUENCE, DataType::Int64)?,
            visit_sources: stored_column(segment, Table::Visits, SOURCE, DataType::UInt32)?,
            input_positions: stored_column(
                segment,
                Table::Visits,
                INPUT_POSITION,
                DataType::UInt32,
            )?,
            on_trips: planned_columns(Table::Trips)?,
            on_visits: planned_columns(Table::Visits)?,
        })
    }

    /// The `decoded` trips with their rows of these columns, in the layout of a [`TripBatch`].
    fn attach(&self, decoded: DecodedTrips, plan: &Plan<'_>) -> Result<TripBatch> {
        let trip_rows = UInt32Array::from(decoded.trip_rows);
        let visit_rows = UInt32Array::from(decoded.visit_rows);
        let trip_columns = vec![
            cast(&decoded.ids, &key_working_type(plan.id))?,
            take(&self.trip_sources, &trip_rows, None)?,
            integer_column(vec![STORED_ALL_KEPT; trip_rows.len()]),
        ];
        let visit_columns = vec![
            cast(&decoded.nodes, &key_working_type(plan.node))?,
            integer_column(decoded.times),
            take(&self.sequence, &visit_rows, None)?,
            take(&self.visit_sources, &visit_rows, None)?,
            take(&self.input_positions, &visit_rows, None)?,
            // A stored time is an instant, and has no second reading.
            absent_column(visit_rows.len()),
        ];
        let mut trips = TripBatch { trip_columns, visit_columns, offsets: decoded.offsets };
        // Sequence numbers that count from 1 are not stored.
        if plan.has_sequence_numbers && self.sequence.data_type().is_null() {
            trips.visit_columns[visit_column::SEQUENCE] =
                integer_column(trips.positions().collect());
        }

        let trip_row_of_visit = repeat_for_visits(&trips, trip_rows.values());
        let stored = self.on_trips.iter().zip(&self.on_visits);
        for (column, (on_trips, on_visits)) in plan.columns.iter().zip(stored) {
            if !column.per_visit {
                trips.trip_columns.push(take(on_trips, &trip_rows, None)?);
            } else if on_trips.data_type().is_null() {
                trips.visit_columns.push(take(on_visits, &visit_rows, None)?);
            } else {
                trips.visit_columns.push(take(on_trips, &trip_row_of_visit, None)?);
            }
        }
        Ok(trips)
    }
}

/// Each trip's value, once for each of its visits.
fn repeat_for_visits(trips: &TripBatch, values: &[u32]) -> UInt32Array {
    let mut repeated = Vec::with_capacity(trips.visit_count());
    for (visits, &value) in trips.ranges().zip(values) {
        repeated.extend(std::iter::repeat_n(value, visits.len()));
    }
    UInt32Array::from(repeated)
}

/// `trips`, less the visits that came from the `dropped` sources. A trip that loses all its visits
/// goes, and one that loses some gets a `STORED_` marker that says so.
fn without_sources(trips: TripBatch, dropped: &[u32]) -> Result<TripBatch> {
    let visit_sources = trips.visit_columns[visit_column::SOURCE].as_primitive_opt::<UInt32Type>();
    let times = trips.times();
    let mut kept_trips = Vec::new();
    let mut kept_visits = Vec::new();
    let mut lengths = Vec::new();
    let mut marks = Vec::new();
    for (trip, (visits, &trip_source)) in trips.ranges().zip(trips.sources()).enumerate() {
        let mut length = 0;
        let mut mark = STORED_ALL_KEPT;
        for row in visits {
            let source = match visit_sources {
                Some(sources) if sources.is_valid(row) => sources.value(row),
                _ => trip_source,
            };
            if !dropped.contains(&source) {
                kept_visits.push(row as u32);
                length += 1;
            } else if times[row] == MISSING {
                mark = STORED_UNTIMED_DROPPED;
            } else if mark == STORED_ALL_KEPT {
                mark = STORED_SOME_DROPPED;
            }
        }
        if length > 0 {
            kept_trips.push(trip as u32);
            lengths.push(length);
            marks.push(mark);
        }
    }
    let mut trip_columns = take_all(&trips.trip_columns, kept_trips)?;
    trip_columns[trip_column::ROW] = integer_column(marks);
    let visit_columns = take_all(&trips.visit_columns, kept_visits)?;
    Ok(TripBatch { trip_columns, visit_columns, offsets: offsets_of(lengths.into_iter()) })
}
