//! What an index's sources look like: what a row is, and which columns have filled each role.

use crate::error::{Result, invalid};
use crate::input::infer::{Binding, PATH_SEPARATOR, Survey, common_shape};
use crate::input::needs_rebuild;
use crate::model::{Findings, Shape};
use crate::store::Manifest;

/// How the manifest lists a space among the separators of paths.
const SPACE_SEPARATOR: &str = "\" \"";

/// The role, in a manifest, of the columns that hold trip ids.
pub const TRIP_ROLE: &str = "trip";

/// Whether the index's trips came with ids, rather than being numbered by it.
pub fn has_trip_ids(manifest: &Manifest) -> bool {
    manifest.roles.contains_key(TRIP_ROLE)
}

/// Records the shape and the roles of new sources, which must suit the earlier ones as far as
/// `binding` asks. With no surveys, nothing changes.
pub fn record_shape(manifest: &mut Manifest, surveys: &[Survey], binding: Binding) -> Result<()> {
    let Some(shape) = common_shape(surveys)? else { return Ok(()) };
    if binding == Binding::Free {
        manifest.roles.clear();
        manifest.findings = Findings::default();
    } else {
        check_like_earlier_sources(manifest, surveys, binding)?;
    }
    manifest.shape = Some(shape);
    for (role, name) in surveys.iter().flat_map(|survey| &survey.roles.used) {
        let names = manifest.roles.entry(role.clone()).or_default();
        if !names.contains(name) {
            names.push(name.clone());
        }
    }
    check_path_separators(manifest, binding)
}

/// `surveys` agree with one another on what a row is, and on having ids.
fn check_like_earlier_sources(
    manifest: &Manifest,
    surveys: &[Survey],
    binding: Binding,
) -> Result<()> {
    let (Some(old_shape), Some(first)) = (manifest.shape, surveys.first()) else { return Ok(()) };
    let rows_differ = (old_shape == Shape::Visits) != (first.roles.shape == Shape::Visits);
    let has_ids = !first.roles.trip.is_empty();
    let ids_differ = has_ids != has_trip_ids(manifest);
    if rows_differ || ids_differ && binding == Binding::Fixed {
        return Err(needs_rebuild(format!(
            "{} differs from the index's other sources in what a row is, or in having trip ids",
            first.input.name
        )));
    }
    let is_sequenced = surveys.iter().any(|survey| survey.roles.sequence.is_some());
    if binding == Binding::Fixed && is_sequenced && !manifest.roles.contains_key("seq") {
        return Err(needs_rebuild(
            "the new files have sequence numbers, and the index's have none",
        ));
    }
    Ok(())
}

/// A space is taken for the separator of a file that has no other. Where other files have one, that
/// space is more likely a part of a node's name.
fn check_path_separators(manifest: &Manifest, binding: Binding) -> Result<()> {
    let Some(separators) = manifest.roles.get(PATH_SEPARATOR) else { return Ok(()) };
    let has_space = separators.iter().any(|separator| separator == SPACE_SEPARATOR);
    if !has_space || separators.len() == 1 {
        return Ok(());
    }
    let what = format!("the files' paths seem to be separated by {}", separators.join(" and by "));
    Err(match binding {
        // The index's own separator may be that of a file which has since been changed or removed.
        Binding::Fixed => needs_rebuild(what),
        Binding::Free | Binding::Loose => {
            invalid!("{what}; say which is right with --path-separator")
        }
    })
}
