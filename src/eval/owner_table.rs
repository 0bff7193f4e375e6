//! Finds the owners of many visits at once, by following each trip forward from visit to visit.
//!
//! That suits visits of which most follow another, as those of a window do. One step back from each
//! links it to the one before. Only the *heads* of those chains, whose predecessors are not among the
//! visits, walk on to their trips.

use super::probe::{self, gather};
use crate::cpu::dispatch;
use crate::csa::{NO_ROW, Owner, Previous, Visit};
use crate::error::Result;
use crate::model::Stop;
use crate::segment::Segment;
use crate::succinct::{RankedSet, Spans};

/// The visits that take a step back at a time.
const STEP_BATCH: usize = 1 << 11;
/// The chains that are followed side by side, so that their cache misses overlap.
const CHAIN_BATCH: usize = 1 << 10;

/// What is wanted of each visit's owner.
#[derive(Clone, Copy, PartialEq)]
pub enum OwnerParts {
    Trip,
    Seq,
    TripAndSeq,
}

impl OwnerParts {
    /// All that is in these or in `others`.
    pub fn with(self, others: Option<Self>) -> Self {
        if others.is_none_or(|others| others == self) { self } else { Self::TripAndSeq }
    }
}

/// The parts of some visits' owners. Those that are not known are empty.
#[derive(Default)]
pub struct Owners {
    pub trips: Vec<u32>,
    pub seqs: Vec<u32>,
}

impl Owners {
    pub fn of(owners: &[Owner]) -> Self {
        Self {
            trips: owners.iter().map(|owner| owner.trip).collect(),
            seqs: owners.iter().map(|owner| owner.seq).collect(),
        }
    }

    pub fn has(&self, parts: OwnerParts) -> bool {
        let lacks_trips = parts != OwnerParts::Seq && self.trips.is_empty();
        let lacks_seqs = parts != OwnerParts::Trip && self.seqs.is_empty();
        !lacks_trips && !lacks_seqs
    }

    /// Those of the visits at `places`.
    pub fn subset(&self, places: &[u32]) -> Self {
        let of = |part: &[u32]| if part.is_empty() { Vec::new() } else { gather(part, places) };
        Self { trips: of(&self.trips), seqs: of(&self.seqs) }
    }
}

/// The owners of a set of visits, by their ranks in it.
pub struct OwnerTable {
    /// `None` for all the segment's visits, whose ranks are their rows.
    pub(super) visits: Option<RankedSet>,
    pub(super) owners: Owners,
}

/// A visit, by its rank in the set, and its owner.
#[derive(Clone, Copy)]
struct Owned {
    rank: u32,
    owner: Owner,
}

/// Some visits, each linked to the next of its trip.
pub struct Chains {
    visits: RankedSet,
    /// For each visit, the rank of the next if that is in the set, and otherwise [`NO_ROW`].
    successors: Vec<u32>,
    /// The heads whose owners are known.
    heads: Vec<Owned>,
    /// The ranks of the other heads, and the visit before each.
    unowned_heads: Vec<u32>,
    before_unowned: Vec<Visit>,
}

impl Chains {
    /// The most memory that the owners of `count` visits, in `chains` chains, take to find.
    pub fn bytes(segment: &Segment, count: usize, chains: usize) -> usize {
        let per_chain = size_of::<Owned>() + size_of::<u32>() + size_of::<Visit>();
        RankedSet::bytes(segment.summary.visits) + count * size_of::<Owner>() + chains * per_chain
    }

    pub fn of(segment: &Segment, visits: &Spans<u32>, stop: &Stop) -> Result<Self> {
        let mut chains = Self {
            visits: RankedSet::new(visits),
            successors: vec![NO_ROW; visits.len()],
            heads: Vec::new(),
            unowned_heads: Vec::new(),
            before_unowned: Vec::new(),
        };
        let mut ranks = 0..;
        for rows in visits.chunks(STEP_BATCH) {
            stop.check()?;
            let previous = segment.csa.inverse_psi(probe::visits(segment, &rows).into_iter());
            dispatch(
                #[inline(always)]
                || {
                    for (&previous, rank) in previous.iter().zip(&mut ranks) {
                        chains.link(rank, previous);
                    }
                },
            );
        }
        Ok(chains)
    }

