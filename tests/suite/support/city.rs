//! Random trips, and the plain tables that they make.

use std::sync::Arc;

use arrow::array::{ArrayRef, Int64Array, ListArray, RecordBatch, StringViewArray, UInt32Array};
use arrow::buffer::OffsetBuffer;
use arrow::compute::{cast, take_record_batch};
use arrow::datatypes::{DataType, Field, TimeUnit};
use datafusion::prelude::SessionContext;
use datafusion_ctr::{Index, IndexBuilder};
use rand::prelude::*;

use super::batches::{batch, integers, reader};
use super::queries::{batch_of, context};
use super::wide_columns::{self, LATE_COLUMNS};

/// Two days before Madrid's clocks go forward in 2025, in seconds since the epoch.
pub const SPRING: i64 = 1_743_123_600;
/// Two days before Madrid's clocks go back in 2025, in seconds since the epoch.
pub const AUTUMN: i64 = 1_761_267_600;
/// The zone of zoned times, unless a test sets another.
pub const MADRID: &str = "Europe/Madrid";
/// The nodes 1 to 9 as text, chosen to be easy to confuse, to misquote or to misread.
pub const NAMES: [&str; 9] = ["Sol", "sol", "Ópera", "L'Eixample", "NA", "007", "7", "福田", "$"];

/// Trips with integer times start before this one.
const START_SLOTS: i64 = 9000;
/// Other trips start within so many seconds of `SPRING` or `AUTUMN`, either side of the change.
const START_SECONDS: i64 = 350_000;
/// The chance that a visit has a node, and also the chance that it has a time.
const KNOWN_CHANCE: f64 = 0.97;
/// A few trips pause for so many seconds, which makes them far longer than the rest.
const PAUSE_SECONDS: i64 = 40_000;
/// The chance of such a pause before a visit.
const PAUSE_CHANCE: f64 = 0.002;

/// A visit's node, from 1, and its time in seconds.
type Visit = (Option<i64>, Option<i64>);

/// The types of a city's nodes, ids and times.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Kind {
    /// Integer nodes and times.
    Slots,
    /// Integer nodes, and timestamps with no zone.
    Naive,
    /// Text nodes and ids, and timestamps in a zone.
    Zoned,
}

/// Random trips, from which come both an index and the tables that it must equal.
pub struct City {
    pub kind: Kind,
    /// The time zone, if the kind is [`Kind::Zoned`].
    pub zone: &'static str,
    /// The visits of each trip. No trip is empty, and a trip's id is its position here.
    pub trips: Vec<Vec<Visit>>,
    /// It has other columns of every kind, besides `fare` and `dwell`.
    pub is_wide: bool,
}

/// Where a row of `visits` is in [`City::trips`]. Both numbers count from 0.
#[derive(Clone, Copy)]
struct Position {
    trip: usize,
    visit: usize,
}

impl City {
    /// `count` trips over few nodes, so with many loops. They have NULLs, tied and backward
    /// times, and some have only one visit.
    pub fn new(kind: Kind, count: usize, seed: u64) -> Self {
        let mut rng = StdRng::seed_from_u64(seed);
        let trips = (0..count).map(|_| random_trip(kind, &mut rng)).collect();
        Self { kind, zone: MADRID, trips, is_wide: false }
    }

    /// What the `trips` and `visits` tables must hold, worked out without an index.
    pub fn tables(&self) -> [RecordBatch; 2] {
        [self.trips_table(), self.visits_table()]
    }

    /// What an index is built from: one row a visit, shuffled.
    pub fn input(&self) -> RecordBatch {
        shuffled(&self.ordered_input())
    }

    /// The input, trip by trip.
    fn ordered_input(&self) -> RecordBatch {
        let visits = self.visits_table();
        let mut columns = Vec::new();
        for name in ["trip_id", "seq", "node", "ts", "dwell"] {
            columns.push((name, visits[name].clone()));
        }
        let trips: Vec<usize> = self.positions().iter().map(|at| at.trip).collect();
        columns.extend(self.trip_columns(&trips));
        columns.extend(self.wide_visit_columns());
        batch(columns)
    }

    /// Builds an index of the trips. A wide city's later half is appended, with columns that are new.
    pub fn index(&self, builder: IndexBuilder) -> Index {
        if !self.is_wide {
            return builder.build_from_batches(reader(self.input())).unwrap();
        }
        let input = self.ordered_input();
        let early_visits = self.first_late_visit();
        let mut early = input.slice(0, early_visits);
        for name in LATE_COLUMNS {
            early.remove_column(early.schema().index_of(name).unwrap());
        }
        let index = builder.build_from_batches(reader(shuffled(&early))).unwrap();
        index.append(reader(input.slice(early_visits, input.num_rows() - early_visits))).unwrap();
        index
    }

