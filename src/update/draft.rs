//! The next state of an index while it is being made, and the steps that work on its segments.

use super::ids::recount_repeated_ids;
use super::lookup::LookupChange;
use super::traces::withhold_examples;
use super::writer::IndexWriter;
use crate::build::{Destination, NewSegments, Pipeline, SomeTrips, check_widening};
use crate::error::Result;
use crate::input::infer::Plan;
use crate::model::Shape;
use crate::store::{DeletedTrips, Manifest, SegmentEntry, Snapshot, Transaction};

/// An index of fewer visits is cheap to write again whole, and has no tail.
const LEAST_VISITS_WITH_TAIL: u64 = 1 << 20;
/// The tail is the index's visits divided by this.
const TAIL_SHARE: u64 = 256;
/// The tail is at most a full segment divided by this.
const LARGEST_TAIL_SHARE: u64 = 4;

/// A change that has begun. If it is dropped before [`Self::commit`], the index stays as it was.
///
/// Segments are named by their positions in `old`.
pub struct Draft<'a> {
    pub writer: &'a IndexWriter,
    pub transaction: Transaction,
    /// The index as the draft began.
    pub old: Snapshot,
    /// What will be committed.
    pub manifest: Manifest,
    /// It waits for the commit, when the type of the nodes is known.
    pub lookup: LookupChange,
    /// The index's deleted trips, once they have been loaded, if it has any.
    pub deleted: Option<DeletedTrips>,
}

impl<'a> Draft<'a> {
    /// A draft that begins as `manifest`.
    pub fn new(writer: &'a IndexWriter, transaction: Transaction, manifest: Manifest) -> Self {
        let old = Snapshot::unmapped(&writer.storage, manifest.clone());
        Self { writer, transaction, old, manifest, lookup: LookupChange::Keep, deleted: None }
    }

    /// A draft that begins as the index now stands.
    pub fn of_latest(writer: &'a IndexWriter) -> Result<Self> {
        let transaction = Transaction::change(&writer.storage)?;
        let manifest = transaction.base().clone();
        Ok(Self::new(writer, transaction, manifest))
    }

    pub fn load_deleted(&mut self) -> Result<()> {
        let read = |entry| DeletedTrips::read(entry, self.writer.storage.as_ref());
        self.deleted = self.manifest.deleted.as_ref().map(read).transpose()?;
        Ok(())
    }

    pub fn all_segments(&self) -> Vec<usize> {
        self.segments_where(|_| true)
    }

    pub fn segments_where(&self, test: impl Fn(&SegmentEntry) -> bool) -> Vec<usize> {
        let segments = &self.old.manifest.segments;
        (0..segments.len()).filter(|&position| test(&segments[position])).collect()
    }

    /// Those of `segments` that hold visits from other sources than the `dropped` ones.
    pub fn surviving(&self, segments: &[usize], dropped: &[u32]) -> Vec<usize> {
        let survives = |&position: &usize| {
            let sources = &self.old.manifest.segments[position].sources;
            sources.iter().any(|source| !dropped.contains(source))
        };
        segments.iter().copied().filter(survives).collect()
    }

    pub fn visits_in(&self, segments: &[usize]) -> u64 {
        let entries = segments.iter().map(|&position| &self.old.manifest.segments[position]);
        entries.map(|entry| u64::from(entry.summary.visits)).sum()
    }

    /// Refuses a plan whose wider types cannot hold the values in `segments` exactly.
    pub fn check_widening(&self, plan: &Plan<'_>, segments: &[usize]) -> Result<()> {
        for &position in segments {
            check_widening(&self.old, position, plan)?;
        }
        Ok(())
    }

    /// A pipeline for `new_rows` and for the visits of the `rewritten` segments.
    pub fn pipeline<'p>(
        &self,
        plan: &'p Plan<'p>,
        new_rows: u64,
        rewritten: &[usize],
    ) -> Pipeline<'p>
    where
        'a: 'p,
    {
        let expected_rows = new_rows + self.visits_in(rewritten);
        Pipeline::new(plan, &self.writer.monitor, self.writer.scratch(), expected_rows)
    }

    /// Feeds `pipeline` the trips of `segments`, less the visits of the `dropped` sources.
    pub fn read_back(
        &self,
        pipeline: &Pipeline<'_>,
        segments: &[usize],
        dropped: &[u32],
    ) -> Result<()> {
        let surviving = self.surviving(segments, dropped).into_iter();
        let wanted = surviving.map(|position| SomeTrips::all(&self.old, position));
        pipeline.read.segments(&self.old, wanted.collect(), dropped)
    }

    /// How many of the newest visits to keep in a segment of their own, in an index of about
    /// `visits`. That segment is cheap to replace when the next file continues its trips.
    pub fn tail_for(&self, visits: u64) -> usize {
        let Manifest { shape, inputs, options, .. } = &self.manifest;
        let trips_may_continue =
            *shape == Some(Shape::Visits) && !inputs.is_empty() && options.clock.is_none();
        if !trips_may_continue || visits < LEAST_VISITS_WITH_TAIL {
            return 0;
        }
        (visits / TAIL_SHARE).min(options.max_segment_visits() / LARGEST_TAIL_SHARE) as usize
    }

    /// Writes all that `pipeline` has read, the newest `tail` visits apart from the others.
    pub fn write_segments(&self, pipeline: Pipeline<'_>, tail: usize) -> Result<NewSegments> {
        let destination = Destination {
            files: &self.transaction.files,
            schema: &self.transaction.base().schema,
            sources: &self.manifest.sources,
            deleted: self.deleted.as_ref(),
        };
        pipeline.finish(destination, tail)
    }

    /// Makes the draft's segments the old ones, less those `replaced`, and the `new` ones.
    pub fn replace_segments(&mut self, replaced: &[usize], new: NewSegments) {
        let mut segments = Vec::new();
        for (position, entry) in self.old.manifest.segments.iter().enumerate() {
            if !replaced.contains(&position) {
                segments.push(entry.clone());
            }
        }
        segments.extend(new.entries);
        segments.sort_by_key(|entry| entry.summary.starts.known.start);
        self.manifest.segments = segments;
        self.manifest.schema = new.schema;
        self.manifest.day_first = new.day_first;
        self.manifest.findings.merge(&new.findings);
        withhold_examples(&mut self.manifest, &new.left_out.sources);
        let mut sources = self.manifest.sources.iter();
        if let Some(source) = sources.find(|source| new.left_out.sources.contains(&source.id)) {
            log::warn!(
                "{} trips are left out as ones that were deleted, some from {}",
                new.left_out.trips,
                source.location
            );
        }
    }

    /// Brings the finding of repeated ids up to date with the draft's segments.
    pub fn recount_repeated_ids(&mut self) -> Result<()> {
        let index = Snapshot::unmapped(&self.writer.storage, self.manifest.clone());
        recount_repeated_ids(&index, &mut self.manifest.findings, &self.writer.monitor)
    }

    pub fn commit(mut self) -> Result<()> {
        self.lookup.apply(&self.transaction.files, &mut self.manifest)?;
        let new = Snapshot::unmapped(&self.writer.storage, self.manifest.clone());
        // A segment that cannot be read is no reason to refuse a change to others. Without the counts,
        // a report counts again, and tells what is wrong.
        self.manifest.node_counts = new.node_counts_after(&self.old).ok();
        self.transaction.commit(self.manifest)
    }
}
