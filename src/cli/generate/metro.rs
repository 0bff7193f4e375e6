//! The paper's recipe for Madrid, on an invented network of the same size.

use rand::prelude::*;

use super::Network;

const STATIONS: usize = 313;
const LINES: usize = 23;
/// The stations of other lines that each line also calls at.
const INTERCHANGES: usize = 6;
/// The chance of taking a first, second, third and fourth change where one is offered.
const CHANGE_ODDS: [f64; 4] = [0.5, 0.1, 0.05, 0.02];

pub struct Metro {
    /// Each line, in each direction.
    services: Vec<Vec<i32>>,
    /// For each station, the services that leave it and its place on them.
    departures: Vec<Vec<(usize, usize)>>,
}

impl Metro {
    pub fn new(rng: &mut StdRng) -> Self {
        let mut services = Vec::new();
        for line in 0..LINES {
            let mut stations: Vec<i32> = (line * STATIONS / LINES + 1
                ..=(line + 1) * STATIONS / LINES)
                .map(|it| it as i32)
                .collect();
            // Both termini are interchanges, so few trips are cut short by the end of a line.
            for added in 0..INTERCHANGES {
                let other = std::iter::repeat_with(|| rng.random_range(1..=STATIONS as i32))
                    .find(|it| !stations.contains(it));
                let place = [0, stations.len()]
                    .get(added)
                    .copied()
                    .unwrap_or_else(|| rng.random_range(1..stations.len() / 5) * 5);
                stations.splice(place..place, other);
            }
            services.push(stations.iter().rev().copied().collect());
            services.push(stations);
        }
        let mut departures = vec![Vec::new(); STATIONS + 1];
        for (service, stations) in services.iter().enumerate() {
            let stations: &Vec<i32> = stations;
            stations[..stations.len() - 1]
                .iter()
                .enumerate()
                .for_each(|(at, &station)| departures[station as usize].push((service, at)));
        }
        Self { services, departures }
    }
}

impl Network for Metro {
    fn route(&mut self, rng: &mut StdRng) -> Vec<i32> {
        let length = 2 + (0..29).filter(|_| rng.random_bool(0.34)).count();
        let mut service = rng.random_range(0..self.services.len());
        let mut at = rng.random_range(0..self.services[service].len() - 1);
        let (mut route, mut changes) = (vec![self.services[service][at]], 0);
        while route.len() < length {
            let is_open = |&(service, at): &(usize, usize)| {
                self.services[service].get(at + 1).is_some_and(|next| !route.contains(next))
            };
            let here = &self.departures[route[route.len() - 1] as usize];
            let other = here
                .iter()
                .copied()
                .filter(|it| it.0 / 2 != service / 2 && route.len() > 1 && is_open(it))
                .choose(rng);
            match (other, CHANGE_ODDS.get(changes), is_open(&(service, at))) {
                (Some(other), Some(&odds), can_stay) if !can_stay || rng.random_bool(odds) => {
                    ((service, at), changes) = (other, changes + 1)
                }
                (.., false) => break,
                _ => {}
            }
            at += 1;
            route.push(self.services[service][at]);
        }
        route
    }

    fn hop(&self) -> std::ops::Range<i64> {
        70..190
    }
}
