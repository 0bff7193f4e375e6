//! The visits of trips that come to one node more than once.
//!
//! Visits differ from distinct trips only by these, so a distinct count is a plain count with a
//! correction that costs nothing where no trip revisits.

use std::ops::Range;
use std::sync::OnceLock;

use crate::csa::Paths;
use crate::format::{Reader, Writer};
use crate::succinct::PackedInts;

/// A *cluster* is the visits of one trip to one node, where there are several.
pub struct Repeats {
    /// An [`Entry`] for each visit of each cluster, in row order. Clusters are sorted by node.
    entries: PackedInts,
    /// One for each entry; see [`Self::find_gaps`].
    gaps: OnceLock<Vec<Gap>>,
}

/// A visit's row, and in the lowest bit whether it continues the cluster of the entry before.
#[derive(Clone, Copy)]
struct Entry(u32);

impl Entry {
    fn new(row: u32, continues_cluster: bool) -> Self {
        Self(row << 1 | u32::from(continues_cluster))
    }

    fn row(self) -> u32 {
        self.0 >> 1
    }

    fn continues_cluster(self) -> bool {
        self.0 & 1 == 1
    }
}

/// The times of two visits of one cluster, with none of its others between them.
struct Gap {
    earlier: i64,
    later: i64,
}

/// A visit in a cluster.
#[derive(Clone, Copy)]
pub struct RepeatedVisit {
    pub row: u32,
    /// A number that only the visits of its cluster have.
    pub cluster: u32,
}

impl Repeats {
    /// The entries for `paths`, where `visit_order` gives each row's place in them.
    fn entries_of(paths: &Paths<'_>, visit_order: &[u32]) -> Vec<u32> {
        #[derive(PartialEq, Eq, PartialOrd, Ord)]
        struct Found {
            symbol: u32,
            trip: usize,
            row: u32,
        }
        let repeated = RepeatedPlaces::of(paths);
        if repeated.0.iter().all(|&word| word == 0) {
            return Vec::new();
        }
        let mut found = Vec::new();
        for (row, &place) in (0..).zip(visit_order) {
            if repeated.contains(place as usize) {
                let trip = paths.offsets.partition_point(|&offset| offset <= place) - 1;
                found.push(Found { symbol: paths.symbols[place as usize], trip, row });
            }
        }
        found.sort_unstable();

        let mut entries = Vec::with_capacity(found.len());
        for cluster in found.chunk_by(|a, b| a.symbol == b.symbol && a.trip == b.trip) {
            for (position, visit) in cluster.iter().enumerate() {
                entries.push(Entry::new(visit.row, position > 0).0);
            }
        }
        entries
    }

    pub fn write(out: &mut Writer, paths: &Paths<'_>, visit_order: &[u32]) {
        PackedInts::write(out, &Self::entries_of(paths, visit_order));
    }

    pub fn read(from: &mut Reader) -> Self {
        Self { entries: PackedInts::read(from), gaps: OnceLock::new() }
    }

    /// The number of repeated visits.
    pub fn len(&self) -> u32 {
        self.entries.len()
    }

    /// Whether these could have been written for `paths`. The order of one node's clusters is that
    /// in which the trips were given, which a segment does not keep.
    pub fn are_those_of(&self, paths: &Paths<'_>, visit_order: &[u32]) -> bool {
        fn sorted_clusters(entries: &[u32]) -> Vec<&[u32]> {
            let mut clusters: Vec<&[u32]> =
                entries.chunk_by(|_, &next| Entry(next).continues_cluster()).collect();
            clusters.sort_unstable();
            clusters
        }
        let stored = self.entries.to_vec();
        let symbol_of =
            |&entry: &u32| paths.symbols[visit_order[Entry(entry).row() as usize] as usize];
        sorted_clusters(&stored) == sorted_clusters(&Self::entries_of(paths, visit_order))
            && stored.is_sorted_by_key(symbol_of)
    }

