//! Automatic numbers, for trips that have no ids.
//!
//! A file's rows keep their numbers when it is read again. New numbers begin above every id in the
//! index, since an `INSERT` may have given any.

use std::collections::BTreeSet;
use std::ops::Range;

use super::draft::Draft;
use super::ids::segment_ids;
use crate::build::trip_sources;
use crate::error::{Result, invalid};
use crate::input::values::canonical_integer;
use crate::model::{Key, Keys};
use crate::store::{APPENDED, Manifest, Snapshot};
use crate::succinct::Spans;

/// The numbers of a source's rows, in the order of the rows.
pub type Numbers = Vec<Range<i64>>;

/// The numbers that the source `id` holds for its rows. Appended rows are never read again, and
/// hold none.
pub fn held_numbers(manifest: &Manifest, id: u32) -> Numbers {
    match manifest.sources.iter().find(|source| source.id == id) {
        Some(source) if id != APPENDED => source.numbers.clone(),
        _ => Numbers::new(),
    }
}

/// Takes `count` numbers that no trip of the draft has had.
pub fn fresh_numbers(draft: &mut Draft<'_>, count: u64) -> Result<Range<i64>> {
    let mut numbering = Numbering::new(&draft.old, &[], &[])?;
    let numbers = numbering.fresh(count as i64)?;
    numbering.record(&mut draft.manifest);
    Ok(numbers)
}

/// Gives out numbers that no trip of the index has.
pub struct Numbering {
    /// No id is a greater number than this.
    last: i64,
    has_given_any: bool,
    /// The numbers that files hold for their rows, and that other trips have as ids. That happens
    /// when a number is inserted while its row is skipped or deleted.
    taken: BTreeSet<i64>,
}

impl Numbering {
    /// The files to be read hold the numbers `held`. Their old trips are in the `dropped` sources.
    pub fn new(old: &Snapshot, held: &[Numbers], dropped: &[u32]) -> Result<Self> {
        let manifest = &old.manifest;
        let held: Spans<i64> = held.iter().flatten().cloned().collect();
        let mut numbered_files = BTreeSet::new();
        for source in &manifest.sources {
            if source.id != APPENDED && !source.numbers.is_empty() {
                numbered_files.insert(source.id);
            }
        }
        // The trips of such a source stay, and may have any ids.
        let has_own_ids =
            |source: &u32| !numbered_files.contains(source) && !dropped.contains(source);

        let mut numbering =
            Self { last: manifest.last_number, has_given_any: false, taken: BTreeSet::new() };
        for (position, entry) in manifest.segments.iter().enumerate() {
            let bounds = &entry.summary.ids;
            if let (&Key::Int(least), &Key::Int(greatest)) = (bounds.start(), bounds.end()) {
                numbering.last = numbering.last.max(greatest);
                if !held.overlaps(&(least..greatest.saturating_add(1))) {
                    continue;
                }
            }
            if entry.sources.iter().any(has_own_ids) {
                let ids = segment_ids(old, position)?;
                let sources = trip_sources(&old.segment(position)?, entry)?;
                for trip in (0..sources.len()).filter(|&trip| has_own_ids(&sources[trip])) {
                    numbering.avoid(&ids, trip, &held);
                }
            }
        }
        Ok(numbering)
    }

    /// Keeps clear of the id of `trip`, if that is a number or the text of one.
    fn avoid(&mut self, ids: &Keys, trip: usize, held: &Spans<i64>) {
        let number = match ids {
            Keys::Ints(ids) => Some(ids[trip]),
            Keys::Texts(ids) => canonical_integer(&ids[trip]),
        };
        let Some(number) = number else { return };
        self.last = self.last.max(number);
        if held.contains(number) {
            self.taken.insert(number);
        }
    }

    fn fresh(&mut self, count: i64) -> Result<Range<i64>> {
        let last = self.last;
        let Some(end) = last.checked_add(count + 1) else {
            return Err(invalid!(
                "no trip numbers are left after the id {last}; the new trips need ids of their own"
            ));
        };
        self.last = end - 1;
        self.has_given_any = true;
        Ok(last + 1..end)
    }

    /// The numbers of a file of `rows` rows that has held `held`. Each that is taken is replaced.
    pub fn number_rows(&mut self, held: &[Range<i64>], rows: u64) -> Result<Numbers> {
        let mut numbers = Numbers::new();
        for range in held {
            let mut start = range.start;
            let taken: Vec<i64> = self.taken.range(range.clone()).copied().collect();
            for number in taken {
                numbers.push(start..number);
                numbers.push(self.fresh(1)?);
                start = number + 1;
            }
            numbers.push(start..range.end);
        }
        let held_count: i64 = held.iter().map(|range| range.end - range.start).sum();
        if rows as i64 > held_count {
            numbers.push(self.fresh(rows as i64 - held_count)?);
        }
        numbers.retain(|range| !range.is_empty());
        Ok(numbers)
    }

    /// Notes the last number given, so that it is not given again even if its trip goes.
    pub fn record(self, manifest: &mut Manifest) {
        if self.has_given_any {
            manifest.last_number = self.last;
        }
    }
}
