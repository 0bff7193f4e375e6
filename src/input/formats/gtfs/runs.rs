//! Makes the visits of runs out of the rows of `stop_times.txt`.

use std::fmt::Write;
use std::mem;
use std::ops::Range;
use std::sync::Arc;

use arrow::array::{
    ArrayRef, AsArray, Date32Array, StringBuilder, TimestampMicrosecondArray, UInt32Array,
};
use arrow::compute::take;
use arrow::datatypes::{DataType, Field, FieldRef, TimeUnit};
use chrono::NaiveDate;

use super::stop_times::{StopTime, StopTimeColumns};
use super::table::FeedFile;
use super::trips::Trips;
use crate::error::Result;
use crate::input::formats::chunk::{Chunk, ChunkSink};
use crate::input::formats::untyped::untyped_field;

const MICROSECONDS_IN_A_SECOND: i64 = 1_000_000;
/// What a cell is taken to need in a chunk.
const CELL_BYTES: usize = 24;
/// These are hexadecimal, even where they happen to have no letters.
const COLOR_COLUMNS: [&str; 2] = ["route_color", "route_text_color"];

pub struct ServiceDay {
    pub date: NaiveDate,
    /// The instant that its times count from, in microseconds.
    pub start: i64,
}

/// All that it takes to make the visits of runs.
pub struct Timetable {
    pub stop_times: FeedFile,
    pub columns: StopTimeColumns,
    pub trips: Trips,
    pub days: Vec<ServiceDay>,
    /// The id of a run begins with its day.
    pub has_days_in_ids: bool,
    /// The agency's.
    pub zone: Arc<str>,
}

/// Which runs of a trip are wanted.
pub enum Runs {
    /// All those on the days with these indices.
    On(Range<usize>),
    First,
}

impl Timetable {
    /// Whether the id of some run is not that of its trip, which then needs a column of its own.
    fn renames_trips(&self) -> bool {
        self.has_days_in_ids || self.trips.all.iter().any(|trip| trip.has_frequencies())
    }

    /// The columns of `stop_times.txt`, the service date, and the columns of trips and routes.
    pub fn fields(&self) -> Vec<FieldRef> {
        let typed = |name: &str, data_type: DataType| Arc::new(Field::new(name, data_type, true));
        let mut fields = self.stop_times.fields().to_vec();
        for column in self.columns.times.into_iter().flatten() {
            let instant = DataType::Timestamp(TimeUnit::Microsecond, Some(Arc::clone(&self.zone)));
            fields[column] = typed(fields[column].name(), instant);
        }
        fields.push(typed("service_date", DataType::Date32));
        if self.renames_trips() {
            fields.push(untyped_field("source_trip_id"));
        }
        for column in &self.trips.columns {
            let name = column.field.name();
            fields.push(if fields.iter().any(|field| field.name() == name) {
                untyped_field(&format!("{}{name}", column.prefix))
            } else if COLOR_COLUMNS.contains(&name.as_str()) {
                typed(name, DataType::Utf8)
            } else {
                Arc::clone(&column.field)
            });
        }
        fields
    }

    /// Gives `sink` the visits of `runs`, and what is wrong or unusual in `stop_times.txt`.
    pub fn read(&self, runs: &Runs, chunk_bytes: usize, sink: ChunkSink<'_>) -> Result<()> {
        let max_rows = (chunk_bytes / (CELL_BYTES * self.fields().len())).max(1);
        let renames_trips = self.renames_trips();
        self.stop_times.read(chunk_bytes, &mut |mut template: Chunk| {
            let stop_times = self.columns.parse(&mut template, &self.trips);
            let mut visits = VisitRows::default();
            for of_trip in stop_times.chunk_by(|one, next| one.trip == next.trip) {
                for (day, start) in self.runs_of(of_trip[0].trip, runs) {
                    visits.push_run(self, &template, of_trip, &self.days[day], start);
                    if visits.rows.len() >= max_rows {
                        sink(mem::take(&mut visits).into_chunk(self, &template, renames_trips)?)?;
                    }
                }
            }
            let last = visits.into_chunk(self, &template, renames_trips)?;
            sink(Chunk { bad_lines: template.bad_lines, findings: template.findings, ..last })
        })
    }

