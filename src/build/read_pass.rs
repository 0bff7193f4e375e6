//! The first pass: takes in trips from wherever they come, and partitions them by id.

use std::path::Path;
use std::sync::Mutex;

use super::by_id::{FIRST_SEED, IdPartitioner, MOST_PARTITIONS};
use super::cardinality::DistinctSample;
use super::memory::{MemoryShares, ThreadBudget};
use super::read_back::{SomeTrips, read_back};
use super::spool::Spool;
use super::statistics::Statistics;
use crate::error::{Result, invalid};
use crate::input::convert::{ConversionReport, FileConverter};
use crate::input::formats::Part;
use crate::input::infer::Plan;
use crate::model::{
    Coarsening, MAX_NODES, ProgressMonitor, Stage, StageMeter, TripBatch, fingerprints, trip_column,
};
use crate::store::Snapshot;
use crate::threads::{locked, parallel};

/// The estimate of distinct nodes is good to half a percent, so with this margin no input within
/// the limit is refused.
const MOST_ESTIMATED_NODES: usize = MAX_NODES + MAX_NODES / 32;

/// The fingerprints of the new trips' ids.
struct NewIds {
    fingerprints: Vec<i64>,
    most: usize,
}

pub struct ReadPass<'a> {
    plan: &'a Plan<'a>,
    monitor: &'a ProgressMonitor,
    memory: MemoryShares,
    by_id: Spool,
    statistics: Mutex<Statistics>,
    /// `None` if they are not wanted, or have become too many.
    new_ids: Mutex<Option<NewIds>>,
}

impl<'a> ReadPass<'a> {
    pub(super) fn new(
        plan: &'a Plan<'a>,
        monitor: &'a ProgressMonitor,
        memory: MemoryShares,
        scratch: &Path,
        expected_rows: u64,
    ) -> Self {
        let partitions = (expected_rows as usize).div_ceil(memory.partition_rows());
        let by_id =
            Spool::new(partitions.clamp(1, MOST_PARTITIONS), scratch, memory.spool_weight());
        Self {
            plan,
            monitor,
            memory,
            by_id,
            statistics: Mutex::default(),
            new_ids: Mutex::default(),
        }
    }

    /// Remembers the ids of the new trips that are read from now on, unless they exceed `most`.
    pub fn remember_new_ids(&self, most: usize) {
        *locked(&self.new_ids) = Some(NewIds { fingerprints: Vec::new(), most });
    }

    /// The sorted fingerprints of the remembered ids, unless there were too many to keep.
    pub fn take_new_ids(&self) -> Option<Vec<i64>> {
        let mut ids = locked(&self.new_ids).take()?.fingerprints;
        ids.sort_unstable();
        Some(ids)
    }

    /// Reads new files, and says what became of each one's rows.
    pub fn files(&self, files: &[FileConverter<'_>]) -> Result<Vec<ConversionReport>> {
        let rows = files.iter().map(|file| file.survey.rows).sum();
        let meter = self.monitor.start(Stage::Reading, rows)?;
        let mut parts = Vec::new();
        for (position, file) in files.iter().enumerate() {
            let own_parts = file.survey.input.parts(self.memory.chunk_bytes());
            parts.extend(own_parts.into_iter().map(|part| (position, part)));
        }
        let reports = parallel(parts, self.memory.reading().threads, |(position, part)| {
            Ok((position, self.file_part(&files[position], &part, &meter)?))
        })?;

        let mut totals: Vec<ConversionReport> =
            files.iter().map(|_| ConversionReport::default()).collect();
        for (position, report) in reports {
            let total = &mut totals[position];
            total.rows += report.rows;
            total.rows_indexed += report.rows_indexed;
            total.findings.merge(&report.findings);
            total.skipped.extend(report.skipped);
        }
        Ok(totals)
    }

    fn file_part(
        &self,
        file: &FileConverter<'_>,
        part: &Part,
        meter: &StageMeter<'_>,
    ) -> Result<ConversionReport> {
        let mut report = ConversionReport::default();
        let mut partitioner = self.partitioner(self.memory.reading());
        file.survey.input.read(part, &file.columns_to_read(), |chunk| {
            let trips = file.convert(&chunk, &mut report)?;
            self.note_new(&trips)?;
            partitioner.push(trips)?;
            meter.advance(chunk.len)
        })?;
        partitioner.finish()?;
        Ok(report)
    }

    /// Takes in `count` new trips that have the plan's types and columns already.
    pub fn trips(
        &self,
        batches: impl Iterator<Item = Result<TripBatch>>,
        count: u64,
    ) -> Result<()> {
        let meter = self.monitor.start(Stage::Reading, count)?;
        let mut partitioner = self.partitioner(self.memory.reading());
        for trips in batches {
            let trips = trips?;
            let len = trips.len();
            self.note_new(&trips)?;
            partitioner.push(trips)?;
            meter.advance(len)?;
        }
        partitioner.finish()
    }

    /// Reads back the `wanted` trips of `index`, less the visits that came from the `dropped` sources.
    pub fn segments(
        &self,
        index: &Snapshot,
        wanted: Vec<SomeTrips>,
        dropped: &[u32],
    ) -> Result<()> {
        let visits =
            |trips: &SomeTrips| u64::from(index.manifest.segments[trips.position].summary.visits);
        let meter = self.monitor.start(Stage::Reading, wanted.iter().map(visits).sum())?;
        let budget = self.memory.reading_back();
        parallel(wanted, budget.threads, |wanted| {
            let mut partitioner = self.partitioner(budget);
            read_back(index, &wanted, self.plan, dropped, |trips| {
                // Their times were floored and folded when they were new.
                self.note(&trips, None)?;
                meter.advance(trips.visit_count())?;
                partitioner.push(trips)
            })?;
            partitioner.finish()
        })?;
        Ok(())
    }

    /// All that has been read, and its statistics, in which the times are now sorted.
    pub(super) fn finish(self) -> (Spool, Statistics) {
        let mut statistics = std::mem::take(&mut *locked(&self.statistics));
        statistics.times.sort_unstable();
        (self.by_id, statistics)
    }

    fn partitioner(&self, budget: ThreadBudget) -> IdPartitioner<'_> {
        IdPartitioner::new(&self.by_id, FIRST_SEED, budget.weight)
    }

    fn note(&self, trips: &TripBatch, coarsening: Option<&Coarsening<'_>>) -> Result<()> {
        let nodes = DistinctSample::of_nodes(trips);
        locked(&self.statistics).add(trips, nodes, coarsening)
    }

    fn note_new(&self, trips: &TripBatch) -> Result<()> {
        let coarsening = Coarsening::new(self.plan.options, &self.plan.time.data_type)?;
        self.note(trips, coarsening.as_ref())?;
        if locked(&self.statistics).nodes.estimate() > MOST_ESTIMATED_NODES {
            return Err(invalid!(
                "the input has more than {MAX_NODES} distinct nodes, which is the limit; is the node column right?"
            ));
        }
        let mut new_ids = locked(&self.new_ids);
        match &mut *new_ids {
            Some(ids) if ids.fingerprints.len() + trips.len() > ids.most => *new_ids = None,
            Some(ids) => {
                ids.fingerprints.extend(&fingerprints(&trips.trip_columns[trip_column::ID]))
            }
            None => {}
        }
        Ok(())
    }
}
