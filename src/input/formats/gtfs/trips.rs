//! What a feed says of each of its trips, beside its visits.

use std::collections::HashMap;
use std::ops::Range;
use std::sync::Arc;

use arrow::array::{ArrayRef, AsArray, UInt32Array};
use arrow::compute::take;
use arrow::datatypes::FieldRef;
use chrono::NaiveDate;

use super::calendar::Calendar;
use super::table::{FeedFolder, LoadedFile, cell, parse_seconds};
use crate::error::Result;
use crate::model::{Findings, PARTIAL_FEED};

pub struct Trip {
    /// The indices of the chosen days on which it runs, in order.
    pub days: Arc<[usize]>,
    /// Its rows in `frequencies.txt`: the seconds in which runs start, and those between two.
    frequencies: Vec<(Range<i64>, usize)>,
    /// Its rows in `stop_times.txt`.
    pub visits: u64,
    /// The least sequence number among its visits that have a time, and the seconds at which it
    /// leaves that stop.
    pub first_departure: Option<(i64, i64)>,
}

impl Trip {
    /// When each run of a day starts, in order. A trip without frequencies has one run, at its
    /// own times, which is given as `None`.
    pub fn starts(&self) -> Vec<Option<i64>> {
        if self.frequencies.is_empty() {
            return vec![None];
        }
        let mut starts = Vec::new();
        for (seconds, headway) in &self.frequencies {
            starts.extend(seconds.clone().step_by(*headway).map(Some));
        }
        starts.sort_unstable();
        starts.dedup();
        starts
    }

    pub fn has_frequencies(&self) -> bool {
        !self.frequencies.is_empty()
    }
}

/// A column of `trips.txt` or `routes.txt`, with a value for each trip.
pub struct TripColumn {
    pub field: FieldRef,
    /// What is put before its name if that is taken.
    pub prefix: &'static str,
    pub values: ArrayRef,
}

pub struct Trips {
    /// In the order of `trips.txt`.
    pub all: Vec<Trip>,
    pub by_id: HashMap<String, usize>,
    pub columns: Vec<TripColumn>,
}

impl Trips {
    pub fn read(
        feed: &mut FeedFolder<'_>,
        calendar: &Calendar,
        days: &[NaiveDate],
    ) -> Result<Self> {
        let file = feed.required("trips.txt")?.load()?;
        let mut trips =
            Self { all: Vec::new(), by_id: rows_by_id(&file, "trip_id")?, columns: Vec::new() };
        let mut days_of_services: HashMap<&str, Option<Arc<[usize]>>> = HashMap::new();
        for row in 0..file.len() {
            let service = file.text(row, "service_id")?;
            let days = days_of_services
                .entry(service)
                .or_insert_with(|| calendar.days_of(service, days).map(Arc::from));
            feed.findings.note(PARTIAL_FEED, u64::from(days.is_none()), || {
                file.error(row, "its service is in no calendar, so the trip never runs").to_string()
            });
            let days = days.clone().unwrap_or_default();
            trips.all.push(Trip {
                days,
                frequencies: Vec::new(),
                visits: 0,
                first_departure: None,
            });
        }
        trips.add_columns(&file, file.columns.clone(), "trip_id", "trip_");
        if let Some(routes) = feed.optional("routes.txt")? {
            trips.add_routes(&file, &routes.load()?)?;
        }
        if let Some(frequencies) = feed.optional("frequencies.txt")? {
            trips.add_frequencies(&frequencies.load()?, &mut feed.findings)?;
        }
        Ok(trips)
    }

    /// Adds the `columns` that have the fields of `file`, less its `key`.
    fn add_columns(
        &mut self,
        file: &LoadedFile,
        columns: Vec<ArrayRef>,
        key: &str,
        prefix: &'static str,
    ) {
        for (field, values) in file.file.fields().iter().zip(columns) {
            if field.name() != key {
                self.columns.push(TripColumn { field: Arc::clone(field), prefix, values });
            }
        }
    }

    /// A trip whose route is not listed has NULL in the route's columns.
    fn add_routes(&mut self, trips: &LoadedFile, routes: &LoadedFile) -> Result<()> {
        let by_id = rows_by_id(routes, "route_id")?;
        let ids = trips.columns[trips.file.column("route_id")?].as_string();
        let route_of = |trip: usize| Some(*by_id.get(cell(ids, trip)?)? as u32);
        let rows: UInt32Array = (0..trips.len()).map(route_of).collect();
        let columns = routes.columns.iter().map(|column| take(column, &rows, None));
        self.add_columns(routes, columns.collect::<Result<_, _>>()?, "route_id", "route_");
        Ok(())
    }

    fn add_frequencies(&mut self, file: &LoadedFile, findings: &mut Findings) -> Result<()> {
        for row in 0..file.len() {
            let Some(&trip) = self.by_id.get(file.text(row, "trip_id")?) else {
                let example = || file.error(row, "its trip is not in trips.txt").to_string();
                findings.note(PARTIAL_FEED, 1, example);
                continue;
            };
            let start = file.parse(row, "start_time", "a time", parse_seconds)?;
            let end = file.parse(row, "end_time", "a time, and not before start_time", |text| {
                parse_seconds(text).filter(|&end| end >= start)
            })?;
            let headway = file.parse(row, "headway_secs", "a whole number above 0", |text| {
                text.parse().ok().filter(|&seconds| seconds > 0)
            })?;
            self.all[trip].frequencies.push((start..end, headway));
        }
        Ok(())
    }
}

/// The row of each id in the column `key`, which must not have one twice.
fn rows_by_id(file: &LoadedFile, key: &str) -> Result<HashMap<String, usize>> {
    let mut rows = HashMap::new();
    for row in 0..file.len() {
        let id = file.text(row, key)?;
        if rows.insert(id.to_owned(), row).is_some() {
            return Err(file.error(row, &format!("an earlier row has the {key} {id:?} too")));
        }
    }
    Ok(rows)
}
