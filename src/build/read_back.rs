//! Reads a segment's trips back, so that they can be written again with others.

use std::sync::Arc;

use arrow::array::{Array, ArrayRef, AsArray, RecordBatch, UInt32Array};
use arrow::compute::{CastOptions, cast, cast_with_options};
use arrow::datatypes::{DataType, Field, Int64Type, Schema, UInt32Type};

use crate::error::{Result, invalid};
use crate::eval::{Decoder, Unlimited};
use crate::input::infer::Plan;
use crate::input::values::{convert, keys, working_type};
use crate::model::{
    CUT, CUT_UNTIMED, ColumnSource, KEPT, Table, Trips, absent, describe, head, integers,
    offsets_of, take_all, visit,
};
use crate::store::{
    RANK, RowReader, SEQUENCE, SOURCE, SegmentEntry, Snapshot, StoredSegment, keys_array,
    node_array, time_array,
};
use crate::succinct::MISSING;

/// Whole stored columns of one table; those that hold nothing are absent.
fn stored(
    segment: &Arc<StoredSegment>,
    table: Table,
    wanted: Vec<(&str, DataType)>,
) -> Result<Vec<ArrayRef>> {
    let (rows, len) = (segment.index.all_rows(table), segment.index.summary.rows(table) as usize);
    let mut columns = Vec::new();
    for (key, data_type) in wanted {
        if !segment.stores(table, key)? {
            columns.push(absent(len));
            continue;
        }
        let schema = Arc::new(Schema::new(vec![Field::new(key, data_type, true)]));
        let decoder = Decoder::new(Arc::clone(&segment.index), Arc::new(Unlimited));
        let reader = RowReader::new(
            Arc::clone(segment),
            decoder,
            table,
            (schema, vec![ColumnSource::Stored(key.to_owned())]),
            &rows,
            len,
        )?;
        columns.extend(
            reader
                .collect::<Result<Vec<RecordBatch>>>()?
                .iter()
                .map(|batch| Arc::clone(batch.column(0))),
        );
    }
    Ok(columns)
}

/// The source of each trip of a segment.
pub fn trip_sources(segment: &Arc<StoredSegment>, entry: &SegmentEntry) -> Result<Vec<u32>> {
    let columns = stored(segment, Table::Trips, vec![(SOURCE, DataType::UInt32)])?;
    // A segment with one source does not store it.
    let only = || vec![entry.sources.first().copied().unwrap_or(0); entry.summary.trips as usize];
    Ok(columns[0].as_primitive_opt::<UInt32Type>().map_or_else(only, |it| it.values().to_vec()))
}

/// Refuses to widen a column to a type that cannot hold what a segment has in it.
pub fn check_widening(snapshot: &Snapshot, index: usize, plan: &Plan<'_>) -> Result<()> {
    for old in &snapshot.manifest.schema.columns {
        let Some(new) =
            plan.columns.iter().find(|it| it.key == old.key && it.data_type != old.data_type)
        else {
            continue;
        };
        let mut faults = keys::Faults::new();
        for values in stored(
            &snapshot.segment(index)?,
            old.table,
            vec![(&old.key, working_type(&old.data_type))],
        )? {
            convert(&values, None, &working_type(&new.data_type), &mut faults)?;
            if let Some((at, reason)) = faults.first() {
                return Err(invalid!(
                    "column {:?} of the index holds {}, which {reason}",
                    old.name,
                    describe(&values, *at)
                ));
            }
        }
    }
    Ok(())
}

