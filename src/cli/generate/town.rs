//! A small metro that makes a good map. That of `metro` does not, since its interchanges are anywhere.

use std::collections::{HashMap, VecDeque};
use std::f64::consts::TAU;
use std::ops::Range;

use rand::distr::weighted::WeightedIndex;
use rand::prelude::*;

use super::network::Network;
use super::places::{NodePlace, Position, place_name};

/// Steps east and north of the town's middle.
type GridPoint = [i32; 2];

/// The corners of each line. From one to the next it goes straight or diagonally, with a station at
/// every step. Lines cross only at such steps, which are the interchanges.
const LINES: [&[GridPoint]; 8] = [
    &[[-14, 3], [-11, 0], [10, 0], [14, -4]],
    &[[-3, 10], [0, 7], [0, -6], [4, -10]],
    &[[-12, -8], [-10, -8], [4, 6], [11, 6], [13, 8]],
    &[[-11, 8], [-6, 8], [8, -6], [8, -9]],
    &[[-6, -2], [-6, 2], [-4, 4], [4, 4], [6, 2], [6, -2], [4, -4], [-4, -4], [-6, -2]],
    &[[-14, -3], [-11, -3], [-8, -6], [8, -6], [14, 0]],
    &[[-9, -5], [-9, 4], [-6, 7], [3, 7], [10, 0]],
    &[[-4, -10], [-3, -9], [-3, -2], [2, -2], [9, 5], [9, 10]],
];

const METRES_IN_A_STEP: f64 = 600.0;

/// The grid is bent into waves of this height and length, in steps, so that it looks less drawn.
const WAVE_HEIGHT: f64 = 0.6;
const WAVE_LENGTH: f64 = 17.0;

/// A station is the more popular the more links it has, and by a random factor in this range.
const APPEAL: Range<f64> = 1.0..5.0;

const SECONDS_BETWEEN_STATIONS: Range<i64> = 70..150;

/// A station is its place in these lists, and its node is one more.
pub struct Town {
    points: Vec<GridPoint>,
    /// For each destination, the station that comes after each other on a shortest way to it.
    next_towards: Vec<Vec<usize>>,
    popularity: WeightedIndex<f64>,
}

impl Town {
    pub fn new(rng: &mut StdRng) -> Self {
        let lines = LINES.map(steps_along);
        let mut points = lines.concat();
        points.sort();
        points.dedup();
        let station_at: HashMap<GridPoint, usize> = points.iter().copied().zip(0..).collect();

        let mut neighbours = vec![Vec::new(); points.len()];
        for link in lines.iter().flat_map(|line| line.windows(2)) {
            let [from, to] = [link[0], link[1]].map(|point| station_at[&point]);
            neighbours[from].push(to);
            neighbours[to].push(from);
        }
        let next_towards = (0..points.len()).map(|station| ways_to(station, &neighbours)).collect();
        let weights = neighbours.iter().map(|links| links.len() as f64 * rng.random_range(APPEAL));
        let popularity = WeightedIndex::new(weights).expect("every station has a link");
        Self { points, next_towards, popularity }
    }
}

impl Network for Town {
    fn random_route(&mut self, rng: &mut StdRng) -> Vec<i32> {
        let mut station = self.popularity.sample(rng);
        let mut destination = station;
        while destination == station {
            destination = self.popularity.sample(rng);
        }
        let mut route = vec![node_of(station)];
        while station != destination {
            station = self.next_towards[destination][station];
            route.push(node_of(station));
        }
        route
    }

    fn seconds_between_nodes(&self) -> Range<i64> {
        SECONDS_BETWEEN_STATIONS
    }

    fn places(&self) -> Vec<NodePlace> {
        let place = |station: usize| NodePlace {
            node: node_of(station),
            name: place_name(station),
            positions: vec![bent(self.points[station])],
        };
        (0..self.points.len()).map(place).collect()
    }
}

fn node_of(station: usize) -> i32 {
    station as i32 + 1
}

fn steps_along(corners: &[GridPoint]) -> Vec<GridPoint> {
    let mut here = corners[0];
    let mut steps = vec![here];
    for &corner in corners {
        while here != corner {
            here = [0, 1].map(|axis| here[axis] + (corner[axis] - here[axis]).signum());
            steps.push(here);
        }
    }
    steps
}

/// For each station, the next on a way of fewest stops to `destination`.
fn ways_to(destination: usize, neighbours: &[Vec<usize>]) -> Vec<usize> {
    let mut next = vec![None; neighbours.len()];
    next[destination] = Some(destination);
    let mut reached = VecDeque::from([destination]);
    while let Some(station) = reached.pop_front() {
        for &neighbour in &neighbours[station] {
            if next[neighbour].is_none() {
                next[neighbour] = Some(station);
                reached.push_back(neighbour);
            }
        }
    }
    next.into_iter().map(|station| station.expect("all lines are connected")).collect()
}

fn bent(point: GridPoint) -> Position {
    let [east, north] = point.map(f64::from);
    let wave = |steps: f64| WAVE_HEIGHT * (TAU * steps / WAVE_LENGTH).sin();
    [east + wave(north), north - wave(east)].map(|steps| steps * METRES_IN_A_STEP)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_route_goes_from_each_station_to_one_nearby() {
        let mut rng = StdRng::seed_from_u64(1);
        let mut town = Town::new(&mut rng);
        let places = town.places();
        for _ in 0..1000 {
            let route = town.random_route(&mut rng);
            assert!(route.len() >= 2);
            for link in route.windows(2) {
                let [from, to] = [0, 1].map(|end| places[link[end] as usize - 1].positions[0]);
                let metres = (to[0] - from[0]).hypot(to[1] - from[1]);
                assert!((400.0..1200.0).contains(&metres), "{link:?}: {metres}");
            }
        }
    }
}
