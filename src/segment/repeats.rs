//! The visits of trips that come to one node more than once.
//!
//! Visits differ from distinct trips only by these, so a distinct count is a plain count with a
//! correction that costs nothing where no trip revisits.

use std::ops::Range;
use std::sync::OnceLock;

use crate::csa::Paths;
use crate::format::{Reader, Writer};
use crate::succinct::{PackedInts, Sequence};

pub struct Repeats {
    /// Twice each row, plus one unless it is the first of its trip at its node. Sorted by node,
    /// then by trip.
    entries: PackedInts,
    pairs: OnceLock<Vec<(i64, i64)>>,
}

impl Repeats {
    /// `order` gives each row's place in `paths`.
    pub fn write(out: &mut Writer, paths: &Paths<'_>, order: &[u32]) {
        let mut repeated = vec![0u64; paths.symbols.len().div_ceil(64)];
        let mut last_seen = vec![usize::MAX; paths.alphabet as usize];
        for visits in (0..paths.trip_count()).map(|trip| paths.visits(trip)) {
            for visit in visits.clone() {
                let earlier =
                    std::mem::replace(&mut last_seen[paths.symbols[visit] as usize], visit);
                if visits.contains(&earlier) {
                    [earlier, visit].into_iter().for_each(|it| repeated[it / 64] |= 1 << (it % 64));
                }
            }
        }
        let mut found: Vec<(u32, usize, u32)> = (order.iter().zip(0..))
            .filter(|&(&visit, _)| repeated[visit as usize / 64] >> (visit % 64) & 1 == 1)
            .map(|(&visit, row)| {
                (
                    paths.symbols[visit as usize],
                    paths.offsets.partition_point(|&it| it <= visit),
                    row,
                )
            })
            .collect();
        found.sort_unstable();
        let entries: Vec<u32> = (found.chunk_by(|a, b| (a.0, a.1) == (b.0, b.1)))
            .flat_map(|group| group.iter().enumerate().map(|(at, it)| 2 * it.2 + u32::from(at > 0)))
            .collect();
        PackedInts::write(out, &entries);
    }

    pub fn read(from: &mut Reader) -> Self {
        Self { entries: PackedInts::read(from), pairs: OnceLock::new() }
    }

    /// The entries of `rows`, which are those of whole nodes.
    #[inline]
    fn of(&self, rows: &Range<u32>) -> Range<u32> {
        let start = self.entries.lower_bound(0..self.entries.len(), 2 * rows.start);
        start..self.entries.lower_bound(start..self.entries.len(), 2 * rows.end)
    }

    /// The repeated visits among the `rows` of whole nodes, each with a number that it shares
    /// with the same trip's other visits to its node.
    pub fn visits(&self, rows: &Range<u32>) -> impl Iterator<Item = (u32, u32)> + use<'_> {
        let (entries, mut group) = (self.of(rows), 0);
        self.entries.slice(entries.clone()).zip(entries).map(move |(entry, index)| {
            group = if entry % 2 == 0 { index } else { group };
            (entry / 2, group)
        })
    }

    /// By how many the visits in one node's `rows` and in `window` exceed their trips.
    #[inline]
    pub fn excess(&self, rows: &Range<u32>, window: &Range<i64>, times: &Sequence) -> u32 {
        let entries = self.of(rows);
        if entries.is_empty() {
            return 0;
        }
        let pairs = &self.pairs.get_or_init(|| self.pairs(times))
            [entries.start as usize..entries.end as usize];
        pairs
            .iter()
            .map(|&(earlier, later)| u32::from(window.start <= earlier && later < window.end))
            .sum()
    }

    /// For each entry, a pair of times that follow each other in one trip's visits to one node.
    /// A trip has one pair fewer than entries; the pair that is left over lies in no window.
    fn pairs(&self, times: &Sequence) -> Vec<(i64, i64)> {
        let entries = self.entries.to_vec();
        let mut times =
            times.get(&entries.iter().map(|entry| entry / 2).collect::<Vec<_>>()).into_iter();
        let mut pairs = Vec::with_capacity(entries.len());
        for group in entries.chunk_by(|_, next| next % 2 == 1) {
            let mut own: Vec<i64> = times.by_ref().take(group.len()).chain([i64::MAX]).collect();
            own.sort_unstable();
            pairs.extend(own.windows(2).map(|pair| (pair[0], pair[1])));
        }
        pairs
    }
}