    /// The index of the day, and the start, of each of those `runs` that a trip has.
    fn runs_of(&self, trip: usize, runs: &Runs) -> impl Iterator<Item = (usize, Option<i64>)> {
        let trip = &self.trips.all[trip];
        let (wanted, most) = match runs {
            Runs::On(days) => (days.clone(), usize::MAX),
            Runs::First => (0..self.days.len(), 1),
        };
        let starts = trip.starts();
        let days = trip.days.iter().copied().filter(move |day| wanted.contains(day));
        days.flat_map(move |day| starts.clone().into_iter().map(move |start| (day, start)))
            .take(most)
    }
}

/// The visits of the next chunk.
#[derive(Default)]
struct VisitRows {
    /// The row of each in the chunk of `stop_times.txt` that it is made from.
    rows: Vec<u32>,
    trips: Vec<u32>,
    ids: StringBuilder,
    dates: Vec<i32>,
    /// The arrivals and the departures, in microseconds.
    times: [Vec<Option<i64>>; 2],
}

impl VisitRows {
    /// Adds one run over `stop_times`, which are rows of `template` and belong to one trip.
    fn push_run(
        &mut self,
        timetable: &Timetable,
        template: &Chunk,
        stop_times: &[StopTime],
        day: &ServiceDay,
        start: Option<i64>,
    ) {
        let StopTime { row, trip, .. } = stop_times[0];
        let trip_id = template.columns[timetable.columns.trip].as_string::<i32>().value(row);
        let id = run_id(timetable.has_days_in_ids.then_some(day.date), trip_id, start);
        // With frequencies, the trip's own times say only how long after its start each stop is.
        let first_departure = timetable.trips.all[trip].first_departure;
        let shift = start.zip(first_departure).map_or(0, |(start, (_, first))| start - first);

        for stop_time in stop_times {
            self.rows.push(stop_time.row as u32);
            self.trips.push(trip as u32);
            self.ids.append_value(&id);
            self.dates.push(day.date.to_epoch_days());
            for (times, seconds) in self.times.iter_mut().zip(stop_time.times) {
                times.push(
                    seconds.map(|seconds| day.start + (seconds + shift) * MICROSECONDS_IN_A_SECOND),
                );
            }
        }
    }

    /// The columns are those of [`Timetable::fields`].
    fn into_chunk(
        mut self,
        timetable: &Timetable,
        template: &Chunk,
        renames_trips: bool,
    ) -> Result<Chunk> {
        let lines: Vec<u64> = self.rows.iter().map(|&row| template.lines[row as usize]).collect();
        let rows = UInt32Array::from(self.rows);
        let mut columns = Vec::new();
        for column in &template.columns {
            columns.push(take(column, &rows, None)?);
        }
        for (column, times) in timetable.columns.times.into_iter().zip(self.times) {
            if let Some(column) = column {
                let times = TimestampMicrosecondArray::from(times);
                columns[column] = Arc::new(times.with_timezone(Arc::clone(&timetable.zone)));
            }
        }
        let run_ids: ArrayRef = Arc::new(self.ids.finish());
        let trip_ids = mem::replace(&mut columns[timetable.columns.trip], run_ids);
        columns.push(Arc::new(Date32Array::from(self.dates)));
        if renames_trips {
            columns.push(trip_ids);
        }
        let trips = UInt32Array::from(self.trips);
        for column in &timetable.trips.columns {
            columns.push(take(&column.values, &trips, None)?);
        }
        Ok(Chunk { columns, len: lines.len(), lines, ..Chunk::default() })
    }
}

/// `DAY/id/HH:MM:SS`, less the parts that are not given.
fn run_id(day: Option<NaiveDate>, trip_id: &str, start: Option<i64>) -> String {
    let mut id = day.map_or_else(|| trip_id.to_owned(), |day| format!("{day}/{trip_id}"));
    if let Some(seconds) = start {
        // Writing to a string cannot fail.
        let _ = write!(id, "/{:02}:{:02}:{:02}", seconds / 3600, seconds / 60 % 60, seconds % 60);
    }
    id
}
