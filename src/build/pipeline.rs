//! The three passes of a build, and how they share the memory limit.

use std::path::PathBuf;
use std::sync::Mutex;

use arrow::datatypes::DataType;

use super::group::{Grouper, Learnt};
use super::order::Orderer;
use super::read_back::recall;
use super::segment::SegmentWriter;
use super::spool::{Piece, Spool};
use super::variety::{Sample, Variety};
use crate::error::{Result, invalid};
use crate::input::convert::{Normalizer, Outcome};
use crate::input::infer::Plan;
use crate::model::{
    Coarsening, DAY, Findings, IndexSchema, LONGEST_TRIP, MOST_NODES, ProgressMonitor, Stage,
    StageMeter, Trips, fingerprints, head, mix, nanoseconds_in, trip_too_long,
};
use crate::store::{SegmentEntry, Snapshot, Source, Transaction};
use crate::succinct::MISSING;
use crate::threads::{locked, parallel};
use crate::update::source_order;

const MOST_PARTS: usize = 256;
/// Parts of about this many rows group quickly, in the processor's caches.
const PART_ROWS: u64 = 1 << 19;
const MOST_SAMPLES: usize = 1 << 16;

/// What the first pass notes of the trips that go by.
#[derive(Default)]
struct Seen {
    visits: usize,
    parts: usize,
    /// The time of one visit in every `1 << sampling`.
    times: Vec<i64>,
    sampling: u32,
    nodes: Sample,
    /// The fingerprints of the new trips' ids, if they are wanted and there are not too many.
    ids: Option<Vec<i64>>,
}

/// The segments that a build made, and what it learnt.
pub struct Product {
    pub schema: IndexSchema,
    pub segments: Vec<SegmentEntry>,
    pub findings: Findings,
}

pub struct Pipeline<'a> {
    plan: &'a Plan<'a>,
    watch: &'a ProgressMonitor,
    memory: usize,
    cores: usize,
    scratch: PathBuf,
    by_id: Spool,
    seen: Mutex<Seen>,
    most_ids: usize,
}

impl<'a> Pipeline<'a> {
    /// `rows` is about how many rows will come. Up to `most_ids` new ids are remembered.
    pub fn new(
        plan: &'a Plan<'a>,
        watch: &'a ProgressMonitor,
        scratch: PathBuf,
        rows: u64,
        most_ids: usize,
    ) -> Self {
        let (memory, cores) = (
            plan.options.memory() as usize,
            std::thread::available_parallelism().map_or(1, usize::from),
        );
        let parts =
            rows.div_ceil(PART_ROWS.min(memory as u64 / 1024)).clamp(1, MOST_PARTS as u64) as usize;
        let seen = Mutex::new(Seen { ids: (most_ids > 0).then(Vec::new), ..Seen::default() });
        Self {
            plan,
            watch,
            memory,
            cores,
            by_id: Spool::new(parts, &scratch, memory / 8),
            scratch,
            seen,
            most_ids,
        }
    }

    /// As many threads as can each have `bytes`.
    fn threads(&self, bytes: usize) -> usize {
        (self.memory / bytes).clamp(1, self.cores)
    }

    /// The threads that work on whole segments, and the weight that each may hold.
    fn segment_budget(&self) -> (usize, usize) {
        let threads = self.threads(900 << 20);
        (threads, self.memory / 10 * 7 / threads)
    }

