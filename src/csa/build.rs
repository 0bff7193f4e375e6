//! Builds and writes the compressed suffix array.

use super::paths::{END, Paths};
use super::predecessors::PredecessorTrees;
use super::run_table::{RunTable, RunTableBuilder};
use super::sort::{SortedTrips, sort_suffixes, sort_trips};
use crate::error::Result;
use crate::format::Writer;
use crate::succinct::{BitCoding, ForestWriter, PackedInts};

/// The suffixes whose symbols are fetched together. Few enough to stay in the cache.
const SUFFIX_CHUNK: usize = 4096;

/// For each trip and each visit of the index, its place in the input.
pub struct Order {
    pub trips: Vec<u32>,
    pub visits: Vec<u32>,
}

/// Writes the suffix array of at least one trip. `starts` holds each trip's start time.
pub fn write(
    out: &mut Writer,
    paths: &Paths<'_>,
    starts: &[i64],
    coding: BitCoding,
) -> Result<Order> {
    let trips = sort_trips(paths, starts);
    let visits = sort_visits(paths, &trips)?;
    visits.runs.write(out);
    trips.runs.write(out);
    PackedInts::write(out, &last_rows(&visits.runs, &trips.runs));
    PackedInts::write(out, &visits.first_visit_trips);
    write_predecessors(out, &visits, &trips.runs, coding);
    Ok(Order { trips: trips.order, visits: visits.order })
}

/// The sorted trips end to end, each followed by `$`.
struct Text {
    symbols: Vec<u32>,
    /// Beside a visit, its place in the input. Beside a `$`, the trip that follows it.
    labels: Vec<u32>,
}

/// The first two symbols of a suffix, and the symbol before it.
struct Neighbourhood {
    before: u32,
    symbol: u32,
    after: u32,
}

impl Text {
    fn new(paths: &Paths<'_>, trip_order: &[u32]) -> Self {
        let len = paths.symbols.len() + trip_order.len();
        let mut symbols = Vec::with_capacity(len);
        let mut labels = Vec::with_capacity(len);
        for (&input_trip, following_trip) in trip_order.iter().zip(1..) {
            symbols.extend_from_slice(paths.path(input_trip));
            symbols.push(END);
            labels.extend(paths.visits(input_trip).map(|visit| visit as u32));
            labels.push(following_trip);
        }
        Self { symbols, labels }
    }

    #[inline]
    fn neighbourhood(&self, position: usize) -> Neighbourhood {
        Neighbourhood {
            before: if position == 0 { END } else { self.symbols[position - 1] },
            symbol: self.symbols[position],
            after: self.symbols[position + 1],
        }
    }

    /// The trip whose first visit is at `position`.
    #[inline]
    fn trip_starting_at(&self, position: usize) -> u32 {
        if position == 0 { 0 } else { self.labels[position - 1] }
    }
}

/// All that is kept of the suffix array and its text.
struct SortedVisits {
    /// For each row, its place in the input.
    order: Vec<u32>,
    /// The runs by node and next symbol.
    runs: RunTable,
    /// For each row, the symbol before it.
    predecessors: Vec<u32>,
    /// For each first visit of a trip, in row order, that trip less the first trip of its origin.
    first_visit_trips: Vec<u32>,
}

fn sort_visits(paths: &Paths<'_>, trips: &SortedTrips) -> Result<SortedVisits> {
    let text = Text::new(paths, &trips.order);
    let suffixes = sort_suffixes(&text.symbols, paths.alphabet, paths.trip_count())?;
    // The suffixes that begin with `$` sort first, and are not visits.
    let suffixes = &suffixes[trips.order.len()..];

    let mut order = Vec::with_capacity(suffixes.len());
    let mut runs = RunTableBuilder::default();
    let mut predecessors = Vec::with_capacity(suffixes.len());
    let mut first_visit_trips = Vec::new();
    let mut neighbourhoods = Vec::new();
    for chunk in suffixes.chunks(SUFFIX_CHUNK) {
        let positions = || chunk.iter().map(|&position| position as usize);
        // These loads are all over the text. In loops that do not branch on what they load, the
        // cache misses overlap.
        neighbourhoods.clear();
        neighbourhoods.extend(positions().map(|position| text.neighbourhood(position)));
        order.extend(positions().map(|position| text.labels[position]));

        predecessors.extend(neighbourhoods.iter().map(|around| around.before));
        for (position, around) in positions().zip(&neighbourhoods) {
            runs.push(around.symbol, around.after);
            if around.before == END {
                let first_of_origin = trips.runs.first_row(around.symbol);
                first_visit_trips.push(text.trip_starting_at(position) - first_of_origin);
            }
        }
    }
    Ok(SortedVisits { order, runs: runs.finish(paths.alphabet), predecessors, first_visit_trips })
}

/// For each run of trips, the row of its first trip's last visit.
fn last_rows(visits: &RunTable, trips: &RunTable) -> Vec<u32> {
    // `$` sorts first, so a node's rows begin with the trips that end there, in trip order.
    let mut next_rows = visits.first_rows();
    let mut last_rows = Vec::with_capacity(trips.run_count());
    trips.for_each_run(|run| {
        let next_row = &mut next_rows[run.second as usize];
        last_rows.push(*next_row);
        *next_row += run.rows.len() as u32;
    });
    last_rows
}

/// Writes the bits of every node's predecessor tree.
fn write_predecessors(
    out: &mut Writer,
    visits: &SortedVisits,
    trips: &RunTable,
    coding: BitCoding,
) {
    let trees = PredecessorTrees::new(&visits.runs, &trips.first_rows());
    let alphabet = visits.runs.alphabet();
    let mut writer = ForestWriter::new(&trees.forest);
    // For each predecessor of the node in hand, its leaf. Other entries are stale, and not read.
    let mut leaf_of_symbol = vec![0; alphabet as usize];
    for symbol in 0..alphabet {
        for leaf in trees.leaves(symbol) {
            leaf_of_symbol[trees.predecessor(leaf).symbol as usize] = leaf;
        }
        let root = trees.tree(symbol).root;
        let rows = visits.runs.rows(symbol);
        for &before in &visits.predecessors[rows.start as usize..rows.end as usize] {
            writer.push(root, leaf_of_symbol[before as usize]);
        }
    }
    writer.write(out, coding);
}
