//! Seeded comparisons of every strategy with brute force over the trips themselves.

use std::cmp::Reverse;
use std::collections::{BTreeMap, BTreeSet};
use std::ops::Range;
use std::sync::atomic::AtomicBool;
use std::sync::{Arc, Mutex};
use std::time::Duration;

use rand::prelude::*;

use super::*;
use crate::error::Error;
use crate::model::*;
use crate::segment::tests::{NODES, TestTrip, TestVisit, segment_of, some_trips};
use crate::segment::{NULL_NODE, Segment};
use crate::succinct::MISSING;

fn forcing(decoding: Option<Decoding>, matching: Option<Matching>) -> Controls {
    Controls { forced: ForcedStrategies { decoding, matching }, ..Controls::default() }
}

/// The choice by cost, and every pair of forced strategies.
fn every_strategy() -> Vec<Controls> {
    let mut all = vec![Controls::default()];
    for decoding in [Decoding::Probe, Decoding::Bulk] {
        for matching in [Matching::Ranges, Matching::Rows] {
            all.push(forcing(Some(decoding), Some(matching)));
        }
    }
    all
}

struct NoMemory;

impl Budget for NoMemory {
    fn reserve(&self, _: usize) -> bool {
        false
    }
}

/// Decodes every column of all trips and of `visit_rows`, and compares them with `trips`.
fn assert_decodes(
    trips: &[TestTrip],
    segment: &Segment,
    visit_rows: &[u32],
    controls: &Controls,
    demand: Demand,
) -> DecodeCache {
    let mut cache = DecodeCache::default();
    let trip_rows: Vec<u32> = (0..trips.len() as u32).collect();
    let node_of = |symbol: u32| i64::from(symbol - NULL_NODE);

    let decoder = Decoder::new(segment, controls, &mut cache, demand);
    let mut columns = RowColumns::new(decoder, Table::Trips, trip_rows);
    let Keys::Ints(ids) = columns.ids().unwrap() else { panic!("the ids are integers") };
    let in_order: Vec<TestTrip> = ids.iter().map(|&id| trips[id as usize].clone()).collect();
    let times = columns.walked_times();
    let nodes = columns.walked().symbols.iter().copied().map(node_of);
    let visits: TestTrip = nodes.zip(times).map(|(node, time)| TestVisit { node, time }).collect();
    assert_eq!(visits, in_order.concat());
    assert!(columns.lengths().into_iter().eq(in_order.iter().map(|trip| trip.len() as i64)));
    let ends = in_order.iter().map(|trip| trip.last().unwrap().time);
    assert!(columns.times(TimeColumn::End).iter().copied().eq(ends));

    let decoder = Decoder::new(segment, controls, &mut cache, demand);
    let mut columns = RowColumns::new(decoder, Table::Visits, visit_rows.to_vec());
    let times = columns.times(TimeColumn::Ts).to_vec();
    let next_times = columns.times(TimeColumn::NextTs).to_vec();
    let origins = columns.symbols(NodeColumn::Origin).unwrap();
    let seqs = columns.seqs().unwrap().to_vec();
    for (index, &trip) in columns.trip_rows().unwrap().iter().enumerate() {
        let trip = &in_order[trip as usize];
        let next = trip.get(seqs[index] as usize);
        assert_eq!(times[index], trip[seqs[index] as usize - 1].time);
        assert_eq!(next_times[index], next.map_or(MISSING, |visit| visit.time));
        assert_eq!(node_of(origins[index]), trip[0].node);
    }
    cache
}

/// How many of the five tables that outlast a decoding have been unpacked.
fn table_count(cache: &DecodeCache) -> usize {
    let made = [
        cache.visit_times.is_some(),
        cache.end_times.is_some(),
        cache.next_rows.is_some(),
        cache.owners.is_some(),
        cache.trip_ends.is_some(),
    ];
    made.into_iter().filter(|&is_made| is_made).count()
}

