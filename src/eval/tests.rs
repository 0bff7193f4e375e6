//! Seeded comparisons of segments with brute force over the trips that they were built from.

use std::collections::{BTreeMap, BTreeSet};
use std::ops::Range;
use std::sync::Arc;

use rand::prelude::*;

use super::*;
use crate::model::*;
use crate::segment::*;
use crate::succinct::MISSING;
use crate::succinct::tests::{CODINGS, written};

const NODES: i64 = 7;

/// A node, of which 0 is NULL, and a time.
type Visit = (i64, i64);
type Trip = Vec<Visit>;

fn some_trips(rng: &mut StdRng, count: usize) -> Vec<Trip> {
    let dirty = rng.random_bool(0.7);
    let trip = |_| {
        let (mut time, len) = (rng.random_range(0..300), rng.random_range(1..8));
        let visit = |_| {
            time += rng.random_range(if dirty { -2..9 } else { 0..9 });
            (
                rng.random_range(0..NODES),
                if dirty && rng.random_bool(0.05) { MISSING } else { time },
            )
        };
        (0..len).map(visit).collect()
    };
    (0..count).map(trip).collect()
}

fn segment(trips: &[Trip], coding: usize) -> Arc<Segment> {
    let (wavelet, bits) = CODINGS[coding % 4];
    let layout = Layout {
        wavelet,
        time_bits: bits,
        path_bits: bits,
        store_lengths: coding.is_multiple_of(2),
    };
    let mut offsets = vec![0];
    trips.iter().for_each(|trip| offsets.push(offsets[offsets.len() - 1] + trip.len() as u32));
    let (symbols, times): (Vec<u32>, Vec<i64>) =
        trips.concat().iter().map(|&(node, time)| (node as u32 + NULL_NODE, time)).unzip();
    let (ids, nodes) =
        (Keys::Ints((0..trips.len() as i64).collect()), Keys::Ints((1..NODES).collect()));
    let data =
        TripData { ids: &ids, offsets: &offsets, nodes: &nodes, symbols: &symbols, times: &times };
    let mut summary = None;
    let mut reader = written(|out| summary = Some(write(out, &data, &layout).unwrap().summary));
    Arc::new(Segment::read("test", summary.unwrap(), &mut reader).unwrap())
}

struct NoMemory;

impl Budget for NoMemory {
    fn reserve(&self, _: usize) -> bool {
        false
    }
}

#[test]
fn every_trip_comes_back_by_probes_and_in_bulk() {
    let rng = &mut StdRng::seed_from_u64(1);
    for round in 0..8 {
        let trips = some_trips(rng, 1 + round * 60);
        let segment = segment(&trips, round);
        for budget in [Arc::new(NoMemory) as Arc<dyn Budget>, Arc::new(Unlimited)] {
            let mut decoder = Decoder::new(Arc::clone(&segment), budget);
            decoder.expect(Table::Trips, trips.len());
            let all: Vec<u32> = (0..trips.len() as u32).collect();
            let Keys::Ints(ids) = segment.ids() else { unreachable!() };
            let trip = |row: u32| &trips[ids[row as usize] as usize];
            let walked = decoder.walk(&all);
            let visits = walked
                .symbols
                .iter()
                .map(|&it| i64::from(it - NULL_NODE))
                .zip(decoder.visit_times(&walked.rows));
            assert_eq!(
                visits.collect::<Trip>(),
                all.iter().flat_map(|&row| trip(row).clone()).collect::<Trip>()
            );
            assert!(
                decoder
                    .lengths(&all)
                    .iter()
                    .zip(&all)
                    .all(|(&len, &row)| len as usize == trip(row).len())
            );
            assert!(
                decoder
                    .times(TimeColumn::End, &all)
                    .iter()
                    .zip(&all)
                    .all(|(&end, &row)| end == trip(row).last().unwrap().1)
            );

            let rows: Vec<u32> =
                (0..segment.summary.visits).filter(|_| rng.random_bool(0.6)).collect();
            let (times, next) =
                (decoder.times(TimeColumn::Ts, &rows), decoder.times(TimeColumn::NextTs, &rows));
            for (at, (owner, seq)) in decoder.owners(&rows).unwrap().into_iter().enumerate() {
                assert_eq!(times[at], trip(owner)[seq as usize - 1].1);
                assert_eq!(
                    next[at],
                    trip(owner).get(seq as usize).map_or(MISSING, |visit| visit.1)
                );
            }
        }
    }
}

