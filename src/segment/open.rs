//! An open segment.

use std::ops::Range;
use std::sync::{Arc, OnceLock};

use super::coded_column::CodedColumn;
use super::durations::Durations;
use super::other_columns::OtherColumns;
use super::repeats::Repeats;
use super::sections;
use super::stored_keys::StoredKeys;
use super::time_pairs::TimePairs;
use crate::csa::{Csa, Runs};
use crate::error::Result;
use crate::format::{Container, ContainerWriter, Memory, Sealed, catch_damage, damaged};
use crate::model::{Key, Keys, Summary, Table};
use crate::succinct::{PackedInts, Sequence, Spans};

/// The symbol of a NULL node. It follows `$`.
pub const NULL_NODE: u32 = 1;
/// The symbol of a segment's least node. The others follow in order.
pub const FIRST_NODE: u32 = 2;

/// What the manifest says that a segment file is.
#[derive(Clone, Copy)]
pub struct SegmentIdentity<'a> {
    /// Its name for messages.
    pub file: &'a str,
    pub version: u64,
    pub checksum: u32,
    pub summary: &'a Summary,
}

/// The structures of one segment, borrowed from its file. They check each block when they first
/// read it, so all use of them belongs inside [`Self::guard`].
pub struct Segment {
    pub summary: Summary,
    pub csa: Csa,
    /// Each trip's start time.
    pub starts: Sequence,
    /// Each trip's id.
    pub ids: StoredKeys,
    /// Each trip's count of visits, unless that is to be found by walking.
    pub lengths: Option<PackedInts>,
    pub repeats: Repeats,
    pub durations: Durations,
    pub time_pairs: Option<TimePairs>,
    /// Each visit's time or, if there are `time_steps`, the floor of its bucket.
    pub(super) times: Sequence,
    pub(super) time_steps: Option<CodedColumn>,
    pub(super) file: String,
    pub(super) container: Container,
    pub(super) stored_nodes: StoredKeys,
    /// What the full check found wrong, once a panic has called for it.
    pub(super) flaw: OnceLock<Option<String>>,
    nodes: OnceLock<Keys>,
    trip_times: Option<CodedColumn>,
    link_times: Option<CodedColumn>,
    trip_columns: OtherColumns,
    visit_columns: OtherColumns,
}

impl Segment {
    /// Opens the file in `memory`, reading little more than its header.
    pub fn open(identity: SegmentIdentity<'_>, memory: &Arc<Memory>) -> Result<Self> {
        let open = || {
            let container = Container::open(memory);
            if container.version() != identity.version || container.checksum() != identity.checksum
            {
                damaged("it is not the segment that the manifest describes");
            }
            let segment = Self::read(identity, container);
            segment.check_sizes();
            segment
        };
        Ok(catch_damage(identity.file, open)?)
    }

    /// Finishes the file in `out`, whose segment has this `summary`.
    pub fn seal(out: ContainerWriter, summary: &Summary) -> Sealed {
        // Nothing is compared with the version and the checksum.
        let identity = SegmentIdentity { file: "", version: 0, checksum: 0, summary };
        out.seal_after_opening(|container| {
            let segment = Self::read(identity, container);
            // Nearly every query goes on to the nodes.
            segment.node_batches().next();
            segment.container
        })
    }

    fn read(identity: SegmentIdentity<'_>, mut container: Container) -> Self {
        // Version 1 has these sections in this order. It stores empty ones where later versions
        // leave them out.
        let stored_nodes = StoredKeys::read(container.section(sections::NODES));
        let csa = Csa::read(container.section(sections::PATHS));
        let times = Sequence::read(container.section(sections::TIMES));
        let starts = Sequence::read(container.section(sections::STARTS));
        let ids = StoredKeys::read(container.section(sections::IDS));
        let lengths = container.optional_section(sections::LENGTHS).map(PackedInts::read);
        let repeats = Repeats::read(container.section(sections::REPEATS));
        let mut durations =
            Durations::read(container.section(sections::DURATIONS), identity.summary.trips);
        let [trip_columns, visit_columns] = Table::BOTH
            .map(|table| OtherColumns::read(&mut container, table, identity.summary.rows(table)));
        durations.visit_offsets = container
            .optional_section(sections::VISIT_OFFSETS)
            .map(|from| from.number() as i64..=from.number() as i64);
        let trip_times = container
            .optional_section(sections::TRIP_TIMES)
            .map(|from| CodedColumn::read(from, identity.summary.trips));
        let link_times = container
            .optional_section(sections::LINK_TIMES)
            .map(|from| CodedColumn::read(from, identity.summary.visits));
        let time_pairs = container
            .optional_section(sections::TIME_PAIRS)
            .map(|from| TimePairs::read(from, identity.summary.trips));
        let links = identity.summary.visits.saturating_sub(identity.summary.trips);
        let time_steps = container
            .optional_section(sections::TIME_STEPS)
            .map(|from| CodedColumn::read(from, links));
        Self {
            summary: identity.summary.clone(),
            time_steps,
            csa,
            times,
            starts,
            ids,
            lengths: lengths.filter(|lengths| lengths.len() > 0),
            trip_times,
            link_times,
            repeats,
            durations,
            time_pairs,
            file: identity.file.to_owned(),
            container,
            stored_nodes,
            flaw: OnceLock::new(),
            nodes: OnceLock::new(),
            trip_columns,
            visit_columns,
        }
    }

