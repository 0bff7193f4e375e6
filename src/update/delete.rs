//! Removes whole trips, and writes again only the segments that had them.

use std::collections::{BTreeMap, BTreeSet, HashSet};
use std::sync::Arc;

use super::draft::Draft;
use super::shape::has_trip_ids;
use super::traces::{erase_from_skipped_rows, withhold_examples, withhold_varying_trip};
use super::writer::IndexWriter;
use crate::build::{
    MemoryShares, NewSegments, Pipeline, SomeTrips, TripHasher, first_visit_of_each_source,
    read_back,
};
use crate::error::{Error, Result};
use crate::input::infer::Plan;
use crate::model::{KeyKind, Options, ProgressMonitor, Stage, Table};
use crate::store::{APPENDED, DeletedTrips, Snapshot, TripHash};
use crate::succinct::Spans;
use crate::threads::parallel;

/// For each segment that has any, by the name of its file, the rows of the trips to delete.
pub type ChosenTrips = BTreeMap<String, Spans<u32>>;

/// What is known of the chosen trips once they have been read.
#[derive(Default)]
struct Marks {
    /// Those by which they will be known.
    hashes: Vec<TripHash>,
    /// Those that would spare them, as they may have been spared before.
    spares: HashSet<TripHash>,
    starts: BTreeSet<i64>,
    sources: BTreeSet<u32>,
}

impl IndexWriter {
    /// Fails with [`Error::Busy`] if another writer has replaced one of the segments meanwhile.
    pub fn delete(&self, chosen: &ChosenTrips) -> Result<()> {
        let mut draft = Draft::of_latest(self)?;
        let touched = draft.segments_where(|entry| chosen.contains_key(&entry.file));
        if touched.len() < chosen.len() {
            return Err(Error::Busy(self.storage.location()));
        }
        let options = draft.manifest.options.clone();
        let plan = Plan::of_index(&draft.manifest, &options);

        draft.load_deleted()?;
        let mut deleted = draft.deleted.take().unwrap_or_else(DeletedTrips::none);
        let removal = Removal { index: &draft.old, plan: &plan, chosen, monitor: &self.monitor };
        let mut sources = removal.record(&touched, &mut deleted)?;
        let rewritten = removal.rewrite(&draft, &touched)?;

        draft.replace_segments(&touched, rewritten);
        if !draft.manifest.ids_are_unique() {
            draft.recount_repeated_ids()?;
        }
        let files = &draft.transaction.files;
        let storage = self.storage.as_ref();
        sources.extend(erase_from_skipped_rows(&mut draft.manifest, storage, files, &deleted)?);
        withhold_examples(&mut draft.manifest, &sources);
        withhold_varying_trip(&mut draft.manifest);
        draft.manifest.set_deleted(Some(deleted.write(files)?));
        draft.commit()
    }
}

/// The two steps of a delete that read segments.
struct Removal<'a> {
    index: &'a Snapshot,
    plan: &'a Plan<'a>,
    chosen: &'a ChosenTrips,
    monitor: &'a ProgressMonitor,
}