    #[inline(always)]
    fn link(&mut self, rank: u32, previous: Previous) {
        match previous {
            Previous::Trip(trip) => self.heads.push(Owned::first(rank, trip)),
            Previous::Visit(before) => match self.visits.rank_of(before.row) {
                Some(earlier) => self.successors[earlier as usize] = rank,
                None => {
                    self.unowned_heads.push(rank);
                    self.before_unowned.push(before);
                }
            },
        }
    }

    /// How many heads have yet to be walked to their trips.
    pub fn walk_count(&self) -> usize {
        self.unowned_heads.len()
    }

    pub fn into_owners(
        mut self,
        segment: &Segment,
        parts: OwnerParts,
        stop: &Stop,
    ) -> Result<OwnerTable> {
        let unowned =
            self.unowned_heads.chunks(STEP_BATCH).zip(self.before_unowned.chunks(STEP_BATCH));
        for (ranks, before) in unowned {
            for (&rank, owner) in ranks.iter().zip(probe::owners(segment, before, stop)?) {
                self.heads.push(Owned { rank, owner: following(owner) });
            }
        }

        // Each visit's trip takes the place of its successor, once that has been read.
        let mut trips = self.successors;
        let mut seqs = vec![0; if parts == OwnerParts::Trip { 0 } else { trips.len() }];
        for mut front in self.heads.chunks_mut(CHAIN_BATCH) {
            stop.check()?;
            let mut steps = 0;
            while !front.is_empty() {
                steps += 1;
                segment.check_steps(steps);
                let going_on = step_forward(front, &mut trips, &mut seqs);
                front = &mut front[..going_on];
            }
        }
        Ok(OwnerTable { visits: Some(self.visits), owners: Owners { trips, seqs } })
    }
}

/// Writes the owner of each visit of `front`, and moves on to its successor. The chains that go on
/// come to the front, and their number is returned.
fn step_forward(front: &mut [Owned], trips: &mut [u32], seqs: &mut [u32]) -> usize {
    // The reads come first and have no branch between them, so that their cache misses overlap.
    for visit in front.iter_mut() {
        let Owned { rank, owner } = *visit;
        if let Some(seq) = seqs.get_mut(rank as usize) {
            *seq = owner.seq;
        }
        let successor = std::mem::replace(&mut trips[rank as usize], owner.trip);
        *visit = Owned { rank: successor, owner: following(owner) };
    }
    let mut going_on = 0;
    for at in 0..front.len() {
        front[going_on] = front[at];
        going_on += usize::from(front[going_on].rank != NO_ROW);
    }
    going_on
}

impl Owned {
    fn first(rank: u32, trip: u32) -> Self {
        Self { rank, owner: Owner { trip, seq: 1 } }
    }
}

/// The owner of the visit after that of `owner`.
fn following(owner: Owner) -> Owner {
    Owner { seq: owner.seq + 1, ..owner }
}

impl OwnerTable {
    pub fn has(&self, parts: OwnerParts) -> bool {
        self.owners.has(parts)
    }

    /// Whether it has the owners of all these `visits`.
    pub fn holds(&self, visits: &Spans<u32>) -> bool {
        let Some(set) = &self.visits else { return true };
        // The ranks at the ends of a range tell whether all between are members.
        visits.iter().all(|rows| match (set.rank_of(rows.start), set.rank_of(rows.end - 1)) {
            (Some(first), Some(last)) => (last - first) as usize + 1 == rows.len(),
            _ => false,
        })
    }

    /// The owners of `rows`, if it has them all.
    pub fn look_up(&self, rows: &[u32]) -> Option<Owners> {
        let Some(set) = &self.visits else { return Some(self.owners.subset(rows)) };
        let mut ranks = vec![0; rows.len()];
        dispatch(
            #[inline(always)]
            || {
                for (rank, &row) in ranks.iter_mut().zip(rows) {
                    *rank = set.rank_of(row)?;
                }
                Some(())
            },
        )?;
        Some(self.owners.subset(&ranks))
    }
}
