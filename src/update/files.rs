//! The steps that take input files into an index: survey them, plan for them, and read them.

use std::collections::BTreeMap;

use super::draft::Draft;
use super::lookup::LookupChange;
use super::lookup_sources::NewSources;
use super::numbering::{Numbering, Numbers, held_numbers};
use super::shape::record_shape;
use super::sources::{FileToRead, record_conversion, record_file};
use crate::build::{MemoryShares, Pipeline};
use crate::error::Result;
use crate::input::convert::{ConversionReport, FileConverter, rows_left_out};
use crate::input::formats::CopySpace;
use crate::input::infer::{Binding, Plan, Survey, doubts, with_one_separator};
use crate::model::{KeyKind, Options, Stage};
use crate::threads::parallel;

/// One more thread surveys files for every so many bytes of the memory limit.
const BYTES_PER_SURVEY_THREAD: u64 = 128 << 20;

pub struct SurveyedFiles {
    files: Vec<FileToRead>,
    /// One for each table that has anything in it, in order. An archive may have several.
    surveys: Vec<Survey>,
    /// The source of each survey. Those of one source are neighbours.
    sources: Vec<u32>,
    /// Holds the text that the surveys have parsed, until it has been read.
    copies: CopySpace,
}

impl SurveyedFiles {
    /// Where `options` finds no columns in a file, `fallback` may.
    pub fn new(
        draft: &Draft<'_>,
        files: Vec<FileToRead>,
        options: &Options,
        fallback: Option<&Options>,
    ) -> Result<Self> {
        let meter = draft.writer.monitor.start(Stage::Surveying, files.len() as u64)?;
        let cores = std::thread::available_parallelism().map_or(1, usize::from);
        let threads = cores.min(1 + (options.max_memory() / BYTES_PER_SURVEY_THREAD) as usize);
        let copies =
            CopySpace::new(draft.writer.scratch(), MemoryShares::new(options).chunk_bytes());
        let surveyed = parallel(files.iter().collect(), threads, |read: &FileToRead| {
            let surveys = Survey::of(&read.content(), options, fallback, &copies, &meter)?;
            meter.advance(1)?;
            Ok(surveys.into_iter().zip(std::iter::repeat(read.source)))
        })?;
        let (mut surveys, sources): (Vec<Survey>, _) = surveyed.into_iter().flatten().unzip();
        if files.iter().any(|read| read.query_rows.is_some()) {
            surveys = with_one_separator(surveys, options, &meter)?;
        }

        // A row that is skipped has no say in types, but it takes types to tell which rows are bad.
        if options.skip_bad_rows && !options.rules.are_literal() {
            let plan = Plan::provisional(&surveys, &draft.old.manifest, options)?;
            let left_out = |survey: &Survey, chunk: &_| rows_left_out(survey, &plan, chunk);
            surveys = parallel(surveys, threads, |survey| {
                survey.without_rows(options, left_out, &meter)
            })?;
        }
        Ok(Self { files, surveys, sources, copies })
    }

    /// Files whose tables other processes have surveyed. Each survey has its source, and they are in
    /// the order of the files.
    #[cfg(feature = "ballista")]
    pub fn from_elsewhere(files: Vec<FileToRead>, surveyed: Vec<(Survey, u32)>) -> Self {
        let (surveys, sources) = surveyed.into_iter().unzip();
        Self { files, surveys, sources, copies: CopySpace::none() }
    }

    /// Each file, with the surveys of its tables. No two files may be one source.
    #[cfg(feature = "ballista")]
    pub fn each_with_surveys(&self) -> impl Iterator<Item = (&FileToRead, &[Survey])> {
        let mut next = 0;
        self.files.iter().map(move |read| {
            let first = next;
            next +=
                self.sources[first..].iter().take_while(|&&source| source == read.source).count();
            (read, &self.surveys[first..next])
        })
    }

    pub fn surveys(&self) -> &[Survey] {
        &self.surveys
    }

    pub fn rows(&self) -> u64 {
        self.surveys.iter().map(|survey| survey.rows).sum()
    }

    pub fn have_ids(&self) -> bool {
        self.surveys.iter().any(|survey| !survey.roles.trip.is_empty())
    }