fn some_window(rng: &mut StdRng) -> Option<Range<i64>> {
    let start = rng.random_range(-20..330);
    rng.random_bool(0.85).then(|| start..start + rng.random_range(-10..120))
}

#[test]
fn the_papers_counts_agree_with_brute_force() {
    let rng = &mut StdRng::seed_from_u64(2);
    for round in 0..24 {
        let trips = some_trips(rng, 1 + round * 25);
        let (segment, mut counts, mut expected) = (segment(&trips, round), Vec::new(), Vec::new());
        for _ in 0..15 {
            let (x, y, window) =
                (rng.random_range(1..=NODES), rng.random_range(1..NODES), some_window(rng));
            let inside = |time: i64| window.as_ref().is_none_or(|it| it.contains(&time));
            let after = |time: i64| window.as_ref().is_none_or(|it| time >= it.start);
            let before =
                |time: i64| window.as_ref().is_none_or(|it| time != MISSING && time < it.end);
            let mut ask = |count: Count, each: &dyn Fn(&Trip, Visit, Visit) -> usize| {
                counts.push(window.clone().map_or(count.clone(), |window| count.during(window)));
                expected.push(
                    trips
                        .iter()
                        .map(|trip| each(trip, trip[0], trip[trip.len() - 1]) as u64)
                        .sum::<u64>(),
                );
            };
            ask(Count::starts(x), &|_, first, _| usize::from(first.0 == x && inside(first.1)));
            ask(Count::ends(x), &|_, _, last| usize::from(last.0 == x && inside(last.1)));
            ask(Count::visits(x), &|trip, _, _| {
                trip.iter().filter(|it| it.0 == x && inside(it.1)).count()
            });
            ask(Count::uses(x), &|trip, _, _| {
                trip.iter().any(|it| it.0 == x && inside(it.1)).into()
            });
            ask(Count::from_to(x, y, Overlap::Strong), &|_, a, b| {
                ((a.0, b.0) == (x, y) && after(a.1) && before(b.1)).into()
            });
            ask(Count::from_to(x, y, Overlap::Weak), &|_, a, b| {
                ((a.0, b.0) == (x, y) && before(a.1) && after(b.1)).into()
            });
            ask(Count::path([x, y]), &|trip, _, _| {
                trip.windows(2).any(|it| (it[0].0, it[1].0) == (x, y) && inside(it[0].1)).into()
            });
            ask(Count::all_starts(), &|_, first, _| inside(first.1).into());
            ask(Count::all_visits(), &|trip, _, _| trip.iter().filter(|it| inside(it.1)).count());
            ask(Count::under_way(), &|_, first, last| (before(first.1) && after(last.1)).into());
        }
        let mut totals = vec![0; counts.len()];
        segment.add_counts(&counts, &mut totals, &Stop::default()).unwrap();
        for ((count, total), expected) in counts.iter().zip(totals).zip(expected) {
            assert_eq!(total, expected, "{count:?} in round {round}");
        }
    }
}

