//! The client's part in a build on a cluster: it plans, starts the jobs, and commits.

use std::collections::{BTreeMap, HashSet};

use super::job::{
    BuildSettings, FileToOpen, Job, JobRunner, PartitionIndexed, Report, SentFile, Settings, Step,
    TableRead, decode, encode,
};
use crate::build::NewSegments;
use crate::error::{Error, Result, invalid};
use crate::input::convert::ConversionReport;
use crate::input::infer::{Binding, DetachedPlan, Plan, Survey};
use crate::input::listing::is_pipe;
use crate::model::{NodesSource, Options, Shape, Stage};
use crate::store::Source;
use crate::update::create::NewIndex;
use crate::update::draft::Draft;
use crate::update::files::SurveyedFiles;
use crate::update::lookup::LookupChange;
use crate::update::numbering::Numbers;
use crate::update::sources::FileToRead;
use crate::update::writer::IndexWriter;

/// The files are shared among at most this many tasks.
const MOST_READING_TASKS: usize = 512;
/// Until its lists have been read, a trip is taken to have this many visits.
const ASSUMED_PATH_LENGTH: u64 = 16;
/// A partition is meant to fill only this many tenths of a segment, so that a little more still fits.
const PARTITION_TENTHS: u64 = 9;
/// A shuffle has as many pieces as the square of its partitions. So those are at most the root of the
/// number of segments, times this.
const PARTITIONS_PER_ROOT: u64 = 4;

impl IndexWriter {
    /// Like [`Self::create_from_files`], for files and an index that every executor can reach.
    pub fn create_on_cluster(
        &self,
        inputs: &[String],
        new: NewIndex,
        cluster: &dyn JobRunner,
    ) -> Result<()> {
        if let Some(pipe) = inputs.iter().find(|input| is_pipe(input)) {
            return Err(invalid!(
                "a cluster cannot read the pipe {pipe}; write it to a shared file"
            ));
        }
        let (mut draft, files) = self.begin_with_inputs(inputs, new)?;
        let options = draft.manifest.options.clone();
        let mut client = Client { cluster, writer: self, options: &options, provisional: None };

        let surveys = client.survey(&files, &draft)?;
        let files = SurveyedFiles::from_elsewhere(files, surveys);
        let plan = files.plan_as_sources(&mut draft, Binding::Free, &options)?;
        draft.lookup = client.lookup(&draft, &files, &plan)?;
        let numbers = files.number_rows(&mut draft, &[])?;

        let (tables, segments) = client.build(&draft, &files, &plan, &numbers)?;
        record_tables(&mut draft, &files, &plan, &numbers, tables)?;
        draft.replace_segments(&[], segments);
        check_files_are_there(&draft)?;
        draft.commit()
    }
}

struct Client<'a> {
    cluster: &'a dyn JobRunner,
    writer: &'a IndexWriter,
    options: &'a Options,
    provisional: Option<DetachedPlan>,
}

