//! Build, append and compact, and the steps that every change to an index goes through.

use std::collections::BTreeMap;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use super::ids::{number_trips, recount_repeated_ids, shared_id};
use super::sources::{record_files, record_outcome};
use crate::build::{Pipeline, check_widening};
use crate::error::{Result, invalid};
use crate::input::convert::Normalizer;
use crate::input::infer::{Binding, PATH_SEPARATOR, Plan, Survey, common_shape};
use crate::input::listing::{SourceFile, absolute, drain_pipes, is_pipe, list_once};
use crate::input::{Operation, needs_rebuild, reword};
use crate::model::{Options, ProgressMonitor, REPEATED_IDS, Shape, Stage, Table};
use crate::store::{APPENDED, Manifest, Snapshot, Storage, Stores, Transaction};
use crate::threads::parallel;

/// What a stream of batches is called in messages.
const STREAM: &str = "the input";

/// One change to an index.
#[derive(Default)]
pub(super) struct Job {
    /// Each file to read, with its source's id.
    pub files: Vec<(SourceFile, u32)>,
    /// The sources whose visits are taken out, and the segments to write again in any case.
    pub dropped: Vec<u32>,
    pub rewritten: Vec<usize>,
    pub rebuild: bool,
    pub is_append: bool,
    /// The rows are those of the `trips` table, whatever the index's files looked like.
    pub is_insert: bool,
    pub is_compaction: bool,
    pub memory_limit: Option<u64>,
}

/// Where an index is written, and who watches.
pub struct IndexWriter {
    pub storage: Arc<dyn Storage>,
    pub stores: Stores,
    pub watch: ProgressMonitor,
}

fn with_plain_names(options: &Options) -> Options {
    Options { trip: Vec::new(), columns: BTreeMap::new(), ..options.clone() }
}

/// The options for rows of the `trips` table. They have the index's types already, so nothing that
/// says how to read a source applies, and their slots must not be folded again.
fn for_table_rows(options: &Options) -> Options {
    Options {
        keep: None,
        date: None,
        time_format: None,
        time_unit: None,
        clock: None,
        day_types: BTreeMap::new(),
        resolution: options.resolution.filter(|_| options.clock.is_none()),
        ..with_plain_names(options)
    }
}

fn stream_job(path: &Path) -> Job {
    Job { files: vec![(SourceFile::passing(STREAM, path), APPENDED)], ..Job::default() }
}

impl IndexWriter {
    pub fn build(&self, inputs: &[String], options: Options, replace: bool) -> Result<()> {
        options.check()?;
        let followed = inputs.iter().filter(|input| !is_pipe(input));
        let followed =
            followed.map(|input| absolute(input, &self.stores)).collect::<Result<_>>()?;
        let listed = list_once(inputs, &self.stores)?;
        // Before a pipe is used up, the index's place must be known to be free.
        let transaction = Transaction::create(&self.storage, replace)?;
        // What comes from a pipe is kept as appended trips are.
        let piped = drain_pipes(inputs)?.into_iter().map(|file| (file, APPENDED));
        let files = piped.chain(listed.into_iter().zip(1..)).collect();
        self.run(
            transaction,
            Manifest { inputs: followed, options, ..Manifest::default() },
            Job { files, ..Job::default() },
        )
    }

    /// Builds from the Arrow IPC file at `path`, which is not a source to be followed.
    pub fn build_from_stream(&self, path: &Path, options: Options, replace: bool) -> Result<()> {
        options.check()?;
        self.run(
            Transaction::create(&self.storage, replace)?,
            Manifest { options, ..Manifest::default() },
            stream_job(path),
        )
    }

    /// Adds the trips of the Arrow IPC file at `path`.
    pub fn append(&self, path: &Path, is_insert: bool) -> Result<()> {
        let transaction = Transaction::change(&self.storage)?;
        let manifest = transaction.base().clone();
        let job = Job { is_append: true, is_insert, ..stream_job(path) };
        self.run(transaction, manifest, job).map_err(|error| reword(error, Operation::Append))
    }

    pub fn compact(&self) -> Result<()> {
        let transaction = Transaction::change(&self.storage)?;
        let mut manifest = transaction.base().clone();
        // An earlier release may have left this finding behind.
        self.update_repeated_ids(&mut manifest)?;
        let is_small = |at: &usize| {
            u64::from(manifest.segments[*at].summary.visits)
                < manifest.options.most_segment_visits() / 3
        };
        let rewritten: Vec<usize> = (0..manifest.segments.len()).filter(is_small).collect();
        if rewritten.len() < 2 {
            return transaction.commit(manifest);
        }
        self.run(transaction, manifest, Job { rewritten, is_compaction: true, ..Job::default() })
    }

    /// Counts repeated ids again, if there were any.
    fn update_repeated_ids(&self, manifest: &mut Manifest) -> Result<()> {
        if manifest.ids_are_unique() {
            return Ok(());
        }
        let index = Snapshot::unmapped(&self.storage, manifest.clone());
        recount_repeated_ids(&index, manifest, &self.watch)
    }

