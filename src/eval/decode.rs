//! Reads the columns of chosen rows, by single probes or from tables decoded in bulk.

use std::sync::Arc;

use crate::csa::{END, Previous, Visit};
use crate::error::Result;
use crate::format::damaged;
use crate::model::{Keys, NodeColumn, Stop, Table, TimeColumn};
use crate::segment::{BlockCache, Segment};
use crate::succinct::MISSING;

/// Says whether bulk tables may take more memory. Without it the decoder probes instead.
pub trait Budget: Send + Sync {
    fn reserve(&self, bytes: usize) -> bool;
}

pub struct Unlimited;

impl Budget for Unlimited {
    fn reserve(&self, _: usize) -> bool {
        true
    }
}

/// The visits of some trips, one trip after another.
pub struct Walked {
    /// Where each trip's visits begin, and where the last ends.
    pub offsets: Vec<u32>,
    pub symbols: Vec<u32>,
    pub rows: Vec<u32>,
}

impl Walked {
    pub fn paths(&self) -> impl Iterator<Item = &[u32]> {
        self.offsets.windows(2).map(|ends| &self.symbols[ends[0] as usize..ends[1] as usize])
    }
}

/// In the table of previous visits, marks a first visit.
const FIRST: u32 = u32::MAX;

/// Decodes one segment for one reader. Rows are always given in ascending order.
pub struct Decoder {
    segment: Arc<Segment>,
    pub(super) budget: Arc<dyn Budget>,
    pub(super) stop: Stop,
    /// About how many visits will be decoded in all, which decides what tables pay.
    demand: usize,
    times: Option<Vec<i64>>,
    end_times: Option<Vec<i64>>,
    next: Option<Vec<u32>>,
    previous: Option<Vec<Visit>>,
    owners: Option<Vec<(u32, u32)>>,
    trip_ends: Option<Vec<(u32, u32)>>,
    id_blocks: BlockCache,
}

impl Decoder {
    pub fn new(segment: Arc<Segment>, budget: Arc<dyn Budget>) -> Self {
        let id_blocks = BlockCache::default();
        Self {
            segment,
            budget,
            stop: Stop::default(),
            demand: 0,
            times: None,
            end_times: None,
            next: None,
            previous: None,
            owners: None,
            trip_ends: None,
            id_blocks,
        }
    }

    /// This decoder, giving up its long work with an error when `stop` says so.
    pub fn until(self, stop: Stop) -> Self {
        Self { stop, ..self }
    }

    pub fn segment(&self) -> &Arc<Segment> {
        &self.segment
    }

    /// Announces how many rows are about to be decoded.
    pub fn expect(&mut self, table: Table, rows: usize) {
        self.demand = if table == Table::Trips { rows * self.segment.mean_length() } else { rows };
    }

    /// Whether a table pays, given that a probe costs as much as `ratio` of its entries, and
    /// its `entry_bytes` for each row of `table` can be had.
    fn pays(&self, ratio: usize, table: Table, entry_bytes: usize) -> bool {
        let summary = &self.segment.summary;
        self.demand * ratio > summary.visits as usize
            && self.budget.reserve(summary.rows(table) as usize * entry_bytes)
    }

    /// The symbols of one of the two columns that `table` is sorted by. `$` stands for the node
    /// after a last visit.
    pub fn symbols(&self, table: Table, column: NodeColumn, rows: &[u32]) -> Vec<u32> {
        debug_assert!(table.sorted_by().contains(&column));
        let side = usize::from(column == table.sorted_by()[1]);
        let mut symbols = Vec::with_capacity(rows.len());
        self.segment.runs(table).for_each_run(stretches(rows), |run| {
            symbols.resize(symbols.len() + run.rows.len(), [run.first, run.second][side]);
        });
        symbols
    }

    /// The origins or destinations of trips in any order.
    pub fn ends_of(&mut self, column: NodeColumn, trips: impl Iterator<Item = u32>) -> Vec<u32> {
        let runs = &self.segment.csa.trips;
        if self.trip_ends.is_none() && self.pays(32 * self.segment.mean_length(), Table::Trips, 8) {
            let mut ends = Vec::with_capacity(runs.len() as usize);
            runs.for_each_run(std::iter::once(0..runs.len()), |run| {
                ends.resize(run.rows.end as usize, (run.first, run.second))
            });
            self.trip_ends = Some(ends);
        }
        let ends = |trip: u32| match &self.trip_ends {
            Some(ends) => ends[trip as usize],
            None => {
                let run = runs.run_of(trip, None);
                (run.first, run.second)
            }
        };
        trips
            .map(ends)
            .map(|ends| if column == NodeColumn::Origin { ends.0 } else { ends.1 })
            .collect()
    }

