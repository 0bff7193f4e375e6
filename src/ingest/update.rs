//! Build, refresh, append and compact: what each reads, and what it replaces.

use std::collections::{BTreeMap, HashMap};
use std::path::{Path, PathBuf};
use std::sync::Arc;

use super::listing::{SourceFile, absolute, list_present, list_required};
use super::normalize::Normalizer;
use super::pipeline::Pipeline;
use super::plan::{Binding, Plan, common_shape};
use super::recall::check_widening;
use super::sources::{Changes, compare, number_trips, record_files, record_outcome, source_order};
use super::survey::{PATH_SEPARATOR, Survey};
use super::trips::text_print;
use super::work::{Stage, Watch, parallel};
use crate::error::{Result, invalid};
use crate::findings::REPEATED_IDS;
use crate::index::{Key, Keys, Table};
use crate::options::Options;
use crate::store::{
    APPENDED, Location, Manifest, Shape, Snapshot, Stamp, Storage, Stores, Transaction,
};

/// What a stream of batches is called in messages.
const STREAM: &str = "the input";

#[derive(Clone, Copy, Debug, Default)]
pub struct Refresh {
    pub prune: bool,
    pub rebuild: bool,
    pub memory_limit: Option<u64>,
}

/// One change to an index.
#[derive(Default)]
struct Job {
    /// Each file to read, with its name and its source's id.
    files: Vec<(String, SourceFile, u32)>,
    /// The sources whose visits are taken out, and the segments to write again in any case.
    dropped: Vec<u32>,
    rewritten: Vec<usize>,
    rebuild: bool,
    is_append: bool,
    /// The rows are those of the `trips` table, whatever the index's files looked like.
    is_insert: bool,
    is_compaction: bool,
    memory_limit: Option<u64>,
}

/// Where an index is written, and who watches.
pub struct Writing {
    pub storage: Arc<dyn Storage>,
    pub stores: Stores,
    pub watch: Watch,
}

fn with_plain_names(options: &Options) -> Options {
    Options { trip: Vec::new(), columns: BTreeMap::new(), ..options.clone() }
}

fn stream_job(path: &Path) -> Job {
    let file = SourceFile {
        at: Location::Local(path.to_owned()),
        stamp: Stamp::default(),
        partitions: Vec::new(),
    };
    Job { files: vec![(STREAM.to_owned(), file, APPENDED)], ..Job::default() }
}

