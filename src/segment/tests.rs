//! Random trips and their segments, and what the guard says of panics.

use std::ops::Range;
use std::sync::Arc;

use rand::prelude::*;

use super::step_windows::SETTLED_ROWS;
use super::*;
use crate::error::{Error, Result};
use crate::format::{ContainerWriter, Memory, SEGMENT_VERSION};
use crate::model::{Keys, Layout, Summary, Table};
use crate::succinct::tests::CODINGS;
use crate::succinct::{CountBelow, MISSING, Spans};

/// Nodes are below this, and 0 stands for NULL.
pub const NODES: i64 = 7;

#[derive(Clone, Copy, Debug, PartialEq)]
pub struct TestVisit {
    pub node: i64,
    pub time: i64,
}

pub type TestTrip = Vec<TestVisit>;

/// Short trips with many loops. Most sets have missing times and times that run backwards.
pub fn some_trips(rng: &mut StdRng, count: usize) -> Vec<TestTrip> {
    let is_dirty = rng.random_bool(0.7);
    let shortest_hop = if is_dirty { -2 } else { 0 };
    let mut trips = vec![TestTrip::new(); count];
    for trip in &mut trips {
        let mut time = rng.random_range(0..300);
        for _ in 0..rng.random_range(1..8) {
            time += rng.random_range(shortest_hop..9);
            let node = rng.random_range(0..NODES);
            let is_missing = is_dirty && rng.random_bool(0.05);
            trip.push(TestVisit { node, time: if is_missing { MISSING } else { time } });
        }
    }
    trips
}

/// The sections of a segment whose trip ids are the indices of `trips`. Each `round` has its
/// layout.
pub fn write_sections(trips: &[TestTrip], round: usize) -> (ContainerWriter, Summary) {
    let (wavelet, bits) = CODINGS[round % CODINGS.len()];
    let store_trip_facts = round.is_multiple_of(2);
    let step_share = (round % 3 == 2).then_some(f64::INFINITY);
    let layout = Layout { wavelet, time_bits: bits, path_bits: bits, store_trip_facts, step_share };
    let mut offsets = vec![0];
    for trip in trips {
        offsets.push(offsets[offsets.len() - 1] + trip.len() as u32);
    }
    let visits = trips.concat();
    let data = TripData {
        ids: &Keys::Ints((0..trips.len() as i64).collect()),
        offsets: &offsets,
        nodes: &Keys::Ints((1..NODES).collect()),
        symbols: &visits.iter().map(|visit| visit.node as u32 + NULL_NODE).collect::<Vec<_>>(),
        times: &visits.iter().map(|visit| visit.time).collect::<Vec<_>>(),
    };
    let mut out = ContainerWriter::default();
    let summary = write(&mut out, &data, &layout).unwrap().summary;
    (out, summary)
}

pub fn seal_and_open(out: ContainerWriter, summary: &Summary) -> Result<Segment> {
    let sealed = out.seal();
    let identity = SegmentIdentity {
        file: "test",
        version: SEGMENT_VERSION,
        checksum: sealed.checksum,
        summary,
    };
    Segment::open(identity, &Arc::new(Memory::Owned(sealed.words)))
}

