//! Writes one segment from trips in memory.

use std::collections::BTreeMap;

use super::open::FIRST_NODE;
use super::repeats::Repeats;
use super::stored_keys::StoredKeys;
use crate::csa;
use crate::csa::{Order, Paths};
use crate::error::Result;
use crate::format::Writer;
use crate::model::Layout;
use crate::model::{Extent, Keys, Summary};
use crate::succinct::{MISSING, PackedInts, Sequence, Spans};

/// At least one trip, and none empty.
pub struct TripData<'a> {
    pub ids: &'a Keys,
    /// Where each trip's visits begin, and where the last ends.
    pub offsets: &'a [u32],
    /// The distinct nodes, sorted, and each visit's symbol among them.
    pub nodes: &'a Keys,
    pub symbols: &'a [u32],
    pub times: &'a [i64],
}

pub struct Written {
    pub summary: Summary,
    pub order: Order,
    /// Bytes by part.
    pub parts: BTreeMap<String, u64>,
}

pub fn write(out: &mut Writer, data: &TripData<'_>, layout: &Layout) -> Result<Written> {
    let (mut parts, mut before) = (BTreeMap::new(), out.bytes_written());
    let mut close = |part: &str, out: &Writer| {
        parts.insert(
            part.to_owned(),
            out.bytes_written() - std::mem::replace(&mut before, out.bytes_written()),
        );
    };
    let paths = Paths {
        offsets: data.offsets,
        symbols: data.symbols,
        alphabet: data.nodes.len() + FIRST_NODE,
    };
    let start = |trip: u32| data.times[paths.visits(trip).start];

    StoredKeys::write(out, data.nodes, 0..data.nodes.len())?;
    close("nodes", out);

    let starts: Vec<i64> = (0..paths.trip_count()).map(start).collect();
    let order = csa::write(out, &paths, &starts, layout.path_bits)?;
    close("paths", out);

    let trips = || order.trips.iter().copied();
    let times: Vec<i64> = order.visits.iter().map(|&visit| data.times[visit as usize]).collect();
    Sequence::write(out, &times, layout.wavelet, layout.time_bits);
    drop(times);
    let starts: Vec<i64> = trips().map(start).collect();
    Sequence::write(out, &starts, layout.wavelet, layout.time_bits);
    close("times", out);

    StoredKeys::write(out, data.ids, trips())?;
    close("ids", out);

    let lengths: Vec<u32> = trips().map(|trip| paths.visits(trip).len() as u32).collect();
    PackedInts::write(out, if layout.store_lengths { &lengths[..] } else { &[] });
    Repeats::write(out, &paths, &order.visits);
    let ends: Vec<i64> = trips().map(|trip| data.times[paths.visits(trip).end - 1]).collect();
    write_durations(out, &starts, &ends);
    close("trip facts", out);

    let summary = Summary {
        trips: paths.trip_count(),
        visits: data.symbols.len() as u32,
        longest_trip: lengths.into_iter().max().unwrap_or(0),
        times: Extent::of(data.times.iter().copied()),
        starts: Extent::of(starts.into_iter()),
        ends: Extent::of(ends.into_iter()),
        ids: data.ids.bounds(),
    };
    Ok(Written { summary, order, parts })
}

/// Writes how long a regular trip can take, and which trips are irregular: those that lack a
/// time, run backwards, or take so long that they would loosen the bound for all.
fn write_durations(out: &mut Writer, starts: &[i64], ends: &[i64]) {
    let duration = |(&start, &end): (&i64, &i64)| {
        end.checked_sub(start).filter(|&it| start != MISSING && it >= 0)
    };
    let mut durations: Vec<i64> = starts.iter().zip(ends).filter_map(duration).collect();
    let rank = durations.len() * 999 / 1000;
    let usual = if durations.is_empty() { 0 } else { *durations.select_nth_unstable(rank).1 };
    let longest = durations.into_iter().filter(|&it| it / 2 <= usual).max().unwrap_or(0);
    let mut irregular = Spans::new();
    for (duration, trip) in starts.iter().zip(ends).map(duration).zip(0u32..) {
        if duration.is_none_or(|it| it > longest) {
            irregular.push(trip..trip + 1);
        }
    }
    out.number(longest as u64);
    PackedInts::write(out, &irregular.iter().flat_map(|it| [it.start, it.end]).collect::<Vec<_>>());
}
