//! The order of an index's sources, which breaks ties within a trip that spans them.

use crate::store::{APPENDED, Source};

/// For each source's id, its place in name order. Appended trips come first.
pub fn source_order(sources: &[Source]) -> Vec<u32> {
    let mut sorted: Vec<&Source> = sources.iter().collect();
    sorted.sort_by_key(|source| (source.id != APPENDED, &source.location));
    let greatest_id = sources.iter().map(|source| source.id).max().unwrap_or(APPENDED);
    let mut places = vec![0; greatest_id as usize + 1];
    for (source, place) in sorted.iter().zip(0..) {
        places[source.id as usize] = place;
    }
    places
}