#[test]
fn every_trip_comes_back_by_probes_and_in_bulk() {
    let rng = &mut StdRng::seed_from_u64(1);
    for round in 0..8 {
        let trips = some_trips(rng, 1 + round * 60);
        let segment = segment_of(&trips, round);
        let rows: Vec<u32> = (0..segment.summary.visits).filter(|_| rng.random_bool(0.6)).collect();
        let tables_made = |controls: Controls, trips_wanted: usize| {
            let demand = Demand::of(&segment.summary, Table::Trips, trips_wanted);
            table_count(&assert_decodes(&trips, &segment, &rows, &controls, demand))
        };
        let without_memory = Controls { budget: Some(Box::new(NoMemory)), ..Controls::default() };
        assert_eq!(tables_made(Controls::default(), 0), 0);
        // Stored trip times and link times may each leave no need for a table.
        let spared = Table::BOTH.into_iter().filter(|&table| segment.elapsed(table).is_some());
        let all = tables_made(forcing(Some(Decoding::Bulk), None), 0);
        assert!((5 - spared.count()..=5).contains(&all));
        assert_eq!(tables_made(Controls::default(), 2 * trips.len()), all);
        assert_eq!(tables_made(without_memory, 2 * trips.len()), 0);
        assert_eq!(tables_made(forcing(Some(Decoding::Probe), None), 2 * trips.len()), 0);
    }
}

#[test]
fn link_times_are_stored_where_they_are_short_beside_the_times() {
    let rng = &mut StdRng::seed_from_u64(9);
    for _ in 0..6 {
        let mut trips = some_trips(rng, 2000);
        assert!(segment_of(&trips, 0).elapsed(Table::Visits).is_none());
        for trip in &mut trips {
            let delay = rng.random_range(0..1 << 30);
            for visit in trip.iter_mut().filter(|visit| visit.time != MISSING) {
                visit.time += delay;
            }
        }
        let segment = segment_of(&trips, 0);
        assert!(segment.elapsed(Table::Visits).is_some());
        segment.check().unwrap();
        let rows = Vec::from_iter(0..segment.summary.visits);
        let demand = Demand::of(&segment.summary, Table::Trips, trips.len());
        assert_decodes(&trips, &segment, &rows, &Controls::default(), demand);
    }
}

fn some_window(rng: &mut StdRng) -> Option<Range<i64>> {
    let start = rng.random_range(-20..330);
    rng.random_bool(0.85).then(|| start..start + rng.random_range(-10..120))
}

/// One count of each kind about the nodes `x` and `y`, with its answer by brute force.
fn counts_and_answers(
    trips: &[TestTrip],
    [x, y]: [i64; 2],
    window: Option<Range<i64>>,
) -> Vec<(Count, u64)> {
    let inside = |visit: &TestVisit| window.as_ref().is_none_or(|it| it.contains(&visit.time));
    let after = |visit: &TestVisit| window.as_ref().is_none_or(|it| visit.time >= it.start);
    let before = |visit: &TestVisit| {
        window.as_ref().is_none_or(|it| visit.time != MISSING && visit.time < it.end)
    };
    let at_x = |visit: &TestVisit| visit.node == x && inside(visit);
    let first = |trip: &TestTrip| trip[0];
    let last = |trip: &TestTrip| trip[trip.len() - 1];
    let is_x_to_y = |trip: &TestTrip| first(trip).node == x && last(trip).node == y;
    let is_within = |trip: &TestTrip| after(&first(trip)) && before(&last(trip));
    let is_under_way = |trip: &TestTrip| before(&first(trip)) && after(&last(trip));
    let has_link = |trip: &TestTrip| trip.windows(2).any(|it| at_x(&it[0]) && it[1].node == y);
    let trips_that = |test: &dyn Fn(&TestTrip) -> bool| trips.iter().filter(|it| test(it)).count();

    let cases = [
        (Count::starts(x), trips_that(&|trip| at_x(&first(trip)))),
        (Count::ends(x), trips_that(&|trip| at_x(&last(trip)))),
        (Count::visits(x), trips.iter().flatten().filter(|visit| at_x(visit)).count()),
        (Count::uses(x), trips_that(&|trip| trip.iter().any(at_x))),
        (Count::from_to(x, y, Overlap::Strong), trips_that(&|it| is_x_to_y(it) && is_within(it))),
        (Count::from_to(x, y, Overlap::Weak), trips_that(&|it| is_x_to_y(it) && is_under_way(it))),
        (Count::path([x, y]), trips_that(&has_link)),
        (Count::path::<i64>([]), trips_that(&|trip| trip.iter().any(inside))),
        (Count::all_starts(), trips_that(&|trip| inside(&first(trip)))),
        (Count::all_visits(), trips.iter().flatten().filter(|visit| inside(visit)).count()),
        (Count::under_way(), trips_that(&is_under_way)),
    ];
    let confine = |count: Count| match &window {
        Some(window) => count.during(window.clone()),
        None => count,
    };
    cases.into_iter().map(|(count, answer)| (confine(count), answer as u64)).collect()
}

