//! Rows sorted by two symbols, kept as the runs in which both stay the same.

use std::ops::Range;
use std::sync::OnceLock;

use crate::format::{Reader, Writer};
use crate::succinct::{PackedInts, Spans};

/// Some or all of the rows of one run.
#[derive(Clone, Debug)]
pub struct Run {
    pub index: u32,
    pub first: u32,
    pub second: u32,
    pub rows: Range<u32>,
}

/// [`Runs`] in plain vectors.
#[derive(Default)]
pub struct RunTable {
    pub first_runs: Vec<u32>,
    pub seconds: Vec<u32>,
    pub starts: Vec<u32>,
}

impl RunTable {
    /// The runs of sorted `pairs`, whose symbols are below `alphabet`.
    pub fn new(pairs: impl Iterator<Item = (u32, u32)>, alphabet: u32) -> Self {
        let (mut table, mut last, mut rows) = (Self::default(), None, 0);
        for pair in pairs {
            if last.replace(pair) != Some(pair) {
                table.first_runs.resize(pair.0 as usize + 1, table.seconds.len() as u32);
                table.seconds.push(pair.1);
                table.starts.push(rows);
            }
            rows += 1;
        }
        table.first_runs.resize(alphabet as usize + 1, table.seconds.len() as u32);
        table.starts.push(rows);
        table
    }

    pub fn alphabet(&self) -> u32 {
        self.first_runs.len() as u32 - 1
    }

    /// The rows whose first symbol is `first`.
    pub fn rows(&self, first: u32) -> Range<u32> {
        let start = |first: u32| self.starts[self.first_runs[first as usize] as usize];
        start(first)..start(first + 1)
    }

    pub fn runs(&self) -> impl Iterator<Item = Run> + '_ {
        self.first_runs.windows(2).zip(0..).flat_map(move |(runs, first)| {
            (runs[0]..runs[1]).map(move |index| {
                let rows = self.starts[index as usize]..self.starts[index as usize + 1];
                Run { index, first, second: self.seconds[index as usize], rows }
            })
        })
    }

    pub fn write(&self, out: &mut Writer) {
        for array in [&self.first_runs, &self.seconds, &self.starts] {
            PackedInts::write(out, array);
        }
    }
}

pub struct Runs {
    /// For each first symbol, and one more, its first run.
    first_runs: PackedInts,
    /// For each run, its second symbol.
    seconds: PackedInts,
    /// For each run, and one more, its first row.
    starts: PackedInts,
    len: u32,
    /// For each first symbol, and one more, its first row. Made when rows are first grouped.
    first_rows: OnceLock<Vec<u32>>,
}

impl Runs {
    pub fn read(from: &mut Reader) -> Self {
        let [first_runs, seconds, starts] = [(); 3].map(|()| PackedInts::read(from));
        Self {
            len: starts.get(seconds.len()),
            first_runs,
            seconds,
            starts,
            first_rows: OnceLock::new(),
        }
    }

    pub(super) fn table(&self) -> RunTable {
        let [first_runs, seconds, starts] =
            [&self.first_runs, &self.seconds, &self.starts].map(PackedInts::to_vec);
        RunTable { first_runs, seconds, starts }
    }

    /// The number of rows.
    pub fn len(&self) -> u32 {
        self.len
    }

    pub fn run_count(&self) -> u32 {
        self.seconds.len()
    }

    pub fn alphabet(&self) -> u32 {
        self.first_runs.len() - 1
    }

    /// The first row of a run.
    #[inline]
    pub fn start(&self, run: u32) -> u32 {
        self.starts.get(run)
    }

    #[inline]
    fn runs(&self, firsts: Range<u32>) -> Range<u32> {
        self.first_runs.get(firsts.start)..self.first_runs.get(firsts.end)
    }

    /// The rows whose first symbol is in `firsts`.
    #[inline]
    pub fn rows(&self, firsts: Range<u32>) -> Range<u32> {
        let runs = self.runs(firsts);
        self.start(runs.start)..self.start(runs.end)
    }