#[test]
fn both_top_k_methods_agree_with_brute_force() {
    let rng = &mut StdRng::seed_from_u64(3);
    for round in 0..40 {
        let trips = some_trips(rng, 3 + round);
        let segments: Vec<_> =
            trips.chunks(trips.len() / 3).map(|trips| segment(trips, round)).collect();
        let (k, window) = (rng.random_range(0..9), some_window(rng));
        for (question, depth) in [(TopK::used(k), usize::MAX), (TopK::started(k), 1)] {
            let mut counts = BTreeMap::new();
            for &(node, time) in trips.iter().flat_map(|trip| trip.iter().take(depth)) {
                if node > 0 && window.as_ref().is_none_or(|it| it.contains(&time)) {
                    *counts.entry(node).or_insert(0) += 1;
                }
            }
            let ranked: BTreeSet<_> =
                counts.into_iter().map(|(node, count)| (std::cmp::Reverse(count), node)).collect();
            let expected: Vec<(Key, u64)> =
                ranked.into_iter().take(k).map(|(count, node)| (node.into(), count.0)).collect();
            let question =
                window.clone().map_or(question.clone(), |window| question.during(window));
            for method in [TopKMethod::Sequential, TopKMethod::BinaryPartition] {
                assert_eq!(top_k(&segments, &question.clone().method(method)).unwrap(), expected);
            }
        }
    }
}

#[test]
fn a_decoder_that_is_stopped_gives_no_answer() {
    let segment = segment(&some_trips(&mut StdRng::seed_from_u64(3), 50), 0);
    let flag = Arc::new(std::sync::atomic::AtomicBool::new(true));
    let passes = Filter::Path(PathTest::Passes(vec![1.into(), 2.into()]), true);
    let query = Query::total(Table::Trips, passes.clone(), Statistic::Rows);
    let decoder = || Decoder::new(Arc::clone(&segment), Arc::new(Unlimited));
    assert!(decoder().total(&query).unwrap() > 0);
    for stop in [Stop::default().or_when(&flag), Stop::default().or_after(Default::default())] {
        let stopped = || decoder().until(stop.clone());
        assert!(matches!(stopped().total(&query), Err(crate::Error::Cancelled)));
        assert!(stopped().select(Table::Trips, &passes).is_err());
        assert!(stopped().owners(&[0]).is_err());
    }
}

/// Gives no memory, and adds up what it is handed.
struct NoRoom(Arc<std::sync::Mutex<Groups>>);

impl Room for NoRoom {
    fn resize(&mut self, _: usize) -> bool {
        false
    }

    fn take(&mut self, groups: &Groups) {
        self.0.lock().unwrap().merge(groups);
    }
}

#[test]
fn groups_without_room_are_handed_over_and_add_up() {
    let trips = some_trips(&mut StdRng::seed_from_u64(4), 3000);
    let segment = segment(&trips, 0);
    let numbers: Vec<u32> = (0..segment.alphabet()).collect();
    let statistics =
        [Statistic::Rows, Statistic::DistinctTrips, Statistic::Min(TimeColumn::NextTs)];
    for column in [NodeColumn::Node, NodeColumn::Origin] {
        let query = Query {
            table: Table::Visits,
            filter: Filter::EVERYTHING,
            groupings: vec![Grouping::Node(column), Grouping::Time(TimeColumn::Ts, None)],
            measures: statistics
                .map(|statistic| Measure { statistic, filter: Filter::EVERYTHING })
                .into(),
        };
        let count = |groups: &mut Groups, budget: Arc<dyn Budget>| {
            Decoder::new(Arc::clone(&segment), budget).count(&query, &numbers, groups).unwrap();
        };
        let rows = |groups: &Groups| -> BTreeSet<Vec<i64>> {
            (0..groups.len())
                .map(|group| (0..5).map(|at| groups.cell(group, at)).collect())
                .collect()
        };
        let mut whole = Groups::new(&query);
        count(&mut whole, Arc::new(Unlimited));
        for budget in [Arc::new(Unlimited) as Arc<dyn Budget>, Arc::new(NoMemory)] {
            let total = Arc::new(std::sync::Mutex::new(Groups::new(&query)));
            let mut partial = Groups::within(&query, NoRoom(Arc::clone(&total)));
            count(&mut partial, budget);
            assert!(partial.handovers() > 1);
            partial.hand_over();
            assert_eq!(rows(&total.lock().unwrap()), rows(&whole));
        }
    }
}
