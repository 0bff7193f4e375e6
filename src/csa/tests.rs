//! The suffix array against the paper's example, against plain trips, and when it is damaged.

use rand::prelude::*;

use super::run_table::RunTable;
use super::text::Text;
use super::*;
use crate::succinct::tests::{RRR, assert_damaged, written};
use crate::succinct::{BitCoding, BitVector, PackedInts, Spans};

/// More symbols than fit in 16 bits, so that suffixes are sorted the other way.
const LARGE_ALPHABET: u32 = 70_000;

struct Built {
    csa: Csa,
    order: Order,
    /// The symbols of the input, end to end.
    symbols: Vec<u32>,
    /// The paths, in the index's order.
    sorted_paths: Vec<Vec<u32>>,
}

fn build(trips: &[Vec<u32>], starts: &[i64], alphabet: u32, coding: BitCoding) -> Built {
    let mut offsets = vec![0];
    let mut symbols = Vec::new();
    for trip in trips {
        symbols.extend(trip);
        offsets.push(symbols.len() as u32);
    }
    let paths = Paths { offsets: &offsets, symbols: &symbols, alphabet };
    let mut placed = vec![0; symbols.len()];
    let sorted = SortedPaths::new(&paths, starts, |row, visit| placed[row] = visit as u32).unwrap();
    let mut order = None;
    let csa = Csa::read(&mut written(|out| order = Some(sorted.write(out, coding))));
    csa.check();
    let order = order.unwrap();
    assert_eq!(placed, order.visits);
    let sorted_paths = order.trips.iter().map(|&trip| trips[trip as usize].clone()).collect();
    Built { csa, order, symbols, sorted_paths }
}

/// Ψ as the paper has it, but from 0: over trips and then visits, and cyclic within each trip.
fn cyclic_psi(csa: &Csa) -> Vec<u32> {
    let trips = csa.trips.len();
    let steps = csa.first_visit_rows().into_iter().chain(csa.next_rows());
    let mut psi: Vec<u32> = steps.map(|row| row.wrapping_add(trips)).collect();
    csa.trips.for_each_run(std::iter::once(0..trips), |run| {
        for (row, trip) in csa.last_rows(&run).zip(run.rows) {
            psi[(trips + row) as usize] = trip;
        }
    });
    psi
}

/// The paper counts from 1, and its first row is a terminator that belongs to no trip.
#[test]
fn the_papers_example_array_by_array() {
    const S: [u32; 27] =
        [1, 2, 3, 0, 1, 2, 3, 0, 2, 3, 10, 6, 0, 2, 3, 10, 4, 7, 0, 3, 10, 5, 0, 9, 8, 7, 0];
    const A: [i32; 27] = [
        4, 8, 13, 19, 23, 27, 1, 5, 2, 6, 14, 9, 3, 7, 15, 20, 10, 17, 22, 12, 18, 26, 25, 24, 16,
        21, 11,
    ];
    const PSI: [u32; 27] = [
        8, 9, 13, 12, 17, 25, 10, 11, 14, 15, 16, 18, 2, 3, 26, 27, 28, 22, 6, 4, 5, 7, 23, 24, 19,
        20, 21,
    ];
    const D: [u8; 27] =
        [0, 0, 0, 0, 0, 0, 1, 0, 1, 0, 0, 0, 1, 0, 0, 0, 0, 1, 1, 1, 1, 0, 1, 1, 1, 0, 0];
    const ICODE: [i64; 27] = [
        0, 5, 10, 2, 9, 12, 0, 5, 3, 7, 2, 10, 5, 8, 4, 9, 13, 8, 12, 15, 10, 15, 14, 12, 6, 11, 14,
    ];
    const ALPHABET: u32 = 11;

    let trips = [
        vec![1, 2, 3],
        vec![2, 3, 10, 6],
        vec![1, 2, 3],
        vec![2, 3, 10, 4, 7],
        vec![3, 10, 5],
        vec![9, 8, 7],
    ];
    let times = [5, 7, 8, 10, 13, 14, 15, 0, 3, 5, 2, 4, 6, 8, 10, 9, 11, 12, 12, 14, 15];
    let starts = [5, 10, 0, 2, 9, 12];
    let Built { csa, order, sorted_paths, .. } = build(&trips, &starts, ALPHABET, BitCoding::Plain);

    let mut text = sorted_paths.join(&END);
    text.push(END);
    assert_eq!(text, S);

    for alphabet in [ALPHABET, LARGE_ALPHABET] {
        let paths = sorted_paths.iter().map(Vec::as_slice);
        let suffixes = Text::new(paths, times.len(), alphabet).sort_suffixes().unwrap();
        assert_eq!(suffixes.iter().map(|position| position + 1).collect::<Vec<_>>(), A);
    }
    assert_eq!(cyclic_psi(&csa).iter().map(|row| row + 2).collect::<Vec<_>>(), PSI);

    let mut node_starts = [0; D.len()];
    for node in 1..ALPHABET {
        node_starts[trips.len() + csa.visits.rows(node..node + 1).start as usize] = 1;
    }
    assert_eq!(node_starts, D);

    let trip_times = order.trips.iter().map(|&trip| starts[trip as usize]);
    let visit_times = order.visits.iter().map(|&visit| times[visit as usize]);
    assert_eq!(trip_times.chain(visit_times).collect::<Vec<i64>>(), ICODE);
}