    fn first_late_trip(&self) -> usize {
        self.trips.len() / 2
    }

    fn first_late_visit(&self) -> usize {
        self.trips[..self.first_late_trip()].iter().map(Vec::len).sum()
    }

    /// The other columns of `trips`, which may name a trip many times.
    fn trip_columns(&self, trips: &[usize]) -> Vec<(&'static str, ArrayRef)> {
        let mut columns = vec![("fare", integers(trips.iter().copied().map(fare)))];
        if self.is_wide {
            columns.extend(wide_columns::of_trips(trips, self.first_late_trip()));
        }
        columns
    }

    /// The columns that visits have after `dwell`.
    fn wide_visit_columns(&self) -> Vec<(&'static str, ArrayRef)> {
        if !self.is_wide {
            return Vec::new();
        }
        let nodes: Vec<Option<i64>> =
            self.trips.iter().flatten().map(|&(node, _time)| node).collect();
        wide_columns::of_visits(&nodes, self.first_late_visit())
    }

    /// A session with the same rows as the index, in plain in-memory tables.
    pub fn in_memory(&self) -> SessionContext {
        let context = context();
        let [trips, visits] = self.tables();
        context.register_batch("trips", trips).unwrap();
        context.register_batch("visits", visits).unwrap();
        context
    }

    /// SQL that makes the table `zones (stop, zone)`. One node is in two zones, and some in none.
    pub fn zones(&self) -> String {
        let rows: Vec<String> = [1, 2, 3, 3, 5, 8]
            .into_iter()
            .enumerate()
            .map(|(row, node)| format!("({}, 'z{}')", self.node(node), row % 3))
            .collect();
        format!("CREATE TABLE zones AS SELECT * FROM (VALUES {}) t(stop, zone)", rows.join(", "))
    }

    /// The rows of a `nodes` table. It lacks some of the trips' nodes, and has one that is in no trip.
    pub async fn nodes(&self) -> RecordBatch {
        let rows = [
            (1, "'north', 1"),
            (2, "'north', 2"),
            (3, "'south', 3"),
            (5, "NULL, 0"),
            (6, "'south', NULL"),
            (10, "'east', 2"),
        ];
        let rows =
            rows.map(|(node, columns)| format!("({}, {columns})", self.node(node))).join(", ");
        batch_of(&format!("SELECT * FROM (VALUES {rows}) t(node, borough, size)")).await
    }

    /// A node, from 1, as an SQL literal. The tenth is in no trip.
    pub fn node(&self, node: usize) -> String {
        if self.kind != Kind::Zoned {
            return node.to_string();
        }
        let name = NAMES.get(node - 1).unwrap_or(&"nowhere");
        format!("'{}'", name.replace('\'', "''"))
    }

    /// The rows of `trips`, in order of id.
    fn trips_table(&self) -> RecordBatch {
        let ids = 0..self.trips.len();
        let first: Vec<Visit> = ids.clone().map(|trip| self.first_visit(trip)).collect();
        let last: Vec<Visit> = ids.clone().map(|trip| self.last_visit(trip)).collect();
        let all = self.trips.concat();
        let mut columns = vec![
            ("trip_id", self.id_column(ids.clone())),
            ("origin", self.node_column(&first)),
            ("destination", self.node_column(&last)),
            ("start_time", self.time_column(&first)),
            ("end_time", self.time_column(&last)),
            ("n_visits", integers(self.trips.iter().map(Vec::len))),
            ("path", self.list_column(self.node_column(&all))),
            ("times", self.list_column(self.time_column(&all))),
        ];
        columns.extend(self.trip_columns(&Vec::from_iter(ids)));
        batch(columns)
    }

    /// The rows of `visits`, trip by trip.
    fn visits_table(&self) -> RecordBatch {
        let positions = self.positions();
        let all = self.trips.concat();
        let next: Vec<Visit> = positions.iter().map(|&at| self.next_visit(at)).collect();
        let first: Vec<Visit> = positions.iter().map(|at| self.first_visit(at.trip)).collect();
        let last: Vec<Visit> = positions.iter().map(|at| self.last_visit(at.trip)).collect();
        let mut columns = vec![
            ("trip_id", self.id_column(positions.iter().map(|at| at.trip))),
            ("seq", integers(positions.iter().map(|at| at.visit + 1))),
            ("node", self.node_column(&all)),
            ("ts", self.time_column(&all)),
            ("next_node", self.node_column(&next)),
            ("next_ts", self.time_column(&next)),
            ("origin", self.node_column(&first)),
            ("destination", self.node_column(&last)),
            ("dwell", integers(positions.iter().map(|&at| dwell(at)))),
        ];
        columns.extend(self.wide_visit_columns());
        batch(columns)
    }

