//! What a refresh does for an index that has a query.

use super::compare::{Changes, Comparison, Present};
use super::draft::Draft;
use super::inputs::Pruning;
use super::query::{QueryRunner, WHOLE_QUERY};
use super::rebuild::rebuild;
use super::source_changes::SourceChanges;
use crate::error::{Result, invalid};
use crate::input::listing::{SourceFile, list_distinct};
use crate::model::Options;
use crate::store::SourceQuery;

/// Gives the input of a row-by-row query the columns that a fresh build would give it, and returns
/// whether every file must therefore be read again. `is_stale` tells the known files that must be
/// in any case.
pub fn settle_input_columns(
    runner: &mut QueryRunner<'_>,
    comparison: &Comparison<'_>,
    pruning: Pruning,
    is_stale: impl Fn(&Present<'_>) -> bool,
) -> Result<bool> {
    let present = || comparison.present.iter();
    let all: Vec<&SourceFile> = present().map(|present| &present.file).collect();
    let to_read = present().filter(|present| present.source.is_none() || is_stale(present));
    let to_read: Vec<&SourceFile> = to_read.map(|present| &present.file).collect();

    let loses_rows = present().any(|present| present.source.is_some() && is_stale(present))
        || !comparison.gone.is_empty()
        || comparison.lost_sources().next().is_some();
    let keeps_gone_files = pruning == Pruning::Off && !comparison.gone.is_empty();
    if loses_rows && !keeps_gone_files {
        // A column may have owed its type to the rows that go. Opening a text file reads all of
        // it, so the other files are opened only if those to be read do not bear the types out.
        runner.take_columns_of(&to_read)?;
        let to_open = if runner.has_retyped_input() { &all } else { &to_read };
        runner.take_columns_of(to_open)?;
        if runner.has_retyped_input() {
            return Ok(true);
        }
    }
    runner.add_columns_of(&to_read)?;
    if !runner.has_retyped_input() {
        return Ok(false);
    }
    runner.add_columns_of(&all)?;
    Ok(true)
}

/// Runs a query again that does not work row by row, and puts its rows in place of the old ones.
pub fn rerun_whole_query(
    mut draft: Draft<'_>,
    mut runner: QueryRunner<'_>,
    pruning: Pruning,
    options: &Options,
) -> Result<Changes> {
    let files = list_distinct(&draft.manifest.inputs, &draft.writer.stores, options)?;
    let files: Vec<&SourceFile> = files.iter().collect();
    let query = draft.manifest.query.as_ref();
    let differences = query.map(|query| differences(query, &files)).unwrap_or_default();
    if let (Pruning::Off, Some(first)) = (pruning, differences.removed.first()) {
        return Err(invalid!(
            "the index's query last read files that are now gone, such as {first}, and running it \
             again would remove their trips; --prune lets it"
        ));
    }

    runner.take_columns_of(&files)?;
    let (rows, query) = runner.run_on_all(&files, WHOLE_QUERY)?;
    draft.manifest.query = Some(query);
    rebuild(draft, SourceChanges { to_read: vec![rows], dropped: vec![WHOLE_QUERY] }, options)?;
    Ok(differences)
}

/// How `files` differ from those that `query` last read.
fn differences(query: &SourceQuery, files: &[&SourceFile]) -> Changes {
    let mut changes = Changes::default();
    let mut unseen = query.files.clone();
    for file in files {
        match unseen.remove(&file.name) {
            None => changes.added.push(file.name.clone()),
            Some(stamp) if stamp.matches(&file.facts.stamp) => {}
            Some(_) => changes.changed.push(file.name.clone()),
        }
    }
    changes.removed = unseen.into_keys().collect();
    changes
}
