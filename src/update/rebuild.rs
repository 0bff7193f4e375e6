//! Reads every source again and writes every segment again, which lets the schema change.

use super::draft::Draft;
use super::files::SurveyedFiles;
use super::shape::has_trip_ids;
use super::source_changes::SourceChanges;
use crate::error::{Result, invalid};
use crate::input::infer::Binding;
use crate::model::{BARELY_VARYING, Options};

/// `changes` has every file that is there. Trips that have no file are read back from the index.
pub fn rebuild(mut draft: Draft<'_>, changes: SourceChanges, options: &Options) -> Result<()> {
    let SourceChanges { to_read, dropped } = changes;
    let all = draft.all_segments();
    let surviving = draft.surviving(&all, &dropped);
    let binding = if surviving.is_empty() { Binding::Free } else { Binding::Loose };

    let files = SurveyedFiles::new(&draft, to_read, options, None)?;
    let plan = files.plan_as_sources(&mut draft, binding, options)?;
    let knows_deleted_by_ids = draft.manifest.deleted.as_ref().is_some_and(|it| it.facts.by_ids);
    if knows_deleted_by_ids && !has_trip_ids(&draft.manifest) {
        return Err(invalid!(
            "the sources no longer have trip ids, by which the deleted trips are known; \
             --forget-deleted lets those come back"
        ));
    }
    draft.check_widening(&plan, &surviving)?;

    let pipeline = draft.pipeline(&plan, files.rows(), &all);
    files.read(&mut draft, &plan, &pipeline, &dropped)?;
    draft.read_back(&pipeline, &surviving, &dropped)?;

    let had_repeated_ids = !draft.manifest.ids_are_unique();
    let segments = draft.write_segments(pipeline, draft.tail_for(files.rows()))?;
    // The columns have been placed anew.
    draft.manifest.findings.by_kind.remove(BARELY_VARYING);
    draft.replace_segments(&all, segments);
    if had_repeated_ids {
        draft.recount_repeated_ids()?;
    }
    draft.commit()
}