impl Client<'_> {
    /// The surveys of the files' tables, in order, each with its source.
    fn survey(&mut self, files: &[FileToRead], draft: &Draft<'_>) -> Result<Vec<(Survey, u32)>> {
        let surveyed = self.run_surveys(files)?;
        if !self.options.skip_bad_rows {
            return Ok(surveyed);
        }
        // The second look of `SurveyedFiles::new`. A new index never has the first release's rules.
        let surveys: Vec<Survey> = surveyed.into_iter().map(|(survey, _)| survey).collect();
        self.provisional =
            Some(Plan::provisional(&surveys, &draft.old.manifest, self.options)?.detach());
        self.run_surveys(files)
    }

    fn run_surveys(&self, files: &[FileToRead]) -> Result<Vec<(Survey, u32)>> {
        let to_open = |read: &FileToRead| {
            Ok(FileToOpen {
                file: SentFile::of(&read.file)?,
                source: read.source,
                rows: Vec::new(),
                numbers: Numbers::new(),
            })
        };
        let job = self.job(files.iter().map(to_open), None, vec![Step::Survey], 1)?;
        let mut by_source = BTreeMap::new();
        for report in self.run(job, Stage::Surveying, files.len() as u64)? {
            if let Report::Surveyed { source, surveys } = report {
                by_source.insert(source, surveys);
            }
        }
        check_count("surveys", by_source.len() as u64, files.len() as u64)?;
        let with_source = |(source, surveys): (u32, Vec<Survey>)| {
            surveys.into_iter().zip(std::iter::repeat(source))
        };
        Ok(by_source.into_iter().flat_map(with_source).collect())
    }

    /// The client makes the lookup itself, from the files that have a say in it.
    fn lookup(
        &self,
        draft: &Draft<'_>,
        files: &SurveyedFiles,
        plan: &Plan<'_>,
    ) -> Result<LookupChange> {
        let has_say: fn(&Survey) -> bool = match self.options.nodes_source() {
            NodesSource::File(file) => return self.writer.lookup_of_file(file, &draft.manifest),
            NodesSource::None => return Ok(LookupChange::Keep),
            NodesSource::Feeds => |survey| survey.input.holds_runs,
            NodesSource::Input => |_| true,
        };
        let to_open = files.each_with_surveys().filter(|(_, surveys)| surveys.iter().any(has_say));
        let to_open = to_open.map(|(read, _)| FileToRead::new(read.file.clone(), read.source));
        let opened = SurveyedFiles::new(draft, to_open.collect(), self.options, None)?;
        self.writer.lookup_of_sources(&draft.manifest, opened.as_new_sources(plan.node), &[])
    }

    /// Runs the second job. Returns what became of each table's rows, in order, and the segments.
    fn build(
        &self,
        draft: &Draft<'_>,
        files: &SurveyedFiles,
        plan: &Plan<'_>,
        numbers: &BTreeMap<u32, Numbers>,
    ) -> Result<(Vec<TableRead>, NewSegments)> {
        let expected_visits = files.surveys().iter().map(expected_visits).sum();
        let partitions = partition_count(expected_visits, self.options);
        let name_only = |read: &FileToRead| Source {
            id: read.source,
            location: read.file.name.clone(),
            ..Source::default()
        };
        let build = BuildSettings {
            plan: plan.detach(),
            location: self.writer.storage.location(),
            generation: draft.transaction.files.generation,
            old_schema: draft.transaction.base().schema.clone(),
            sources: files.each_with_surveys().map(|(read, _)| name_only(read)).collect(),
            expected_visits,
            tail: draft.tail_for(files.rows()),
        };
        let to_open = files.each_with_surveys().map(|(read, surveys)| {
            Ok(FileToOpen {
                file: SentFile::of(&read.file)?,
                source: read.source,
                rows: surveys.iter().map(|survey| survey.rows).collect(),
                numbers: numbers.get(&read.source).cloned().unwrap_or_default(),
            })
        });
        let steps = vec![Step::Read, Step::Group, Step::Index];
        let job = self.job(to_open, Some(build), steps, partitions)?;

        let mut tables = Vec::new();
        let mut indexed = Vec::new();
        for report in self.run(job, Stage::Indexing, expected_visits)? {
            match report {
                Report::Read(table) => tables.push(table),
                Report::Indexed(partition) => indexed.push(partition),
                Report::Surveyed { .. } | Report::Grouped(_) => {}
            }
        }
        tables.sort_by_key(|table| (table.source, table.table));
        check_count("tables", tables.len() as u64, files.surveys().len() as u64)?;
        let segments = segments_of(indexed, partitions, plan)?;
        let visits = segments.entries.iter().map(|entry| u64::from(entry.summary.visits)).sum();
        check_count("visits", visits, tables.iter().map(|table| table.visits).sum())?;
        Ok((tables, segments))
    }

    fn job(
        &self,
        files: impl Iterator<Item = Result<FileToOpen>>,
        build: Option<BuildSettings>,
        steps: Vec<Step>,
        partitions: usize,
    ) -> Result<Job> {
        let mut inputs: Vec<Vec<String>> = Vec::new();
        for (position, file) in files.enumerate() {
            let task = position % MOST_READING_TASKS;
            inputs.resize_with(inputs.len().max(task + 1), Vec::new);
            inputs[task].push(encode(&file?)?);
        }
        let options = self.options.clone();
        let settings = encode(&Settings { options, provisional: self.provisional.clone(), build })?;
        Ok(Job { settings, inputs, steps, partitions })
    }

    /// A cluster tells nothing of a job's progress, so its `stage` goes from none to all at once.
    fn run(&self, job: Job, stage: Stage, total: u64) -> Result<Vec<Report>> {
        let meter = self.writer.monitor.start(stage, total)?;
        let parcels = self.cluster.run(job, &meter)?;
        meter.advance(total as usize)?;
        parcels.iter().map(|parcel| decode(&parcel.bytes)).collect()
    }
}

