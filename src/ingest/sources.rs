//! The manifest's record of source files.

use std::collections::BTreeMap;
use std::ops::Range;
use std::time::Duration;

use super::listing::{Listing, SourceFile, list_present};
use super::normalize::Outcome;
use super::survey::Survey;
use crate::error::{Result, invalid};
use crate::findings::TITLE_ROWS;
use crate::index::Key;
use crate::store::{APPENDED, Manifest, Source, Stores, Transaction};

/// How an index's source files differ from those that it was made from.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct Changes {
    /// Files that the index has not seen.
    pub added: Vec<String>,
    /// Files whose size, time or ETag has changed.
    pub changed: Vec<String>,
    /// Files that are gone.
    pub removed: Vec<String>,
}

pub fn compare(manifest: &Manifest, files: &Listing) -> Changes {
    let known = manifest.sources.iter().filter(|source| source.id != APPENDED);
    let (known, mut changes): (BTreeMap<_, _>, _) =
        (known.map(|it| (&it.location, &it.stamp)).collect(), Changes::default());
    for (location, file) in files {
        match known.get(location) {
            None => changes.added.push(location.clone()),
            Some(stamp) if !stamp.matches(&file.stamp) => changes.changed.push(location.clone()),
            Some(_) => {}
        }
    }
    changes
        .removed
        .extend(known.into_keys().filter(|location| !files.contains_key(*location)).cloned());
    changes
}

pub fn changes(
    manifest: &Manifest,
    stores: &Stores,
    patience: Option<Duration>,
) -> Result<Changes> {
    Ok(compare(manifest, &list_present(&manifest.inputs, stores, patience)?))
}

/// The trip numbers of each file's rows, where trips have no ids. A file's rows keep the
/// numbers that they had.
pub fn number_trips(
    manifest: &mut Manifest,
    ids: &[u32],
    surveys: &[Survey],
    is_append: bool,
) -> Result<Vec<Vec<Range<i64>>>> {
    let greatest = manifest.segments.iter().filter_map(|segment| match segment.summary.ids.end() {
        Key::Int(id) => Some(*id),
        Key::Text(_) => None,
    });
    let (mut last, mut all) = (greatest.fold(manifest.last_number, i64::max), Vec::new());
    for (&id, survey) in ids.iter().zip(surveys) {
        let known = manifest.sources.iter().find(|source| source.id == id && !is_append);
        let mut numbers = known.map_or_else(Vec::new, |source| source.numbers.clone());
        let missing =
            survey.rows as i64 - numbers.iter().map(|range| range.end - range.start).sum::<i64>();
        if survey.roles.trip.is_empty() && missing > 0 {
            if is_append && manifest.roles.contains_key("trip") {
                return Err(invalid!(
                    "the index's trips have ids, so new trips need a trip_id too"
                ));
            }
            let end = last
                .checked_add(missing + 1)
                .ok_or_else(|| invalid!("no trip numbers are left after {last}"))?;
            numbers.push(last + 1..end);
            (last, manifest.last_number) = (end - 1, end - 1);
        }
        all.push(numbers);
    }
    Ok(all)
}

/// Gives each file to be read a fresh entry. Appended batches share one, which adds up.
pub fn record_files(manifest: &mut Manifest, files: &[(String, SourceFile, u32)]) {
    for (name, file, id) in files {
        let fresh = Source {
            id: *id,
            location: name.clone(),
            stamp: file.stamp.clone(),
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
