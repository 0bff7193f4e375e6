//! Makes one segment file of whole, ordered trips.

use std::collections::BTreeSet;
use std::ops::Range;
use std::sync::Arc;

use arrow::array::{Array, ArrayRef, AsArray};
use arrow::datatypes::UInt32Type;
use bytes::Bytes;

use super::symbols::{NodeSymbols, id_keys};
use super::trip_findings::TripInspector;
use crate::error::Result;
use crate::format::{ContainerWriter, SEGMENT_VERSION};
use crate::input::infer::Plan;
use crate::model::{
    IndexSchema, Table, TripBatch, absent_column, first_values, integer_column, trip_column,
    unfolded, visit_column,
};
use crate::segment::{self, Segment, TripData, Written};
use crate::store::{INPUT_POSITION, NewFiles, SEQUENCE, SOURCE, SegmentEntry, write_columns};

/// Writes the segments of one build.
pub struct SegmentWriter<'a> {
    pub plan: &'a Plan<'a>,
    pub schema: &'a IndexSchema,
    pub files: &'a NewFiles,
    /// The times that are not far off.
    pub usual_times: Range<i64>,
}

/// The other columns of a segment, each with its key.
#[derive(Default)]
struct PlacedColumns {
    on_trips: Vec<(String, ArrayRef)>,
    on_visits: Vec<(String, ArrayRef)>,
}

impl PlacedColumns {
    /// Adds a column unless it says nothing. One that is left out reads as NULL, save that sequence
    /// numbers then count from 1.
    fn add(&mut self, table: Table, key: &str, values: &ArrayRef) {
        let is_absent = values.data_type().is_null();
        let is_all_null = values.null_count() == values.len();
        if is_absent || (is_all_null && key != SEQUENCE) {
            return;
        }
        let columns = match table {
            Table::Trips => &mut self.on_trips,
            Table::Visits => &mut self.on_visits,
        };
        columns.push((key.to_owned(), Arc::clone(values)));
    }
}

impl SegmentWriter<'_> {
    /// Writes all of `batches` as one segment, and returns what the manifest is to say of it.
    pub fn write(&self, mut batches: Vec<TripBatch>) -> Result<SegmentEntry> {
        fill_in_sequence_numbers(&mut batches);
        let mut trips = TripBatch::concat(batches)?;
        let findings = self.inspector().inspect(&trips);

        // The nodes' column is let go here, since their symbols take less memory.
        let node_column =
            std::mem::replace(&mut trips.visit_columns[visit_column::NODE], absent_column(0));
        let NodeSymbols { nodes, symbols } = NodeSymbols::of(node_column);
        let data = TripData {
            ids: &id_keys(&trips.trip_columns[trip_column::ID]),
            offsets: &trips.offsets,
            nodes: &nodes,
            symbols: &symbols,
            times: trips.times(),
        };
        let mut out = ContainerWriter::default();
        let Written { summary, order } =
            segment::write(&mut out, &data, &self.plan.options.layout())?;

        let sources = sources_of(&trips);
        let PlacedColumns { on_trips, on_visits } = self.other_columns(&trips, &sources)?;
        for (table, columns, row_order) in
            [(Table::Trips, on_trips, &order.trips), (Table::Visits, on_visits, &order.visits)]
        {
            write_columns(&mut out, table, columns, row_order)?;
        }

        let sealed = Segment::seal(out, &summary);
        Ok(SegmentEntry {
            version: SEGMENT_VERSION,
            bytes: sealed.as_ref().len() as u64,
            checksum: sealed.checksum,
            parts: segment::bytes_by_part(&sealed),
            file: self.files.put_segment(Bytes::from_owner(sealed))?,
            summary,
            sources,
            findings,
            later_fields: Default::default(),
        })
    }

    fn inspector(&self) -> TripInspector<'_> {
        TripInspector {
            time_type: &self.schema.time,
            usual_times: &self.usual_times,
            has_clock: self.plan.options.clock.is_some(),
        }
    }

    fn other_columns(&self, trips: &TripBatch, sources: &[u32]) -> Result<PlacedColumns> {
        let mut columns = PlacedColumns::default();
        if sources.len() > 1 {
            columns.add(Table::Trips, SOURCE, &trips.trip_columns[trip_column::SOURCE]);
        }
        columns.add(Table::Visits, SEQUENCE, &trips.visit_columns[visit_column::SEQUENCE]);
        columns.add(Table::Visits, SOURCE, &trips.visit_columns[visit_column::SOURCE]);
        columns.add(
            Table::Visits,
            INPUT_POSITION,
            &trips.visit_columns[visit_column::INPUT_POSITION],
        );

        let per_trip = self.plan.columns.iter().filter(|column| !column.per_visit);
        for (column, values) in per_trip.zip(&trips.trip_columns[trip_column::FIRST_OTHER..]) {
            columns.add(self.table_of(&column.key), &column.key, values);
        }
        let per_visit = self.plan.columns.iter().filter(|column| column.per_visit);
        for (column, values) in per_visit.zip(&trips.visit_columns[visit_column::FIRST_OTHER..]) {
            let table = self.table_of(&column.key);
            let values = match table {
                Table::Visits => unfolded(values, &trips.offsets)?,
                // It has turned out to be constant within every trip.
                Table::Trips => first_values(values, &trips.offsets)?,
            };
            columns.add(table, &column.key, &values);
        }
        Ok(columns)
    }

    fn table_of(&self, key: &str) -> Table {
        let is_on_visits = self.schema.columns_of(Table::Visits).any(|column| column.key == key);
        if is_on_visits { Table::Visits } else { Table::Trips }
    }
}

/// A batch with no sequence numbers counts from 1. Beside one that has some, it must say so.
fn fill_in_sequence_numbers(batches: &mut [TripBatch]) {
    let has_numbers =
        |batch: &TripBatch| !batch.visit_columns[visit_column::SEQUENCE].data_type().is_null();
    if !batches.iter().any(has_numbers) {
        return;
    }
    for batch in batches.iter_mut().filter(|batch| !has_numbers(batch)) {
        batch.visit_columns[visit_column::SEQUENCE] = integer_column(batch.positions().collect());
    }
}

/// The ids of the sources of all the visits, in order.
fn sources_of(trips: &TripBatch) -> Vec<u32> {
    // Collecting a set would first sort a copy of every value.
    let mut sources = BTreeSet::new();
    sources.extend(trips.sources());
    if let Some(of_visits) =
        trips.visit_columns[visit_column::SOURCE].as_primitive_opt::<UInt32Type>()
    {
        sources.extend(of_visits.iter().flatten());
    }
    sources.into_iter().collect()
}