impl Writing {
    pub fn build(&self, inputs: &[String], options: Options, replace: bool) -> Result<()> {
        options.check()?;
        let inputs =
            inputs.iter().map(|input| absolute(input, &self.stores)).collect::<Result<Vec<_>>>()?;
        let files = list_required(&inputs, &self.stores)?;
        let files = files.into_iter().zip(1..).map(|((name, file), id)| (name, file, id)).collect();
        let transaction = Transaction::create(&self.storage, replace)?;
        self.run(
            transaction,
            Manifest { inputs, options, ..Manifest::default() },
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
        self.run(transaction, manifest, Job { is_append: true, is_insert, ..stream_job(path) })
    }

    pub fn refresh(&self, refresh: Refresh) -> Result<Changes> {
        let transaction = Transaction::change(&self.storage)?;
        let mut manifest = transaction.base().clone();
        let files = list_present(&manifest.inputs, &self.stores, None)?;
        let changes = compare(&manifest, &files);
        let ids: HashMap<String, u32> =
            manifest.sources.iter().map(|it| (it.location.clone(), it.id)).collect();
        let mut job =
            Job { rebuild: refresh.rebuild, memory_limit: refresh.memory_limit, ..Job::default() };
        let mut unused = ids.values().max().map_or(1, |last| last + 1)..;
        for (location, file) in files {
            let known = ids.get(&location).copied();
            if refresh.rebuild
                || known.is_none()
                || changes.changed.binary_search(&location).is_ok()
            {
                job.dropped.extend(known);
                job.files.extend(known.or_else(|| unused.next()).map(|id| (location, file, id)));
            }
        }
        if refresh.prune {
            job.dropped.extend(changes.removed.iter().filter_map(|location| ids.get(location)));
            manifest
                .sources
                .retain(|source| changes.removed.binary_search(&source.location).is_err());
        } else if let Some(first) = changes.removed.first() {
            log::warn!(
                "{} source files are gone, such as {first}; their trips stay in the index unless --prune is given, which a renamed file needs in order not to count twice",
                changes.removed.len()
            );
        }
        if !job.files.is_empty() || !job.dropped.is_empty() || refresh.rebuild {
            self.run(transaction, manifest, job)?;
        }
        Ok(changes)
    }

    pub fn compact(&self) -> Result<()> {
        let transaction = Transaction::change(&self.storage)?;
        let manifest = transaction.base().clone();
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
        let surveys = parallel(job.files.iter().collect(), threads, |(name, file, id)| {
            let survey =
                Survey::of(name.clone(), file, options, job.is_append.then_some(&plain), &meter)?;
            meter.advance(1).map(|()| survey.map(|survey| (*id, survey)))
        })?;
        Ok(surveys.into_iter().flatten().unzip())
    }

    fn run(&self, transaction: Transaction, mut manifest: Manifest, mut job: Job) -> Result<()> {
        let old = Snapshot::unmapped(&self.storage, manifest.clone());
        let mut options = Options {
            memory_limit: job.memory_limit.or(manifest.options.memory_limit),
            ..manifest.options.clone()
        };
        options.skip_bad_rows &= !job.is_append;
        if job.is_insert {
            options =
                Options { keep: None, date: None, time_format: None, ..with_plain_names(&options) };
        }
        options.check()?;
        let (ids, mut surveys) = self.survey(&job, &options)?;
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
            // These times are slots already, as the tables show them.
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
            &old.manifest,
            &options,
            binding,
            shape == Some(Shape::Visits) && !job.is_compaction,
        )?;

        for at in
            (0..manifest.segments.len()).filter(|&at| outlives(&manifest.segments[at].sources))
        {
            check_widening(&old, at, &plan)?;
        }
        let numbers = number_trips(&mut manifest, &ids, &surveys, job.is_append)?;
        let has_ids = surveys.iter().any(|survey| !survey.roles.trip.is_empty());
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
        let files = surveys.iter().zip(&ids).zip(&numbers).map(|((survey, &source), numbers)| {
            Normalizer { plan: &plan, survey, source, numbers }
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
            ids.into_iter().zip(&surveys).zip(outcomes).zip(numbers)
        {
            record_outcome(&mut manifest, &transaction, id, survey, outcome, numbers)?;
        }
        let product =
            pipeline.finish(&transaction, source_order(&manifest.sources), tail as usize)?;
        if let Some(repeated) = product.findings.0.get(REPEATED_IDS).filter(|_| job.is_append) {
            return Err(invalid!(
                "{} is given more than once; each new trip needs an id of its own",
                repeated.example
            ));
        }
        manifest.findings.merge(&product.findings);
        let kept = std::mem::take(&mut manifest.segments)
            .into_iter()
            .enumerate()
            .filter(|(at, _)| !job.rewritten.contains(at));
        manifest.segments = kept.map(|it| it.1).chain(product.segments).collect();
        manifest.segments.sort_by_key(|segment| segment.summary.starts.known.start);
        (manifest.schema, manifest.day_first) = (product.schema, plan.time.day_first);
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
            return Err(invalid!(
                "{name} differs from the index's other sources in what a row is, or in having trip ids; `dfctr refresh --rebuild` starts afresh"
            ));
        }
        _ => {}
    }
    let is_sequenced = surveys.iter().any(|survey| survey.roles.sequence.is_some());
    if binding == Binding::Fixed
        && is_sequenced
        && !manifest.roles.contains_key("seq")
        && manifest.shape.is_some()
    {
        return Err(invalid!(
            "the new files have sequence numbers, and the index's have none; `dfctr refresh --rebuild` starts afresh"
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
        return Err(invalid!(
            "the files' paths seem to be separated by {}; say which is right with --path-separator",
            all.join(" and by ")
        ));
    }
    Ok(Some(shape))
}

/// An id of a segment that a new trip has too. Without the new ids' fingerprints, any may be.
fn shared_id(snapshot: &Snapshot, at: usize, new_ids: Option<&[i64]>) -> Result<Option<Key>> {
    let bounds = &snapshot.manifest.segments[at].summary.ids;
    let Some(new_ids) = new_ids else { return Ok(Some(bounds.start().clone())) };
    if let (Key::Int(least), Key::Int(greatest)) = (bounds.start(), bounds.end())
        && new_ids.get(new_ids.partition_point(|id| id < least)).is_none_or(|id| id > greatest)
    {
        return Ok(None);
    }
    let segment = snapshot.segment(at)?;
    let ids = segment.index.guard(|| segment.index.ids())?;
    let is_new = |print: i64| new_ids.binary_search(&print).is_ok();
    let found = match &ids {
        Keys::Ints(ids) => ids.iter().position(|&id| is_new(id)),
        Keys::Texts(ids) => ids.iter().position(|id| is_new(text_print(id))),
    };
    Ok(found.map(|at| ids.get(at as u32)))
}
