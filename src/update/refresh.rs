//! Decides what a refresh reads and what it drops.

use std::collections::HashMap;
use std::path::Path;

use super::compare::{Changes, Comparison};
use super::sources::source_order;
use super::writer::{IndexWriter, Job};
use crate::error::{Result, invalid};
use crate::input::listing::{
    Listing, Within, absolute, confirm_gone, folder_of, has_folder, is_pipe, list_present,
    list_required,
};
use crate::input::{Operation, reword};
use crate::model::Shape;
use crate::store::{Location, Manifest, Source, Transaction};

#[derive(Clone, Copy, Debug, Default)]
pub struct Refresh {
    pub prune: bool,
    pub rebuild: bool,
    /// Prunes even if the folder of every input is missing.
    pub force: bool,
    pub memory_limit: Option<u64>,
}

/// Gives the sources the names and ids that they have now. Returns whether any had others.
fn record_moves(manifest: &mut Manifest, comparison: &Comparison<'_>) -> bool {
    let mut has_changed = false;
    let known = comparison.present.iter().filter_map(|it| Some((it.source?.id, &it.file)));
    let files: HashMap<u32, _> = known.collect();
    for source in &mut manifest.sources {
        let Some(file) = files.get(&source.id) else { continue };
        for finding in source.findings.0.values_mut() {
            finding.example = finding.example.replace(&source.location, &file.name);
        }
        has_changed |= source.location != file.name || source.file_id != file.facts.file_id;
        source.location.clone_from(&file.name);
        source.file_id = file.facts.file_id;
    }
    has_changed
}

/// Warns of the trips that go although no file was changed in its place, or pruned.
fn warn_of_replacements(comparison: &Comparison<'_>) {
    if let Some(source) = comparison.replaced.first() {
        log::warn!(
            "{} source files, such as {}, have been replaced by others of the index, whose trips count once",
            comparison.replaced.len(),
            source.location
        );
    }
    let moved = comparison.present.iter().filter(|it| it.has_moved());
    let pairs = moved.filter_map(|it| Some((it.source?, &it.file)));
    let resized: Vec<_> =
        pairs.filter(|(source, file)| source.stamp.size != file.facts.stamp.size).collect();
    if let Some((source, file)) = resized.first() {
        log::warn!(
            "{} files have both moved and changed, and their trips replace the old ones, as those of {} do those of {}",
            resized.len(),
            file.name,
            source.location
        );
    }
}

impl IndexWriter {
    /// `new_inputs`, if given, take the place of the index's.
    pub fn refresh(&self, refresh: Refresh, new_inputs: Option<&[String]>) -> Result<Changes> {
        let transaction = Transaction::change(&self.storage)?;
        let old = transaction.base().clone();
        let mut manifest = old.clone();
        let files = match new_inputs {
            Some(inputs) => self.point_at(inputs, &mut manifest)?,
            None => list_present(&manifest.inputs, &self.stores, None)?,
        };
        let comparison = Comparison::new(&old, files, new_inputs.map(|_| &manifest.inputs[..]))?;
        let changes = comparison.changes();
        self.check_gone(&manifest, &comparison, refresh)?;

        warn_of_replacements(&comparison);

        let has_moves = record_moves(&mut manifest, &comparison);
        let has_new_inputs = manifest.inputs != old.inputs;
        // The order of the files' names settles ties within a trip that spans them.
        let is_reordered = manifest.shape == Some(Shape::Visits)
            && source_order(&manifest.sources) != source_order(&old.sources);
        let mut job =
            Job { rebuild: refresh.rebuild, memory_limit: refresh.memory_limit, ..Job::default() };
        let pruned = comparison.gone.iter().filter(|_| refresh.prune);
        job.dropped = pruned.chain(&comparison.replaced).map(|source| source.id).collect();
        manifest.sources.retain(|source| !job.dropped.contains(&source.id));

        let mut unused_ids = old.sources.iter().map(|source| source.id + 1).max().unwrap_or(1)..;
        for present in comparison.present {
            let is_placed_anew = present.has_moved() || has_new_inputs;
            let is_stale = present.has_changed()
                || present.has_moved() && is_reordered
                || is_placed_anew && present.has_other_partitions(&old.inputs);
            match present.source {
                None => job.files.extend(unused_ids.next().map(|id| (present.file, id))),
                Some(source) if is_stale || refresh.rebuild => {
                    job.dropped.push(source.id);
                    job.files.push((present.file, source.id));
                }
                Some(_) => {}
            }
        }
        if !job.files.is_empty() || !job.dropped.is_empty() || refresh.rebuild {
            let operation = if refresh.rebuild { Operation::Rebuild } else { Operation::Refresh };
            self.run(transaction, manifest, job).map_err(|error| reword(error, operation))?;
        } else if has_new_inputs || has_moves {
            transaction.commit(manifest)?;
        }
        Ok(changes)
    }

