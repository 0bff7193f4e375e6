//! Brings an index up to date with its source files, writing as few segments as it can.

use super::compare::{Changes, Comparison, Present};
use super::draft::Draft;
use super::files::SurveyedFiles;
use super::ids::shared_id;
use super::inputs::{Pruning, check_gone, follow_new_inputs};
use super::query::{QueryEngine, QueryRunner, WHOLE_QUERY};
use super::rebuild::rebuild;
use super::source_changes::{SourceChanges, record_moves, stale_test, warn_of_replacements};
use super::writer::IndexWriter;
use crate::error::{Result, invalid};
use crate::input::infer::Binding;
use crate::input::listing::{list_distinct, list_present};
use crate::input::{Operation, reword};
use crate::model::{Options, ReadingRules};
use crate::store::{Manifest, Transaction};

/// One new id is remembered for every so many bytes of the memory limit.
const BYTES_PER_REMEMBERED_ID: usize = 64;

/// What the user has asked of a refresh. `RefreshOptions` documents each field.
#[derive(Clone, Copy, Debug, Default)]
pub struct Refresh {
    pub prune: bool,
    pub rebuild: bool,
    pub force: bool,
    pub memory_limit: Option<u64>,
}

impl Refresh {
    fn pruning(self) -> Pruning {
        match (self.prune, self.force) {
            (false, _) => Pruning::Off,
            (true, false) => Pruning::On,
            (true, true) => Pruning::Forced,
        }
    }

    /// The index's options, with this refresh's memory limit.
    fn options(self, manifest: &Manifest) -> Result<Options> {
        let memory_limit = self.memory_limit.or(manifest.options.memory_limit);
        let options = Options { memory_limit, ..manifest.options.clone() };
        options.check()?;
        Ok(options)
    }
}

impl IndexWriter {
    /// `new_inputs`, if given, take the place of the index's. Returns what differed. Without an
    /// `engine`, an index that has a query is refused.
    pub fn refresh(
        &self,
        request: Refresh,
        new_inputs: Option<&[String]>,
        engine: Option<&dyn QueryEngine>,
    ) -> Result<Changes> {
        let transaction = Transaction::change(&self.storage)?;
        let old = transaction.base().clone();
        let mut manifest = old.clone();
        if request.rebuild {
            manifest.options.rules = ReadingRules::default();
            if let Some(query) = &mut manifest.query {
                query.input.clear();
            }
        }
        let listing = match new_inputs {
            Some(inputs) => Some(follow_new_inputs(&mut manifest, inputs, &self.stores)?),
            None => None,
        };
        let options = request.options(&manifest)?;
        let mut runner = match (manifest.query.clone(), engine) {
            (None, _) => None,
            (Some(query), Some(engine)) => Some(QueryRunner::new(self, engine, query, &options)),
            (Some(_), None) => {
                let place = self.storage.location();
                return Err(invalid!(
                    "{place} was built with --query, so it is not its files' own index"
                ));
            }
        };

        if let Some(runner) = runner.take_if(|_| !old.has_files_as_sources()) {
            let draft = Draft::new(self, transaction, manifest);
            refresh_whole_query(draft, runner, request, &options)?;
            return Ok(Changes::default());
        }
        if manifest.inputs.is_empty() {
            log::warn!(
                "this index was built from a query, a pipe or a stream, so a refresh cannot follow any files; `dfctr build --force` builds it again"
            );
        }
        let comparison = if let Some(listing) = listing {
            Comparison::new(&old, listing, Some(&manifest.inputs))?
        } else {
            let listing = list_present(&old.inputs, &self.stores, options.rules, None)?;
            Comparison::new(&old, listing, None)?
        };
        let differences = comparison.changes();
        let changes = self.choose_changes(&old, &mut manifest, comparison, request, runner)?;

        if request.rebuild {
            rebuild(Draft::new(self, transaction, manifest), changes, &options)
                .map_err(|error| reword(error, Operation::Rebuild))?;
        } else if !changes.is_empty() {
            apply_changes(Draft::new(self, transaction, manifest), changes, &options)
                .map_err(|error| reword(error, Operation::Refresh))?;
        } else if manifest != old {
            // Sources have only moved.
            transaction.commit(manifest)?;
        }
        Ok(differences)
    }

