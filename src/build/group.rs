//! Gathers the parts of each trip, and puts its visits in order.

use std::sync::{Arc, Mutex};

use arrow::array::{Array, ArrayRef, AsArray, UInt32Array, make_comparator};
use arrow::datatypes::{Int64Type, UInt32Type};

use super::order::{History, Orderer, Readings, Visit};
use crate::error::Result;
use crate::input::infer::Plan;
use crate::model::{
    CUT, CUT_UNTIMED, Findings, KEPT, LONGEST_TRIP, REPEATED_IDS, Trips, absent, head, integers,
    take_all, trip_too_long, visit,
};
use crate::threads::locked;

/// What grouping has learnt about all the trips so far.
#[derive(Default)]
pub struct Learnt {
    /// For each of the plan's columns, a trip within which it varies.
    pub varying: Vec<Option<String>>,
    /// Some sequence number differs from its visit's position.
    pub renumbered: bool,
    pub findings: Findings,
}

pub struct Grouper<'a> {
    pub plan: &'a Plan<'a>,
    pub orderer: Orderer<'a>,
    /// For each source, the place of its name among all sources'.
    pub source_order: Vec<u32>,
    pub learnt: Mutex<Learnt>,
}

/// The parts in order of id, and within an id in input order; and where each id's parts end.
fn sort_parts(parts: &Trips, order: impl Fn(usize) -> (u32, i64)) -> (Vec<u32>, Vec<usize>) {
    fn sort<K: Ord>(
        ids: impl Iterator<Item = K>,
        order: impl Fn(usize) -> (u32, i64),
    ) -> (Vec<u32>, Vec<usize>) {
        let mut keyed: Vec<(K, u32)> = ids.zip(0..).collect();
        keyed.sort_unstable();
        let mut ends = Vec::new();
        for same in keyed.chunk_by_mut(|a, b| a.0 == b.0) {
            same.sort_by_key(|part| order(part.1 as usize));
            ends.push(ends.last().unwrap_or(&0) + same.len());
        }
        (keyed.into_iter().map(|part| part.1).collect(), ends)
    }
    let ids = &parts.heads[head::ID];
    match ids.as_primitive_opt::<Int64Type>() {
        Some(ids) => sort(ids.values().iter().copied(), order),
        None => sort(ids.as_string::<i64>().iter(), order),
    }
}

/// A column that is NULL but for a few values.
fn sparse(len: usize, values: Vec<(usize, u32)>) -> ArrayRef {
    if values.is_empty() {
        return absent(len);
    }
    let mut all = vec![None; len];
    values.into_iter().for_each(|(at, value)| all[at] = Some(value));
    Arc::new(UInt32Array::from(all))
}

