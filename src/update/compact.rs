//! An index's upkeep: merges small segments, upgrades old ones, and purges replaced files. Trips keep
//! the index's types, so nothing is inferred.

use super::draft::Draft;
use super::writer::IndexWriter;
use crate::error::Result;
use crate::input::infer::Plan;
use crate::store::{SegmentEntry, Transaction};

/// A segment is small if it has fewer visits than a full one divided by this.
const SMALL_SHARE: u64 = 3;

impl IndexWriter {
    /// Merges the small segments.
    pub fn compact(&self) -> Result<()> {
        self.compact_and_rewrite(|_| false)
    }

    /// Also writes those of earlier formats again.
    pub fn upgrade(&self) -> Result<()> {
        self.compact_and_rewrite(SegmentEntry::is_outdated)
    }

    /// Deletes every file that the index no longer uses, however lately it was replaced.
    pub fn purge(&self) -> Result<()> {
        Transaction::change(&self.storage)?.purge()
    }

    /// Commits even if nothing is written, since a commit removes the files that nothing refers to.
    fn compact_and_rewrite(&self, must_rewrite: fn(&SegmentEntry) -> bool) -> Result<()> {
        let mut draft = Draft::of_latest(self)?;
        // An earlier release may have kept this finding after the repeats had gone.
        if !draft.manifest.ids_are_unique() {
            draft.recount_repeated_ids()?;
        }
        let least_visits = draft.manifest.options.max_segment_visits() / SMALL_SHARE;
        let is_small = |entry: &SegmentEntry| u64::from(entry.summary.visits) < least_visits;
        let has_small_to_merge = draft.segments_where(is_small).len() > 1;
        let chosen = draft
            .segments_where(|entry| must_rewrite(entry) || (has_small_to_merge && is_small(entry)));
        if !chosen.is_empty() {
            rewrite(&mut draft, &chosen)?;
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
