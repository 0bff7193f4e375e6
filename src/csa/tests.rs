use rand::prelude::*;

use super::*;
use crate::succinct::BitCoding;
use crate::succinct::tests::{RRR, written};

struct Built {
    csa: Csa,
    order: Order,
    symbols: Vec<u32>,
}

fn build(trips: &[Vec<u32>], starts: &[i64], alphabet: u32, coding: BitCoding) -> Built {
    let mut offsets = vec![0];
    trips.iter().for_each(|trip| offsets.push(offsets[offsets.len() - 1] + trip.len() as u32));
    let (symbols, mut order) = (trips.concat(), None);
    let paths = Paths { offsets: &offsets, symbols: &symbols, alphabet };
    let csa = Csa::read(&mut written(|out| order = write(out, &paths, starts, coding).ok()));
    Built { csa, order: order.unwrap(), symbols }
}

/// Ψ over trips and then visits, from 0.
fn psi(csa: &Csa) -> Vec<u32> {
    let trips = csa.trips.len();
    let mut psi = vec![0; (trips + csa.visits.len()) as usize];
    csa.links(|from, to| match from {
        Previous::Trip(trip) => psi[trip as usize] = trips + to,
        Previous::Visit(visit) => psi[(trips + visit.row) as usize] = trips + to,
    });
    csa.trips.for_each_run(std::iter::once(0..trips), |run| {
        csa.last_rows(&run)
            .zip(run.rows)
            .for_each(|(row, trip)| psi[(trips + row) as usize] = trip);
    });
    psi
}

/// The paper counts from 1, and its first row is a terminator that belongs to no trip.
#[test]
fn the_papers_example_array_by_array() {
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
    let Built { csa, order, .. } = build(&trips, &starts, 11, BitCoding::Plain);

    let s: Vec<u32> =
        order.trips.iter().flat_map(|&t| trips[t as usize].iter().copied().chain([END])).collect();
    assert_eq!(
        s,
        [1, 2, 3, 0, 1, 2, 3, 0, 2, 3, 10, 6, 0, 2, 3, 10, 4, 7, 0, 3, 10, 5, 0, 9, 8, 7, 0]
    );
    for alphabet in [11, 1 << 17] {
        let a: Vec<i32> =
            build::sort_suffixes(&s, alphabet, 6).unwrap().iter().map(|at| at + 1).collect();
        assert_eq!(
            a,
            [
                4, 8, 13, 19, 23, 27, 1, 5, 2, 6, 14, 9, 3, 7, 15, 20, 10, 17, 22, 12, 18, 26, 25,
                24, 16, 21, 11
            ]
        );
    }
    let psi: Vec<u32> = psi(&csa).iter().map(|row| row + 2).collect();
    assert_eq!(
        psi,
        [
            8, 9, 13, 12, 17, 25, 10, 11, 14, 15, 16, 18, 2, 3, 26, 27, 28, 22, 6, 4, 5, 7, 23, 24,
            19, 20, 21
        ]
    );
    let mut d = vec![0; 27];
    (1..11).for_each(|node| d[6 + csa.visits.rows(node..node + 1).start as usize] = 1);
    assert_eq!(
        d,
        [0, 0, 0, 0, 0, 0, 1, 0, 1, 0, 0, 0, 1, 0, 0, 0, 0, 1, 1, 1, 1, 0, 1, 1, 1, 0, 0]
    );
    let started = order.trips.iter().map(|&trip| starts[trip as usize]);
    let icode: Vec<i64> =
        started.chain(order.visits.iter().map(|&visit| times[visit as usize])).collect();
    assert_eq!(
        icode,
        [
            0, 5, 10, 2, 9, 12, 0, 5, 3, 7, 2, 10, 5, 8, 4, 9, 13, 8, 12, 15, 10, 15, 14, 12, 6,
            11, 14
        ]
    );
}

#[test]
fn searches_and_walks_agree_with_the_trips() {
    let rng = &mut StdRng::seed_from_u64(1);
    for round in 0..120 {
        let nodes = rng.random_range(2..9);
        let path = |rng: &mut StdRng, most| -> Vec<u32> {
            (0..rng.random_range(1..most)).map(|_| rng.random_range(1..nodes)).collect()
        };
        let trips: Vec<Vec<u32>> = (0..rng.random_range(1..80)).map(|_| path(rng, 9)).collect();
        let starts: Vec<i64> = trips.iter().map(|_| rng.random_range(0..5)).collect();
        let alphabet = if round % 40 == 0 { 70_000 } else { nodes + 1 };
        let Built { csa, order, symbols } =
            build(&trips, &starts, alphabet, [BitCoding::Plain, RRR][round % 2]);
        let (psi, trip_count) = (psi(&csa), csa.trips.len());

        csa.visits.for_each_run(std::iter::once(0..csa.visits.len()), |run| {
            let mut rows: Vec<u32> = run.rows.clone().collect();
            assert!(
                rows.iter().all(|&row| symbols[order.visits[row as usize] as usize] == run.first)
            );
            if run.second != END {
                csa.next(&run, &mut rows);
                let back = csa.previous(rows.iter().map(|&row| Visit { symbol: run.second, row }));
                for ((row, next), back) in run.rows.zip(rows).zip(back) {
                    assert_eq!(order.visits[next as usize], order.visits[row as usize] + 1);
                    assert_eq!(psi[(trip_count + row) as usize], trip_count + next);
                    assert_eq!(back, Previous::Visit(Visit { symbol: run.first, row }));
                }
            }
        });
        for _ in 0..20 {
            let pattern = path(rng, 5);
            let hits =
                |trip: &[u32]| trip.windows(pattern.len()).filter(|it| *it == pattern).count();
            let passes = |trip: &[u32]| {
                let mut rest = trip.iter();
                pattern.iter().all(|node| rest.any(|it| it == node))
            };
            let wanted = |test: &dyn Fn(&[u32]) -> bool| {
                Spans::of_values(
                    (0..trip_count)
                        .filter(|&t| test(&trips[order.trips[t as usize] as usize]))
                        .collect(),
                )
            };
            let rows = csa.search(&pattern);
            assert_eq!(rows.len(), trips.iter().map(|trip| hits(trip)).sum::<usize>());
            let go_on = || Ok::<(), ()>(());
            assert_eq!(
                csa.trips_of(&rows.into(), &[], 9, go_on).unwrap(),
                wanted(&|trip| hits(trip) > 0)
            );
            let (earlier, last) = pattern.split_at(pattern.len() - 1);
            assert_eq!(
                csa.trips_of(&csa.search(last).into(), earlier, 9, go_on).unwrap(),
                wanted(&passes)
            );
        }
    }
}
