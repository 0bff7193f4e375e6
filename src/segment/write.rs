//! Writes one segment's sections from trips in memory.

use super::durations::Durations;
use super::elapsed::{TimedVisits, elapsed_column};
use super::open::FIRST_NODE;
use super::repeats::Repeats;
use super::sections;
use super::stored_keys::StoredKeys;
use crate::csa::{self, Order, Paths};
use crate::error::Result;
use crate::format::ContainerWriter;
use crate::model::{Extent, Keys, Layout, Summary};
use crate::succinct::{PackedInts, Sequence};

/// The trips of one segment, in any order. There is at least one, and none is empty.
pub struct TripData<'a> {
    pub ids: &'a Keys,
    /// Where each trip's visits begin, and where the last ends.
    pub offsets: &'a [u32],
    /// The distinct nodes, sorted.
    pub nodes: &'a Keys,
    /// Each visit's symbol: that of NULL, or [`FIRST_NODE`] plus its node's index.
    pub symbols: &'a [u32],
    /// Each visit's time.
    pub times: &'a [i64],
}

pub struct Written {
    pub summary: Summary,
    /// Which of the given trips and visits each row of the segment is.
    pub order: Order,
}

/// Writes every section but those of the other columns, which need the order of the rows.
pub fn write(out: &mut ContainerWriter, data: &TripData<'_>, layout: &Layout) -> Result<Written> {
    let paths = Paths {
        offsets: data.offsets,
        symbols: data.symbols,
        alphabet: data.nodes.len() + FIRST_NODE,
    };
    let start_of = |trip: u32| data.times[paths.visits(trip).start];
    let end_of = |trip: u32| data.times[paths.visits(trip).end - 1];

    StoredKeys::write(out.section(sections::NODES), data.nodes, 0..data.nodes.len())?;

    let given_starts: Vec<i64> = (0..paths.trip_count()).map(start_of).collect();
    let order = csa::write(out.section(sections::PATHS), &paths, &given_starts, layout.path_bits)?;
    let trips_in_order = || order.trips.iter().copied();

    let times: Vec<i64> = order.visits.iter().map(|&visit| data.times[visit as usize]).collect();
    Sequence::write(out.section(sections::TIMES), &times, layout.wavelet, layout.time_bits);
    let time_bits = out.bits_in_section();
    drop(times);

    let starts: Vec<i64> = trips_in_order().map(start_of).collect();
    Sequence::write(out.section(sections::STARTS), &starts, layout.wavelet, layout.time_bits);

    StoredKeys::write(out.section(sections::IDS), data.ids, trips_in_order())?;

    let lengths: Vec<u32> = trips_in_order().map(|trip| paths.visits(trip).len() as u32).collect();
    if layout.store_trip_facts {
        PackedInts::write(out.section(sections::LENGTHS), &lengths);
    }

    Repeats::write(out.section(sections::REPEATS), &paths, &order.visits);

    let ends: Vec<i64> = trips_in_order().map(end_of).collect();
    let durations = Durations::of(&starts, &ends);
    durations.write(out.section(sections::DURATIONS));
    let times_of = |trip: u32| data.times[paths.visits(trip)].iter().copied();
    if let Some(offsets) = durations.offsets_of(trips_in_order().map(times_of)) {
        let section = out.section(sections::VISIT_OFFSETS);
        section.number(*offsets.start() as u64);
        section.number(*offsets.end() as u64);
    }
    if layout.store_trip_facts {
        let pairs = starts.iter().copied().zip(ends.iter().copied());
        if let Some(column) = elapsed_column(starts.len(), pairs) {
            column.write(out.section(sections::TRIP_TIMES))?;
        }
        let visits = TimedVisits { offsets: data.offsets, times: data.times };
        if let Some(column) = visits.link_times(&order.visits, time_bits) {
            column.write(out.section(sections::LINK_TIMES))?;
        }
    }

    let summary = Summary {
        trips: paths.trip_count(),
        visits: data.symbols.len() as u32,
        longest_trip: lengths.into_iter().max().unwrap_or(0),
        times: Extent::of(data.times),
        starts: Extent::of(&starts),
        ends: Extent::of(&ends),
        ids: data.ids.bounds(),
    };
    Ok(Written { summary, order })
}
