//! The manifest's record of source files.

use std::ops::Range;

use crate::error::Result;
use crate::input::convert::Outcome;
use crate::input::infer::Survey;
use crate::input::listing::SourceFile;
use crate::model::TITLE_ROWS;
use crate::store::{APPENDED, Manifest, Source, Transaction};

/// Gives each file to be read a fresh entry. Appended batches share one, which adds up.
pub fn record_files(manifest: &mut Manifest, files: &[(SourceFile, u32)]) {
    for (file, id) in files {
        let fresh = Source {
            id: *id,
            location: file.name.clone(),
            stamp: file.facts.stamp.clone(),
            file_id: file.facts.file_id,
            ..Source::default()
        };
        match manifest.sources.iter_mut().find(|source| source.id == *id) {
            Some(_) if *id == APPENDED => {}
            Some(source) => {
                *source = Source { numbers: std::mem::take(&mut source.numbers), ..fresh }
            }
            None => manifest.sources.push(fresh),
        }
    }
}

pub fn record_outcome(
    manifest: &mut Manifest,
    transaction: &Transaction,
    id: u32,
    survey: &Survey,
    outcome: Outcome,
    numbers: Vec<Range<i64>>,
) -> Result<()> {
    let Some(source) = manifest.sources.iter_mut().find(|source| source.id == id) else {
        return Ok(());
    };
    (source.rows, source.rows_indexed, source.numbers) =
        (source.rows + outcome.rows, source.rows_indexed + outcome.rows_indexed, numbers);
    source.findings.merge(&outcome.findings);
    if let Some((count, first)) = survey.input.title() {
        source.findings.note(TITLE_ROWS, count, || format!("{first:?} in {}", survey.input.name));
    }
    if !outcome.skipped.is_empty() {
        source.skipped.push(transaction.put(".skipped.jsonl", outcome.skipped.into())?);
    }
    Ok(())
}

/// For each source's id, its place in name order. Appended trips come first.
pub fn source_order(sources: &[Source]) -> Vec<u32> {
    let mut sorted: Vec<&Source> = sources.iter().collect();
    sorted.sort_by_key(|source| (source.id != APPENDED, &source.location));
    let mut order = vec![0; sources.iter().map(|source| source.id as usize + 1).max().unwrap_or(1)];
    sorted.iter().zip(0..).for_each(|(source, place)| order[source.id as usize] = place);
    order
}