const LONGEST_TRIP: u32 = 8;

fn random_path(rng: &mut StdRng, alphabet: u32, longest: u32) -> Vec<u32> {
    let len = rng.random_range(1..=longest);
    (0..len).map(|_| rng.random_range(1..alphabet)).collect()
}

#[test]
fn searches_and_walks_agree_with_the_trips() {
    let rng = &mut StdRng::seed_from_u64(1);
    for round in 0..120 {
        let used_alphabet = rng.random_range(2..9);
        let trip_count = rng.random_range(1..80);
        let trips: Vec<Vec<u32>> =
            (0..trip_count).map(|_| random_path(rng, used_alphabet, LONGEST_TRIP)).collect();
        let starts: Vec<i64> = (0..trip_count).map(|_| rng.random_range(0..5)).collect();
        let alphabet = if round % 40 == 0 { LARGE_ALPHABET } else { used_alphabet + 1 };
        let coding = if round % 2 == 0 { BitCoding::Plain } else { RRR };
        let built = build(&trips, &starts, alphabet, coding);

        check_steps(&built);
        for _ in 0..20 {
            check_pattern(&built, &random_path(rng, used_alphabet, 4));
        }
    }
}

/// Checks that Ψ, one run at a time and all at once, follows the input, and that Ψ⁻¹ undoes it.
fn check_steps(Built { csa, order, symbols, .. }: &Built) {
    let psi = cyclic_psi(csa);
    let trip_count = csa.trips.len();
    let previous_visits = csa.previous_visits();
    assert!(previous_visits.iter().map(|visit| visit.row).eq(csa.previous_rows()));
    let first_visits = previous_visits.iter().filter(|visit| visit.row == NO_ROW);
    assert_eq!(first_visits.count() as u32, trip_count);
    csa.visits.for_each_run(std::iter::once(0..csa.visits.len()), |run| {
        for row in run.rows.clone() {
            assert_eq!(symbols[order.visits[row as usize] as usize], run.first);
        }
        if run.second == END {
            return;
        }
        let mut next_rows: Vec<u32> = run.rows.clone().collect();
        csa.psi(&run, &mut next_rows);
        let next_visits = next_rows.iter().map(|&row| Visit { symbol: run.second, row });
        let previous = csa.inverse_psi(next_visits);
        for ((row, next), previous) in run.rows.zip(next_rows).zip(previous) {
            assert_eq!(order.visits[next as usize], order.visits[row as usize] + 1);
            assert_eq!(psi[(trip_count + row) as usize], trip_count + next);
            assert_eq!(previous_visits[next as usize], Visit { symbol: run.first, row });
            assert_eq!(previous, Previous::Visit(Visit { symbol: run.first, row }));
        }
    });
}