    pub fn times(&mut self, column: TimeColumn, rows: &[u32]) -> Vec<i64> {
        match column {
            TimeColumn::Ts => self.visit_times(rows),
            TimeColumn::NextTs => self.next_times(rows),
            TimeColumn::Start => self.segment.starts.get(rows),
            TimeColumn::End => self.end_times(rows),
        }
    }

    /// The times of visits in any order.
    pub fn visit_times(&mut self, rows: &[u32]) -> Vec<i64> {
        let sequence = &self.segment.times;
        if self.times.is_none() && self.pays(4, Table::Visits, 8) {
            let mut times = Vec::with_capacity(sequence.len() as usize);
            sequence.decode(0..sequence.len(), &mut times);
            self.times = Some(times);
        }
        match &self.times {
            Some(times) => rows.iter().map(|&row| times[row as usize]).collect(),
            None => sequence.get(rows),
        }
    }

    fn last_visits(&self, trips: impl Iterator<Item = std::ops::Range<u32>>) -> Vec<Visit> {
        let (csa, mut visits) = (&self.segment.csa, Vec::new());
        csa.trips.for_each_run(trips, |run| {
            visits.extend(csa.last_rows(&run).map(|row| Visit { symbol: run.second, row }));
        });
        visits
    }

    fn end_times(&mut self, trips: &[u32]) -> Vec<i64> {
        let (segment, row) = (&self.segment, |visit: &Visit| visit.row);
        if self.end_times.is_none() && self.pays(3, Table::Trips, 8) {
            // In row order, the last visits at one node are one run.
            let last = self.last_visits(std::iter::once(0..segment.summary.trips));
            let runs = segment
                .csa
                .visits
                .select(&(0..segment.alphabet()).into(), Some(&(END..END + 1).into()));
            let times = segment.times.get(&runs.values().collect::<Vec<_>>());
            let mut next = vec![0; segment.alphabet() as usize + 1];
            last.iter().for_each(|visit| next[visit.symbol as usize + 1] += 1);
            (1..next.len()).for_each(|symbol| next[symbol] += next[symbol - 1]);
            let time = |visit: &Visit| {
                next[visit.symbol as usize] += 1;
                times[next[visit.symbol as usize] - 1]
            };
            self.end_times = Some(last.iter().map(time).collect());
        }
        match &self.end_times {
            Some(times) => trips.iter().map(|&trip| times[trip as usize]).collect(),
            None => segment
                .times
                .get(&self.last_visits(stretches(trips)).iter().map(row).collect::<Vec<_>>()),
        }
    }

    fn next_times(&mut self, rows: &[u32]) -> Vec<i64> {
        const NONE: u32 = u32::MAX;
        let csa = &self.segment.csa;
        if self.next.is_none() && self.pays(4, Table::Visits, 4) {
            let mut next = vec![NONE; csa.visits.len() as usize];
            csa.links(|from, to| {
                if let Previous::Visit(visit) = from {
                    next[visit.row as usize] = to;
                }
            });
            self.next = Some(next);
        }
        let mut next = rows.to_vec();
        if let Some(table) = &self.next {
            next.iter_mut().for_each(|row| *row = table[*row as usize]);
        } else {
            let (mut rest, mut earlier) = (&mut next[..], None);
            while let Some(&row) = rest.first() {
                let run = csa.visits.run_of(row, earlier.as_ref());
                let own;
                (own, rest) = rest.split_at_mut(rest.partition_point(|&row| row < run.rows.end));
                if run.second == END {
                    own.fill(NONE)
                } else {
                    csa.next(&run, own)
                }
                earlier = Some(run);
            }
        }
        let onward: Vec<u32> = next.iter().copied().filter(|&row| row != NONE).collect();
        let mut times = self.visit_times(&onward).into_iter();
        next.iter()
            .map(|&row| (row != NONE).then(|| times.next()).flatten().unwrap_or(MISSING))
            .collect()
    }

    pub fn ids(&mut self, trips: impl Iterator<Item = u32>) -> Keys {
        self.segment.ids.get(trips, &mut self.id_blocks)
    }

    pub fn lengths(&mut self, trips: &[u32]) -> Vec<u32> {
        match &self.segment.lengths {
            stored if stored.len() > 0 => trips.iter().map(|&trip| stored.get(trip)).collect(),
            _ => self.walk(trips).offsets.windows(2).map(|ends| ends[1] - ends[0]).collect(),
        }
    }