/// Adds `columns` to the trips of a segment that is being written.
pub fn add_columns(out: &mut ContainerWriter, columns: &[ColumnDraft<'_>]) {
    let mut writer = CodedColumnsWriter::new(out, Table::Trips);
    for column in columns {
        writer.push(column).unwrap();
    }
    writer.finish(&[]);
}

pub fn segment_of(trips: &[TestTrip], round: usize) -> Segment {
    let (out, summary) = write_sections(trips, round);
    seal_and_open(out, &summary).unwrap()
}

#[test]
fn a_segment_passes_its_check_as_it_was_written() {
    let rng = &mut StdRng::seed_from_u64(1);
    for round in 0..16 {
        segment_of(&some_trips(rng, 1 + round * round * 9), round).check().unwrap();
    }
}

/// A round whose layout has stepped times.
const STEPPED_ROUND: usize = 2;

#[test]
fn stepped_times_are_found_alike_from_rows_and_from_trips() {
    let rng = &mut StdRng::seed_from_u64(4);
    for _ in 0..12 {
        let trips = some_trips(rng, 400);
        let exact = segment_of(&trips, 0).visit_times().to_vec();
        let segment = segment_of(&trips, STEPPED_ROUND);
        let Times::Stepped(stepped) = segment.visit_times() else { panic!("it has no steps") };
        assert_eq!(segment.visit_times().to_vec(), exact);

        let rows: Spans<u32> = [10..300, 500..exact.len() as u32].into_iter().collect();
        let start = rng.random_range(-5..300);
        let times: Spans<i64> = [MISSING..MISSING + 1, start..start + 30].into_iter().collect();
        let timed_rows = rows.values().map(|row| (row, exact[row as usize]));
        let expected: Vec<_> = timed_rows.filter(|&(_, time)| times.contains(time)).collect();

        let (mut by_rows, mut by_trips) = (Vec::new(), Vec::new());
        stepped.find_by_rows(&rows, &times, |row, time| by_rows.push((row, time)));
        stepped.find_by_trips(&rows, &times, |row, time| by_trips.push((row, time)));
        for mut found in [by_rows, by_trips] {
            found.sort_unstable();
            assert_eq!(found, expected);
        }
    }
}

#[test]
fn stepped_counts_hold_when_their_doubtful_rows_fill_several_batches() {
    const LATEST: i64 = 100_000;
    let rng = &mut StdRng::seed_from_u64(5);
    let mut trips = some_trips(rng, SETTLED_ROWS);
    for visit in trips.iter_mut().flatten().filter(|visit| visit.time != MISSING) {
        visit.time = rng.random_range(0..LATEST);
    }
    let exact = segment_of(&trips, 0).visit_times().to_vec();
    assert!(exact.len() > 3 * SETTLED_ROWS);
    let segment = segment_of(&trips, STEPPED_ROUND);
    let Times::Stepped(stepped) = segment.visit_times() else { panic!("it has no steps") };

    // So many bounds put nearly every time in doubt.
    let questions_on = |rows: Range<u32>| {
        (1..LATEST).step_by(3001).map(move |bound| CountBelow::new(&rows, bound))
    };
    let count = |question: &CountBelow| {
        let times = &exact[question.start as usize..question.end as usize];
        times.iter().filter(|&&time| time < question.bound).count() as u32
    };
    let len = exact.len() as u32;
    let one_range: Vec<_> = questions_on(0..len).collect();
    let overlapping: Vec<_> = questions_on(len / 3..len).chain(questions_on(7..len / 2)).collect();
    for questions in [one_range, overlapping] {
        assert_eq!(stepped.count_below(&questions), Vec::from_iter(questions.iter().map(count)));
    }
}

#[test]
fn only_a_few_slots_are_never_stored_as_steps() {
    let is_stepped = |slots: i64| {
        let trip = |number: i64| vec![TestVisit { node: 1, time: number % slots }; 4];
        let trips: Vec<TestTrip> = (0..20 * slots).map(trip).collect();
        segment_of(&trips, STEPPED_ROUND).visit_times().exact().is_none()
    };
    assert!(!is_stepped(288));
    assert!(is_stepped(1440));
}

#[test]
fn times_whose_steps_would_overflow_are_stored_as_they_are() {
    let visit = |time| TestVisit { node: 1, time };
    let trips = [vec![visit(MISSING + 1), visit(i64::MAX - 1)], vec![visit(5), visit(6)]];
    let segment = segment_of(&trips, STEPPED_ROUND);
    let mut times = segment.visit_times().exact().expect("no steps are stored").to_vec();
    times.sort_unstable();
    assert_eq!(times, [MISSING + 1, 5, 6, i64::MAX - 1]);
}

#[test]
fn a_section_from_a_later_release_is_passed_over() {
    let (mut out, summary) = write_sections(&some_trips(&mut StdRng::seed_from_u64(2), 20), 0);
    out.section("fares by run").words(&[1, 2, 3]);
    seal_and_open(out, &summary).unwrap().check().unwrap();
}

#[test]
fn a_panic_is_blamed_on_the_file_only_if_the_file_is_unsound() {
    let (out, mut summary) = write_sections(&some_trips(&mut StdRng::seed_from_u64(3), 20), 0);
    let sound = seal_and_open(out, &summary).unwrap();
    let error = sound.guard(|| panic!("our own fault")).unwrap_err();
    assert!(matches!(&error, Error::Internal(message) if message == "our own fault"), "{error}");

    let (out, _) = write_sections(&some_trips(&mut StdRng::seed_from_u64(3), 20), 0);
    summary.longest_trip += 1;
    let unsound = seal_and_open(out, &summary).unwrap();
    let error = unsound.guard(|| panic!("led astray")).unwrap_err();
    assert!(matches!(error, Error::Damaged { .. }), "{error}");
}
