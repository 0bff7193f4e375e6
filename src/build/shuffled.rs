//! The three passes of a build as steps on many machines, with a shuffle in the place of each spool.
//!
//! A task may be run again after others have taken some of its first output. So the partition of a
//! trip depends only on the trips that the task is given, and never on their order or their batches.

use std::path::Path;

use serde::{Deserialize, Serialize};

use super::by_id::partition_of;
use super::by_time::ByTime;
use super::cardinality::{DistinctSample, InputSize};
use super::group::GroupingReport;
use super::group_pass::GroupPass;
use super::index_pass::{Destination, IndexPass, NewSegments};
use super::memory::MemoryShares;
use super::pending::PendingTrips;
use super::read_pass::ReadPass;
use super::sizing::SegmentLimits;
use super::spool::Spool;
use super::statistics::Statistics;
use crate::error::Result;
use crate::input::convert::{ConversionReport, FileConverter};
use crate::input::infer::Plan;
use crate::model::{
    Coarsening, ProgressMonitor, Stage, TripBatch, fingerprints, mix_bits, trip_column,
};
use crate::store::Source;

/// It must differ from the seeds by which a task partitions its own share again.
const SHUFFLE_SEED: u64 = u64::MAX;
/// A task places its bounds of time by about this many visits. Each task has a random share of the
/// trips, so the bounds of all agree to within about a thousandth of the input.
const SAMPLED_VISITS: u64 = 1 << 20;
/// The tasks of grouping report about this many times between them, and each at least so many.
const REPORTED_TIMES: usize = 8192;
const LEAST_REPORTED_TIMES: usize = 64;
/// Trips of this weight are sent at a time, among all partitions.
const SENT_WEIGHT: usize = 64 << 20;

/// Takes some trips for the partition with this number.
pub type Dispatch<'a> = &'a mut dyn FnMut(usize, TripBatch) -> Result<()>;

/// What the tasks of the third step must know of all trips, from one task of grouping or from several.
#[derive(Serialize, Deserialize)]
pub struct Grouped {
    report: GroupingReport,
    /// A fair sample, by which far-off dates are told.
    times: Vec<i64>,
}

impl Grouped {
    pub fn of_no_trips(plan: &Plan<'_>) -> Self {
        Self { report: GroupingReport::of_no_trips(plan), times: Vec::new() }
    }

    pub fn merge(&mut self, other: Self) {
        self.report.merge(other.report);
        self.times.extend(other.times);
    }
}

/// What the steps have in common. Each works on one thread, within the plan's memory limit.
pub struct ShuffledBuild<'a> {
    pub plan: &'a Plan<'a>,
    pub monitor: &'a ProgressMonitor,
    pub scratch: &'a Path,
    /// Of each shuffle.
    pub partitions: usize,
    /// Of the whole input, roughly.
    pub expected_visits: u64,
}

impl ShuffledBuild<'_> {
    fn memory(&self) -> MemoryShares {
        MemoryShares::new(self.plan.options).on_one_core()
    }

    /// The first step: reads a file, and sends the parts of its trips on by their ids.
    pub fn read(&self, file: &FileConverter<'_>, send: Dispatch<'_>) -> Result<ConversionReport> {
        let meter = self.monitor.start(Stage::Reading, file.survey.rows)?;
        let partition = |id: i64, _start: i64| partition_of(id, SHUFFLE_SEED, self.partitions);
        let mut outbox = Outbox::new(self, &partition, send);
        let mut report = ConversionReport::default();
        for part in file.survey.input.parts(self.memory().chunk_bytes()) {
            file.survey.input.read(&part, &file.columns_to_read(), |chunk| {
                outbox.push(file.convert(&chunk, &mut report)?)?;
                meter.advance(chunk.len)
            })?;
        }
        outbox.flush()?;
        Ok(report)
    }

    /// The second: makes whole trips of one partition's `parts`, and sends them on by their starts.
    pub fn group(
        &self,
        parts: impl Iterator<Item = Result<TripBatch>>,
        sources: &[Source],
        send: Dispatch<'_>,
    ) -> Result<Grouped> {
        let own_visits = self.expected_visits / self.partitions as u64;
        let read = ReadPass::new(self.plan, self.monitor, self.memory(), self.scratch, own_visits);
        let mut sample = TimeSample::new(self.plan, own_visits)?;
        read.trips(parts.map(|parts| sample.add(parts?)), own_visits)?;
        let (by_id, statistics) = read.finish();

        sample.times.sort_unstable();
        let bounds = sample.bounds(self.partitions);
        let times =
            sample.evenly_spread(LEAST_REPORTED_TIMES.max(REPORTED_TIMES / self.partitions));
        let partition = |id: i64, start: i64| {
            // Trips that start together, as all do that have no times, may fill several partitions.
            let first = bounds.partition_point(|&bound| bound < start);
            let last = bounds.partition_point(|&bound| bound <= start);
            first + partition_of(id, SHUFFLE_SEED - 1, last - first + 1)
        };
        let mut outbox = Outbox::new(self, &partition, send);
        let meter = self.monitor.start(Stage::Grouping, statistics.visits as u64)?;
        let pass = GroupPass::new(self.plan, sources, None, self.memory(), self.scratch)?;
        let report = pass.run_in_turn(by_id, &meter, &mut |trips| outbox.push(trips))?;
        outbox.flush()?;
        Ok(Grouped { report, times })
    }

    /// The first half of the third: takes in the whole `trips` of one partition.
    pub fn collect(
        &self,
        trips: impl Iterator<Item = Result<TripBatch>>,
    ) -> Result<CollectedTrips> {
        let spool = Spool::new(1, self.scratch, self.memory().spool_weight());
        let mut statistics = Statistics::default();
        let mut links = DistinctSample::default();
        for trips in trips {
            let trips = trips?;
            statistics.add(&trips, DistinctSample::of_nodes(&trips), None)?;
            links.add(DistinctSample::of_links(&trips));
            spool.push(0, trips)?;
        }
        statistics.times.sort_unstable();
        Ok(CollectedTrips { spool, statistics, links: links.estimate() })
    }

    /// The second half: writes them as segments, given what all partitions' grouping has found.
    pub fn index(
        &self,
        CollectedTrips { spool, statistics, links }: CollectedTrips,
        Grouped { report, times: mut times_of_all }: Grouped,
        destination: Destination<'_>,
        tail: usize,
    ) -> Result<NewSegments> {
        let memory = self.memory();
        let nodes = statistics.nodes.estimate();
        let size = InputSize { visits: statistics.visits, weight: spool.weight(), nodes, links };
        let limits = SegmentLimits::new(self.plan, &size, memory.indexing());
        let by_time =
            ByTime::new(limits.time_bounds(&statistics.times, &size, tail), memory, self.scratch);
        for piece in spool.into_partitions().into_iter().flatten() {
            by_time.push(&piece.load()?)?;
        }
        let pass = IndexPass { plan: self.plan, monitor: self.monitor, memory, destination };
        times_of_all.sort_unstable();
        pass.run(by_time.into_spool(), report, size, &times_of_all)
    }
}