/// Gives `emit` the trips of one segment, in the plan's types, less the visits that came from
/// the `dropped` sources.
pub fn recall(
    snapshot: &Snapshot,
    index: usize,
    plan: &Plan<'_>,
    dropped: &[u32],
    mut emit: impl FnMut(Trips) -> Result<()>,
) -> Result<()> {
    let (segment, old, entry) =
        (snapshot.segment(index)?, &snapshot.manifest.schema, &snapshot.manifest.segments[index]);
    let others =
        || plan.columns.iter().map(|column| (column.key.as_str(), working_type(&column.data_type)));
    let hidden =
        [(SEQUENCE, DataType::Int64), (SOURCE, DataType::UInt32), (RANK, DataType::UInt32)];
    let mut on_trips =
        vec![Arc::new(UInt32Array::from(trip_sources(&segment, entry)?)) as ArrayRef];
    on_trips.extend(stored(&segment, Table::Trips, others().collect())?);
    let on_visits =
        stored(&segment, Table::Visits, hidden.iter().cloned().chain(others()).collect())?;

    let mut decoder = Decoder::new(Arc::clone(&segment.index), Arc::new(Unlimited));
    decoder.expect(Table::Trips, entry.summary.trips as usize);
    for rows in segment.index.all_rows(Table::Trips).chunks(decoder.walk_size()) {
        let (ids, walked, mut times, nodes) = segment.index.guard(|| {
            let walked = decoder.walk(&rows);
            let (times, nodes) =
                (decoder.visit_times(&walked.rows), node_array(segment.nodes(), &walked.symbols));
            (keys_array(decoder.ids(rows.iter().copied())), walked, times, nodes)
        })?;
        if plan.options.clock.is_none() && old.time != plan.time.data_type {
            let finer = cast_with_options(
                &time_array(times, &old.time)?,
                &plan.time.data_type,
                &CastOptions { safe: false, ..Default::default() },
            )?;
            times = cast(&finer, &DataType::Int64)?
                .as_primitive::<Int64Type>()
                .iter()
                .map(|it| it.unwrap_or(MISSING))
                .collect();
        }
        let (len, count) = (rows.len(), times.len());
        let (own_trips, own_visits) =
            (take_all(&on_trips, rows)?, take_all(&on_visits, walked.rows)?);
        let sources = Arc::clone(&own_trips[0]);
        let heads =
            vec![cast(&ids, &keys::working_type(plan.id))?, sources, integers(vec![KEPT; len])];
        let mut visits = vec![cast(&nodes?, &keys::working_type(plan.node))?, integers(times)];
        visits.extend(own_visits[..hidden.len()].iter().cloned().chain([absent(count)]));
        let mut trips = Trips { heads, visits, offsets: walked.offsets };
        if plan.sequenced && trips.visits[visit::SEQUENCE].data_type().is_null() {
            trips.visits[visit::SEQUENCE] = integers(trips.positions().collect());
        }
        let owners: Vec<u32> =
            trips.ranges().zip(0..).flat_map(|(range, trip)| range.map(move |_| trip)).collect();
        for ((column, of_trip), of_visit) in
            plan.columns.iter().zip(&own_trips[1..]).zip(&own_visits[hidden.len()..])
        {
            match (column.per_visit, of_trip.data_type().is_null()) {
                (false, _) => trips.heads.push(Arc::clone(of_trip)),
                (true, true) => trips.visits.push(Arc::clone(of_visit)),
                (true, false) => {
                    trips.visits.extend(take_all(std::slice::from_ref(of_trip), owners.clone())?)
                }
            }
        }
        emit(if entry.sources.iter().any(|source| dropped.contains(source)) {
            without(trips, dropped)?
        } else {
            trips
        })?;
    }
    Ok(())
}

fn without(trips: Trips, dropped: &[u32]) -> Result<Trips> {
    let own = trips.visits[visit::SOURCE].as_primitive_opt::<UInt32Type>();
    let (mut kept_trips, mut kept_visits, mut lengths, mut rows) =
        (Vec::new(), Vec::new(), Vec::new(), Vec::new());
    for (trip, range) in trips.ranges().enumerate() {
        let source = |at: usize| {
            own.filter(|it| it.is_valid(at)).map_or(trips.sources()[trip], |it| it.value(at))
        };
        let before = kept_visits.len();
        kept_visits
            .extend(range.clone().filter(|&at| !dropped.contains(&source(at))).map(|at| at as u32));
        let length = kept_visits.len() - before;
        if length > 0 {
            kept_trips.push(trip as u32);
            lengths.push(length);
            let is_lost_untimed =
                |at: usize| trips.times()[at] == MISSING && dropped.contains(&source(at));
            rows.push(match length == range.len() {
                true => KEPT,
                false if range.clone().any(is_lost_untimed) => CUT_UNTIMED,
                false => CUT,
            });
        }
    }
    let mut heads = take_all(&trips.heads, kept_trips)?;
    heads[head::ROW] = integers(rows);
    Ok(Trips {
        heads,
        visits: take_all(&trips.visits, kept_visits)?,
        offsets: offsets_of(lengths.into_iter()),
    })
}
