//! The second pass: makes whole, ordered trips of each partition by id, and partitions those by
//! their start times.

use std::path::Path;
use std::sync::Mutex;

use super::by_id::{FIRST_SEED, IdPartitioner, MOST_PARTITIONS};
use super::cardinality::DistinctSample;
use super::deleted_parts::drop_deleted_parts;
use super::group::{Grouper, GroupingReport};
use super::memory::{MemoryShares, ThreadBudget};
use super::order::Orderer;
use super::source_order::source_order;
use super::spool::{Spool, SpooledBatch};
use super::variation::Variation;
use crate::error::Result;
use crate::input::infer::Plan;
use crate::model::{MAX_TRIP_VISITS, StageMeter, TripBatch, trip_too_long};
use crate::store::{DeletedTrips, Source};
use crate::threads::{locked, parallel};

/// Each split of a partition takes a greater seed. The splits up to this one leave nothing together
/// but the parts of one trip.
const LAST_SEED: u64 = 8;
/// A split that parts nothing most likely had only one trip, so it counts as this many.
const FRUITLESS_SPLIT: u64 = 4;
/// A split aims at partitions of the budget divided by this, so that few need another.
const SPLIT_MARGIN: usize = 4;

/// What the pass leaves.
pub struct Grouped {
    pub by_time: Spool,
    /// What was found out about the trips' columns and ids.
    pub report: GroupingReport,
    /// About how many distinct pairs of consecutive nodes there are.
    pub links: usize,
}

pub struct GroupPass<'a> {
    plan: &'a Plan<'a>,
    grouper: Grouper<'a>,
    deleted: Option<&'a DeletedTrips>,
    budget: ThreadBudget,
    scratch: &'a Path,
    /// The start times at which the partitions of `by_time` begin, from the second on.
    bounds: Vec<i64>,
    by_time: Spool,
    links: Mutex<DistinctSample>,
}

impl<'a> GroupPass<'a> {
    /// `sources` must include those of all the trips.
    pub fn new(
        plan: &'a Plan<'a>,
        sources: &[Source],
        deleted: Option<&'a DeletedTrips>,
        bounds: Vec<i64>,
        memory: MemoryShares,
        scratch: &'a Path,
    ) -> Result<Self> {
        let report = GroupingReport {
            variations: vec![Variation::default(); plan.columns.len()],
            ..GroupingReport::default()
        };
        let grouper = Grouper {
            plan,
            orderer: Orderer::new(plan, sources)?,
            source_order: source_order(sources),
            report: Mutex::new(report),
        };
        Ok(Self {
            plan,
            grouper,
            deleted,
            budget: memory.grouping(),
            scratch,
            by_time: Spool::new(bounds.len() + 1, scratch, memory.spool_weight()),
            bounds,
            links: Mutex::default(),
        })
    }

    pub fn run(self, by_id: Spool, meter: &StageMeter<'_>) -> Result<Grouped> {
        parallel(by_id.into_partitions(), self.budget.threads, |partition| {
            self.group(partition, FIRST_SEED + 1, meter)
        })?;
        let report = std::mem::take(&mut *locked(&self.grouper.report));
        let links = locked(&self.links).estimate();
        Ok(Grouped { by_time: self.by_time, report, links })
    }

    /// Groups one partition, after splitting it with `seed` if it is too heavy.
    fn group(&self, partition: Vec<SpooledBatch>, seed: u64, meter: &StageMeter<'_>) -> Result<()> {
        let weight: usize = partition.iter().map(|piece| piece.weight).sum();
        let visits: usize = partition.iter().map(|piece| piece.visits).sum();
        let is_too_heavy = weight > self.budget.weight;
        if is_too_heavy && seed <= LAST_SEED {
            let smaller = self.split(partition, weight, seed, meter)?;
            let next_seed = seed + if smaller.len() == 1 { FRUITLESS_SPLIT } else { 1 };
            for partition in smaller {
                self.group(partition, next_seed, meter)?;
            }
            return Ok(());
        }

        let mut pieces = partition.into_iter().map(SpooledBatch::load);
        // A trip that is far beyond the limit is refused before all of it is loaded.
        let is_one_huge_trip =
            is_too_heavy && self.plan.rows_share_ids && visits > 2 * MAX_TRIP_VISITS;
        if is_one_huge_trip && let Some(first) = pieces.next() {
            return Err(trip_too_long(&first?.id(0)));
        }
        let mut parts = TripBatch::concat(pieces.collect::<Result<_>>()?)?;
        if let Some(deleted) = self.deleted {
            let sources = drop_deleted_parts(&mut parts, &self.grouper, deleted)?;
            locked(&self.grouper.report).sources_of_deleted.extend(sources);
        }
        if parts.len() > 0 {
            self.partition_by_time(&self.grouper.group(&parts)?)?;
        }
        meter.advance(visits)
    }

    /// Partitions `partition`, of `weight`, again and on disk.
    fn split(
        &self,
        partition: Vec<SpooledBatch>,
        weight: usize,
        seed: u64,
        meter: &StageMeter<'_>,
    ) -> Result<Vec<Vec<SpooledBatch>>> {
        let count = MOST_PARTITIONS.min(SPLIT_MARGIN * weight / self.budget.weight);
        let spool = Spool::new(count, self.scratch, 0);
        // Trips are held twice while they are being partitioned.
        let mut partitioner = IdPartitioner::new(&spool, seed, self.budget.weight / 2);
        for piece in partition {
            partitioner.push(piece.load()?)?;
            meter.advance(0)?;
        }
        partitioner.finish()?;
        Ok(spool.into_partitions())
    }

    fn partition_by_time(&self, trips: &TripBatch) -> Result<()> {
        let links = DistinctSample::of_links(trips);
        locked(&self.links).add(links);
        let times = trips.times();
        let partition_of = |start: i64| self.bounds.partition_point(|&bound| bound <= start);
        let partitions = trips.ranges().map(|visits| partition_of(times[visits.start]));
        trips.partition(self.by_time.partition_count(), partitions, |partition, trips| {
            self.by_time.push(partition, trips)
        })
    }
}
