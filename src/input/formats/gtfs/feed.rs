//! Opens a feed, and reads it in parts.

use std::ops::Range;

use arrow::array::AsArray;
use arrow::array::timezone::Tz;
use arrow::datatypes::FieldRef;
use chrono::NaiveDate;

use super::calendar::{Calendar, ChosenDays};
use super::runs::{Runs, ServiceDay, Timetable};
use super::stop_times::StopTimeColumns;
use super::table::{CHUNK_BYTES, FeedFolder, cannot_read, cell};
use super::trips::Trips;
use crate::error::{Result, invalid};
use crate::input::formats::chunk::{Chunk, ChunkSink};
use crate::input::formats::tables::{FeedFiles, StopsFile};
use crate::input::listing::STOP_TIMES;
use crate::input::values::whole_number;
use crate::model::{DAY, DAYS_WITHOUT_RUNS, Findings, MICROSECOND, Options, service_day_start};

/// Each part reads all of `stop_times.txt`, which is little work beside the runs of this many days.
const DAYS_PER_PART: usize = 28;

pub struct Feed {
    /// Its rows need nothing of these.
    pub stops: Option<StopsFile>,
    timetable: Timetable,
    fields: Vec<FieldRef>,
    visits_by_day: Vec<u64>,
    findings: Findings,
}

impl Feed {
    /// Messages call the feed `name`.
    pub fn open(name: &str, files: FeedFiles, options: &Options) -> Result<Self> {
        let stops = StopsFile::of(name, &files);
        let mut folder = FeedFolder { name, files, options, findings: Findings::default() };
        let calendar = Calendar::read(&mut folder)?;
        let date = options.date.as_deref().unwrap_or_default();
        let Some(chosen) = ChosenDays::parse(date)? else {
            return Err(invalid!(
                "{name} is a GTFS feed, which covers {}; choose its service days with --date \
                 YYYY-MM-DD or --date FIRST..LAST",
                calendar.extent()
            ));
        };
        let (zone_name, zone) = agency_zone(&mut folder)?;
        let stop_times = folder.required(STOP_TIMES)?;
        let mut timetable = Timetable {
            columns: StopTimeColumns::find(&stop_times)?,
            stop_times,
            trips: Trips::read(&mut folder, &calendar, &chosen.days)?,
            days: chosen.days.iter().map(|&day| service_day(day, &zone)).collect::<Result<_>>()?,
            has_days_in_ids: chosen.is_range,
            zone: zone_name.into(),
        };
        measure_trips(&mut timetable)?;

        let visits_by_day = visits_by_day(&timetable);
        let mut findings = folder.findings;
        if visits_by_day.iter().all(|&visits| visits == 0) {
            let example =
                || format!("{name} has no run on {date}; it covers {}", calendar.extent());
            findings.note(DAYS_WITHOUT_RUNS, 1, example);
        } else if !calendar.covers(&chosen.days) {
            let example = || format!("{name} covers only {} of {date}", calendar.extent());
            findings.note(DAYS_WITHOUT_RUNS, 1, example);
        }
        Ok(Self { stops, fields: timetable.fields(), timetable, visits_by_day, findings })
    }

    pub fn fields(&self) -> &[FieldRef] {
        &self.fields
    }

    pub fn findings(&self) -> &Findings {
        &self.findings
    }

    pub fn rows(&self) -> u64 {
        self.visits_by_day.iter().sum()
    }

    pub fn parts(&self) -> usize {
        self.visits_by_day.len().div_ceil(DAYS_PER_PART)
    }

    pub fn read(&self, part: usize, chunk_bytes: usize, sink: ChunkSink<'_>) -> Result<()> {
        let days: Range<usize> = part * DAYS_PER_PART..(part + 1) * DAYS_PER_PART;
        let first_row = self.visits_by_day[..days.start].iter().sum();
        self.timetable.read(&Runs::On(days), chunk_bytes, &mut |mut chunk: Chunk| {
            // Every part comes across the same bad lines, which are to be counted once.
            if part > 0 {
                chunk.bad_lines.clear();
                chunk.findings = Findings::default();
            }
            sink(Chunk { first_row, ..chunk })
        })
    }

    /// Reads the first run of each trip, whose values have the types of all its runs.
    pub fn read_one_run_each(&self, chunk_bytes: usize, sink: ChunkSink<'_>) -> Result<()> {
        self.timetable.read(&Runs::First, chunk_bytes, sink)
    }
}

/// The zone that all agencies of a feed share, and its name. `--timezone` stands in where the feed
/// has no agencies.
fn agency_zone(folder: &mut FeedFolder<'_>) -> Result<(String, Tz)> {
    let mut zone: Option<(String, Tz)> = None;
    if let Some(file) = folder.optional("agency.txt")? {
        let file = file.load()?;
        for row in 0..file.len() {
            let parse = |name: &str| Some((name.to_owned(), name.parse().ok()?));
            let own = file.parse(row, "agency_timezone", "a zone such as Europe/Madrid", parse)?;
            if zone.get_or_insert_with(|| own.clone()).0 != own.0 {
                return Err(file.error(row, "all agencies of a feed must have one agency_timezone"));
            }
        }
    }
    let given = || {
        let name = folder.options.timezone.clone()?;
        let zone = name.parse().ok()?;
        Some((name, zone))
    };
    zone.or_else(given).ok_or_else(|| {
        invalid!("the GTFS feed {} has no agency.txt; give its zone with --timezone", folder.name)
    })
}

fn service_day(date: NaiveDate, zone: &Tz) -> Result<ServiceDay> {
    let start = service_day_start(zone, i128::from(date.to_epoch_days()) * DAY);
    let start = start.ok_or_else(|| invalid!("--date {date} is out of range"))?;
    Ok(ServiceDay { date, start: (start / MICROSECOND) as i64 })
}

/// Counts the visits of each trip, and finds its first departure.
fn measure_trips(timetable: &mut Timetable) -> Result<()> {
    let Timetable { stop_times, columns, trips, .. } = timetable;
    let mut measure = |mut chunk: Chunk| {
        for stop_time in columns.parse(&mut chunk, trips) {
            let trip = &mut trips.all[stop_time.trip];
            trip.visits += 1;
            let [arrival, departure] = stop_time.times;
            let sequence = cell(chunk.columns[columns.sequence].as_string(), stop_time.row);
            if let Some(own) = sequence.and_then(whole_number).zip(departure.or(arrival)) {
                trip.first_departure =
                    Some(trip.first_departure.map_or(own, |first| first.min(own)));
            }
        }
        Ok(())
    };
    stop_times.read(CHUNK_BYTES, &mut measure).map_err(cannot_read(&stop_times.name))
}

fn visits_by_day(timetable: &Timetable) -> Vec<u64> {
    let mut visits = vec![0; timetable.days.len()];
    for trip in &timetable.trips.all {
        let visits_a_day = trip.visits * trip.starts().len() as u64;
        for &day in trip.days.iter() {
            visits[day] += visits_a_day;
        }
    }
    visits
}