    /// Reads new files, and says what became of each one's rows.
    pub fn read(&self, files: &[Normalizer<'_>]) -> Result<Vec<Outcome>> {
        let meter =
            self.watch.start(Stage::Reading, files.iter().map(|file| file.survey.rows).sum())?;
        let threads = self.threads(128 << 20);
        let parts = files
            .iter()
            .enumerate()
            .flat_map(|(at, file)| (0..file.survey.input.parts()).map(move |part| (at, part)));
        let outcomes = parallel(parts.collect(), threads, |(at, part)| {
            let (file, mut outcome, mut batcher) =
                (&files[at], Outcome::default(), self.batcher(threads));
            file.survey.input.read(
                part,
                &file.wanted(),
                (self.memory / 128 / threads).min(4 << 20),
                |chunk| {
                    let trips = file.normalize(&chunk, &mut outcome)?;
                    self.note_new(&trips)?;
                    batcher.push(trips)?;
                    meter.advance(chunk.len)
                },
            )?;
            batcher.flush().map(|()| (at, outcome))
        })?;
        let mut totals: Vec<Outcome> = files.iter().map(|_| Outcome::default()).collect();
        for (at, outcome) in outcomes {
            let total = &mut totals[at];
            (total.rows, total.rows_indexed) =
                (total.rows + outcome.rows, total.rows_indexed + outcome.rows_indexed);
            total.findings.merge(&outcome.findings);
            total.skipped.extend(outcome.skipped);
        }
        Ok(totals)
    }

    fn note_new(&self, trips: &Trips) -> Result<()> {
        let coarsening = Coarsening::new(self.plan.options, &self.plan.time.data_type)?;
        self.sample(trips, |time| coarsening.as_ref().map_or(Ok(time), |it| it.apply(time)))?;
        let mut seen = locked(&self.seen);
        // The estimate is good to half a percent, so no input within the limit is refused.
        if seen.nodes.estimate() > MOST_NODES + MOST_NODES / 32 {
            return Err(invalid!(
                "the input has more than {MOST_NODES} distinct nodes, which is the limit; is the node column right?"
            ));
        }
        seen.ids.take_if(|ids| ids.len() + trips.len() > self.most_ids);
        seen.ids.iter_mut().for_each(|ids| ids.extend(&fingerprints(&trips.heads[head::ID])));
        Ok(())
    }

    fn sample(&self, trips: &Trips, coarsen: impl Fn(i64) -> Result<i64>) -> Result<()> {
        let nodes = Sample::of_nodes(trips);
        let mut seen = locked(&self.seen);
        seen.nodes.add(nodes);
        let step = 1 << seen.sampling;
        for &time in trips
            .times()
            .iter()
            .skip(seen.visits.next_multiple_of(step) - seen.visits)
            .step_by(step)
        {
            seen.times.push(coarsen(time)?);
        }
        seen.visits += trips.visit_count();
        seen.parts += trips.len();
        while seen.times.len() > MOST_SAMPLES {
            seen.times = seen.times.iter().copied().step_by(2).collect();
            seen.sampling += 1;
        }
        Ok(())
    }

    /// The sorted fingerprints of the new trips' ids, unless there were too many to keep.
    pub fn new_ids(&self) -> Option<Vec<i64>> {
        let mut ids = locked(&self.seen).ids.take()?;
        ids.sort_unstable();
        Some(ids)
    }

    /// Reads segments of the index back in, less what came from the `dropped` sources.
    pub fn recall(&self, snapshot: &Snapshot, segments: &[usize], dropped: &[u32]) -> Result<()> {
        let total = segments
            .iter()
            .map(|&at| u64::from(snapshot.manifest.segments[at].summary.visits))
            .sum();
        let (meter, threads) = (self.watch.start(Stage::Reading, total)?, self.segment_budget().0);
        let recall_one = |segment: usize| {
            let mut batcher = self.batcher(threads);
            recall(snapshot, segment, self.plan, dropped, |trips| {
                self.sample(&trips, Ok)?;
                meter.advance(trips.visit_count())?;
                batcher.push(trips)
            })?;
            batcher.flush()
        };
        parallel(segments.to_vec(), threads, recall_one).map(drop)
    }

    fn batcher(&self, threads: usize) -> Batcher<'_> {
        Batcher {
            spool: &self.by_id,
            salt: 0,
            pending: Vec::new(),
            weight: 0,
            limit: self.memory / 8 / threads,
        }
    }