/// The trips of one partition by time.
pub struct CollectedTrips {
    spool: Spool,
    statistics: Statistics,
    links: usize,
}

/// Sends trips to their partitions, many at a time.
struct Outbox<'a> {
    partitions: usize,
    /// Gives the partition of a trip, from the fingerprint of its id and its first time.
    partition: &'a dyn Fn(i64, i64) -> usize,
    send: Dispatch<'a>,
    pending: PendingTrips,
}

impl<'a> Outbox<'a> {
    fn new(
        build: &ShuffledBuild<'_>,
        partition: &'a dyn Fn(i64, i64) -> usize,
        send: Dispatch<'a>,
    ) -> Self {
        let most_weight = SENT_WEIGHT.min(build.memory().reading().weight);
        let partitions = build.partitions;
        Self { partitions, partition, send, pending: PendingTrips::new(most_weight) }
    }

    fn push(&mut self, trips: TripBatch) -> Result<()> {
        self.pending.push(trips);
        if self.pending.is_full() { self.flush() } else { Ok(()) }
    }

    fn flush(&mut self) -> Result<()> {
        let Some(trips) = self.pending.take()? else { return Ok(()) };
        let ids = fingerprints(&trips.trip_columns[trip_column::ID]);
        let starts = trips.ranges().map(|visits| trips.times()[visits.start]);
        let partitions = ids.iter().zip(starts).map(|(&id, start)| (self.partition)(id, start));
        trips.partition(self.partitions, partitions, &mut *self.send)
    }
}

/// The times of some visits. A hash of each chooses them, so their order makes no difference.
struct TimeSample<'a> {
    coarsening: Option<Coarsening<'a>>,
    greatest_hash: u64,
    /// They are sorted before they are read.
    times: Vec<i64>,
}

impl<'a> TimeSample<'a> {
    fn new(plan: &'a Plan<'a>, expected_visits: u64) -> Result<Self> {
        Ok(Self {
            coarsening: Coarsening::new(plan.options, &plan.time.data_type)?,
            greatest_hash: u64::MAX / expected_visits.div_ceil(SAMPLED_VISITS).max(1),
            times: Vec::new(),
        })
    }

    /// Samples `parts`, and gives them back.
    fn add(&mut self, parts: TripBatch) -> Result<TripBatch> {
        let ids = fingerprints(&parts.trip_columns[trip_column::ID]);
        for (&id, visits) in ids.iter().zip(parts.ranges()) {
            let of_id = mix_bits(id as u64);
            let is_chosen = |time: &&i64| mix_bits(of_id ^ **time as u64) <= self.greatest_hash;
            for &time in parts.times()[visits].iter().filter(is_chosen) {
                let stored = self.coarsening.as_ref().map(|coarsening| coarsening.apply(time));
                self.times.push(stored.unwrap_or(Ok(time))?);
            }
        }
        Ok(parts)
    }

    /// The times at which the second and later of so many equal `partitions` begin.
    fn bounds(&self, partitions: usize) -> Vec<i64> {
        let places = (1..partitions).map(|bound| bound * self.times.len() / partitions);
        places.filter_map(|place| self.times.get(place).copied()).collect()
    }

    /// At most `count` times, each from the middle of an equal share.
    fn evenly_spread(&self, count: usize) -> Vec<i64> {
        let share = self.times.len().div_ceil(count).max(1);
        self.times.chunks(share).map(|times| times[times.len() / 2]).collect()
    }
}
