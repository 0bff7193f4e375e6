//! Taxi rides along the quickest streets of a grid, as map-matched trips in Porto would look.

use std::cmp::Reverse;
use std::collections::BinaryHeap;

use rand::prelude::*;

use super::Network;

const SIDE: usize = 123;
const PLACES: usize = 1200;
const RANKS: usize = 50;

/// The crossing one block east, west, north or south. Opposite headings differ in their last bit.
fn neighbour(crossing: usize, heading: usize) -> Option<usize> {
    let (x, y) = (crossing % SIDE, crossing / SIDE);
    let (x, y) = [(x + 1, y), (x.wrapping_sub(1), y), (x, y + 1), (x, y.wrapping_sub(1))][heading];
    (x < SIDE && y < SIDE).then(|| y * SIDE + x)
}

/// A crossing, more likely near the centre.
fn somewhere(rng: &mut StdRng) -> usize {
    let mut coordinate = || (rng.random_range(0..SIDE) * 4 + rng.random_range(0..SIDE)) / 5;
    coordinate() * SIDE + coordinate()
}

/// A segment's id is 1 plus four times the crossing that it leaves, plus its heading.
pub struct Streets {
    costs: Vec<u32>,
    ranks: Vec<usize>,
    /// The places that rides go to, each with the heading towards it from every crossing.
    places: Vec<(usize, Option<Vec<u8>>)>,
}

impl Streets {
    pub fn new(rng: &mut StdRng) -> Self {
        let cost = |segment: usize| {
            let street = if segment % 4 < 2 { segment / 4 / SIDE } else { segment / 4 % SIDE };
            rng.random_range(8..20) * if street % 10 == 1 { 3 } else { 5 }
        };
        let costs = (0..4 * SIDE * SIDE).map(cost).collect();
        Self {
            costs,
            ranks: (0..RANKS).map(|_| somewhere(rng)).collect(),
            places: (0..PLACES).map(|_| (somewhere(rng), None)).collect(),
        }
    }
}

fn headings_towards(goal: usize, costs: &[u32]) -> Vec<u8> {
    let (mut best, mut headings) = (vec![u32::MAX; SIDE * SIDE], vec![0; SIDE * SIDE]);
    let mut frontier = BinaryHeap::from([Reverse((0, goal))]);
    best[goal] = 0;
    while let Some(Reverse((cost, crossing))) = frontier.pop() {
        for (heading, from) in
            (0..4).filter_map(|back| Some((back ^ 1, neighbour(crossing, back)?)))
        {
            let total = cost + costs[4 * from + heading];
            if total < best[from] {
                (best[from], headings[from]) = (total, heading as u8);
                frontier.push(Reverse((total, from)));
            }
        }
    }
    headings
}

impl Network for Streets {
    fn route(&mut self, rng: &mut StdRng) -> Vec<i32> {
        let (goal, headings) =
            &mut self.places[(rng.random::<f64>().powi(3) * PLACES as f64) as usize];
        let headings = headings.get_or_insert_with(|| headings_towards(*goal, &self.costs));
        let mut start = || {
            if rng.random_bool(0.6) {
                self.ranks[rng.random_range(0..RANKS)]
            } else {
                somewhere(rng)
            }
        };
        let mut crossing = std::iter::repeat_with(&mut start).find(|it| it != goal).unwrap_or(0);
        // A few drivers turn back once, and so use a segment twice.
        let (mut route, turn) = (Vec::<i32>::new(), rng.random_range(1..1000));
        while crossing != *goal {
            let heading = route
                .last()
                .filter(|_| route.len() == turn && turn <= 30)
                .map_or(headings[crossing].into(), |last| ((last - 1) as usize % 4) ^ 1);
            route.push((1 + 4 * crossing + heading) as i32);
            crossing = neighbour(crossing, heading).unwrap_or(*goal);
        }
        route
    }

    fn hop(&self) -> std::ops::Range<i64> {
        3..19
    }
}
