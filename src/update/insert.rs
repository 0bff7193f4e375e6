//! Adds rows of the `trips` table. They have the index's types already, so nothing is inferred.

use super::draft::Draft;
use super::new_trips::{check_ids_are_optional, commit_new_trips, take_times_as_slots};
use super::numbering::fresh_numbers;
use super::shape::TRIP_ROLE;
use super::sources::{FileToRead, record_conversion, record_file};
use super::table_rows::{PATH, TIMES, TRIP_ID, TableRows};
use super::table_trips::{TripIds, table_trips};
use super::writer::IndexWriter;
use crate::error::Result;
use crate::input::convert::ConversionReport;
use crate::input::infer::Plan;
use crate::input::{Operation, reword};
use crate::model::Shape;
use crate::store::{APPENDED, Manifest};

impl IndexWriter {
    pub fn insert(&self, rows: &TableRows) -> Result<()> {
        insert(Draft::of_latest(self)?, rows).map_err(|error| reword(error, Operation::Append))
    }
}

fn insert(mut draft: Draft<'_>, rows: &TableRows) -> Result<()> {
    let mut options = draft.manifest.options.clone();
    take_times_as_slots(&mut options);
    let plan = Plan::of_index(&draft.manifest, &options);
    if draft.manifest.shape.is_none() {
        record_list_shape(&mut draft.manifest, rows);
    }

    let pipeline = draft.pipeline(&plan, rows.count, &[]);
    let mut numbers = Vec::new();
    let ids = if rows.have_ids {
        pipeline.read.remember_new_ids(usize::MAX);
        TripIds::Given
    } else {
        check_ids_are_optional(&draft.manifest)?;
        let fresh = fresh_numbers(&mut draft, rows.count)?;
        numbers.push(fresh.clone());
        TripIds::NumberedFrom(fresh.start)
    };
    pipeline.read.trips(table_trips(rows, ids, &plan)?, rows.count)?;

    record_file(&mut draft.manifest, &FileToRead::appended(rows.batches.as_file()));
    let report = ConversionReport {
        rows: rows.count,
        rows_indexed: rows.count,
        ..ConversionReport::default()
    };
    record_conversion(&mut draft, APPENDED, report, &numbers)?;
    commit_new_trips(draft, pipeline)
}

/// An index that has seen no table yet takes the shape of its first rows: one for each trip.
fn record_list_shape(manifest: &mut Manifest, rows: &TableRows) {
    manifest.shape = Some(Shape::Lists);
    let mut record = |role: &str, column: &str| {
        manifest.roles.insert(role.to_owned(), vec![column.to_owned()]);
    };
    record("path", PATH);
    record("times", TIMES);
    if rows.have_ids {
        record(TRIP_ROLE, TRIP_ID);
    }
}