    /// Spills go beside a local index, since the system's temporary folder may be memory.
    fn scratch(&self) -> PathBuf {
        let beside = self.storage.is_local() && std::env::var_os("TMPDIR").is_none();
        if beside { self.storage.location().into() } else { std::env::temp_dir() }
    }

    /// Surveys the job's files. Those with nothing in them are left out.
    fn survey(&self, job: &Job, options: &Options) -> Result<(Vec<u32>, Vec<Survey>)> {
        // Appended batches may use the tables' own names, whatever the files called their columns.
        let plain = with_plain_names(options);
        let meter = self.watch.start(Stage::Surveying, job.files.len() as u64)?;
        let threads = std::thread::available_parallelism()
            .map_or(1, usize::from)
            .min(1 + (options.memory() >> 27) as usize);
        let surveys = parallel(job.files.iter().collect(), threads, |(file, id)| {
            let survey = Survey::of(file, options, job.is_append.then_some(&plain), &meter)?;
            meter.advance(1).map(|()| survey.map(|survey| (*id, survey)))
        })?;
        Ok(surveys.into_iter().flatten().unzip())
    }

    pub(super) fn run(
        &self,
        transaction: Transaction,
        mut manifest: Manifest,
        mut job: Job,
    ) -> Result<()> {
        let old = Snapshot::unmapped(&self.storage, manifest.clone());
        let mut options = Options {
            memory_limit: job.memory_limit.or(manifest.options.memory_limit),
            ..manifest.options.clone()
        };
        options.skip_bad_rows &= !job.is_append;
        if job.is_insert {
            options = for_table_rows(&options);
        }
        options.check()?;
        let (source_ids, mut surveys) = self.survey(&job, &options)?;
        for other in
            surveys.iter_mut().flat_map(|it| &mut it.roles.others).filter(|_| job.is_insert)
        {
            let shown =
                manifest.schema.columns_of(Table::Trips).find(|column| column.name == other.name);
            shown.into_iter().for_each(|column| other.key.clone_from(&column.key));
        }
        if job.is_append
            && options.clock.is_some()
            && surveys.iter().any(|it| {
                it.times.data_type(&options).is_ok_and(|it| it.is_some_and(|it| it.is_integer()))
            })
        {
            // An appended batch may hold times to be folded, or slots as the tables show them.
            (options.clock, options.resolution) = (None, None);
        }
        let outlives = |sources: &[u32]| sources.iter().any(|source| !job.dropped.contains(source));
        let binding =
            match (manifest.segments.iter().any(|segment| outlives(&segment.sources)), job.rebuild)
            {
                (true, true) => Binding::Loose,
                (false, true) => Binding::Free,
                _ if manifest.segments.is_empty() && !job.is_append => Binding::Free,
                _ if manifest.segments.is_empty() && manifest.shape.is_none() => Binding::Free,
                _ => Binding::Fixed,
            };
        let shape = settle_shape(&mut manifest, &surveys, &job, binding)?;
        let plan = Plan::new(
            &surveys,
            &old,
            &options,
            binding,
            shape == Some(Shape::Visits) && !job.is_compaction,
        )?;

        for at in
            (0..manifest.segments.len()).filter(|&at| outlives(&manifest.segments[at].sources))
        {
            check_widening(&old, at, &plan)?;
        }
        let has_ids = surveys.iter().any(|survey| !survey.roles.trip.is_empty());
        let has_rows = surveys.iter().any(|survey| survey.rows > 0);
        if job.is_append && has_rows && !has_ids && manifest.roles.contains_key("trip") {
            return Err(invalid!("the index's trips have ids, so new trips need a trip_id too"));
        }
        let numbers = number_trips(&mut manifest, &old, &source_ids, &surveys, &job.dropped)?;
        let most_ids = match binding == Binding::Fixed && has_ids {
            true if job.is_append => usize::MAX,
            true => options.memory() as usize / 64,
            false => 0,
        };
        let touched = |at: &usize| {
            job.rebuild || manifest.segments[*at].sources.iter().any(|it| job.dropped.contains(it))
        };
        job.rewritten.extend((0..manifest.segments.len()).filter(touched).collect::<Vec<_>>());
        let visits = |at: &usize| u64::from(manifest.segments[*at].summary.visits);
        let rows: u64 = surveys.iter().map(|survey| survey.rows).sum();
        let pipeline = Pipeline::new(
            &plan,
            &self.watch,
            self.scratch(),
            rows + job.rewritten.iter().map(visits).sum::<u64>(),
            most_ids,
        );
        let mut appended_rows = 0;
        let files =
            surveys.iter().zip(&source_ids).zip(&numbers).map(|((survey, &source), numbers)| {
                let mut rows_before = 0;
                if source == APPENDED {
                    rows_before = appended_rows;
                    appended_rows += survey.rows;
                }
                Normalizer { plan: &plan, survey, source, rows_before, numbers }
            });
        let outcomes = pipeline.read(&files.collect::<Vec<_>>())?;
        if most_ids > 0 {
            let new_ids = pipeline.new_ids();
            for at in 0..manifest.segments.len() {
                match shared_id(&old, at, new_ids.as_deref())? {
                    Some(id) if job.is_append => {
                        return Err(invalid!(
                            "trip {id} is already in the index; only whole new trips can be added"
                        ));
                    }
                    Some(_) if !job.rewritten.contains(&at) => job.rewritten.push(at),
                    _ => {}
                }
            }
        }
        let recalled: Vec<usize> = job
            .rewritten
            .iter()
            .copied()
            .filter(|&at| outlives(&manifest.segments[at].sources))
            .collect();
        pipeline.recall(&old, &recalled, &job.dropped)?;

        let total = rows
            + (0..manifest.segments.len())
                .filter(|_| !job.rebuild)
                .map(|at| visits(&at))
                .sum::<u64>();
        let follows_trips = manifest.shape == Some(Shape::Visits)
            && !manifest.inputs.is_empty()
            && options.clock.is_none();
        let tail = if follows_trips && !job.is_append && total >= 1 << 20 {
            (total / 256).min(options.most_segment_visits() / 4)
        } else {
            0
        };
        record_files(&mut manifest, &job.files);
        for (((id, survey), outcome), numbers) in
            source_ids.into_iter().zip(&surveys).zip(outcomes).zip(numbers)
        {
            record_outcome(&mut manifest, &transaction, id, survey, outcome, numbers)?;
        }
        let product = pipeline.finish(&transaction, &manifest.sources, tail as usize)?;
        if let Some(repeated) = product.findings.0.get(REPEATED_IDS).filter(|_| job.is_append) {
            return Err(invalid!(
                "{} is given more than once; each new trip needs an id of its own",
                repeated.example
            ));
        }
        let may_have_fewer_repeats =
            !manifest.ids_are_unique() && (job.rebuild || !job.dropped.is_empty());
        manifest.findings.merge(&product.findings);
        let kept = std::mem::take(&mut manifest.segments)
            .into_iter()
            .enumerate()
            .filter(|(at, _)| !job.rewritten.contains(at));
        manifest.segments = kept.map(|it| it.1).chain(product.segments).collect();
        manifest.segments.sort_by_key(|segment| segment.summary.starts.known.start);
        (manifest.schema, manifest.day_first) = (product.schema, plan.time.day_first);
        if may_have_fewer_repeats {
            self.update_repeated_ids(&mut manifest)?;
        }
        transaction.commit(manifest)
    }
}