impl Grouper<'_> {
    /// `parts` holds every part of each trip that it holds any of.
    pub fn group(&self, parts: &Trips) -> Result<Trips> {
        let (rows, sources, times) = (
            parts.heads[head::ROW].as_primitive::<Int64Type>().values(),
            parts.sources(),
            parts.times(),
        );
        let order_of = |source: u32| self.source_order[source as usize];
        let (sorted, ends) = sort_parts(parts, |part| (order_of(sources[part]), rows[part]));
        let [own_sources, ranks] = [visit::SOURCE, visit::RANK]
            .map(|it| parts.visits[it].as_primitive_opt::<UInt32Type>());
        let [sequence, later] = [visit::SEQUENCE, visit::LATER]
            .map(|it| parts.visits[it].as_primitive_opt::<Int64Type>());
        let given = |column: Option<&UInt32Array>, at: usize| {
            column.filter(|it| it.is_valid(at)).map(|it| it.value(at))
        };

        let total = parts.visit_count();
        let (mut firsts, mut offsets, mut new_sources) = (Vec::new(), vec![0], Vec::new());
        let (mut indices, mut new_times) = (Vec::with_capacity(total), Vec::with_capacity(total));
        let (mut odd_sources, mut odd_ranks, mut findings) =
            (Vec::new(), Vec::new(), Findings::default());
        let (mut visits, mut start) = (Vec::<Visit>::new(), 0);
        for end in ends {
            let same_id = &sorted[std::mem::replace(&mut start, end)..end];
            if !self.plan.grouped {
                // Repeats among the index's own trips have been counted before.
                let new = same_id.iter().filter(|&&part| rows[part as usize] >= 0).count();
                let repeats = new.min(same_id.len() - 1) as u64;
                findings.note(REPEATED_IDS, repeats, || {
                    format!("trip {}", parts.id(same_id[0] as usize))
                });
            }
            for trip in same_id.chunks(if self.plan.grouped { usize::MAX } else { 1 }) {
                let first = trip[0] as usize;
                visits.clear();
                for part in trip.iter().map(|&part| part as usize) {
                    visits.extend(parts.range(part).zip(rows[part].max(0)..).map(|(at, place)| {
                        Visit {
                            index: at as u32,
                            source: given(own_sources, at).unwrap_or(sources[part]),
                            rank: given(ranks, at).map_or(place, i64::from),
                            time: times[at],
                            is_new: rows[part] >= 0,
                        }
                    }));
                }
                if visits.len() > LONGEST_TRIP {
                    return Err(trip_too_long(&parts.id(first)));
                }
                let has_mark = |mark: i64| trip.iter().any(|&part| rows[part as usize] == mark);
                let history = match rows[first] {
                    KEPT if trip.len() == 1 => None,
                    _ if has_mark(CUT_UNTIMED) => Some(History::CutUntimed),
                    _ if has_mark(CUT) => Some(History::Cut),
                    _ if has_mark(KEPT) => Some(History::Continued),
                    _ => Some(History::New),
                };
                if let Some(history) = history {
                    if history != History::New {
                        visits.sort_by_key(|it| (order_of(it.source), it.rank));
                    }
                    let readings = Readings { sequence, later };
                    self.orderer.order(&mut visits, readings, history, || parts.id(first))?;
                }
                let keeps_ranks = !self.plan.sequenced
                    && visits.iter().zip(0..).any(|(visit, place)| visit.rank != place);
                for visit in &visits {
                    odd_sources.extend(
                        (visit.source != visits[0].source).then_some((indices.len(), visit.source)),
                    );
                    odd_ranks.extend(keeps_ranks.then_some((indices.len(), visit.rank as u32)));
                    indices.push(visit.index);
                    new_times.push(visit.time);
                }
                firsts.push(trip[0]);
                new_sources.push(visits[0].source);
                offsets.push(indices.len() as u32);
            }
        }

        let mut carried = parts.visits.clone();
        [visit::TIME, visit::SOURCE, visit::RANK, visit::LATER]
            .into_iter()
            .for_each(|it| carried[it] = absent(total));
        let mut trips = Trips {
            heads: take_all(&parts.heads, firsts)?,
            visits: take_all(&carried, indices)?,
            offsets,
        };
        trips.heads[head::SOURCE] = Arc::new(UInt32Array::from(new_sources));
        trips.heads[head::ROW] = absent(trips.len());
        trips.visits[visit::TIME] = integers(new_times);
        trips.visits[visit::SOURCE] = sparse(total, odd_sources);
        trips.visits[visit::RANK] = sparse(total, odd_ranks);
        self.learn(&mut trips, &findings)?;
        Ok(trips)
    }

    /// Notes which columns vary within a trip, and drops sequence numbers that say nothing.
    fn learn(&self, trips: &mut Trips, findings: &Findings) -> Result<()> {
        let mut varying = locked(&self.learnt).varying.clone();
        let per_visit = varying.iter_mut().zip(&self.plan.columns).filter(|it| it.1.per_visit);
        for ((found, _), column) in per_visit.zip(&trips.visits[visit::OTHERS..]) {
            if found.is_none() && !column.data_type().is_null() {
                let compare = make_comparator(column, column, Default::default())?;
                let varies = |range: std::ops::Range<usize>| {
                    range.clone().any(|at| compare(range.start, at).is_ne())
                };
                *found = trips.ranges().position(varies).map(|trip| trips.id(trip));
            }
        }
        let renumbered =
            trips.visits[visit::SEQUENCE].as_primitive_opt::<Int64Type>().is_some_and(|numbers| {
                numbers.null_count() > 0 || !trips.positions().eq(numbers.values().iter().copied())
            });
        if !renumbered {
            trips.visits[visit::SEQUENCE] = absent(trips.visit_count());
        }
        let mut learnt = locked(&self.learnt);
        learnt
            .varying
            .iter_mut()
            .zip(varying)
            .for_each(|(known, found)| *known = known.take().or(found));
        learnt.renumbered |= renumbered;
        learnt.findings.merge(findings);
        Ok(())
    }
}