    /// Groups and indexes all that has been read. The newest `tail` visits, if there are many
    /// more, get a segment of their own, which is cheap to replace when their trips go on.
    pub fn finish(
        mut self,
        transaction: &Transaction,
        sources: &[Source],
        tail: usize,
    ) -> Result<Product> {
        let Seen { visits, parts, mut times, nodes, .. } = std::mem::take(&mut *locked(&self.seen));
        times.sort_unstable();
        let by_id = std::mem::replace(&mut self.by_id, Spool::new(0, &self.scratch, 0));
        let ((threads, budget), most) =
            (self.segment_budget(), self.plan.options.most_segment_visits() as usize);
        // Grouping joins the parts of a trip, and mostly drops its sequence numbers.
        let joined = if self.plan.grouped { parts.saturating_sub(visits / 8) * 140 } else { 0 };
        let weight = by_id
            .weight()
            .saturating_sub(joined + if self.plan.sequenced { 16 * visits } else { 0 });
        // Links are known only once trips are in order. There are no fewer than nodes.
        let variety = Variety { visits, weight, nodes: nodes.estimate(), links: nodes.estimate() };
        let limits = (threads, budget, variety.most_visits(budget, most));
        let cuts = cuts(&times, visits, weight, limits, tail);
        let links = Mutex::new(Sample::default());

        let by_time = Spool::new(cuts.len() + 1, &self.scratch, self.memory / 8);
        let learnt = Mutex::new(Learnt {
            varying: vec![None; self.plan.columns.len()],
            ..Learnt::default()
        });
        let orderer = Orderer::new(self.plan, sources)?;
        let grouper =
            Grouper { plan: self.plan, orderer, source_order: source_order(sources), learnt };
        let meter = self.watch.start(Stage::Grouping, visits as u64)?;
        let emit = |trips: Trips| {
            let own_links = Sample::of_links(&trips);
            locked(&links).add(own_links);
            let part_of = trips
                .ranges()
                .map(|range| cuts.partition_point(|&cut| cut <= trips.times()[range.start]));
            trips.deal(by_time.part_count(), part_of, |part, trips| by_time.push(part, trips))
        };
        let grouping_threads = self.threads(256 << 20);
        parallel(by_id.into_parts(), grouping_threads, |part| {
            self.group(part, 1, self.memory / 4 / grouping_threads, &grouper, &meter, &emit)
        })?;

        let learnt = std::mem::take(&mut *locked(&grouper.learnt));
        let schema =
            self.plan.schema(&transaction.base().schema, &learnt.varying, learnt.renumbered)?;
        let writer = SegmentWriter {
            plan: self.plan,
            schema: &schema,
            transaction,
            usual_times: usual_times(&times, &schema.time),
        };
        let meter = self.watch.start(Stage::Indexing, visits as u64)?;
        let most =
            Variety { links: locked(&links).estimate(), ..variety }.most_visits(budget, most);
        let loads = by_time
            .into_parts()
            .into_iter()
            .flat_map(|part| share_out(part, budget, most))
            .collect();
        let segments = parallel(loads, threads, |pieces: Vec<Piece>| {
            let entry =
                writer.write(pieces.into_iter().map(Piece::load).collect::<Result<_>>()?)?;
            meter.advance(entry.summary.visits as usize).map(|()| entry)
        })?;
        Ok(Product { schema, segments, findings: learnt.findings })
    }

    /// Groups one part, after splitting it again if it is heavier than `budget`.
    fn group(
        &self,
        part: Vec<Piece>,
        salt: u64,
        budget: usize,
        grouper: &Grouper<'_>,
        meter: &StageMeter<'_>,
        emit: &dyn Fn(Trips) -> Result<()>,
    ) -> Result<()> {
        let (weight, visits) =
            part.iter().fold((0, 0), |sum, piece| (sum.0 + piece.weight, sum.1 + piece.visits));
        // So many splits leave nothing together but the parts of one trip.
        if weight <= budget || salt > 8 {
            let mut pieces = part.into_iter().map(Piece::load);
            if let Some(first) = (weight > budget && self.plan.grouped && visits > 2 * LONGEST_TRIP)
                .then(|| pieces.next())
                .flatten()
            {
                return Err(trip_too_long(&first?.id(0)));
            }
            emit(grouper.group(&Trips::concat(pieces.collect::<Result<_>>()?)?)?)?;
            return meter.advance(visits);
        }
        let spool = Spool::new((4 * weight / budget).min(MOST_PARTS), &self.scratch, 0);
        let mut batcher =
            Batcher { spool: &spool, salt, pending: Vec::new(), weight: 0, limit: budget / 2 };
        part.into_iter()
            .try_for_each(|piece| batcher.push(piece.load()?).and_then(|()| meter.advance(0)))?;
        batcher.flush()?;
        let parts = spool.into_parts();
        let salt = salt + if parts.len() == 1 { 4 } else { 1 };
        parts.into_iter().try_for_each(|part| self.group(part, salt, budget, grouper, meter, emit))
    }
}

