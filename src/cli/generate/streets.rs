//! Taxi rides along the quickest streets of a grid, as map-matched trips in Porto would look.
//!
//! Crossings are numbered row by row. The nodes of a trip are blocks: the stretches of street from
//! one crossing to the next, each in one direction.

use std::cmp::Reverse;
use std::collections::BinaryHeap;
use std::ops::Range;

use rand::prelude::*;

use super::network::Network;
use super::places::{NodePlace, Position, place_name};

/// The crossings along each side of the grid, which then has about as many blocks as Porto.
const SIDE: usize = 123;
const CROSSINGS: usize = SIDE * SIDE;

const DESTINATIONS: usize = 1200;
const TAXI_STANDS: usize = 50;
/// The chance that a ride starts at a taxi stand.
const TAXI_STAND_CHANCE: f64 = 0.6;

/// One street in this many is an avenue, which is quicker and so draws the routes together.
const AVENUE_SPACING: usize = 10;
/// A block's cost is a random length times the slowness of its street.
const BLOCK_LENGTHS: Range<u32> = 8..20;
const AVENUE_SLOWNESS: u32 = 3;
const STREET_SLOWNESS: u32 = 5;

/// Each driver draws a number of blocks from this range, and turns back after so many if it is at
/// most [`LATEST_U_TURN`]. So up to 3% of the rides use a block twice.
const U_TURN_DRAW: Range<usize> = 1..1000;
const LATEST_U_TURN: usize = 30;

const SECONDS_PER_BLOCK: Range<i64> = 3..19;
/// On the map, every block is this many metres long.
const BLOCK_METRES: f64 = 100.0;

#[derive(Clone, Copy)]
enum Heading {
    East,
    West,
    North,
    South,
}

impl Heading {
    const ALL: [Self; 4] = [Self::East, Self::West, Self::North, Self::South];

    fn opposite(self) -> Self {
        match self {
            Self::East => Self::West,
            Self::West => Self::East,
            Self::North => Self::South,
            Self::South => Self::North,
        }
    }
}

/// The way from a crossing to the next one.
#[derive(Clone, Copy)]
struct Block {
    from: usize,
    heading: Heading,
}

impl Block {
    /// The block's place among all blocks, counting also those that would leave the grid.
    fn index(self) -> usize {
        self.from * Heading::ALL.len() + self.heading as usize
    }

    fn node(self) -> i32 {
        self.index() as i32 + 1
    }

    /// The crossing that the block leads to. `None` if that is off the grid.
    fn end(self) -> Option<usize> {
        let column = self.from % SIDE;
        let row = self.from / SIDE;
        match self.heading {
            Heading::East if column + 1 < SIDE => Some(self.from + 1),
            Heading::West if column > 0 => Some(self.from - 1),
            Heading::North if row + 1 < SIDE => Some(self.from + SIDE),
            Heading::South if row > 0 => Some(self.from - SIDE),
            _ => None,
        }
    }

    /// The number of its street. Those that run east and west come first.
    fn street(self) -> usize {
        match self.heading {
            Heading::East | Heading::West => self.from / SIDE,
            Heading::North | Heading::South => SIDE + self.from % SIDE,
        }
    }

    fn is_on_avenue(self) -> bool {
        self.street() % SIDE % AVENUE_SPACING == 1
    }

    /// `None` if it would leave the grid.
    fn place(self) -> Option<NodePlace> {
        let kind = if self.is_on_avenue() { "Avenue" } else { "Street" };
        Some(NodePlace {
            node: self.node(),
            name: format!("{} {kind}", place_name(self.street())),
            positions: vec![position_of(self.from), position_of(self.end()?)],
        })
    }
}

fn position_of(crossing: usize) -> Position {
    let middle = (SIDE / 2) as f64;
    [crossing % SIDE, crossing / SIDE].map(|along| (along as f64 - middle) * BLOCK_METRES)
}

/// A place that rides go to.
struct Destination {
    crossing: usize,
    /// The quickest heading towards it from every crossing, once a ride has needed them.
    headings: Option<Vec<Heading>>,
}

pub struct Streets {
    /// The cost of driving each block, by [`Block::index`].
    costs: Vec<u32>,
    /// The crossing of each taxi stand.
    taxi_stands: Vec<usize>,
    /// The most popular come first.
    destinations: Vec<Destination>,
}

