//! The steps that take input files into an index: survey them, plan for them, and read them.

use super::draft::Draft;
use super::numbering::{Numbering, Numbers, held_numbers};
use super::shape::record_shape;
use super::sources::{FileToRead, record_conversion, record_file};
use crate::build::Pipeline;
use crate::error::Result;
use crate::input::convert::FileConverter;
use crate::input::infer::{Binding, Plan, Survey};
use crate::model::{Options, Stage, TITLE_ROWS};
use crate::store::APPENDED;
use crate::threads::parallel;

/// One more thread surveys files for every so many bytes of the memory limit.
const BYTES_PER_SURVEY_THREAD: u64 = 128 << 20;

pub struct SurveyedFiles {
    files: Vec<FileToRead>,
    /// One for each file that has anything in it, in order.
    surveys: Vec<Survey>,
    /// The source of each survey.
    sources: Vec<u32>,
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
        let surveyed = parallel(files.iter().collect(), threads, |FileToRead { file, source }| {
            let survey = Survey::of(file, options, fallback, &meter)?;
            meter.advance(1)?;
            Ok(survey.map(|survey| (survey, *source)))
        })?;
        let (surveys, sources) = surveyed.into_iter().flatten().unzip();
        Ok(Self { files, surveys, sources })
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
        let numbers = self.number_rows(draft, dropped)?;
        let reports = pipeline.read.files(&self.converters(plan, &numbers))?;

        for file in &self.files {
            record_file(&mut draft.manifest, file);
        }
        for (position, (mut report, numbers)) in reports.into_iter().zip(numbers).enumerate() {
            let input = &self.surveys[position].input;
            if let Some(title) = input.title_rows() {
                let example = || format!("{:?} in {}", title.first, input.name);
                report.findings.note(TITLE_ROWS, title.count, example);
            }
            record_conversion(draft, self.sources[position], report, numbers)?;
        }
        Ok(())
    }

    /// The trip numbers of each file's rows. Files with ids need none, and keep any that they held.
    fn number_rows(&self, draft: &mut Draft<'_>, dropped: &[u32]) -> Result<Vec<Numbers>> {
        let held: Vec<Numbers> =
            self.sources.iter().map(|&source| held_numbers(&draft.manifest, source)).collect();
        if self.have_ids() || self.surveys.is_empty() {
            return Ok(held);
        }
        let mut numbering = Numbering::new(&draft.old, &held, dropped)?;
        let mut numbers = Vec::new();
        for (held, survey) in held.iter().zip(&self.surveys) {
            numbers.push(numbering.number_rows(held, survey.rows)?);
        }
        numbering.record(&mut draft.manifest);
        Ok(numbers)
    }

    fn converters<'a>(
        &'a self,
        plan: &'a Plan<'a>,
        numbers: &'a [Numbers],
    ) -> Vec<FileConverter<'a>> {
        let mut converters = Vec::new();
        // Pipes share one source, in which the rows of each follow those of the one before.
        let mut appended_rows = 0;
        for ((survey, &source), numbers) in self.surveys.iter().zip(&self.sources).zip(numbers) {
            let mut rows_before = 0;
            if source == APPENDED {
                rows_before = appended_rows;
                appended_rows += survey.rows;
            }
            converters.push(FileConverter { plan, survey, source, rows_before, numbers });
        }
        converters
    }
}
