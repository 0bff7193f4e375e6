//! Keeps trip ids apart: automatic numbers, and ids that are given twice.

use std::collections::BTreeSet;
use std::ops::Range;

use crate::build::trip_sources;
use crate::error::{Result, invalid};
use crate::input::infer::Survey;
use crate::input::values::canonical_integer;
use crate::model::{Key, Keys, ProgressMonitor, REPEATED_IDS, Stage, text_print};
use crate::store::{APPENDED, Manifest, Snapshot};
use crate::succinct::Spans;

/// Gives out automatic trip numbers that no trip of the index has.
struct Numbering {
    /// No id is a greater number than this.
    last: i64,
    /// The numbers that files hold for their rows, and that other trips have as ids. That happens
    /// when a number is inserted while its row is skipped or deleted.
    taken: BTreeSet<i64>,
}

impl Numbering {
    /// `held` are the numbers of the files to be read, whose old trips are in the `dropped` sources.
    fn new(old: &Snapshot, held: &Spans<i64>, dropped: &[u32]) -> Result<Self> {
        let manifest = &old.manifest;
        let numbered_files: BTreeSet<u32> = (manifest.sources.iter())
            .filter(|source| source.id != APPENDED && !source.numbers.is_empty())
            .map(|source| source.id)
            .collect();
        let has_own_ids =
            |source: &u32| !numbered_files.contains(source) && !dropped.contains(source);
        let mut numbering = Self { last: manifest.last_number, taken: BTreeSet::new() };
        for (at, entry) in manifest.segments.iter().enumerate() {
            if let (Key::Int(least), Key::Int(greatest)) = entry.summary.ids.clone().into_inner() {
                numbering.last = numbering.last.max(greatest);
                if !held.overlaps(&(least..greatest.saturating_add(1))) {
                    continue;
                }
            }
            if !entry.sources.iter().any(has_own_ids) {
                continue;
            }
            let segment = old.segment(at)?;
            let ids = segment.index.guard(|| segment.index.ids())?;
            let sources = trip_sources(&segment, entry)?;
            for (trip, _) in sources.iter().enumerate().filter(|(_, source)| has_own_ids(source)) {
                let number = match &ids {
                    Keys::Ints(ids) => Some(ids[trip]),
                    Keys::Texts(ids) => canonical_integer(&ids[trip]),
                };
                numbering.last = numbering.last.max(number.unwrap_or(0));
                numbering.taken.extend(number.filter(|&number| held.contains(number)));
            }
        }
        Ok(numbering)
    }

    fn fresh(&mut self, count: i64) -> Result<Range<i64>> {
        let last = self.last;
        let end = last.checked_add(count + 1).ok_or_else(|| {
            invalid!(
                "no trip numbers are left after the id {last}; the new trips need ids of their own"
            )
        })?;
        self.last = end - 1;
        Ok(last + 1..end)
    }

    /// The numbers of a file of `rows` rows that held `held`.
    fn number_rows(&mut self, held: &[Range<i64>], rows: i64) -> Result<Vec<Range<i64>>> {
        let mut numbers = Vec::new();
        for range in held {
            let mut start = range.start;
            for taken in self.taken.range(range.clone()).copied().collect::<Vec<_>>() {
                numbers.extend([start..taken, self.fresh(1)?]);
                start = taken + 1;
            }
            numbers.push(start..range.end);
        }
        let missing = rows - held.iter().map(|range| range.end - range.start).sum::<i64>();
        if missing > 0 {
            numbers.push(self.fresh(missing)?);
        }
        numbers.retain(|range| !range.is_empty());
        Ok(numbers)
    }
}

/// The trip numbers of each file's rows, where trips have no ids. A file's rows keep the numbers
/// that they had. `sources` holds the id of each survey's source.
pub fn number_trips(
    manifest: &mut Manifest,
    old: &Snapshot,
    sources: &[u32],
    surveys: &[Survey],
    dropped: &[u32],
) -> Result<Vec<Vec<Range<i64>>>> {
    let held = |id: &u32| {
        let file = manifest.sources.iter().find(|source| source.id == *id && *id != APPENDED);
        file.map_or_else(Vec::new, |source| source.numbers.clone())
    };
    let mut numbers: Vec<Vec<Range<i64>>> = sources.iter().map(held).collect();
    if surveys.iter().any(|survey| !survey.roles.trip.is_empty()) || surveys.is_empty() {
        return Ok(numbers);
    }
    let mut numbering = Numbering::new(old, &numbers.iter().flatten().cloned().collect(), dropped)?;
    let before = numbering.last;
    for (own, survey) in numbers.iter_mut().zip(surveys) {
        *own = numbering.number_rows(own, survey.rows as i64)?;
    }
    if numbering.last > before {
        manifest.last_number = numbering.last;
    }
    Ok(numbers)
}

/// Brings a finding of repeated ids up to date with the segments of `index`, after trips have gone.
pub fn recount_repeated_ids(
    index: &Snapshot,
    manifest: &mut Manifest,
    watch: &ProgressMonitor,
) -> Result<()> {
    let meter = watch.start(Stage::Verifying, manifest.segments.len() as u64)?;
    let ids = index.count_ids(|| meter.advance(1))?;
    let trips: u64 = manifest.segments.iter().map(|it| u64::from(it.summary.trips)).sum();
    manifest.findings.0.remove(REPEATED_IDS);
    if let Some(id) = ids.repeated {
        manifest.findings.note(REPEATED_IDS, trips - ids.distinct, || format!("trip {id}"));
    }
    Ok(())
}

/// An id of a segment that a new trip has too. Without the new ids' fingerprints, any may be.
pub fn shared_id(snapshot: &Snapshot, at: usize, new_ids: Option<&[i64]>) -> Result<Option<Key>> {
    let bounds = &snapshot.manifest.segments[at].summary.ids;
    let Some(new_ids) = new_ids else { return Ok(Some(bounds.start().clone())) };
    if let (Key::Int(least), Key::Int(greatest)) = (bounds.start(), bounds.end())
        && new_ids.get(new_ids.partition_point(|id| id < least)).is_none_or(|id| id > greatest)
    {
        return Ok(None);
    }
    let segment = snapshot.segment(at)?;
    let ids = segment.index.guard(|| segment.index.ids())?;
    let is_new = |print: i64| new_ids.binary_search(&print).is_ok();
    let found = match &ids {
        Keys::Ints(ids) => ids.iter().position(|&id| is_new(id)),
        Keys::Texts(ids) => ids.iter().position(|id| is_new(text_print(id))),
    };
    Ok(found.map(|at| ids.get(at as u32)))
}
