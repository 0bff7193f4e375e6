//! Brings an index up to date with its source files, writing as few segments as it can.

use super::compare::{Changes, Comparison, Present};
use super::draft::Draft;
use super::files::SurveyedFiles;
use super::ids::shared_id;
use super::inputs::{Pruning, check_gone, follow_new_inputs};
use super::query::{QueryEngine, QueryRunner};
use super::query_refresh::{rerun_whole_query, settle_input_columns};
use super::rebuild::rebuild;
use super::source_changes::{SourceChanges, record_moves, stale_test, warn_of_replacements};
use super::writer::IndexWriter;
use crate::error::{Result, invalid};
use crate::input::infer::Binding;
use crate::input::listing::list_present;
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
    pub forget_deleted: bool,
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
        }
        if request.forget_deleted {
            manifest.set_deleted(None);
        }
        let listing = match new_inputs {
            Some(inputs) => Some(follow_new_inputs(&mut manifest, inputs, &self.stores)?),
            None => None,
        };
        let options = request.options(&manifest)?;
        let runner = self.query_runner(&manifest, engine, &options)?;
        let runner = match runner {
            Some(runner) if !old.has_files_as_sources() => {
                let draft = Draft::new(self, transaction, manifest);
                return refresh_whole_query(draft, runner, request, &options);
            }
            row_by_row_or_none => row_by_row_or_none,
        };
        if manifest.inputs.is_empty() {
            log::warn!(
                "this index was built from a pipe, a stream or a query that it did not keep, so a refresh cannot follow any files; `dfctr build --force` builds it again"
            );
        }
        let comparison = if let Some(listing) = listing {
            Comparison::new(&old, listing, Some(&manifest.inputs))?
        } else {
            let listing = list_present(&old.inputs, &self.stores, &options, None)?;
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
            // Sources have only moved, or deleted trips been forgotten.
            transaction.commit(manifest)?;
        }
        Ok(differences)
    }

    /// `None` if the index has no query.
    fn query_runner<'a>(
        &'a self,
        manifest: &Manifest,
        engine: Option<&'a dyn QueryEngine>,
        options: &Options,
    ) -> Result<Option<QueryRunner<'a>>> {
        let Some(query) = manifest.query.clone() else { return Ok(None) };
        let Some(engine) = engine else {
            return Err(invalid!(
                "{} was built with --query, so it does not hold its files' own rows; choose \
                 another place for their index",
                self.storage.location()
            ));
        };
        Ok(Some(QueryRunner::new(self, engine, query, options)))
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

        let has_other_trips = stale_test(old, manifest);
        let is_stale = |present: &Present<'_>| request.rebuild || has_other_trips(present);
        let reads_all = match &mut runner {
            Some(runner) => settle_input_columns(runner, &comparison, pruning, is_stale)?,
            None => false,
        };
        let is_read_again = |present: &Present<'_>| reads_all || is_stale(present);
        let mut changes = SourceChanges::new(manifest, comparison, pruning, is_read_again);
        if let Some(runner) = runner {
            manifest.query = Some(runner.run_on_each(&mut changes.to_read)?);
        }
        Ok(changes)
    }
}

/// A query that does not work row by row can only be run again as a whole, which is a rebuild.
fn refresh_whole_query(
    draft: Draft<'_>,
    runner: QueryRunner<'_>,
    request: Refresh,
    options: &Options,
) -> Result<Changes> {
    if request.rebuild {
        return rerun_whole_query(draft, runner, request.pruning(), options)
            .map_err(|error| reword(error, Operation::Rebuild));
    }
    log::warn!(
        "this index was built with a --query that does not work row by row, so a refresh cannot follow its files; --rebuild runs the query again"
    );
    if draft.manifest != *draft.transaction.base() {
        draft.commit()?;
    }
    Ok(Changes::default())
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
