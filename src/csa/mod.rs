//! The compressed suffix array of a segment's trips.
//!
//! Trips are sorted by origin, destination and start, each is ended with `$`, and the suffixes
//! are sorted. The `$` rows are numbered apart, as *trips*, from the rest, the *visits*. Either
//! set is sorted by two symbols, so either is described by [`Runs`]: trips by origin and
//! destination, visits by node and next node. What Ψ holds beyond that is which run each row
//! was reached from; [`Arrivals`] keeps it.

mod arrivals;
mod build;
mod runs;
#[cfg(test)]
mod tests;

use std::ops::Range;
use std::sync::OnceLock;

use crate::cpu::dispatch;
use crate::format::Reader;
use crate::succinct::{Bits, PackedInts, Spans};
use arrivals::Arrivals;
pub use build::{Order, Paths, write};
pub use runs::{Run, Runs};

/// The symbol `$`, which ends every trip.
pub const END: u32 = 0;

/// A visit's row, with the node that the row belongs to.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Visit {
    pub symbol: u32,
    pub row: u32,
}

/// What comes before a visit.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Previous {
    Visit(Visit),
    /// It is the first visit of this trip.
    Trip(u32),
}

pub struct Csa {
    pub visits: Runs,
    pub trips: Runs,
    /// For each run of trips, the row of its first trip's last visit. The others' follow it.
    last_rows: PackedInts,
    /// Ψ on the `$` rows, inverted: for first visits in row order, the trip within its origin.
    starters: PackedInts,
    bits: Bits,
    arrivals: OnceLock<Arrivals>,
}

impl Csa {
    pub fn read(from: &mut Reader) -> Self {
        Self {
            visits: Runs::read(from),
            trips: Runs::read(from),
            last_rows: PackedInts::read(from),
            starters: PackedInts::read(from),
            bits: Bits::read(from),
            arrivals: OnceLock::new(),
        }
    }

    pub fn check(&self) {}
    fn arrivals(&self) -> &Arrivals {
        self.arrivals.get_or_init(|| Arrivals::new(&self.visits.table(), &self.trips.table()))
    }

    /// The rows of the last visits of the trips in `run`, in the same order.
    pub fn last_rows(&self, run: &Run) -> Range<u32> {
        let first = self.last_rows.get(run.index) + run.rows.start - self.trips.start(run.index);
        first..first + run.rows.len() as u32
    }

    /// The visits at which `pattern`, which is not empty, begins.
    pub fn search(&self, pattern: &[u32]) -> Range<u32> {
        let [earlier @ .., from, to] = pattern else {
            return self.visits.rows(pattern[0]..pattern[0] + 1);
        };
        let mut rows = self.visits.find(*from, *to).map_or(0..0, |run| run.rows);
        let mut symbol = *from;
        for &before in earlier.iter().rev() {
            let Some(run) = self.visits.find(before, symbol).filter(|_| !rows.is_empty()) else {
                return 0..0;
            };
            let arrivals = self.arrivals();
            let (root, start) = arrivals.tree(symbol);
            let (offsets, leaf) =
                (rows.start - start..rows.end - start, arrivals.leaf_of(run.index));
            let ranks = arrivals.forest.locate(&self.bits, root, offsets, leaf).0;
            (symbol, rows) = (before, run.rows.start + ranks.start..run.rows.start + ranks.end);
        }
        rows
    }

    /// Ψ⁻¹ for each visit. The trees are descended side by side, so cache misses overlap.
    pub fn previous(&self, visits: impl Iterator<Item = Visit>) -> Vec<Previous> {
        let (arrivals, bits) = (self.arrivals(), &self.bits);
        let enter = |visit: Visit| {
            let (root, start) = arrivals.tree(visit.symbol);
            arrivals.forest.prefetch(bits, root, visit.row - start);
            (root, visit.row - start)
        };
        let mut previous = Vec::with_capacity(visits.size_hint().0);
        let (mut entries, mut batch) = (visits.map(enter), Vec::with_capacity(64));
        dispatch(
            #[inline(always)]
            || loop {
                batch.extend(entries.by_ref().take(64));
                if batch.is_empty() {
                    return previous;
                }
                for (root, offset) in batch.drain(..) {
                    let (leaf, rank) = arrivals.forest.access_rank(bits, root, offset);
                    previous.push(match arrivals.source(leaf) {
                        (END, first) => Previous::Trip(first + self.starters.get(first + rank)),
                        (symbol, first) => Previous::Visit(Visit { symbol, row: first + rank }),
                    });
                }
            },
        )
    }