impl Streets {
    pub fn new(rng: &mut StdRng) -> Self {
        let costs = random_costs(rng);
        let taxi_stands = (0..TAXI_STANDS).map(|_| random_crossing(rng)).collect();
        let destinations = (0..DESTINATIONS)
            .map(|_| Destination { crossing: random_crossing(rng), headings: None })
            .collect();
        Self { costs, taxi_stands, destinations }
    }

    /// A crossing other than `goal`.
    fn random_start(&self, goal: usize, rng: &mut StdRng) -> usize {
        loop {
            let start = if rng.random_bool(TAXI_STAND_CHANCE) {
                self.taxi_stands[rng.random_range(0..TAXI_STANDS)]
            } else {
                random_crossing(rng)
            };
            if start != goal {
                return start;
            }
        }
    }
}

impl Network for Streets {
    fn random_route(&mut self, rng: &mut StdRng) -> Vec<i32> {
        // Cubing a uniform number favours the first destinations.
        let destination = (rng.random::<f64>().powi(3) * DESTINATIONS as f64) as usize;
        let goal = self.destinations[destination].crossing;
        let mut crossing = self.random_start(goal, rng);
        let u_turn_after = rng.random_range(U_TURN_DRAW);
        let headings = self.destinations[destination]
            .headings
            .get_or_insert_with(|| quickest_headings(goal, &self.costs));

        let mut route = Vec::new();
        let mut heading = headings[crossing];
        while crossing != goal {
            let block = Block { from: crossing, heading };
            route.push(block.node());
            crossing = block.end().unwrap_or(goal);
            let turns_back = route.len() == u_turn_after && u_turn_after <= LATEST_U_TURN;
            heading = if turns_back { heading.opposite() } else { headings[crossing] };
        }
        route
    }

    fn seconds_between_nodes(&self) -> Range<i64> {
        SECONDS_PER_BLOCK
    }

    fn places(&self) -> Vec<NodePlace> {
        let blocks =
            (0..CROSSINGS).flat_map(|from| Heading::ALL.map(|heading| Block { from, heading }));
        blocks.filter_map(Block::place).collect()
    }
}

fn random_costs(rng: &mut StdRng) -> Vec<u32> {
    let mut costs = Vec::new();
    for from in 0..CROSSINGS {
        for heading in Heading::ALL {
            let block = Block { from, heading };
            let slowness = if block.is_on_avenue() { AVENUE_SLOWNESS } else { STREET_SLOWNESS };
            costs.push(rng.random_range(BLOCK_LENGTHS) * slowness);
        }
    }
    costs
}

/// A crossing, more likely near the centre.
fn random_crossing(rng: &mut StdRng) -> usize {
    let row = random_coordinate(rng);
    let column = random_coordinate(rng);
    row * SIDE + column
}

/// The mean of two uniform coordinates, weighted four to one, which makes the edges rarer.
fn random_coordinate(rng: &mut StdRng) -> usize {
    (rng.random_range(0..SIDE) * 4 + rng.random_range(0..SIDE)) / 5
}

/// For each crossing, the heading with which the quickest way to `goal` begins. This is Dijkstra's
/// algorithm, run backwards from the goal.
fn quickest_headings(goal: usize, costs: &[u32]) -> Vec<Heading> {
    let mut headings = vec![Heading::East; CROSSINGS];
    let mut cost_to_goal = vec![u32::MAX; CROSSINGS];
    cost_to_goal[goal] = 0;
    let mut frontier = BinaryHeap::from([Reverse((0, goal))]);
    while let Some(Reverse((cost, crossing))) = frontier.pop() {
        for outward in Heading::ALL {
            let Some(neighbour) = (Block { from: crossing, heading: outward }).end() else {
                continue;
            };
            let inward = Block { from: neighbour, heading: outward.opposite() };
            let cost_from_neighbour = cost + costs[inward.index()];
            if cost_from_neighbour < cost_to_goal[neighbour] {
                cost_to_goal[neighbour] = cost_from_neighbour;
                headings[neighbour] = inward.heading;
                frontier.push(Reverse((cost_from_neighbour, neighbour)));
            }
        }
    }
    headings
}
