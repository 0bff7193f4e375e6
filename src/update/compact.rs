//! Merges small segments. Their trips keep the index's types, so nothing is inferred.

use super::draft::Draft;
use super::writer::IndexWriter;
use crate::error::Result;
use crate::input::infer::Plan;

/// A segment is small if it has fewer visits than a full one divided by this.
const SMALL_SHARE: u64 = 3;

impl IndexWriter {
    /// Commits even if nothing is merged, since a commit removes the files that nothing refers to.
    pub fn compact(&self) -> Result<()> {
        let mut draft = Draft::of_latest(self)?;
        // An earlier release may have kept this finding after the repeats had gone.
        if !draft.manifest.ids_are_unique() {
            draft.recount_repeated_ids()?;
        }
        let least_visits = draft.manifest.options.max_segment_visits() / SMALL_SHARE;
        let small = draft.segments_where(|entry| u64::from(entry.summary.visits) < least_visits);
        if small.len() > 1 {
            rewrite(&mut draft, &small)?;
        }
        draft.commit()
    }
}

/// Writes the trips of `segments` again, as they are, in as few segments as the limits allow.
fn rewrite(draft: &mut Draft<'_>, segments: &[usize]) -> Result<()> {
    let options = draft.manifest.options.clone();
    let plan = Plan::of_index(&draft.manifest, &options);

    let pipeline = draft.pipeline(&plan, 0, segments);
    draft.read_back(&pipeline, segments, &[])?;

    let tail = draft.tail_for(draft.visits_in(&draft.all_segments()));
    let rewritten = draft.write_segments(pipeline, tail)?;
    draft.replace_segments(segments, rewritten);
    Ok(())
}
