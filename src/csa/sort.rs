//! The two sorts that give trips and visits their rows.

use libsais::SuffixArrayConstruction;

use super::paths::{END, Paths};
use super::run_table::{RunTable, RunTableBuilder};
use crate::error::{Result, invalid};

/// The largest alphabet whose symbols libsais can take as 16-bit characters.
const MAX_NARROW_ALPHABET: u32 = 1 << u16::BITS;

pub struct SortedTrips {
    /// For each trip of the index, its place in the input.
    pub order: Vec<u32>,
    /// The runs by origin and destination.
    pub runs: RunTable,
}

/// What decides most comparisons of trips, copied out so that they need not read the paths.
struct TripKey {
    origin: u32,
    destination: u32,
    start: i64,
    trip: u32,
}

/// Sorts trips by origin, destination, start time, path and place in the input.
pub fn sort_trips(paths: &Paths<'_>, starts: &[i64]) -> SortedTrips {
    let key_of = |trip: u32| {
        let path = paths.path(trip);
        let start = starts[trip as usize];
        TripKey { origin: path[0], destination: path[path.len() - 1], start, trip }
    };
    let leading = |key: &TripKey| (key.origin, key.destination, key.start);
    let tie_break = |key: &TripKey| (paths.path(key.trip), key.trip);
    let mut keys: Vec<TripKey> = (0..paths.trip_count()).map(key_of).collect();
    keys.sort_unstable_by(|a, b| {
        leading(a).cmp(&leading(b)).then_with(|| tie_break(a).cmp(&tie_break(b)))
    });

    let mut runs = RunTableBuilder::default();
    for key in &keys {
        runs.push(key.origin, key.destination);
    }
    let order = keys.iter().map(|key| key.trip).collect();
    SortedTrips { order, runs: runs.finish(paths.alphabet) }
}

/// The suffix array of `text`, which holds `trips` trips. An earlier `$` sorts before a later one.
pub fn sort_suffixes(text: &[u32], alphabet: u32, trips: u32) -> Result<Vec<i32>> {
    let sorted = if alphabet <= MAX_NARROW_ALPHABET {
        // The generalized mode gives separators that order by itself.
        let narrow: Vec<u16> = text.iter().map(|&symbol| symbol as u16).collect();
        let sorter =
            SuffixArrayConstruction::for_text(&narrow).in_owned_buffer32().single_threaded();
        sorter.generalized_suffix_array().run().map(|sorted| sorted.into_vec())
    } else {
        let mut numbered = number_ends(text, trips);
        let sorter = SuffixArrayConstruction::for_text_mut(&mut numbered)
            .in_owned_buffer32()
            .single_threaded();
        sorter.run().map(|sorted| sorted.into_vec())
    };
    sorted.map_err(|error| invalid!("suffix sorting failed: {error:?}"))
}

/// The text with each `$` replaced by the number of its trip, and the nodes moved above those.
fn number_ends(text: &[u32], trips: u32) -> Vec<i32> {
    let mut numbered = Vec::with_capacity(text.len());
    let mut trip = 0;
    for &symbol in text {
        if symbol == END {
            numbered.push(trip);
            trip += 1;
        } else {
            numbered.push((symbol + trips) as i32);
        }
    }
    numbered
}
