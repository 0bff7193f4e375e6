//! An open segment, and the summary by which it can be passed over unopened.

use std::ops::{Range, RangeInclusive};
use std::sync::OnceLock;

use serde::{Deserialize, Serialize};

use super::filter::{Filter, Table, TimeColumn};
use super::key::{Key, KeySet, Keys};
use super::repeats::Repeats;
use super::stored_keys::StoredKeys;
use crate::csa::{Csa, Runs};
use crate::error::Result;
use crate::succinct::{MISSING, PackedInts, Reader, Sequence, Spans, damaged, guard};

/// The symbol of a NULL node. It follows `$`.
pub const NULL_NODE: u32 = 1;
/// The symbol of a segment's least node.
pub const FIRST_NODE: u32 = 2;

/// The values that a time column takes.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Extent {
    /// From the least to just past the greatest; empty if all are NULL.
    pub known: Range<i64>,
    pub nulls: u64,
}

impl Extent {
    pub fn of(times: impl Iterator<Item = i64>) -> Self {
        let (mut min, mut max, mut nulls) = (i64::MAX, MISSING, 0);
        for time in times {
            nulls += u64::from(time == MISSING);
            min = min.min(if time == MISSING { i64::MAX } else { time });
            max = max.max(time);
        }
        Self { known: if min <= max { min..max + 1 } else { 0..0 }, nulls }
    }

    #[inline]
    pub fn meets(&self, window: &Range<i64>) -> bool {
        self.known.start.max(window.start) < self.known.end.min(window.end)
    }

    pub fn overlaps(&self, times: &Spans<i64>) -> bool {
        times.overlaps(&self.known) || self.nulls > 0 && times.contains(MISSING)
    }

    pub fn is_within(&self, times: &Spans<i64>) -> bool {
        times.covers(&self.known) && (self.nulls == 0 || times.contains(MISSING))
    }

    pub fn spans(&self) -> Spans<i64> {
        [MISSING..MISSING + i64::from(self.nulls > 0), self.known.clone()].into_iter().collect()
    }
}

/// What the manifest says of a segment.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Summary {
    pub trips: u32,
    pub visits: u32,
    pub longest_trip: u32,
    pub times: Extent,
    pub starts: Extent,
    pub ends: Extent,
    pub ids: RangeInclusive<Key>,
}

impl Summary {
    pub fn rows(&self, table: Table) -> u32 {
        match table {
            Table::Trips => self.trips,
            Table::Visits => self.visits,
        }
    }

    pub fn extent(&self, column: TimeColumn) -> Extent {
        match column {
            TimeColumn::Ts => self.times.clone(),
            TimeColumn::NextTs => Extent { nulls: self.times.nulls + 1, ..self.times.clone() },
            TimeColumn::Start => self.starts.clone(),
            TimeColumn::End => self.ends.clone(),
        }
    }

    /// False only if no row can pass.
    pub fn may_match(&self, filter: &Filter) -> bool {
        match filter {
            Filter::All(parts) => parts.iter().all(|part| self.may_match(part)),
            Filter::Any(parts) => parts.iter().any(|part| self.may_match(part)),
            Filter::Time(column, times) => self.extent(*column).overlaps(times),
            Filter::Id(test) => match (&test.set, test.outside) {
                (KeySet::Listed(ids), outside) => {
                    outside || ids.iter().any(|id| self.ids.contains(id))
                }
                (KeySet::Below(id) | KeySet::UpTo(id), false) => self.ids.start() <= id,
                (KeySet::Below(id) | KeySet::UpTo(id), true) => id <= self.ids.end(),
            },
            Filter::Node(..) | Filter::Path(..) | Filter::Begins(_) => true,
        }
    }
}

pub struct Segment {
    file: String,
    pub summary: Summary,
    pub(super) csa: Csa,
    /// Each visit's time, and each trip's start time.
    pub(super) times: Sequence,
    pub(super) starts: Sequence,
    pub(super) ids: StoredKeys,
    /// Each trip's length; empty if it is to be found by walking.
    pub(super) lengths: PackedInts,
    pub(super) repeats: Repeats,
    /// Every trip but the irregular ones takes from 0 to this long.
    pub(super) longest_duration: i64,
    pub(super) irregular: Spans<u32>,
    stored_nodes: StoredKeys,
    nodes: OnceLock<Keys>,
}

impl Segment {
    pub fn read(file: &str, summary: Summary, from: &mut Reader) -> Result<Self> {
        guard(file, || {
            let (stored_nodes, csa) = (StoredKeys::read(from), Csa::read(from));
            let (times, starts) = (Sequence::read(from), Sequence::read(from));
            let (ids, lengths) = (StoredKeys::read(from), PackedInts::read(from));
            let (repeats, longest_duration) = (Repeats::read(from), from.number() as i64);
            let bounds = PackedInts::read(from).to_vec();
            let irregular = bounds.chunks_exact(2).map(|pair| pair[0]..pair[1]).collect();
            if [csa.visits.len(), times.len()] != [summary.visits; 2]
                || [csa.trips.len(), starts.len(), ids.len()] != [summary.trips; 3]
                || [csa.visits.alphabet(), csa.trips.alphabet()]
                    != [stored_nodes.len() + FIRST_NODE; 2]
            {
                damaged("its sizes are not those that the manifest states");
            }
            let (file, nodes) = (file.to_owned(), OnceLock::new());
            Self {
                file,
                summary,
                csa,
                times,
                starts,
                ids,
                lengths,
                repeats,
                longest_duration,
                irregular,
                stored_nodes,
                nodes,
            }
        })
    }

    /// Runs `work`, and returns any damage that it meets as an error. All reading of a segment
    /// goes on inside this.
    pub fn guard<T>(&self, work: impl FnOnce() -> T) -> Result<T> {
        guard(&self.file, work)
    }

    /// The nodes in order; the first has the symbol [`FIRST_NODE`].
    pub fn nodes(&self) -> &Keys {
        self.nodes.get_or_init(|| self.stored_nodes.all())
    }

    /// The nodes in order, a few at a time, for a reader that will not come back.
    pub fn node_batches(&self) -> impl Iterator<Item = Keys> + '_ {
        self.stored_nodes.batches()
    }

    /// Every trip id at least once, a few at a time and in no order.
    pub fn id_batches(&self) -> impl Iterator<Item = Keys> + '_ {
        self.ids.batches()
    }

    pub fn ids(&self) -> Keys {
        self.ids.all()
    }

    pub fn alphabet(&self) -> u32 {
        self.stored_nodes.len() + FIRST_NODE
    }

    /// The symbol of `node`, or an empty range where it would stand.
    #[inline]
    pub(super) fn place(&self, node: &Key) -> Range<u32> {
        let place = self.nodes().place(node);
        place.start + FIRST_NODE..place.end + FIRST_NODE
    }

    pub(super) fn symbol(&self, node: &Key) -> Option<u32> {
        self.place(node).next()
    }

    pub(super) fn runs(&self, table: Table) -> &Runs {
        match table {
            Table::Trips => &self.csa.trips,
            Table::Visits => &self.csa.visits,
        }
    }

    pub(super) fn own_times(&self, table: Table) -> &Sequence {
        match table {
            Table::Trips => &self.starts,
            Table::Visits => &self.times,
        }
    }

    pub fn all_rows(&self, table: Table) -> Spans<u32> {
        (0..self.summary.rows(table)).into()
    }

    pub fn mean_length(&self) -> usize {
        self.summary.visits.div_ceil(self.summary.trips) as usize
    }
}