    /// Each row's second time less its first, if that is stored: trip times, or link times.
    pub fn elapsed(&self, table: Table) -> Option<&CodedColumn> {
        match table {
            Table::Trips => self.trip_times.as_ref(),
            Table::Visits => self.link_times.as_ref(),
        }
    }

    fn check_sizes(&self) {
        let Summary { trips, visits, .. } = self.summary;
        let trip_counts = [self.csa.trips.len(), self.starts.len(), self.ids.len()];
        let visit_counts = [self.csa.visits.len(), self.times.len()];
        let alphabets = [self.csa.trips.alphabet(), self.csa.visits.alphabet()];
        let nodes = self.stored_nodes.len();
        let agree = trip_counts.iter().all(|&count| count == trips)
            && visit_counts.iter().all(|&count| count == visits)
            && (1..=visits).contains(&trips)
            && alphabets.iter().all(|&alphabet| alphabet.checked_sub(FIRST_NODE) == Some(nodes))
            && self.lengths.as_ref().is_none_or(|lengths| lengths.len() == trips)
            && self.repeats.len() <= visits;
        if !agree {
            damaged("its sizes are not those that the manifest states");
        }
    }

    /// The nodes in order; the first has the symbol [`FIRST_NODE`].
    pub fn nodes(&self) -> &Keys {
        self.nodes.get_or_init(|| self.stored_nodes.all())
    }

    /// The nodes in order, a few at a time, for a reader that will not come back.
    pub fn node_batches(&self) -> impl Iterator<Item = Keys> + '_ {
        self.stored_nodes.batches()
    }

    /// Each trip's id. It needs no guard.
    pub fn all_ids(&self) -> Result<Keys> {
        Ok(catch_damage(&self.file, || self.ids.all())?)
    }

    /// Every trip id at least once, a few at a time and in no order.
    pub fn id_batches(&self) -> impl Iterator<Item = Keys> + '_ {
        self.ids.batches()
    }

    /// The count of symbols: `$`, NULL and the nodes.
    pub fn alphabet(&self) -> u32 {
        self.stored_nodes.len() + FIRST_NODE
    }

    /// The symbols that stand for nodes.
    pub fn node_symbols(&self) -> Range<u32> {
        FIRST_NODE..self.alphabet()
    }

    /// The symbol of `node` as a range, which is empty, where it would stand, if there is none.
    #[inline]
    pub fn symbol_range(&self, node: &Key) -> Range<u32> {
        let position = self.nodes().position_of(node);
        position.start + FIRST_NODE..position.end + FIRST_NODE
    }

    /// The symbol of `node`, if any trip here visits it.
    #[inline]
    pub fn symbol(&self, node: &Key) -> Option<u32> {
        self.symbol_range(node).next()
    }

    /// The node that `symbol` stands for.
    pub fn node(&self, symbol: u32) -> Key {
        self.nodes().get(symbol - FIRST_NODE)
    }

    /// The runs of the two columns that `table` is sorted by.
    #[inline]
    pub fn runs(&self, table: Table) -> &Runs {
        match table {
            Table::Trips => &self.csa.trips,
            Table::Visits => &self.csa.visits,
        }
    }

    pub fn other_columns(&self, table: Table) -> &OtherColumns {
        match table {
            Table::Trips => &self.trip_columns,
            Table::Visits => &self.visit_columns,
        }
    }

    /// Some trips, among which are all that have a visit in `window`.
    pub fn trips_perhaps_in(&self, window: &Spans<i64>) -> Spans<u32> {
        let all_trips = self.all_rows(Table::Trips);
        let Some(starts) = self.durations.starts_with_visits_in(window) else { return all_trips };
        self.starts.matching_positions(&all_trips, &starts).union(&self.durations.irregular)
    }

    pub fn all_rows(&self, table: Table) -> Spans<u32> {
        (0..self.summary.rows(table)).into()
    }
}
