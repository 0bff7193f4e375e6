//! Writes one segment's sections from trips in memory.

use super::durations::Durations;
use super::elapsed::{TimedVisits, elapsed_column};
use super::open::FIRST_NODE;
use super::repeats::Repeats;
use super::sections;
use super::steps_draft::StepsDraft;
use super::stored_keys::StoredKeys;
use super::time_pairs::{TimePair, TimePairs};
use crate::csa::{Order, Paths, SortedPaths};
use crate::error::Result;
use crate::format::ContainerWriter;
use crate::model::{Extent, Keys, Layout, Summary};
use crate::succinct::{BitCoding, PackedInts, Sequence, WaveletShape};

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

/// What is known of each trip before its visits are sorted.
struct TripFacts {
    starts: Vec<i64>,
    ends: Vec<i64>,
    lengths: Vec<u32>,
}

impl TripFacts {
    fn of(visits: &TimedVisits<'_>) -> Self {
        Self {
            starts: visits.trips().map(|times| times[0]).collect(),
            ends: visits.trips().map(|times| times[times.len() - 1]).collect(),
            lengths: visits.trips().map(|times| times.len() as u32).collect(),
        }
    }

    fn reordered(self, order: &[u32]) -> Self {
        fn gather<T: Copy>(values: Vec<T>, order: &[u32]) -> Vec<T> {
            order.iter().map(|&trip| values[trip as usize]).collect()
        }
        Self {
            starts: gather(self.starts, order),
            ends: gather(self.ends, order),
            lengths: gather(self.lengths, order),
        }
    }
}

/// Writes every section but those of the other columns, which need the order of the rows.
pub fn write(out: &mut ContainerWriter, data: &TripData<'_>, layout: &Layout) -> Result<Written> {
    let paths = Paths {
        offsets: data.offsets,
        symbols: data.symbols,
        alphabet: data.nodes.len() + FIRST_NODE,
    };
    let visits = TimedVisits { offsets: data.offsets, times: data.times };
    let facts = TripFacts::of(&visits);
    let summary = Summary {
        trips: paths.trip_count(),
        visits: data.symbols.len() as u32,
        longest_trip: facts.lengths.iter().copied().max().unwrap_or(0),
        times: Extent::of(data.times),
        starts: Extent::of(&facts.starts),
        ends: Extent::of(&facts.ends),
        ids: data.ids.bounds(),
    };

    let mut times = vec![0; data.times.len()];
    let sorted =
        SortedPaths::new(&paths, &facts.starts, |row, visit| times[row] = data.times[visit])?;
    let steps =
        layout.step_share.and_then(|share| StepsDraft::new(&visits, &sorted, &summary, share));
    let layout = if steps.is_some() { &for_steps(layout) } else { layout };

    StoredKeys::write(out.section(sections::NODES), data.nodes, 0..data.nodes.len())?;
    let order = sorted.write(out.section(sections::PATHS), layout.path_bits);
    let time_bits = write_times(out, times, steps, layout)?;

    let facts = facts.reordered(&order.trips);
    Sequence::write(out.section(sections::STARTS), &facts.starts, layout.wavelet, layout.time_bits);
    StoredKeys::write(out.section(sections::IDS), data.ids, order.trips.iter().copied())?;
    if layout.store_trip_facts {
        PackedInts::write(out.section(sections::LENGTHS), &facts.lengths);
    }
    Repeats::write(out.section(sections::REPEATS), &paths, &order.visits);
    write_durations(out, &facts, &visits);
    if layout.store_trip_facts {
        let pairs = facts.starts.iter().copied().zip(facts.ends.iter().copied());
        if let Some(column) = elapsed_column(facts.starts.len(), pairs) {
            column.write(out.section(sections::TRIP_TIMES))?;
        }
        if let Some(column) = visits.link_times(&order.visits, time_bits) {
            column.write(out.section(sections::LINK_TIMES))?;
        }
    }
    Ok(Written { summary, order })
}

/// Stepped times are found by walks, which compressed bits would slow several times over.
fn for_steps(layout: &Layout) -> Layout {
    Layout {
        wavelet: WaveletShape::Matrix,
        time_bits: BitCoding::Plain,
        path_bits: BitCoding::Plain,
        ..*layout
    }
}

/// Writes the visits' `times`, which are in row order. Returns the bits of their last section.
fn write_times(
    out: &mut ContainerWriter,
    times: Vec<i64>,
    steps: Option<StepsDraft>,
    layout: &Layout,
) -> Result<usize> {
    match steps {
        None => {
            Sequence::write(out.section(sections::TIMES), &times, layout.wavelet, layout.time_bits)
        }
        Some(StepsDraft { steps, buckets }) => {
            Sequence::write_floored(out.section(sections::TIMES), times, buckets);
            steps.write(out.section(sections::TIME_STEPS))?;
        }
    }
    Ok(out.bits_in_section())
}

fn write_durations(out: &mut ContainerWriter, facts: &TripFacts, visits: &TimedVisits<'_>) {
    let durations = Durations::of(&facts.starts, &facts.ends);
    durations.write(out.section(sections::DURATIONS));
    let regular =
        visits.trips().filter(|times| durations.is_regular(times[0], times[times.len() - 1]));
    if let Some(offsets) = Durations::offsets_of(regular.map(|times| times.iter().copied())) {
        let section = out.section(sections::VISIT_OFFSETS);
        section.number(*offsets.start() as u64);
        section.number(*offsets.end() as u64);
    }
    if let Some(pairs) = TimePair::few_of(&facts.starts, &facts.ends) {
        TimePairs::write(out.section(sections::TIME_PAIRS), &pairs);
    }
}
