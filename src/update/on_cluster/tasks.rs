//! What one task of each step does, on an executor.

use std::path::PathBuf;

use super::job::{
    BuildSettings, FileToOpen, Parcel, PartitionIndexed, Report, Settings, Step, TableRead, decode,
    encode,
};
use crate::build::{Destination, Grouped, MemoryShares, ShuffledBuild, spill};
use crate::error::{Error, Result, invalid};
use crate::input::convert::{FileConverter, rows_left_out};
use crate::input::formats::CopySpace;
use crate::input::infer::{Plan, Survey};
use crate::input::listing::SourceFile;
use crate::model::{ProgressMonitor, Stage, TripBatch};
use crate::store::{Location, NewFiles, Stores};

type Parcels<'a> = &'a mut dyn Iterator<Item = Result<Parcel>>;

/// One run of a step on one partition. It blocks.
pub struct Task<'a> {
    pub step: Step,
    /// Those of its job.
    pub settings: &'a str,
    pub partitions: usize,
    pub stores: &'a Stores,
    pub monitor: &'a ProgressMonitor,
    pub send: &'a dyn Fn(Parcel) -> Result<()>,
}

impl Task<'_> {
    pub fn run(&self, parcels: Parcels<'_>) -> Result<()> {
        let settings: Settings = decode(self.settings.as_bytes())?;
        let Some(build) = &settings.build else { return self.survey_files(parcels, &settings) };
        let plan = build.plan.attach(&settings.options);
        let steps = ShuffledBuild {
            plan: &plan,
            monitor: self.monitor,
            scratch: &scratch(),
            partitions: self.partitions,
            expected_visits: build.expected_visits,
        };
        let storage = Location::parse(&build.location, self.stores)?.storage();
        // The client has made sure of this, and a probe's file could outlast its commit.
        storage.assume_writers_are_excluded();
        let files = NewFiles::new(&storage, build.generation);
        match self.step {
            Step::Survey => return Err(Error::Internal("a build has no step of surveys".into())),
            Step::Read => self.read_files(parcels, &settings, &steps, &files)?,
            Step::Group => self.group(parcels, build, &steps)?,
            Step::Index => self.index(parcels, build, &steps, &files)?,
        }
        files.keep();
        Ok(())
    }

    /// Any partition's tasks pass it on, so it goes by way of the first.
    fn report_to_client(&self, report: &Report) -> Result<()> {
        (self.send)(Parcel::of_message(0, encode(report)?))
    }

    fn send_trips(&self, partition: usize, trips: &TripBatch) -> Result<()> {
        (self.send)(Parcel { partition, has_trips: true, bytes: spill::encode(trips)? })
    }

    fn survey_files(&self, files: Parcels<'_>, settings: &Settings) -> Result<()> {
        for parcel in files {
            let FileToOpen { file, source, .. } = decode(&parcel?.bytes)?;
            let surveys = self.surveys_of(&file.into_file(self.stores)?, settings)?;
            self.report_to_client(&Report::Surveyed { source, surveys })?;
        }
        Ok(())
    }

    fn surveys_of(&self, file: &SourceFile, settings: &Settings) -> Result<Vec<Survey>> {
        let options = &settings.options;
        let meter = self.monitor.start(Stage::Surveying, 1)?;
        let chunk_bytes = MemoryShares::new(options).on_one_core().chunk_bytes();
        let surveys =
            Survey::of(file, options, None, &CopySpace::new(scratch(), chunk_bytes), &meter)?;
        let Some(provisional) = &settings.provisional else { return Ok(surveys) };
        let plan: Plan<'_> = provisional.attach(options);
        let left_out = |survey: &Survey, chunk: &_| rows_left_out(survey, &plan, chunk);
        surveys.into_iter().map(|survey| survey.without_rows(options, left_out, &meter)).collect()
    }

    fn read_files(
        &self,
        to_read: Parcels<'_>,
        settings: &Settings,
        steps: &ShuffledBuild<'_>,
        files: &NewFiles,
    ) -> Result<()> {
        for parcel in to_read {
            let FileToOpen { file, source, rows, numbers } = decode(&parcel?.bytes)?;
            let file = file.into_file(self.stores)?;
            let surveys = self.surveys_of(&file, settings)?;
            if !surveys.iter().map(|survey| survey.rows).eq(rows) {
                return Err(invalid!("{} has changed during the build", file.name));
            }
            let mut rows_before = 0;
            for (table, survey) in surveys.iter().enumerate() {
                let converter = FileConverter {
                    plan: steps.plan,
                    survey,
                    source,
                    rows_before,
                    numbers: &numbers,
                };
                self.read_table(&converter, table, steps, files)?;
                rows_before += survey.rows;
            }
        }
        Ok(())
    }

    fn read_table(
        &self,
        converter: &FileConverter<'_>,
        table: usize,
        steps: &ShuffledBuild<'_>,
        files: &NewFiles,
    ) -> Result<()> {
        let mut visits = 0;
        let report = steps.read(converter, &mut |partition, parts| {
            visits += parts.visit_count() as u64;
            self.send_trips(partition, &parts)
        })?;
        let has_skipped = !report.skipped.is_empty();
        let skipped = has_skipped.then(|| files.put_skipped_rows(report.skipped.into()));
        let read = TableRead {
            source: converter.source,
            table,
            rows: report.rows,
            rows_indexed: report.rows_indexed,
            visits,
            findings: report.findings,
            skipped: skipped.transpose()?,
        };
        self.report_to_client(&Report::Read(read))
    }

    fn group(
        &self,
        parcels: Parcels<'_>,
        build: &BuildSettings,
        steps: &ShuffledBuild<'_>,
    ) -> Result<()> {
        let parts = trips_among(parcels, self.send);
        let mut send = |partition, trips| self.send_trips(partition, &trips);
        let report = Report::Grouped(steps.group(parts, &build.sources, &mut send)?);
        // A column's table depends on all trips, so each task of the next step must know of all.
        let message = encode(&report)?;
        (0..self.partitions)
            .try_for_each(|partition| (self.send)(Parcel::of_message(partition, message.clone())))
    }

    fn index(
        &self,
        parcels: Parcels<'_>,
        build: &BuildSettings,
        steps: &ShuffledBuild<'_>,
        files: &NewFiles,
    ) -> Result<()> {
        let mut grouping = Grouped::of_no_trips(steps.plan);
        let mut groupings = 0;
        let mut is_last_partition = false;
        let take_message = |parcel: Parcel| match decode(&parcel.bytes)? {
            Report::Grouped(report) => {
                is_last_partition = parcel.partition + 1 == self.partitions;
                grouping.merge(report);
                groupings += 1;
                Ok(())
            }
            _ => (self.send)(parcel),
        };
        let trips = steps.collect(trips_among(parcels, take_message))?;

        let destination = Destination {
            files,
            schema: &build.old_schema,
            sources: &build.sources,
            deleted: None,
        };
        let tail = if is_last_partition { build.tail } else { 0 };
        let new = steps.index(trips, grouping, destination, tail)?;
        let indexed = PartitionIndexed {
            groupings,
            entries: new.entries,
            schema: new.schema,
            findings: new.findings,
        };
        self.report_to_client(&Report::Indexed(indexed))
    }
}

/// The trips in `parcels`. The other parcels go to `take_message` on the way.
fn trips_among(
    parcels: Parcels<'_>,
    mut take_message: impl FnMut(Parcel) -> Result<()>,
) -> impl Iterator<Item = Result<TripBatch>> {
    let mut open = move |parcel: Parcel| {
        if parcel.has_trips {
            spill::decode(&parcel.bytes[..]).map(Some)
        } else {
            take_message(parcel).map(|()| None)
        }
    };
    parcels.filter_map(move |parcel| parcel.and_then(&mut open).transpose())
}

/// The index's folder may be far away, so an executor spills to its own temporary folder.
fn scratch() -> PathBuf {
    std::env::temp_dir()
}