    pub fn find(&self, first: u32, second: u32) -> Option<Run> {
        let runs = self.runs(first..first + 1);
        let index = self.seconds.lower_bound(runs.clone(), second);
        (index < runs.end && self.seconds.get(index) == second).then(|| Run {
            index,
            first,
            second,
            rows: self.start(index)..self.start(index + 1),
        })
    }

    /// The rows whose first symbol is in `firsts` and whose second, if given, is in `seconds`.
    pub fn select(&self, firsts: &Spans<u32>, seconds: Option<&Spans<u32>>) -> Spans<u32> {
        let mut rows = Spans::new();
        for firsts in firsts.iter() {
            let runs = self.runs(firsts.clone());
            match seconds {
                None => rows.push(self.start(runs.start)..self.start(runs.end)),
                // Few searches are quicker than one scan.
                Some(seconds) if firsts.len() * seconds.ranges().len() * 32 < runs.len() => {
                    for runs in firsts.map(|first| self.runs(first..first + 1)) {
                        let row =
                            |second| self.start(self.seconds.lower_bound(runs.clone(), second));
                        seconds
                            .iter()
                            .for_each(|range| rows.push(row(range.start)..row(range.end)));
                    }
                }
                Some(seconds) => {
                    let hull = seconds.hull().unwrap_or_default();
                    for (second, run) in self.seconds.slice(runs.clone()).zip(runs) {
                        if hull.contains(&second) && seconds.contains(second) {
                            rows.push(self.start(run)..self.start(run + 1));
                        }
                    }
                }
            }
        }
        rows
    }

    /// The whole run that holds `row`, searching on from an earlier run if there is one.
    #[inline]
    pub fn run_of(&self, row: u32, earlier: Option<&Run>) -> Run {
        let (index, first) = match earlier.filter(|run| run.rows.start <= row) {
            Some(run) => {
                let index = self.starts.gallop(run.index, row);
                (index, self.first_runs.gallop(run.first, index))
            }
            None => {
                let index = self.starts.lower_bound(0..self.starts.len(), row + 1) - 1;
                (index, self.first_runs.lower_bound(0..self.first_runs.len(), index + 1) - 1)
            }
        };
        Run {
            index,
            first,
            second: self.seconds.get(index),
            rows: self.start(index)..self.start(index + 1),
        }
    }

    /// Cuts ascending `ranges` where either symbol changes.
    pub fn for_each_run(
        &self,
        ranges: impl Iterator<Item = Range<u32>>,
        mut visit: impl FnMut(Run),
    ) {
        let mut current: Option<Run> = None;
        for mut range in ranges {
            while !range.is_empty() {
                let run = match current {
                    Some(run) if run.rows.contains(&range.start) => run,
                    earlier => self.run_of(range.start, earlier.as_ref()),
                };
                let rows = range.start..range.end.min(run.rows.end);
                range.start = rows.end;
                visit(Run { rows, ..run });
                current = Some(run);
            }
        }
    }

    /// Cuts `rows` where the first symbol changes.
    #[inline]
    pub fn for_each_first(&self, rows: &Spans<u32>, mut visit: impl FnMut(u32, Range<u32>)) {
        const NEAR: usize = 16;
        let runs = || self.first_runs.slice(0..self.first_runs.len());
        let starts = self.first_rows.get_or_init(|| runs().map(|run| self.start(run)).collect());
        let mut first = 0;
        for mut range in rows.iter() {
            if starts.get(first + NEAR).is_some_and(|&start| start <= range.start) {
                first += starts[first..].partition_point(|&start| start <= range.start) - 1;
            }
            while !range.is_empty() {
                while starts[first + 1] <= range.start {
                    first += 1;
                }
                visit(first as u32, range.start..range.end.min(starts[first + 1]));
                range.start = starts[first + 1];
            }
        }
    }
}