    /// Ψ: replaces ascending `rows` of `run`, whose next node is not `$`, with their next visits.
    pub fn next(&self, run: &Run, rows: &mut [u32]) {
        let (arrivals, first) = (self.arrivals(), self.visits.start(run.index));
        let (root, start) = arrivals.tree(run.second);
        rows.iter_mut().for_each(|row| *row -= first);
        arrivals.forest.select(&self.bits, root, arrivals.leaf_of(run.index), rows);
        rows.iter_mut().for_each(|row| *row += start);
    }

    /// Ψ for all visits at once, and on the trips: calls `link(from, to)` for each step.
    pub fn links(&self, mut link: impl FnMut(Previous, u32)) {
        let arrivals = self.arrivals();
        self.visits.for_each_first(&(0..self.visits.len()).into(), |symbol, rows| {
            let (root, rows) = (arrivals.tree(symbol).0, rows.collect::<Vec<_>>());
            arrivals.forest.deal(&self.bits, root, 0, &rows, &mut |leaf, _, rows| {
                let (symbol, first) = arrivals.source(leaf);
                let places = first..first + rows.len() as u32;
                if symbol == END {
                    let trips =
                        self.starters.slice(places).map(|trip| Previous::Trip(first + trip));
                    trips.zip(rows).for_each(|(from, &to)| link(from, to));
                } else {
                    places
                        .zip(rows)
                        .for_each(|(row, &to)| link(Previous::Visit(Visit { symbol, row }), to));
                }
            });
        });
    }

    /// The trips that make one of the visits in `rows` after passing `earlier` in that order.
    ///
    /// Walks back whole ranges, which split only where their trips came different ways. Before
    /// each step it calls `go_on`, whose error ends the walk.
    pub fn trips_of<E>(
        &self,
        rows: &Spans<u32>,
        earlier: &[u32],
        longest: u32,
        go_on: impl Fn() -> Result<(), E>,
    ) -> Result<Spans<u32>, E> {
        let (arrivals, bits) = (self.arrivals(), &self.bits);
        let (mut front, mut next, mut trips) = (Vec::new(), Vec::new(), Vec::new());
        self.visits.for_each_first(rows, |symbol, rows| {
            let (root, start) = arrivals.tree(symbol);
            front.push((root, rows.start - start..rows.end - start, earlier.len() as u32));
        });
        dispatch(
            #[inline(always)]
            || {
                for _ in 0..longest {
                    go_on()?;
                    while let Some((link, offsets, unseen)) = front.pop() {
                        let (leaf, ranks) = match link.leaf() {
                            Some(leaf) => (leaf, offsets),
                            None if offsets.len() == 1 => {
                                let (leaf, rank) =
                                    arrivals.forest.access_rank(bits, link, offsets.start);
                                (leaf, rank..rank + 1)
                            }
                            None => {
                                for (child, offsets) in arrivals.forest.split(bits, link, offsets).0
                                {
                                    if !offsets.is_empty() {
                                        front.push((child, offsets, unseen));
                                    }
                                }
                                continue;
                            }
                        };
                        let (symbol, first) = arrivals.source(leaf);
                        let rows = first + ranks.start..first + ranks.end;
                        if symbol != END {
                            let seen = earlier[..unseen as usize].last() == Some(&symbol);
                            let (root, start) = arrivals.tree(symbol);
                            arrivals.forest.prefetch(bits, root, rows.start - start);
                            next.push((
                                root,
                                rows.start - start..rows.end - start,
                                unseen - u32::from(seen),
                            ));
                        } else if unseen == 0 {
                            trips.extend(self.starters.slice(rows).map(|trip| first + trip));
                        }
                    }
                    if next.is_empty() {
                        break;
                    }
                    std::mem::swap(&mut front, &mut next);
                }
                Ok(())
            },
        )?;
        Ok(Spans::of_values(trips))
    }
}