/// Collects trips until there are enough to deal out by id in pieces of a fair size.
struct Batcher<'a> {
    spool: &'a Spool,
    salt: u64,
    pending: Vec<Trips>,
    weight: usize,
    limit: usize,
}

impl Batcher<'_> {
    fn push(&mut self, trips: Trips) -> Result<()> {
        self.weight += trips.weight();
        self.pending.push(trips);
        if self.weight >= self.limit { self.flush() } else { Ok(()) }
    }

    fn flush(&mut self) -> Result<()> {
        if std::mem::take(&mut self.weight) == 0 {
            return Ok(());
        }
        let (trips, count) =
            (Trips::concat(std::mem::take(&mut self.pending))?, self.spool.part_count());
        let ids = fingerprints(&trips.heads[head::ID]);
        let part_of = ids
            .iter()
            .map(|&id| (((mix(mix(id as u64) ^ self.salt) >> 32) * count as u64) >> 32) as usize);
        trips.deal(count, part_of, |part, trips| self.spool.push(part, trips))
    }
}

/// The start times at which segments begin, from a sorted sample.
fn cuts(
    sample: &[i64],
    visits: usize,
    weight: usize,
    (threads, budget, most): (usize, usize, usize),
    tail: usize,
) -> Vec<i64> {
    let tail = if 2 * visits >= 5 * tail { tail } else { 0 };
    // A little room is left for the sample's error.
    let mut count = ((visits - tail) as f64 / most as f64)
        .max(weight as f64 / budget as f64)
        .mul_add(1.04, 1.0) as usize;
    if count > 1 {
        count = count.next_multiple_of(threads).min(MOST_SAMPLES / 16);
    }
    let body = sample.len() - sample.len() * tail / visits.max(1);
    let mut cuts: Vec<i64> =
        (1..=count).filter_map(|cut| sample.get(cut * body / count).copied()).collect();
    cuts.dedup();
    cuts
}

/// Shares a part's pieces evenly among as few segments as the limits allow.
fn share_out(part: Vec<Piece>, budget: usize, most: usize) -> Vec<Vec<Piece>> {
    let load = |piece: &Piece| {
        (piece.weight as f64 / budget as f64).max(piece.visits as f64 / most as f64)
    };
    let total: f64 = part.iter().map(load).sum();
    let (share, mut filled, mut segments) =
        (total / total.ceil(), f64::INFINITY, Vec::<Vec<Piece>>::new());
    for piece in part {
        if filled >= share || filled + load(&piece) > 1.0 {
            filled = 0.0;
            segments.push(Vec::new());
        }
        filled += load(&piece);
        let last = segments.len() - 1;
        segments[last].push(piece);
    }
    segments
}

/// A time is far off if it lies further outside the bulk of a sorted sample than the bulk is
/// wide, and than a year.
fn usual_times(sample: &[i64], data_type: &DataType) -> std::ops::Range<i64> {
    let known = &sample[sample.partition_point(|&time| time == MISSING)..];
    let (DataType::Timestamp(unit, _), false) = (data_type, known.is_empty()) else {
        return MISSING..i64::MAX;
    };
    let margin =
        (known.len() / 20).max(usize::from(known.len() > 2)).max(2 * usize::from(known.len() > 5));
    let (low, high) = (known[margin], known[known.len() - 1 - margin]);
    let slack = high.saturating_sub(low).max((366 * DAY / nanoseconds_in(*unit)) as i64);
    low.saturating_sub(slack)..high.saturating_add(slack)
}