    /// Makes `inputs` the manifest's, and lists their files.
    fn point_at(&self, inputs: &[String], manifest: &mut Manifest) -> Result<Listing> {
        if manifest.inputs.is_empty() {
            return Err(invalid!(
                "this index was built from a query, a pipe or a stream, so it has no files that could have moved; `dfctr build --force` builds it from files"
            ));
        }
        if inputs.is_empty() {
            return Err(invalid!(
                "the sources' new place is needed: a file, a folder or a pattern"
            ));
        }
        if let Some(pipe) = inputs.iter().find(|input| is_pipe(input)) {
            return Err(invalid!(
                "{pipe} is a pipe, which a refresh cannot follow; save it as a file"
            ));
        }
        let inputs = inputs.iter().map(|input| absolute(input, &self.stores));
        manifest.inputs = inputs.collect::<Result<_>>()?;
        list_required(&manifest.inputs, &self.stores)
    }

    /// The folder of the first input, if that of every input is missing.
    fn missing_folder(&self, manifest: &Manifest) -> Result<Option<Location>> {
        let known: Vec<&str> = manifest.sources.iter().map(|source| &*source.location).collect();
        let mut first = None;
        for input in &manifest.inputs {
            let folder = Location::parse(folder_of(input, &known), &self.stores)?;
            if has_folder(&folder)? {
                return Ok(None);
            }
            first.get_or_insert(folder);
        }
        Ok(first)
    }

    /// Refuses to take for gone the sources that may only be out of reach, and warns of the rest.
    fn check_gone(
        &self,
        manifest: &Manifest,
        comparison: &Comparison<'_>,
        refresh: Refresh,
    ) -> Result<()> {
        let Some(first) = comparison.gone.first() else { return Ok(()) };
        let is_empty = comparison.present.is_empty();
        let missing = if is_empty { self.missing_folder(manifest)? } else { None };
        if let Some(folder) = missing {
            const MOVED: &str = "If the sources have moved, give their new place with --inputs";
            if !refresh.prune {
                log::warn!("{folder} is missing, and its trips stay in the index. {MOVED}");
            } else if !refresh.force {
                return Err(invalid!(
                    "{folder} is missing, so --prune would remove the trips of every source file. {MOVED}; if they are gone for good, add --force"
                ));
            }
            return Ok(());
        }
        let is_local_input = |source: &Source| {
            !source.location.contains("://")
                && Within::of(&manifest.inputs, &source.location).is_some()
        };
        for source in comparison.gone.iter().filter(|source| is_local_input(source)) {
            confirm_gone(Path::new(&source.location))?;
        }
        if !refresh.prune {
            log::warn!(
                "{} source files are gone, such as {}; their trips stay in the index unless --prune is given, which a file that has come back under another name needs in order not to count twice",
                comparison.gone.len(),
                first.location
            );
        }
        Ok(())
    }
}