fn expected_visits(survey: &Survey) -> u64 {
    let visits_of_row = match survey.roles.shape {
        Shape::Visits => 1,
        Shape::Ends => 2,
        Shape::Lists => ASSUMED_PATH_LENGTH,
    };
    survey.rows * visits_of_row
}

fn partition_count(visits: u64, options: &Options) -> usize {
    let segments = (10 * visits).div_ceil(PARTITION_TENTHS * options.max_segment_visits());
    let segments = segments.max(1);
    // Each is given a whole number of segments, or its last would be left part empty.
    let segments_in_each = segments.div_ceil(PARTITIONS_PER_ROOT * segments.isqrt());
    segments.div_ceil(segments_in_each) as usize
}

/// The segments of all `partitions`, each of which must have been told of all the others.
fn segments_of(
    indexed: Vec<PartitionIndexed>,
    partitions: usize,
    plan: &Plan<'_>,
) -> Result<NewSegments> {
    check_count("partitions", indexed.len() as u64, partitions as u64)?;
    let mut segments = NewSegments { day_first: plan.time.day_first, ..NewSegments::default() };
    for partition in indexed {
        check_count("groupings", partition.groupings as u64, partitions as u64)?;
        segments.entries.extend(partition.entries);
        segments.schema = partition.schema;
        segments.findings = partition.findings;
    }
    Ok(segments)
}

/// No index is committed from a job that has lost or doubled anything.
fn check_count(what: &str, found: u64, expected: u64) -> Result<()> {
    if found == expected {
        return Ok(());
    }
    Err(Error::Internal(format!("the cluster has returned {found} {what}, and not {expected}")))
}

fn record_tables(
    draft: &mut Draft<'_>,
    files: &SurveyedFiles,
    plan: &Plan<'_>,
    numbers: &BTreeMap<u32, Numbers>,
    tables: Vec<TableRead>,
) -> Result<()> {
    let mut reports = Vec::new();
    let mut skipped: BTreeMap<u32, Vec<String>> = BTreeMap::new();
    for TableRead { source, rows, rows_indexed, findings, skipped: file, .. } in tables {
        reports.push(ConversionReport { rows, rows_indexed, findings, skipped: Vec::new() });
        skipped.entry(source).or_default().extend(file);
    }
    files.record(draft, plan, numbers, reports)?;
    for source in &mut draft.manifest.sources {
        source.skipped = skipped.remove(&source.id).unwrap_or_default();
    }
    Ok(())
}

/// An executor may have a folder of its own at the index's path.
fn check_files_are_there(draft: &Draft<'_>) -> Result<()> {
    let storage = &draft.writer.storage;
    let present: HashSet<String> = storage.list()?.into_iter().collect();
    match draft.manifest.files().find(|file| !present.contains(*file)) {
        None => Ok(()),
        Some(file) => Err(invalid!(
            "an executor has written {}, which is not there; the index must be in a folder or a \
             bucket that they all share",
            storage.locate(file)
        )),
    }
}