/// The shape of the job's rows. Files must have the shape of those before them.
fn settle_shape(
    manifest: &mut Manifest,
    surveys: &[Survey],
    job: &Job,
    binding: Binding,
) -> Result<Option<Shape>> {
    let Some((shape, first)) = common_shape(surveys)?.zip(surveys.first()) else {
        return Ok(manifest.shape);
    };
    let traits = (shape == Shape::Visits, !first.roles.trip.is_empty());
    match manifest.shape.map(|old| (old == Shape::Visits, manifest.roles.contains_key("trip"))) {
        _ if binding == Binding::Free => (manifest.roles, manifest.findings) = Default::default(),
        _ if job.is_append => return Ok(Some(shape)),
        Some(old) if old != traits && (binding == Binding::Fixed || old.0 != traits.0) => {
            let name = &first.input.name;
            return Err(needs_rebuild(format!(
                "{name} differs from the index's other sources in what a row is, or in having trip ids"
            )));
        }
        _ => {}
    }
    let is_sequenced = surveys.iter().any(|survey| survey.roles.sequence.is_some());
    if binding == Binding::Fixed
        && is_sequenced
        && !manifest.roles.contains_key("seq")
        && manifest.shape.is_some()
    {
        return Err(needs_rebuild(
            "the new files have sequence numbers, and the index's have none",
        ));
    }
    manifest.shape = Some(shape);
    for (role, name) in surveys.iter().flat_map(|survey| &survey.roles.used) {
        let names = manifest.roles.entry((*role).to_owned()).or_default();
        names.extend(Some(name.clone()).filter(|name| !names.contains(name)));
    }
    if let Some(all) = manifest
        .roles
        .get(PATH_SEPARATOR)
        .filter(|all| all.len() > 1 && all.iter().any(|it| it == "\" \""))
    {
        let what = format!("the files' paths seem to be separated by {}", all.join(" and by "));
        // The index's own separator may be that of a file which has since been changed or removed.
        return Err(match binding {
            Binding::Fixed => needs_rebuild(what),
            _ => invalid!("{what}; say which is right with --path-separator"),
        });
    }
    Ok(Some(shape))
}