    /// The plan for files that are to be like the index's other sources. Their shape and the roles
    /// of their columns are checked against the draft's, and recorded in it.
    pub fn plan_as_sources<'a>(
        &self,
        draft: &mut Draft<'_>,
        binding: Binding,
        options: &'a Options,
    ) -> Result<Plan<'a>> {
        record_shape(&mut draft.manifest, &self.surveys, binding)?;
        Plan::infer(&self.surveys, draft.manifest.shape, &draft.old, binding, options)
    }

    /// Feeds `pipeline` the files' rows, and records in the draft what became of them. The trips of
    /// the `dropped` sources are leaving the index, so their numbers are free.
    pub fn read(
        &self,
        draft: &mut Draft<'_>,
        plan: &Plan<'_>,
        pipeline: &Pipeline<'_>,
        dropped: &[u32],
    ) -> Result<()> {
        // A new index may have been given a file of nodes, which its sources then have no say in.
        if matches!(draft.lookup, LookupChange::Keep) {
            let new_sources = self.as_new_sources(plan.node);
            draft.lookup = draft.writer.lookup_of_sources(&draft.manifest, new_sources, dropped)?;
        }

        draft.load_deleted()?;
        let numbers = self.number_rows(draft, dropped)?;
        let reports = pipeline.read.files(&self.converters(plan, &numbers))?;
        self.copies.release();
        self.record(draft, plan, &numbers, reports)
    }

    /// Records the files in the draft, with the `reports` of what became of each table's rows.
    pub fn record(
        &self,
        draft: &mut Draft<'_>,
        plan: &Plan<'_>,
        numbers: &BTreeMap<u32, Numbers>,
        reports: Vec<ConversionReport>,
    ) -> Result<()> {
        for file in &self.files {
            record_file(&mut draft.manifest, file);
        }
        let doubts = doubts(&self.surveys, plan, &draft.manifest);
        for (position, mut report) in reports.into_iter().enumerate() {
            report.findings.merge(&self.surveys[position].input.findings);
            report.findings.merge(&doubts[position]);
            let source = self.sources[position];
            record_conversion(draft, source, report, &numbers[&source])?;
        }
        Ok(())
    }

    /// What the files may say of their nodes, which are of `kind`.
    pub fn as_new_sources(&self, kind: KeyKind) -> NewSources<'_> {
        let tables: Vec<_> = self.sources.iter().copied().zip(&self.surveys).collect();
        let mut stops = Vec::new();
        for (source, survey) in &tables {
            stops.extend(survey.input.stops().map(|file| (*source, file)));
        }
        for read in &self.files {
            let before_query = read.query_rows.iter().flat_map(|rows| &rows.stops);
            stops.extend(before_query.map(|file| (read.source, file.clone())));
        }
        NewSources { tables, stops, kind }
    }

    /// The trip numbers of each source's rows. Files with ids need none, and keep any that they held.
    pub fn number_rows(
        &self,
        draft: &mut Draft<'_>,
        dropped: &[u32],
    ) -> Result<BTreeMap<u32, Numbers>> {
        let mut sources = self.sources.clone();
        sources.dedup();
        let mut numbers: Vec<Numbers> =
            sources.iter().map(|&source| held_numbers(&draft.manifest, source)).collect();
        if !self.have_ids() && !self.surveys.is_empty() {
            let mut rows: BTreeMap<u32, u64> = BTreeMap::new();
            for (survey, &source) in self.surveys.iter().zip(&self.sources) {
                *rows.entry(source).or_default() += survey.rows;
            }
            let mut numbering = Numbering::new(&draft.old, &numbers, dropped)?;
            for (numbers, source) in numbers.iter_mut().zip(&sources) {
                *numbers = numbering.number_rows(numbers, rows[source])?;
            }
            numbering.record(&mut draft.manifest);
        }
        Ok(sources.into_iter().zip(numbers).collect())
    }

    fn converters<'a>(
        &'a self,
        plan: &'a Plan<'a>,
        numbers: &'a BTreeMap<u32, Numbers>,
    ) -> Vec<FileConverter<'a>> {
        let mut converters = Vec::new();
        let mut rows_so_far: BTreeMap<u32, u64> = BTreeMap::new();
        for (survey, &source) in self.surveys.iter().zip(&self.sources) {
            let rows = rows_so_far.entry(source).or_default();
            let numbers = &numbers[&source];
            converters.push(FileConverter { plan, survey, source, rows_before: *rows, numbers });
            *rows += survey.rows;
        }
        converters
    }
}