    fn check_steps(&self, steps: usize) {
        if steps > self.segment.summary.longest_trip as usize {
            damaged("a trip is longer than the manifest states");
        }
    }

    /// Walks each trip back from its last visit, all a step at a time.
    pub fn walk(&mut self, trips: &[u32]) -> Walked {
        let csa = &self.segment.csa;
        if self.previous.is_none() && self.pays(2, Table::Visits, 8) {
            let mut previous = vec![Visit { symbol: END, row: FIRST }; csa.visits.len() as usize];
            csa.links(|from, to| {
                if let Previous::Visit(visit) = from {
                    previous[to as usize] = visit;
                }
            });
            self.previous = Some(previous);
        }
        let mut trail: Vec<(u32, Visit)> = (0..).zip(self.last_visits(stretches(trips))).collect();
        let (mut front, mut steps) = (0..trail.len(), 0);
        while !front.is_empty() {
            steps += 1;
            self.check_steps(steps);
            if let Some(previous) = &self.previous {
                let step = |&(trip, visit): &(u32, Visit)| (trip, previous[visit.row as usize]);
                let earlier: Vec<_> = trail[front.clone()].iter().map(step).collect();
                trail.extend(earlier.into_iter().filter(|it| it.1.row != FIRST));
            } else {
                for (at, previous) in
                    front.clone().zip(csa.previous(trail[front.clone()].iter().map(|it| it.1)))
                {
                    if let Previous::Visit(visit) = previous {
                        trail.push((trail[at].0, visit));
                    }
                }
            }
            front = front.end..trail.len();
        }
        // Each offset runs down from its trip's end to its start as the visits are placed.
        let mut offsets = vec![0; trips.len() + 1];
        trail.iter().for_each(|&(trip, _)| offsets[trip as usize] += 1);
        (1..offsets.len()).for_each(|trip| offsets[trip] += offsets[trip - 1]);
        let (mut symbols, mut rows) = (vec![0; trail.len()], vec![0; trail.len()]);
        for (trip, visit) in trail {
            offsets[trip as usize] -= 1;
            let place = offsets[trip as usize] as usize;
            (symbols[place], rows[place]) = (visit.symbol, visit.row);
        }
        Walked { offsets, symbols, rows }
    }

    /// How many trips to walk at a time.
    pub fn walk_size(&self) -> usize {
        (32_768 / self.segment.mean_length()).max(16)
    }

    /// Each visit's trip, and its position there from 1.
    pub fn owners(&mut self, rows: &[u32]) -> Result<Vec<(u32, u32)>> {
        let segment = Arc::clone(&self.segment);
        if self.owners.is_none() && self.pays(segment.mean_length() / 2 + 1, Table::Visits, 8) {
            let demand = std::mem::replace(&mut self.demand, segment.summary.visits as usize);
            let mut owners = vec![(0, 0); segment.summary.visits as usize];
            for trips in segment.all_rows(Table::Trips).chunks(self.walk_size()) {
                self.stop.check()?;
                let walked = self.walk(&trips);
                for (&trip, ends) in trips.iter().zip(walked.offsets.windows(2)) {
                    let rows = &walked.rows[ends[0] as usize..ends[1] as usize];
                    rows.iter().zip(1..).for_each(|(&row, seq)| owners[row as usize] = (trip, seq));
                }
            }
            (self.owners, self.previous, self.demand) = (Some(owners), None, demand);
        }
        if let Some(owners) = &self.owners {
            return Ok(rows.iter().map(|&row| owners[row as usize]).collect());
        }
        let symbols = self.symbols(Table::Visits, NodeColumn::Node, rows);
        let visits = symbols.into_iter().zip(rows).map(|(symbol, &row)| Visit { symbol, row });
        let mut front: Vec<(usize, Visit)> = visits.enumerate().collect();
        let (mut owners, mut seq) = (vec![(0, 0); rows.len()], 0);
        while !front.is_empty() {
            self.stop.check()?;
            seq += 1;
            self.check_steps(seq as usize);
            let mut previous = segment.csa.previous(front.iter().map(|it| it.1)).into_iter();
            front.retain_mut(|(index, visit)| match previous.next() {
                Some(Previous::Trip(trip)) => {
                    owners[*index] = (trip, seq);
                    false
                }
                Some(Previous::Visit(earlier)) => {
                    *visit = earlier;
                    true
                }
                None => false,
            });
        }
        Ok(owners)
    }
}

/// Ascending rows as ranges.
fn stretches(rows: &[u32]) -> impl Iterator<Item = std::ops::Range<u32>> + '_ {
    rows.chunk_by(|a, b| a + 1 == *b).map(|run| run[0]..run[0] + run.len() as u32)
}
