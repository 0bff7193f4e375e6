//! An open segment, and the summary by which it can be passed over unopened.

use std::ops::Range;
use std::sync::OnceLock;

use super::repeats::Repeats;
use super::stored_keys::StoredKeys;
use crate::csa::{Csa, Runs};
use crate::error::Result;
use crate::format::{Reader, damaged, guard};
use crate::model::{Key, Keys, Summary, Table};
use crate::succinct::{PackedInts, Sequence, Spans};

/// The symbol of a NULL node. It follows `$`.
pub const NULL_NODE: u32 = 1;
/// The symbol of a segment's least node.
pub const FIRST_NODE: u32 = 2;

pub struct Segment {
    file: String,
    pub summary: Summary,
    pub csa: Csa,
    /// Each visit's time, and each trip's start time.
    pub times: Sequence,
    pub starts: Sequence,
    pub ids: StoredKeys,
    /// Each trip's length; empty if it is to be found by walking.
    pub lengths: PackedInts,
    pub repeats: Repeats,
    /// Every trip but the irregular ones takes from 0 to this long.
    pub longest_duration: i64,
    pub irregular: Spans<u32>,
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
    pub fn place(&self, node: &Key) -> Range<u32> {
        let place = self.nodes().place(node);
        place.start + FIRST_NODE..place.end + FIRST_NODE
    }

    pub fn symbol(&self, node: &Key) -> Option<u32> {
        self.place(node).next()
    }

    pub fn runs(&self, table: Table) -> &Runs {
        match table {
            Table::Trips => &self.csa.trips,
            Table::Visits => &self.csa.visits,
        }
    }

    pub fn own_times(&self, table: Table) -> &Sequence {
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