    /// Which entries lie in `rows`. Those must be the rows of whole nodes: entries ascend from node
    /// to node, but not within one.
    #[inline]
    fn entries_in(&self, rows: &Range<u32>) -> Range<u32> {
        let len = self.entries.len();
        let start = self.entries.lower_bound(0..len, Entry::new(rows.start, false).0);
        let end = self.entries.lower_bound(start..len, Entry::new(rows.end, false).0);
        start..end
    }

    /// The repeated visits among the `rows` of whole nodes, cluster by cluster.
    pub fn visits(&self, rows: &Range<u32>) -> impl Iterator<Item = RepeatedVisit> + use<'_> {
        let indices = self.entries_in(rows);
        let entries = self.entries.slice(indices.clone()).map(Entry);
        let mut cluster = 0;
        indices.zip(entries).map(move |(index, entry)| {
            if !entry.continues_cluster() {
                cluster = index;
            }
            RepeatedVisit { row: entry.row(), cluster }
        })
    }

    /// By how many the visits in one node's `rows` and in `window` exceed their trips. A cluster
    /// with n visits in the window has n - 1 gaps there. `times_of` gives the times of any rows.
    #[inline]
    pub fn excess(
        &self,
        rows: &Range<u32>,
        window: &Range<i64>,
        times_of: impl FnOnce(&[u32]) -> Vec<i64>,
    ) -> u32 {
        let indices = self.entries_in(rows);
        if indices.is_empty() {
            return 0;
        }
        let all_gaps = self.gaps.get_or_init(|| self.find_gaps(times_of));
        let gaps = &all_gaps[indices.start as usize..indices.end as usize];
        let is_inside = |gap: &&Gap| window.start <= gap.earlier && gap.later < window.end;
        gaps.iter().filter(is_inside).count() as u32
    }

    /// The gaps of each cluster in turn. A cluster has one fewer than it has entries, so a last one
    /// is added that lies in no window.
    fn find_gaps(&self, times_of: impl FnOnce(&[u32]) -> Vec<i64>) -> Vec<Gap> {
        let entries: Vec<Entry> = self.entries.to_vec().into_iter().map(Entry).collect();
        let rows: Vec<u32> = entries.iter().map(|entry| entry.row()).collect();
        let mut times = times_of(&rows).into_iter();
        let mut gaps = Vec::with_capacity(entries.len());
        for cluster in entries.chunk_by(|_, next| next.continues_cluster()) {
            let mut sorted: Vec<i64> = times.by_ref().take(cluster.len()).collect();
            sorted.sort_unstable();
            sorted.push(i64::MAX);
            gaps.extend(sorted.windows(2).map(|pair| Gap { earlier: pair[0], later: pair[1] }));
        }
        gaps
    }
}

/// A bit for each place in some paths, set where the trip has that node more than once.
struct RepeatedPlaces(Vec<u64>);

impl RepeatedPlaces {
    const WORD_BITS: usize = u64::BITS as usize;

    fn of(paths: &Paths<'_>) -> Self {
        let mut repeated = Self(vec![0; paths.symbols.len().div_ceil(Self::WORD_BITS)]);
        let mut last_seen = vec![usize::MAX; paths.alphabet as usize];
        for trip in 0..paths.trip_count() {
            let places = paths.visits(trip);
            for place in places.clone() {
                let symbol = paths.symbols[place] as usize;
                let earlier = std::mem::replace(&mut last_seen[symbol], place);
                if places.contains(&earlier) {
                    repeated.insert(earlier);
                    repeated.insert(place);
                }
            }
        }
        repeated
    }

    fn insert(&mut self, place: usize) {
        self.0[place / Self::WORD_BITS] |= 1 << (place % Self::WORD_BITS);
    }

    fn contains(&self, place: usize) -> bool {
        self.0[place / Self::WORD_BITS] & 1 << (place % Self::WORD_BITS) != 0
    }
}
