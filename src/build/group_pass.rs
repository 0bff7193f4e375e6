//! The second pass: makes whole, ordered trips of each partition by id.

use std::path::Path;
use std::sync::Mutex;

use super::by_id::{FIRST_SEED, IdPartitioner, MOST_PARTITIONS};
use super::deleted_parts::drop_deleted_parts;
use super::group::{Grouper, GroupingReport};
use super::memory::{MemoryShares, ThreadBudget};
use super::order::Orderer;
use super::source_order::source_order;
use super::spool::{Spool, SpooledBatch};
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

/// Takes whole, ordered trips.
type Sink<'a> = &'a mut dyn FnMut(TripBatch) -> Result<()>;

pub struct GroupPass<'a> {
    plan: &'a Plan<'a>,
    grouper: Grouper<'a>,
    deleted: Option<&'a DeletedTrips>,
    budget: ThreadBudget,
    scratch: &'a Path,
}

impl<'a> GroupPass<'a> {
    /// `sources` must include those of all the trips.
    pub fn new(
        plan: &'a Plan<'a>,
        sources: &[Source],
        deleted: Option<&'a DeletedTrips>,
        memory: MemoryShares,
        scratch: &'a Path,
    ) -> Result<Self> {
        let grouper = Grouper {
            plan,
            orderer: Orderer::new(plan, sources)?,
            source_order: source_order(sources),
            report: Mutex::new(GroupingReport::of_no_trips(plan)),
        };
        Ok(Self { plan, grouper, deleted, budget: memory.grouping(), scratch })
    }

    /// Gives `sink` the trips of `by_id`, on several threads. Returns what was found out about their
    /// columns and ids.
    pub fn run(
        self,
        by_id: Spool,
        meter: &StageMeter<'_>,
        sink: impl Fn(TripBatch) -> Result<()> + Sync,
    ) -> Result<GroupingReport> {
        parallel(by_id.into_partitions(), self.budget.threads, |partition| {
            self.group(partition, FIRST_SEED + 1, meter, &mut &sink)
        })?;
        Ok(self.into_report())
    }

    /// The same on this thread alone.
    #[cfg(feature = "ballista")]
    pub fn run_in_turn(
        self,
        by_id: Spool,
        meter: &StageMeter<'_>,
        sink: Sink<'_>,
    ) -> Result<GroupingReport> {
        for partition in by_id.into_partitions() {
            self.group(partition, FIRST_SEED + 1, meter, sink)?;
        }
        Ok(self.into_report())
    }

    fn into_report(self) -> GroupingReport {
        std::mem::take(&mut *locked(&self.grouper.report))
    }

    /// Groups one partition, after splitting it with `seed` if it is too heavy.
    fn group(
        &self,
        partition: Vec<SpooledBatch>,
        seed: u64,
        meter: &StageMeter<'_>,
        sink: Sink<'_>,
    ) -> Result<()> {
        let weight: usize = partition.iter().map(|piece| piece.weight).sum();
        let visits: usize = partition.iter().map(|piece| piece.visits).sum();
        let is_too_heavy = weight > self.budget.weight;
        if is_too_heavy && seed <= LAST_SEED {
            let smaller = self.split(partition, weight, seed, meter)?;
            let next_seed = seed + if smaller.len() == 1 { FRUITLESS_SPLIT } else { 1 };
            for partition in smaller {
                self.group(partition, next_seed, meter, sink)?;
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
            let left_out = drop_deleted_parts(&mut parts, &self.grouper, deleted)?;
            locked(&self.grouper.report).left_out.merge(left_out);
        }
        if parts.len() > 0 {
            sink(self.grouper.group(&parts)?)?;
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
}
