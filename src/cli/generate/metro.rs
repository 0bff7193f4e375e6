//! The paper's recipe for Madrid, on an invented network of the same size.

use std::f64::consts::TAU;
use std::ops::{Range, RangeInclusive};

use rand::prelude::*;

use super::network::Network;
use super::places::{NodePlace, place_name};

/// Stations are numbered from 1.
const STATIONS: usize = 313;
const LINES: usize = 23;
/// How many stations of other lines each line also calls at.
const INTERCHANGES_PER_LINE: usize = 6;
/// An interchange within a line is put at a multiple of this many stops.
const INTERCHANGE_SPACING: usize = 5;

/// The chance of taking a first, second, third and fourth change where one is offered.
const CHANGE_CHANCES: [f64; 4] = [0.5, 0.1, 0.05, 0.02];

/// A trip is meant to have the least number of visits, and each of the optional ones by chance.
/// That makes 2 to 31 visits, and about 12 on average.
const MIN_VISITS: usize = 2;
const OPTIONAL_VISITS: usize = 29;
const OPTIONAL_VISIT_CHANCE: f64 = 0.34;

const SECONDS_BETWEEN_STATIONS: Range<i64> = 70..190;

/// On the map, each line's own stations lie on a spoke, this many metres apart.
const STATION_SPACING: f64 = 700.0;

/// A service is a line in one direction. Services `2 * n` and `2 * n + 1` are those of line `n`.
pub struct Metro {
    /// The stations of each service, in order.
    services: Vec<Vec<i32>>,
    /// For each station, the stops at which a service leaves it.
    departures: Vec<Vec<ServiceStop>>,
}

/// One call of a service at a station.
#[derive(Clone, Copy)]
struct ServiceStop {
    service: usize,
    /// The place among the service's stations.
    position: usize,
}

impl ServiceStop {
    fn line(self) -> usize {
        self.service / 2
    }
}

impl Metro {
    pub fn new(rng: &mut StdRng) -> Self {
        let mut services: Vec<Vec<i32>> = Vec::new();
        for line in 0..LINES {
            let stations = random_line(line, rng);
            services.push(stations.iter().rev().copied().collect());
            services.push(stations);
        }
        let mut departures = vec![Vec::new(); STATIONS + 1];
        for (service, stations) in services.iter().enumerate() {
            let all_but_last = &stations[..stations.len() - 1];
            for (position, &station) in all_but_last.iter().enumerate() {
                departures[station as usize].push(ServiceStop { service, position });
            }
        }
        Self { services, departures }
    }

    fn station_at(&self, stop: ServiceStop) -> i32 {
        self.services[stop.service][stop.position]
    }

    /// Any stop but the last of a service.
    fn random_first_stop(&self, rng: &mut StdRng) -> ServiceStop {
        let service = rng.random_range(0..self.services.len());
        let position = rng.random_range(0..self.services[service].len() - 1);
        ServiceStop { service, position }
    }

    /// Whether the service goes on from `stop`, and to a station that is not yet in `route`.
    fn can_ride_on(&self, stop: ServiceStop, route: &[i32]) -> bool {
        let next_station = self.services[stop.service].get(stop.position + 1);
        next_station.is_some_and(|station| !route.contains(station))
    }

    /// A stop of another line that a rider who is at `stop` could change to.
    fn random_connection(
        &self,
        stop: ServiceStop,
        route: &[i32],
        rng: &mut StdRng,
    ) -> Option<ServiceStop> {
        // Nobody changes before having ridden.
        if route.len() == 1 {
            return None;
        }
        let departures = &self.departures[self.station_at(stop) as usize];
        departures
            .iter()
            .copied()
            .filter(|&other| other.line() != stop.line() && self.can_ride_on(other, route))
            .choose(rng)
    }
}

impl Network for Metro {
    /// A route that visits no station twice. It ends early if the rider can neither stay on the
    /// service nor change.
    fn random_route(&mut self, rng: &mut StdRng) -> Vec<i32> {
        let optional_visits =
            (0..OPTIONAL_VISITS).filter(|_| rng.random_bool(OPTIONAL_VISIT_CHANCE)).count();
        let wanted_visits = MIN_VISITS + optional_visits;

        let mut stop = self.random_first_stop(rng);
        let mut route = vec![self.station_at(stop)];
        let mut changes = 0;
        while route.len() < wanted_visits {
            let can_stay = self.can_ride_on(stop, &route);
            if let Some(connection) = self.random_connection(stop, &route, rng)
                && let Some(&chance) = CHANGE_CHANCES.get(changes)
                && (!can_stay || rng.random_bool(chance))
            {
                stop = connection;
                changes += 1;
            } else if !can_stay {
                break;
            }
            stop.position += 1;
            route.push(self.station_at(stop));
        }
        route
    }

    fn seconds_between_nodes(&self) -> Range<i64> {
        SECONDS_BETWEEN_STATIONS
    }

    fn places(&self) -> Vec<NodePlace> {
        let mut places = Vec::new();
        for line in 0..LINES {
            let (north, east) = (TAU * line as f64 / LINES as f64).sin_cos();
            for (node, stops_out) in own_stations(line).zip(1..) {
                let distance = STATION_SPACING * f64::from(stops_out);
                let positions = vec![[east * distance, north * distance]];
                places.push(NodePlace { node, name: place_name(places.len()), positions });
            }
        }
        places
    }
}

/// A line's equal share of all stations.
fn own_stations(line: usize) -> RangeInclusive<i32> {
    let first = line * STATIONS / LINES + 1;
    let last = (line + 1) * STATIONS / LINES;
    first as i32..=last as i32
}

/// The stations of a line: its own, and some of other lines.
fn random_line(line: usize, rng: &mut StdRng) -> Vec<i32> {
    let mut stations: Vec<i32> = own_stations(line).collect();
    for interchange in 0..INTERCHANGES_PER_LINE {
        let station = random_station_outside(&stations, rng);
        // Both termini are interchanges, so few trips are cut short by the end of a line.
        let position = match interchange {
            0 => 0,
            1 => stations.len(),
            _ => rng.random_range(1..stations.len() / INTERCHANGE_SPACING) * INTERCHANGE_SPACING,
        };
        stations.insert(position, station);
    }
    stations
}

fn random_station_outside(stations: &[i32], rng: &mut StdRng) -> i32 {
    loop {
        let station = rng.random_range(1..=STATIONS as i32);
        if !stations.contains(&station) {
            return station;
        }
    }
}
