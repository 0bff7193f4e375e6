//! Brings an index up to date with its source files, writing as few segments as it can.

use super::compare::{Changes, Comparison};
use super::draft::Draft;
use super::files::SurveyedFiles;
use super::ids::shared_id;
use super::inputs::{Pruning, check_gone, follow_new_inputs};
use super::rebuild::rebuild;
use super::source_changes::{SourceChanges, record_moves, stale_test, warn_of_replacements};
use super::writer::IndexWriter;
use crate::error::Result;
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
    /// `new_inputs`, if given, take the place of the index's. Returns what differed.
    pub fn refresh(&self, request: Refresh, new_inputs: Option<&[String]>) -> Result<Changes> {
        let transaction = Transaction::change(&self.storage)?;
        let old = transaction.base().clone();
        let mut manifest = old.clone();
        if request.rebuild {
            manifest.options.rules = ReadingRules::default();
        }
        let comparison = if let Some(inputs) = new_inputs {
            let files = follow_new_inputs(&mut manifest, inputs, &self.stores)?;
            Comparison::new(&old, files, Some(&manifest.inputs))?
        } else {
            let files = list_present(&old.inputs, &self.stores, manifest.options.rules, None)?;
            Comparison::new(&old, files, None)?
        };
        let differences = comparison.changes();
        let pruning = request.pruning();
        check_gone(&manifest, &comparison, pruning, &self.stores)?;
        warn_of_replacements(&comparison);
        record_moves(&mut manifest, &comparison);

        if request.rebuild {
            let changes = SourceChanges::new(&mut manifest, comparison, pruning, |_| true);
            let options = request.options(&manifest)?;
            rebuild(Draft::new(self, transaction, manifest), changes, &options)
                .map_err(|error| reword(error, Operation::Rebuild))?;
            return Ok(differences);
        }
        let is_stale = stale_test(&old, &manifest);
        let changes = SourceChanges::new(&mut manifest, comparison, pruning, is_stale);
        if !changes.is_empty() {
            let options = request.options(&manifest)?;
            apply_changes(Draft::new(self, transaction, manifest), changes, &options)
                .map_err(|error| reword(error, Operation::Refresh))?;
        } else if manifest != old {
            // Sources have only moved.
            transaction.commit(manifest)?;
        }
        Ok(differences)
    }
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
