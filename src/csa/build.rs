//! Sorts trips and suffixes, and writes the compressed suffix array.

use libsais::SuffixArrayConstruction;

use super::END;
use super::arrivals::Arrivals;
use super::runs::RunTable;
use crate::error::{Result, invalid};
use crate::format::Writer;
use crate::succinct::{BitCoding, PackedInts};

/// Trips as lists of symbols, none empty. Symbols run from 1 to below `alphabet`.
pub struct Paths<'a> {
    /// Where each trip's symbols begin, and where the last ends.
    pub offsets: &'a [u32],
    pub symbols: &'a [u32],
    pub alphabet: u32,
}

impl Paths<'_> {
    pub fn trip_count(&self) -> u32 {
        self.offsets.len() as u32 - 1
    }

    pub fn visits(&self, trip: u32) -> std::ops::Range<usize> {
        self.offsets[trip as usize] as usize..self.offsets[trip as usize + 1] as usize
    }

    pub fn path(&self, trip: u32) -> &[u32] {
        &self.symbols[self.visits(trip)]
    }
}

/// For each trip and each visit of the index, its place in the input.
pub struct Order {
    pub trips: Vec<u32>,
    pub visits: Vec<u32>,
}

/// The suffix array of `text`, in which an earlier `$` sorts before a later one.
pub(super) fn sort_suffixes(text: &[u32], alphabet: u32, trips: u32) -> Result<Vec<i32>> {
    let sorted = if alphabet <= 1 << 16 {
        let narrow: Vec<u16> = text.iter().map(|&symbol| symbol as u16).collect();
        let sorter =
            SuffixArrayConstruction::for_text(&narrow).in_owned_buffer32().single_threaded();
        sorter.generalized_suffix_array().run().map(|sorted| sorted.into_vec())
    } else {
        let mut ends = 0..;
        let distinct = |&symbol: &u32| {
            if symbol == END { ends.next().unwrap_or(0) } else { (symbol + trips) as i32 }
        };
        let mut wide: Vec<i32> = text.iter().map(distinct).collect();
        let sorter =
            SuffixArrayConstruction::for_text_mut(&mut wide).in_owned_buffer32().single_threaded();
        sorter.run().map(|sorted| sorted.into_vec())
    };
    sorted.map_err(|error| invalid!("suffix sorting failed: {error:?}"))
}

/// Writes the suffix array of at least one trip. `starts` holds each trip's start time.
pub fn write(
    out: &mut Writer,
    paths: &Paths<'_>,
    starts: &[i64],
    coding: BitCoding,
) -> Result<Order> {
    let key = |trip: u32| {
        let path = paths.path(trip);
        ((path[0], path[path.len() - 1]), starts[trip as usize], trip)
    };
    let mut sorted: Vec<_> = (0..paths.trip_count()).map(key).collect();
    sorted.sort_unstable_by(|a, b| {
        (a.0, a.1)
            .cmp(&(b.0, b.1))
            .then_with(|| (paths.path(a.2), a.2).cmp(&(paths.path(b.2), b.2)))
    });
    let trips = RunTable::new(sorted.iter().map(|key| key.0), paths.alphabet);
    let trip_order: Vec<u32> = sorted.into_iter().map(|key| key.2).collect();

    // Beside each symbol of the text: its place in the input or, for a `$`, the next trip.
    let len = paths.symbols.len() + trip_order.len();
    let (mut text, mut places) = (Vec::with_capacity(len), Vec::with_capacity(len));
    for (&trip, next) in trip_order.iter().zip(1..) {
        text.extend_from_slice(paths.path(trip));
        text.push(END);
        places.extend(paths.visits(trip).map(|visit| visit as u32));
        places.push(next);
    }
    let suffixes = sort_suffixes(&text, paths.alphabet, paths.trip_count())?;
    let suffixes = &suffixes[trip_order.len()..];

    let (mut before, mut starters) = (Vec::with_capacity(suffixes.len()), Vec::new());
    let mut visit_order = Vec::with_capacity(suffixes.len());
    let mut around = Vec::new();
    let pairs = suffixes.chunks(4096).flat_map(|suffixes| {
        // A loop with no branch on what it loads lets the cache misses overlap.
        around.clear();
        around.extend(suffixes.iter().map(|&at| {
            let at = at as usize;
            (if at == 0 { END } else { text[at - 1] }, text[at], text[at + 1])
        }));
        visit_order.extend(suffixes.iter().map(|&at| places[at as usize]));
        before.extend(around.iter().map(|it| it.0));
        for (&at, it) in suffixes.iter().zip(&around).filter(|(_, it)| it.0 == END) {
            let trip = if at == 0 { 0 } else { places[at as usize - 1] };
            starters.push(trip - trips.rows(it.1).start);
        }
        around.iter().map(|it| (it.1, it.2)).collect::<Vec<_>>()
    });
    let visits = RunTable::new(pairs, paths.alphabet);
    drop((text, places));

    // `$` sorts first, so a node's rows begin with the trips that end there, in trip order.
    let mut next_last: Vec<u32> = (0..paths.alphabet).map(|node| visits.rows(node).start).collect();
    let last_row = |run: super::Run| {
        let next = &mut next_last[run.second as usize];
        std::mem::replace(next, *next + run.rows.len() as u32)
    };
    let last_rows: Vec<u32> = trips.runs().map(last_row).collect();

    visits.write(out);
    trips.write(out);
    PackedInts::write(out, &last_rows);
    PackedInts::write(out, &starters);
    write_arrivals(out, &visits, &trips, &before, coding);
    Ok(Order { trips: trip_order, visits: visit_order })
}

/// `before` holds the symbol that precedes each row.
fn write_arrivals(
    out: &mut Writer,
    visits: &RunTable,
    trips: &RunTable,
    before: &[u32],
    coding: BitCoding,
) {
    let arrivals = Arrivals::new(visits, trips);
    let mut leaf_of = vec![0; visits.alphabet() as usize];
    arrivals.forest.write(out, coding, |sower| {
        for symbol in 0..visits.alphabet() {
            let rows = visits.rows(symbol);
            for leaf in arrivals.leaves(symbol) {
                leaf_of[arrivals.source(leaf).0 as usize] = leaf;
            }
            let root = arrivals.tree(symbol).0;
            rows.for_each(|row| sower.push(root, leaf_of[before[row as usize] as usize]));
        }
    });
}