impl Removal<'_> {
    fn chosen_in(&self, position: usize) -> Spans<u32> {
        self.chosen.get(&self.index.manifest.segments[position].file).cloned().unwrap_or_default()
    }

    fn staying_in(&self, position: usize) -> Spans<u32> {
        self.chosen_in(position).complement(0..self.index.manifest.segments[position].summary.trips)
    }

    /// Whether a trip that stays may have the key of one that goes. Texts such as `7` and `7.0` are
    /// hashed alike.
    fn may_have_twins(&self) -> bool {
        let manifest = &self.index.manifest;
        !has_trip_ids(manifest) || !manifest.ids_are_unique() || manifest.schema.id == KeyKind::Text
    }

    /// Adds the chosen trips, which are in the `touched` segments, to `deleted`. Returns their sources.
    fn record(&self, touched: &[usize], deleted: &mut DeletedTrips) -> Result<BTreeSet<u32>> {
        let has_ids = has_trip_ids(&self.index.manifest);
        let count = self.chosen.values().map(|rows| rows.len() as u64).sum();
        deleted.facts.trips += count;
        deleted.facts.by_ids |= has_ids;
        deleted.facts.by_paths |= !has_ids;

        let meter = self.monitor.start(Stage::Reading, count)?;
        let mut marks = Marks::default();
        for &position in touched {
            let trips = SomeTrips { position, rows: self.chosen_in(position) };
            read_back(self.index, &trips, self.plan, &[], |trips| {
                self.mark(&TripHasher { deleted, plan: self.plan, trips: &trips }, &mut marks)?;
                meter.advance(trips.len())
            })?;
        }
        deleted.remove(|hash| marks.spares.contains(hash));
        deleted.add(std::mem::take(&mut marks.hashes));
        if self.may_have_twins() {
            deleted.add(self.spares_of_twins(deleted, &marks)?);
        }
        Ok(marks.sources)
    }

    /// Adds the marks of all the trips of `hasher`.
    fn mark(&self, hasher: &TripHasher<'_>, marks: &mut Marks) -> Result<()> {
        let trips = hasher.trips;
        let has_ids = has_trip_ids(&self.index.manifest);
        let may_have_twins = self.may_have_twins();
        for trip in 0..trips.len() {
            let keys =
                if has_ids { hasher.keys_by_id(trip) } else { vec![hasher.key_by_path(trip)] };
            for key in &keys {
                if may_have_twins || hasher.deleted.contains(key) {
                    marks.spares.insert(hasher.spared_by_values(key, trip)?);
                    marks.spares.insert(hasher.spared_by_id(key, trip));
                }
            }
            if has_ids {
                marks.hashes.push(hasher.id(trip));
            } else {
                marks.hashes.extend(hasher.confirmations(&keys[0], trip)?);
            }
            marks.hashes.extend(keys);
            for (source, visit) in first_visit_of_each_source(trips, trip) {
                marks.sources.insert(source);
                marks.starts.insert(trips.times()[visit]);
            }
        }
        Ok(())
    }

    /// The hashes that spare the trips which stay, but which `deleted` would now leave out.
    fn spares_of_twins(&self, deleted: &DeletedTrips, marks: &Marks) -> Result<Vec<TripHash>> {
        let starts: Spans<i64> = marks.starts.iter().map(|&start| start..start + 1).collect();
        let mut spares = Vec::new();
        for (position, entry) in self.index.manifest.segments.iter().enumerate() {
            if !entry.summary.starts.overlaps(&starts) {
                continue;
            }
            let segment = &self.index.segment(position)?.index;
            let times = segment.indexed_times(Table::Trips);
            let rows =
                segment.guard(|| times.matching_rows(&self.staying_in(position), &starts))?;
            read_back(self.index, &SomeTrips { position, rows }, self.plan, &[], |trips| {
                let hasher = TripHasher { deleted, plan: self.plan, trips: &trips };
                for trip in (0..trips.len()).filter(|&trip| trips.sources()[trip] != APPENDED) {
                    for key in hasher.unspared_keys(trip)? {
                        // Values outlast a change of the file's order, so they are preferred.
                        let by_values = hasher.spared_by_values(&key, trip)?;
                        let is_just_like_deleted = marks.spares.contains(&by_values);
                        spares.push(if is_just_like_deleted {
                            hasher.spared_by_id(&key, trip)
                        } else {
                            by_values
                        });
                    }
                }
                Ok(())
            })?;
        }
        Ok(spares)
    }

    /// Writes what stays of each of the `touched` segments apart, so that none comes to span the
    /// times between two of them.
    fn rewrite(&self, draft: &Draft<'_>, touched: &[usize]) -> Result<NewSegments> {
        let threads = MemoryShares::new(self.plan.options).indexing().threads;
        let memory_limit = Some(self.plan.options.max_memory() / threads as u64);
        let options = Options { memory_limit, ..self.plan.options.clone() };
        let plan = Plan::of_index(&self.index.manifest, &options);
        // The stages of several pipelines at once would tell an observer nothing.
        let quiet =
            ProgressMonitor { observer: None, cancelled: Arc::clone(&self.monitor.cancelled) };

        let meter = self.monitor.start(Stage::Indexing, draft.visits_in(touched))?;
        let written = parallel(touched.to_vec(), threads, |position| {
            let visits = draft.visits_in(&[position]);
            let pipeline = Pipeline::new(&plan, &quiet, draft.writer.scratch(), visits);
            let staying = SomeTrips { position, rows: self.staying_in(position) };
            pipeline.read.segments(self.index, vec![staying], &[])?;
            let written = draft.write_segments(pipeline, 0)?;
            meter.advance(visits as usize)?;
            Ok(written.entries)
        })?;
        Ok(NewSegments::with_schema_of(&self.index.manifest, written.concat()))
    }
}