    /// The position of every visit, trip by trip.
    fn positions(&self) -> Vec<Position> {
        let mut positions = Vec::new();
        for (trip, visits) in self.trips.iter().enumerate() {
            positions.extend((0..visits.len()).map(|visit| Position { trip, visit }));
        }
        positions
    }

    /// The visit that gives a trip its origin and start time.
    fn first_visit(&self, trip: usize) -> Visit {
        self.trips[trip][0]
    }

    /// The visit that gives a trip its destination and end time.
    fn last_visit(&self, trip: usize) -> Visit {
        *self.trips[trip].last().unwrap()
    }

    /// The visit after the one given, or NULLs at the end of its trip.
    fn next_visit(&self, at: Position) -> Visit {
        self.trips[at.trip].get(at.visit + 1).copied().unwrap_or((None, None))
    }

    /// The ids of `trips`, in the city's type.
    fn id_column(&self, trips: impl Iterator<Item = usize>) -> ArrayRef {
        if self.kind != Kind::Zoned {
            return integers(trips);
        }
        Arc::new(StringViewArray::from_iter_values(trips.map(|trip| format!("t{trip}"))))
    }

    /// The nodes of `visits`, in the city's type.
    fn node_column(&self, visits: &[Visit]) -> ArrayRef {
        let nodes = visits.iter().map(|&(node, _time)| node);
        if self.kind != Kind::Zoned {
            return Arc::new(nodes.collect::<Int64Array>());
        }
        let name_of = |node: i64| NAMES[node as usize - 1];
        Arc::new(nodes.map(|node| node.map(name_of)).collect::<StringViewArray>())
    }

    /// The times of `visits`, in the city's type.
    fn time_column(&self, visits: &[Visit]) -> ArrayRef {
        let (ticks_per_second, data_type) = match self.kind {
            Kind::Slots => (1, DataType::Int64),
            Kind::Naive => (1_000_000, DataType::Timestamp(TimeUnit::Microsecond, None)),
            Kind::Zoned => {
                (1000, DataType::Timestamp(TimeUnit::Millisecond, Some(self.zone.into())))
            }
        };
        let to_ticks = |seconds: i64| seconds * ticks_per_second;
        let ticks: Int64Array = visits.iter().map(|&(_node, time)| time.map(to_ticks)).collect();
        cast(&ticks, &data_type).unwrap()
    }

    /// Cuts `values`, which has one value a visit, into one list a trip.
    fn list_column(&self, values: ArrayRef) -> ArrayRef {
        let item = Arc::new(Field::new_list_field(values.data_type().clone(), true));
        let offsets = OffsetBuffer::from_lengths(self.trips.iter().map(Vec::len));
        Arc::new(ListArray::new(item, offsets, values, None))
    }
}

fn shuffled(rows: &RecordBatch) -> RecordBatch {
    let mut order: Vec<u32> = (0..rows.num_rows() as u32).collect();
    order.shuffle(&mut StdRng::seed_from_u64(0));
    take_record_batch(rows, &UInt32Array::from(order)).unwrap()
}

/// One trip. Tests rely on what their seeds give, so the order and types of the draws matter.
fn random_trip(kind: Kind, rng: &mut StdRng) -> Vec<Visit> {
    let mut clock = if kind == Kind::Slots {
        rng.random_range(0..START_SLOTS)
    } else {
        let season = *[SPRING, AUTUMN].choose(rng).unwrap();
        season + rng.random_range(0..START_SECONDS)
    };
    let length: i32 = rng.random_range(1..8);
    let mut visits = Vec::new();
    for _ in 0..length {
        if rng.random_bool(PAUSE_CHANCE) {
            clock += PAUSE_SECONDS;
        } else {
            let minutes: i64 = rng.random_range(-1..6);
            clock += 60 * minutes;
        }
        let node = rng.random_bool(KNOWN_CHANCE).then(|| rng.random_range(1..=NAMES.len() as i64));
        let time = rng.random_bool(KNOWN_CHANCE).then_some(clock);
        visits.push((node, time));
    }
    visits
}

/// The value of the kept column that is the same throughout a trip.
fn fare(trip: usize) -> usize {
    trip % 5
}

/// The value of the kept column that varies within a trip.
fn dwell(at: Position) -> usize {
    (at.trip + at.visit) % 4
}