    /// Chooses what to read and what to drop, and puts the former through the index's query.
    fn choose_changes(
        &self,
        old: &Manifest,
        manifest: &mut Manifest,
        comparison: Comparison<'_>,
        request: Refresh,
        mut runner: Option<QueryRunner<'_>>,
    ) -> Result<SourceChanges> {
        let pruning = request.pruning();
        check_gone(manifest, &comparison, pruning, &self.stores)?;
        warn_of_replacements(&comparison);
        record_moves(manifest, &comparison);

        let is_stale = stale_test(old, manifest);
        let mut reads_all = request.rebuild;
        if let Some(runner) = &mut runner {
            let present = comparison.present.iter();
            let to_read =
                present.filter(|file| reads_all || file.source.is_none() || is_stale(file));
            runner.open(to_read.map(|present| &present.file))?;
            reads_all |= runner.has_retyped_input();
        }
        let is_read_again = |present: &Present<'_>| reads_all || is_stale(present);
        let mut changes = SourceChanges::new(manifest, comparison, pruning, is_read_again);
        if let Some(mut runner) = runner {
            runner.run_on_each(&mut changes.to_read)?;
            manifest.query = Some(runner.finish());
        }
        Ok(changes)
    }
}

/// A query that does not work row by row can only be run again as a whole, which is a rebuild.
fn refresh_whole_query(
    mut draft: Draft<'_>,
    mut runner: QueryRunner<'_>,
    request: Refresh,
    options: &Options,
) -> Result<()> {
    if !request.rebuild {
        log::warn!(
            "this index was built with a --query that does not work row by row, so a refresh cannot follow its files; --rebuild runs the query again"
        );
        let has_moved = draft.manifest != draft.old.manifest;
        return if has_moved { draft.commit() } else { Ok(()) };
    }
    let files = list_distinct(&draft.manifest.inputs, &draft.writer.stores, options.rules)?;
    let rows = runner.run_on_all(&files.iter().collect::<Vec<_>>(), WHOLE_QUERY)?;
    draft.manifest.query = Some(runner.finish());
    let changes = SourceChanges { to_read: vec![rows], dropped: vec![WHOLE_QUERY] };
    rebuild(draft, changes, options).map_err(|error| reword(error, Operation::Rebuild))
}

/// Indexes the files to be read. The segments that are written again with them are those that lose
/// visits, and those that have the id of a new trip, which may continue or repeat an old one.
fn apply_changes(mut draft: Draft<'_>, changes: SourceChanges, options: &Options) -> Result<()> {
    let SourceChanges { to_read, dropped } = changes;
    let all = draft.all_segments();
    let binding = if all.is_empty() { Binding::Free } else { Binding::Fixed };

    let files = SurveyedFiles::new(&draft, to_read, options, None)?;
    let plan = files.plan_as_sources(&mut draft, binding, options)?;
    draft.check_widening(&plan, &draft.surviving(&all, &dropped))?;

    let mut rewritten =
        draft.segments_where(|entry| entry.sources.iter().any(|source| dropped.contains(source)));
    let pipeline = draft.pipeline(&plan, files.rows(), &rewritten);
    let may_share_ids = files.have_ids() && !all.is_empty();
    if may_share_ids {
        pipeline.read.remember_new_ids(options.max_memory() as usize / BYTES_PER_REMEMBERED_ID);
    }
    files.read(&mut draft, &plan, &pipeline, &dropped)?;
    if may_share_ids {
        add_segments_with_ids(&draft, pipeline.read.take_new_ids(), &mut rewritten)?;
    }
    draft.read_back(&pipeline, &rewritten, &dropped)?;

    let had_repeated_ids = !draft.manifest.ids_are_unique();
    let tail = draft.tail_for(files.rows() + draft.visits_in(&all));
    let segments = draft.write_segments(pipeline, tail)?;
    draft.replace_segments(&rewritten, segments);
    if had_repeated_ids && !dropped.is_empty() {
        draft.recount_repeated_ids()?;
    }
    draft.commit()
}

/// Adds to `segments` those that have one of `new_ids`. If there were too many ids to remember,
/// any segment may.
fn add_segments_with_ids(
    draft: &Draft<'_>,
    new_ids: Option<Vec<i64>>,
    segments: &mut Vec<usize>,
) -> Result<()> {
    for position in draft.all_segments() {
        if segments.contains(&position) {
            continue;
        }
        let may_have_one = match &new_ids {
            Some(ids) => shared_id(&draft.old, position, ids)?.is_some(),
            None => true,
        };
        if may_have_one {
            segments.push(position);
        }
    }
    Ok(())
}
