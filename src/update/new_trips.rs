//! The rules that an append and an `INSERT` share: trips come whole, each with an id of its own,
//! and no segment of the index is written again.

use super::draft::Draft;
use super::ids::shared_id;
use super::shape::has_trip_ids;
use crate::build::Pipeline;
use crate::error::{Result, invalid};
use crate::model::{Options, REPEATED_IDS};
use crate::store::Manifest;

/// If the index has a clock, says that the new times are its slots and are not to be folded again.
pub fn take_times_as_slots(options: &mut Options) {
    if options.clock.is_some() {
        options.clock = None;
        options.resolution = None;
    }
}

/// Refuses trips without ids, unless the index numbers its trips itself.
pub fn check_ids_are_optional(manifest: &Manifest) -> Result<()> {
    if has_trip_ids(manifest) {
        return Err(invalid!("the index's trips have ids, so new trips need a trip_id too"));
    }
    Ok(())
}

/// Adds the trips that `pipeline` has read, unless one has the id of another, old or new. If they
/// came with ids, the pipeline must have remembered them all.
pub fn commit_new_trips(mut draft: Draft<'_>, pipeline: Pipeline<'_>) -> Result<()> {
    if let Some(new_ids) = pipeline.read.take_new_ids() {
        for position in draft.all_segments() {
            if let Some(id) = shared_id(&draft.old, position, &new_ids)? {
                return Err(invalid!(
                    "trip {id} is already in the index; only whole new trips can be added"
                ));
            }
        }
    }
    // These trips are whole, so none is kept in a tail to be continued.
    let segments = draft.write_segments(pipeline, 0)?;
    if let Some(repeated) = segments.findings.by_kind.get(REPEATED_IDS) {
        return Err(invalid!(
            "{} is given more than once; each new trip needs an id of its own",
            repeated.example
        ));
    }
    draft.replace_segments(&[], segments);
    draft.commit()
}
