//! Makes a year of trips, a day at a time, and decides which file each visit goes to.

use chrono::NaiveDate;
use rand::prelude::*;

use super::arguments::{City, GenerateArguments};
use super::calendar::{self, SECONDS_PER_DAY};
use super::files::{FilePeriod, VisitFiles, VisitRow};
use super::metro::Metro;
use super::network::Network;
use super::places::write_places;
use super::streets::Streets;
use super::town::Town;
use crate::error::{Error, Result};
use crate::input::listing::DAY_TYPES_FILE;

/// The defaults are about a tenth of the paper's data sets.
const DEFAULT_METRO_TRIPS: u64 = 1_000_000;
const DEFAULT_STREET_TRIPS: u64 = 160_000;

const MICROSECONDS_PER_SECOND: i64 = 1_000_000;

/// The underscore keeps a build from taking the file for trips.
pub const NODES_FILE: &str = "_nodes.geojson";

/// Writes the files, and returns two lines that say what they hold.
pub fn write_trips(arguments: &GenerateArguments) -> Result<String> {
    let folder = &arguments.output;
    let period = if arguments.daily { FilePeriod::Day } else { FilePeriod::Month };
    let mut files = VisitFiles::create(folder, period)?;
    std::fs::write(folder.join(DAY_TYPES_FILE), calendar::day_types_csv())
        .map_err(Error::io(folder.display()))?;

    let trips = arguments.trips.unwrap_or(match arguments.city {
        City::Metro | City::Town => DEFAULT_METRO_TRIPS,
        City::Streets => DEFAULT_STREET_TRIPS,
    });
    let mut generator = TripGenerator::new(arguments.city, arguments.seed);
    let nodes_file = folder.join(NODES_FILE);
    write_places(&nodes_file, &generator.network.places())
        .map_err(Error::io(nodes_file.display()))?;
    // Shuffling has its own random numbers, so that it does not change the trips.
    let mut shuffle_rng = StdRng::seed_from_u64(!arguments.seed);
    let mut unwritten = Vec::new();
    let mut visits_written = 0;

    let mut days = calendar::trips_per_day(trips).into_iter().peekable();
    while let Some((day, trips_of_day)) = days.next() {
        generator.add_day(day, trips_of_day, &mut unwritten);
        let mut held_back = if arguments.shuffle {
            hold_back_random_half(&mut unwritten, &mut shuffle_rng)
        } else if arguments.daily {
            hold_back_later_days(&mut unwritten, day)
        } else {
            0
        };
        let is_last_day = days.peek().is_none();
        if is_last_day {
            held_back = 0;
        }
        files.write_day(day, &unwritten[held_back..])?;
        visits_written += unwritten.len() - held_back;
        unwritten.truncate(held_back);
    }
    files.close()?;
    Ok(format!(
        "wrote {trips} trips, with {visits_written} visits, to {}\n\
         wrote their names and places, for --nodes, to {}",
        folder.display(),
        nodes_file.display()
    ))
}

/// Moves a random half of `visits` to the front, and returns how many those are.
fn hold_back_random_half(visits: &mut [VisitRow], rng: &mut StdRng) -> usize {
    visits.shuffle(rng);
    visits.len() / 2
}

/// Moves the visits that are made after `day` to the front, and returns how many those are.
fn hold_back_later_days(visits: &mut [VisitRow], day: NaiveDate) -> usize {
    let day_end = (calendar::start_of(day) + SECONDS_PER_DAY) * MICROSECONDS_PER_SECOND;
    let is_later = |visit: &VisitRow| visit.microseconds >= day_end;
    visits.sort_by_key(|visit| !is_later(visit));
    visits.partition_point(is_later)
}

/// Makes trips on one network, and numbers them from 1 in the order of their start times.
struct TripGenerator {
    network: Box<dyn Network>,
    rng: StdRng,
    next_trip_id: i64,
}

impl TripGenerator {
    fn new(city: City, seed: u64) -> Self {
        let mut rng = StdRng::seed_from_u64(seed);
        let network: Box<dyn Network> = match city {
            City::Metro => Box::new(Metro::new(&mut rng)),
            City::Streets => Box::new(Streets::new(&mut rng)),
            City::Town => Box::new(Town::new(&mut rng)),
        };
        Self { network, rng, next_trip_id: 1 }
    }

    /// Appends the visits of `trips` trips that start on `day`.
    fn add_day(&mut self, day: NaiveDate, trips: u64, visits: &mut Vec<VisitRow>) {
        for start_seconds in calendar::start_times(day, trips, &mut self.rng) {
            self.add_trip(start_seconds, visits);
        }
    }

    fn add_trip(&mut self, start_seconds: i64, visits: &mut Vec<VisitRow>) {
        let trip_id = self.next_trip_id;
        self.next_trip_id += 1;
        let route = self.network.random_route(&mut self.rng);
        let mut seconds = start_seconds;
        for (node, seq) in route.into_iter().zip(1..) {
            let microseconds = seconds * MICROSECONDS_PER_SECOND;
            visits.push(VisitRow { trip_id, seq, node, microseconds });
            seconds += self.rng.random_range(self.network.seconds_between_nodes());
        }
    }
}