#[test]
fn the_papers_counts_agree_with_brute_force_batched_or_not() {
    let rng = &mut StdRng::seed_from_u64(2);
    for round in 0..24 {
        let trips = some_trips(rng, 1 + round * 25);
        let segment = segment_of(&trips, round);
        let mut cases = Vec::new();
        for _ in 0..15 {
            // The first may be a node that no trip has.
            let nodes = [rng.random_range(1..=NODES), rng.random_range(1..NODES)];
            cases.extend(counts_and_answers(&trips, nodes, some_window(rng)));
        }
        let counts: Vec<Count> = cases.iter().map(|(count, _)| count.clone()).collect();
        for controls in every_strategy() {
            let mut totals = vec![0; counts.len()];
            Evaluator::new(&segment, &controls).add_counts(&counts, &mut totals).unwrap();
            for ((count, answer), total) in cases.iter().zip(totals) {
                assert_eq!(total, *answer, "{count:?} in round {round}, {:?}", controls.forced);
            }
        }
    }
}

#[test]
fn trips_under_way_on_a_folded_clock_are_counted_from_pairs_of_times() {
    const SLOTS: i64 = 12;
    let rng = &mut StdRng::seed_from_u64(5);
    for round in 0..6 {
        let mut trips = some_trips(rng, 2500);
        for visit in trips.iter_mut().flatten().filter(|visit| visit.time != MISSING) {
            visit.time = visit.time.div_euclid(20).rem_euclid(SLOTS);
        }
        let segment = segment_of(&trips, round);
        assert!(segment.time_pairs.is_some());
        segment.check().unwrap();
        for _ in 0..15 {
            let start = rng.random_range(-1..=SLOTS);
            let window = start..start + rng.random_range(-1..5);
            for (count, answer) in counts_and_answers(&trips, [1, 2], Some(window)) {
                let total = Evaluator::new(&segment, &Controls::default()).total(&count.query());
                assert_eq!(total.unwrap() as u64, answer, "{count:?} in round {round}");
            }
        }
    }
}

#[test]
fn both_top_k_methods_agree_with_brute_force() {
    let rng = &mut StdRng::seed_from_u64(3);
    for round in 0..40 {
        let trips = some_trips(rng, 3 + round);
        let segments: Vec<Segment> =
            trips.chunks(trips.len() / 3).map(|trips| segment_of(trips, round)).collect();
        let segments: Vec<&Segment> = segments.iter().collect();
        let k = rng.random_range(0..9);
        let window = some_window(rng);
        for (mut question, visits_counted) in [(TopK::used(k), usize::MAX), (TopK::started(k), 1)] {
            let mut counts = BTreeMap::new();
            for visit in trips.iter().flat_map(|trip| trip.iter().take(visits_counted)) {
                if visit.node > 0 && window.as_ref().is_none_or(|it| it.contains(&visit.time)) {
                    *counts.entry(Key::Int(visit.node)).or_insert(0) += 1;
                }
            }
            let mut expected: Vec<(Key, u64)> = counts.into_iter().collect();
            expected.sort_by_key(|&(_, count)| Reverse(count));
            expected.truncate(k);
            if let Some(window) = &window {
                question = question.during(window.clone());
            }
            for method in [TopKMethod::Sequential, TopKMethod::BinaryPartition] {
                assert_eq!(top_k(&segments, &question.clone().method(method)).unwrap(), expected);
            }
        }
    }
}