fn occurrences(path: &[u32], pattern: &[u32]) -> usize {
    path.windows(pattern.len()).filter(|window| *window == pattern).count()
}

fn passes_in_order(path: &[u32], nodes: &[u32]) -> bool {
    let mut rest = path.iter();
    nodes.iter().all(|wanted| rest.any(|node| node == wanted))
}

fn trips_where(paths: &[Vec<u32>], test: impl Fn(&[u32]) -> bool) -> Spans<u32> {
    let trips = (0..paths.len() as u32).filter(|&trip| test(&paths[trip as usize]));
    Spans::of_values(trips.collect())
}

fn check_pattern(Built { csa, sorted_paths: paths, .. }: &Built, pattern: &[u32]) {
    let never_stop = || Ok::<(), ()>(());
    let rows = csa.search(pattern);
    assert_eq!(rows.len(), paths.iter().map(|path| occurrences(path, pattern)).sum::<usize>());
    assert_eq!(
        Spans::of_values(csa.trips_of(&rows.into(), &[], LONGEST_TRIP, never_stop).unwrap()),
        trips_where(paths, |path| occurrences(path, pattern) > 0)
    );

    let (earlier, last) = pattern.split_at(pattern.len() - 1);
    assert_eq!(
        Spans::of_values(
            csa.trips_of(&csa.search(last).into(), earlier, LONGEST_TRIP, never_stop).unwrap()
        ),
        trips_where(paths, |path| passes_in_order(path, pattern))
    );
}

/// The stored parts of a suffix array.
struct CsaParts {
    visits: RunTable,
    trips: RunTable,
    last_rows: Vec<u32>,
    first_visit_trips: Vec<u32>,
    tree_bits: usize,
}

impl CsaParts {
    /// The parts of two trips from node 1 to node 2. Each tree is one leaf, and has no bits.
    fn sound() -> Self {
        Self {
            visits: RunTable {
                first_runs: vec![0, 0, 1, 2],
                seconds: vec![2, END],
                starts: vec![0, 2, 4],
            },
            trips: RunTable { first_runs: vec![0, 0, 1, 1], seconds: vec![2], starts: vec![0, 2] },
            last_rows: vec![2],
            first_visit_trips: vec![0, 1],
            tree_bits: 0,
        }
    }

    fn read(&self) -> Csa {
        Csa::read(&mut written(|out| {
            self.visits.write(out);
            self.trips.write(out);
            PackedInts::write(out, &self.last_rows);
            PackedInts::write(out, &self.first_visit_trips);
            BitVector::write(out, &[], self.tree_bits, BitCoding::Plain);
        }))
    }
}

fn assert_refused(reason: &str, damage: impl FnOnce(&mut CsaParts)) {
    let mut parts = CsaParts::sound();
    damage(&mut parts);
    assert_damaged(reason, || cyclic_psi(&parts.read()));
}

#[test]
fn parts_that_contradict_each_other_are_damage() {
    assert_eq!(cyclic_psi(&CsaParts::sound().read()), [2, 3, 4, 5, 0, 1]);
    assert_refused("3 runs, expected 2", |parts| parts.visits.seconds.push(1));
    assert_refused("runs and their rows", |parts| parts.visits.starts.push(5));
    assert_refused("trips and its visits", |parts| parts.trips.first_runs.push(1));
    assert_refused("last rows", |parts| parts.last_rows.clear());
    assert_refused("first visits", |parts| parts.first_visit_trips.push(2));
    assert_refused("out of order", |parts| parts.visits.starts[1] = 5);
    assert_refused("does not exist", |parts| parts.visits.seconds[0] = 3);
    assert_refused("steps that lead to it", |parts| parts.visits.starts[1] = 1);
    assert_refused("bit vector has the wrong length", |parts| parts.tree_bits = 1000);
}

#[test]
fn a_row_past_the_last_run_is_damage() {
    let csa = CsaParts::sound().read();
    assert_damaged("in no run", || csa.visits.for_each_run(std::iter::once(0..5), |_| {}));
}
