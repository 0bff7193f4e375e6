//! The places in which a refresh looks for files: new ones, and ones that seem to have gone.

use std::path::Path;

use super::compare::Comparison;
use crate::error::{Result, invalid};
use crate::input::listing::{
    Listing, PathInInput, absolute_input, confirm_gone, folder_of, has_folder, is_pipe,
    list_required,
};
use crate::store::{Location, Manifest, Stores};

/// Whether a refresh removes the trips of files that are gone.
#[derive(Clone, Copy, PartialEq)]
pub enum Pruning {
    Off,
    On,
    /// It does even if the folder of every input is missing.
    Forced,
}

/// Makes `inputs` the manifest's, and lists their files.
pub fn follow_new_inputs(
    manifest: &mut Manifest,
    inputs: &[String],
    stores: &Stores,
) -> Result<Listing> {
    if manifest.inputs.is_empty() {
        return Err(invalid!(
            "this index was built from a pipe, a stream or a query that follows no inputs, so it has no files that could have moved; `dfctr build --force` builds it from files"
        ));
    }
    if inputs.is_empty() {
        return Err(invalid!("the sources' new place is needed: a file, a folder or a pattern"));
    }
    if let Some(pipe) = inputs.iter().find(|input| is_pipe(input)) {
        return Err(invalid!("{pipe} is a pipe, which a refresh cannot follow; save it as a file"));
    }
    manifest.inputs =
        inputs.iter().map(|input| absolute_input(input, stores)).collect::<Result<_>>()?;
    list_required(&manifest.inputs, stores, &manifest.options)
}

/// Refuses to take for gone the sources that may only be out of reach, and warns of the rest.
pub fn check_gone(
    manifest: &Manifest,
    comparison: &Comparison<'_>,
    pruning: Pruning,
    stores: &Stores,
) -> Result<()> {
    let Some(first) = comparison.gone.first() else { return Ok(()) };
    if comparison.present.is_empty()
        && let Some(folder) = missing_folder(manifest, stores)?
    {
        return report_missing_folder(&folder, pruning);
    }
    for source in &comparison.gone {
        let is_local = !source.location.contains("://");
        if is_local && PathInInput::of(&manifest.inputs, &source.location).is_some() {
            confirm_gone(Path::new(&source.location))?;
        }
    }
    if pruning == Pruning::Off {
        log::warn!(
            "{} source files are gone, such as {}; their trips stay in the index unless --prune is given, which a file that has come back under another name needs in order not to count twice",
            comparison.gone.len(),
            first.location
        );
    }
    Ok(())
}

/// The folder of the first input, if that of every input is missing.
fn missing_folder(manifest: &Manifest, stores: &Stores) -> Result<Option<Location>> {
    let known: Vec<&str> = manifest.sources.iter().map(|source| &*source.location).collect();
    let mut first = None;
    for input in &manifest.inputs {
        let folder = Location::parse(folder_of(input, &known), stores)?;
        if has_folder(&folder)? {
            return Ok(None);
        }
        first.get_or_insert(folder);
    }
    Ok(first)
}

fn report_missing_folder(folder: &Location, pruning: Pruning) -> Result<()> {
    const MOVED: &str = "If the sources have moved, give their new place with --inputs";
    match pruning {
        Pruning::Off => {
            log::warn!("{folder} is missing, and its trips stay in the index. {MOVED}");
            Ok(())
        }
        Pruning::On => Err(invalid!(
            "{folder} is missing, so --prune would remove the trips of every source file. {MOVED}; if they are gone for good, add --force"
        )),
        Pruning::Forced => Ok(()),
    }
}