#[test]
fn an_evaluation_that_is_stopped_gives_no_answer() {
    let segment = segment_of(&some_trips(&mut StdRng::seed_from_u64(3), 50), 0);
    let passes = Filter::Path(PathTest::InOrder(vec![1.into(), 2.into()]), true);
    let query = Query::total(Table::Trips, passes.clone(), Statistic::Rows);
    assert!(Evaluator::new(&segment, &Controls::default()).total(&query).unwrap() > 0);

    let flag = Arc::new(AtomicBool::new(true));
    for stop in [Stop::default().or_when(&flag), Stop::default().or_after(Duration::ZERO)] {
        let controls = Controls::until(&stop);
        let stopped = || Evaluator::new(&segment, &controls);
        assert!(matches!(stopped().total(&query), Err(Error::Cancelled)));
        assert!(stopped().select(Table::Trips, &passes).is_err());
        assert!(stopped().decoder(stopped().demand(Table::Visits, 1)).trips_of(&[0]).is_err());
    }
}

/// Grants no memory, and adds up what it receives.
struct AddsUp(Arc<Mutex<Groups>>);

impl GroupMemory for AddsUp {
    fn try_resize(&mut self, _: usize) -> bool {
        false
    }

    fn receive(&mut self, groups: &Groups) {
        self.0.lock().unwrap().add_groups(groups);
    }
}

#[test]
fn a_tally_that_is_taken_over_without_memory_is_flushed() {
    let all_visits = Query::total(Table::Visits, Filter::EVERYTHING, Statistic::Rows);
    let query = Query { groupings: vec![Grouping::Node(NodeColumn::Node)], ..all_visits };
    let mut tallied = Groups::new(&query);
    tallied.tally(&[0, 1, 2]).unwrap()[2] = 5;

    let received = Arc::new(Mutex::new(Groups::new(&query)));
    Groups::within(&query, AddsUp(Arc::clone(&received))).merge(tallied);
    let received = received.lock().unwrap();
    assert_eq!((received.len(), received.cell(0, 0), received.cell(0, 1)), (1, 2, 5));
}

#[test]
fn groups_without_memory_are_flushed_and_add_up() {
    let segment = segment_of(&some_trips(&mut StdRng::seed_from_u64(4), 3000), 0);
    let node_numbers: Vec<u32> = (0..segment.alphabet()).collect();
    let measures = [Statistic::Rows, Statistic::DistinctTrips, Statistic::Min(TimeColumn::NextTs)]
        .map(|statistic| Measure { statistic, filter: Filter::EVERYTHING });
    for column in [NodeColumn::Node, NodeColumn::Origin] {
        let query = Query {
            table: Table::Visits,
            filter: Filter::EVERYTHING,
            groupings: vec![Grouping::Node(column), Grouping::Time(TimeColumn::Ts, None)],
            measures: measures.to_vec(),
        };
        let aggregate = |groups: &mut Groups, controls: &Controls| {
            Evaluator::new(&segment, controls).aggregate(&query, &node_numbers, groups).unwrap();
        };
        let rows = |groups: &Groups| -> BTreeSet<Vec<i64>> {
            let columns = 0..query.groupings.len() + query.measures.len();
            let row = |group| columns.clone().map(|column| groups.cell(group, column)).collect();
            (0..groups.len()).map(row).collect()
        };
        let mut whole = Groups::new(&query);
        aggregate(&mut whole, &Controls::default());
        for controls in every_strategy() {
            let total = Arc::new(Mutex::new(Groups::new(&query)));
            let mut partial = Groups::within(&query, AddsUp(Arc::clone(&total)));
            aggregate(&mut partial, &controls);
            assert!(partial.flush_count() > 1);
            partial.flush();
            assert_eq!(rows(&total.lock().unwrap()), rows(&whole));
        }
    }
}
