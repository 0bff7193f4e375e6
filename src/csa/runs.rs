//! A stored [`RunTable`], searched in place.

use std::ops::Range;
use std::sync::OnceLock;

use super::run_table::{Run, RunTable};
use crate::format::{Reader, damaged, require};
use crate::succinct::{PackedInts, Spans, map_repeated};

/// Searching for both ends of a range of second symbols costs about as much as scanning this
/// many runs.
const SEARCH_COST: usize = 32;
/// A first symbol at least this far ahead is found by binary search, and a nearer one by steps.
const MIN_SEARCHED_DISTANCE: usize = 16;

pub(super) const ROW_IN_NO_RUN: &str = "a row lies in no run";

/// At least one row, sorted by two symbols. The arrays are those of a [`RunTable`].
pub struct Runs {
    pub(super) first_runs: PackedInts,
    pub(super) seconds: PackedInts,
    pub(super) starts: PackedInts,
    len: u32,
    /// For each first symbol, and one more, its first row. It is made on first use.
    first_rows: OnceLock<Vec<u32>>,
}

/// Reports damage unless `boundaries` ascends from 0.
fn check_ascending(boundaries: &[u32]) {
    if boundaries.first() != Some(&0) || !boundaries.is_sorted() {
        damaged("its runs are out of order");
    }
}

/// How many of `values` pass `test`, which holds for the first few and no others. The cost grows with
/// the logarithm of the answer.
#[inline(always)]
fn gallop(values: &[u32], test: impl Fn(u32) -> bool) -> usize {
    let mut passed = 0;
    let mut step = 1;
    while values.get(passed + step - 1).is_some_and(|&value| test(value)) {
        passed += step;
        step *= 2;
    }
    let doubtful = &values[passed..values.len().min(passed + step - 1)];
    passed + doubtful.partition_point(|&value| test(value))
}

impl Runs {
    /// Checks only the ends of the arrays, since there can be as many runs as rows.
    pub fn read(from: &mut Reader) -> Self {
        let first_runs = PackedInts::read_boundaries(from);
        let run_count = first_runs.last();
        let seconds = PackedInts::read_exactly(from, run_count as usize, "runs");
        let starts = PackedInts::read_boundaries(from);
        let len = starts.last();
        if starts.len() - 1 != run_count || len < run_count {
            damaged("its runs and their rows do not agree");
        }
        Self { first_runs, seconds, starts, len, first_rows: OnceLock::new() }
    }

    /// Unpacks all runs, and checks that they are safe to index by.
    pub(super) fn to_table(&self) -> RunTable {
        let table = RunTable {
            first_runs: self.first_runs.to_vec(),
            seconds: self.seconds.to_vec(),
            starts: self.starts.to_vec(),
        };
        check_ascending(&table.first_runs);
        check_ascending(&table.starts);
        if table.seconds.iter().any(|&second| second >= table.alphabet()) {
            damaged("a run leads to a node that does not exist");
        }
        table
    }

    /// The first symbol of `row`.
    #[inline]
    pub fn first_of(&self, row: u32) -> u32 {
        self.first_rows().partition_point(|&first_row| first_row <= row) as u32 - 1
    }

    /// For each first symbol, and one more, its first row.
    pub fn first_rows(&self) -> &[u32] {
        self.first_rows.get_or_init(|| {
            let first_runs = self.first_runs.slice(0..self.first_runs.len());
            let first_rows: Vec<u32> = first_runs.map(|run| self.start(run)).collect();
            check_ascending(&first_rows);
            first_rows
        })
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

    /// The runs whose first symbol is in `firsts`.
    #[inline]
    fn runs(&self, firsts: Range<u32>) -> Range<u32> {
        self.first_runs.get(firsts.start)..self.first_runs.get(firsts.end)
    }

    #[inline(always)]
    fn rows_of_runs(&self, runs: Range<u32>) -> Range<u32> {
        self.start(runs.start)..self.start(runs.end)
    }

    /// The rows whose first symbol is in `firsts`.
    #[inline]
    pub fn rows(&self, firsts: Range<u32>) -> Range<u32> {
        self.rows_of_runs(self.runs(firsts))
    }

    /// The whole run with these two symbols.
    pub fn find(&self, first: u32, second: u32) -> Option<Run> {
        let runs = self.runs(first..first + 1);
        let index = self.seconds.lower_bound(runs.clone(), second);
        if index >= runs.end || self.seconds.get(index) != second {
            return None;
        }
        Some(Run { index, first, second, rows: self.rows_of_runs(index..index + 1) })
    }

    /// The rows whose first symbol is in `firsts` and whose second, if given, is in `seconds`.
    pub fn matching_rows(&self, firsts: &Spans<u32>, seconds: Option<&Spans<u32>>) -> Spans<u32> {
        let mut rows = Spans::new();
        for firsts in firsts.iter() {
            let runs = self.runs(firsts.clone());
            let Some(seconds) = seconds else {
                rows.push(self.rows_of_runs(runs));
                continue;
            };
            let searches = firsts.len() * seconds.ranges().len();
            if searches * SEARCH_COST < runs.len() {
                self.search_seconds(firsts, seconds, &mut rows);
            } else {
                self.scan_seconds(runs, seconds, &mut rows);
            }
        }
        rows
    }

    /// Adds the matching rows by searching each first symbol's runs for each range of `seconds`.
    fn search_seconds(&self, firsts: Range<u32>, seconds: &Spans<u32>, rows: &mut Spans<u32>) {
        for first in firsts {
            let runs = self.runs(first..first + 1);
            let first_row = |second| self.start(self.seconds.lower_bound(runs.clone(), second));
            for range in seconds.iter() {
                rows.push(first_row(range.start)..first_row(range.end));
            }
        }
    }

    /// Adds the matching rows by testing each of `runs`.
    fn scan_seconds(&self, runs: Range<u32>, seconds: &Spans<u32>, rows: &mut Spans<u32>) {
        let wanted = seconds.iter().map(|range| range.start.into()..range.end.into()).collect();
        for runs in self.seconds.matching_indices(&runs.into(), &wanted).iter() {
            rows.push(self.rows_of_runs(runs));
        }
    }

    /// The whole run that holds `row`. The search is quicker from a run shortly before it.
    #[inline]
    pub fn run_of(&self, row: u32, earlier: Option<&Run>) -> Run {
        let index;
        let first;
        if let Some(earlier) = earlier
            && earlier.rows.start <= row
        {
            index = self.starts.last_at_most_from(earlier.index, row);
            first = self.first_runs.last_at_most_from(earlier.first, index);
        } else {
            index = self.starts.last_at_most(row);
            first = self.first_runs.last_at_most(index);
        }
        let rows = self.rows_of_runs(index..index + 1);
        // Callers go on from the end of the run, and would never finish.
        if rows.end <= row {
            damaged(ROW_IN_NO_RUN);
        }
        Run { index, first, second: self.seconds.get(index), rows }
    }

    /// The run of each of some ascending `rows`.
    pub fn runs_of(&self, rows: &[u32]) -> Vec<u32> {
        let (Some(&first_row), Some(&last_row)) = (rows.first(), rows.last()) else {
            return Vec::new();
        };
        let first_run = self.starts.last_at_most(first_row);
        let reached = first_run..self.starts.last_at_most_from(first_run, last_row) + 1;
        // A search is made for each run that has rows, and a merge takes a step for each run and row.
        let search_cost = SEARCH_COST * rows.len().min(reached.len());
        if search_cost < rows.len() + reached.len() {
            self.search_runs(first_run, rows)
        } else {
            self.merge_runs(reached, rows)
        }
    }

    fn search_runs(&self, mut run: u32, rows: &[u32]) -> Vec<u32> {
        let mut runs = Vec::with_capacity(rows.len());
        while let Some(&row) = rows.get(runs.len()) {
            run = self.starts.last_at_most_from(run, row);
            let end = self.start(run + 1);
            // The rows are distinct, so no more than this can lie in the run.
            let candidates =
                runs.len()..rows.len().min(runs.len() + end.saturating_sub(row) as usize);
            let in_run = rows[candidates].partition_point(|&row| row < end);
            require(in_run > 0, ROW_IN_NO_RUN);
            runs.resize(runs.len() + in_run, run);
        }
        runs
    }

    /// All of `rows` lie in the runs `reached`.
    fn merge_runs(&self, reached: Range<u32>, rows: &[u32]) -> Vec<u32> {
        let ends = self.starts.unpack(reached.start + 1..reached.end + 1);
        let mut runs = vec![0; rows.len()];
        let mut place = 0;
        let mut passed = 0;
        // Each step moves on in one of the two, with no branch.
        while let (Some(&row), Some(&end)) = (rows.get(place), ends.get(passed)) {
            runs[place] = reached.start + passed as u32;
            let is_inside = i64::from(row) < end;
            place += usize::from(is_inside);
            passed += usize::from(!is_inside);
        }
        require(place == rows.len(), ROW_IN_NO_RUN);
        runs
    }

    /// The first symbol of each of some ascending `rows`.
    pub fn firsts_of(&self, rows: &[u32]) -> Vec<u32> {
        let first_rows = self.first_rows();
        let mut symbols = Vec::with_capacity(rows.len());
        let mut symbol = 0;
        while let Some(&row) = rows.get(symbols.len()) {
            symbol += gallop(&first_rows[symbol + 1..], |start| start <= row);
            let Some(&end) = first_rows.get(symbol + 1) else { damaged(ROW_IN_NO_RUN) };
            let count = gallop(&rows[symbols.len()..], |row| row < end);
            symbols.resize(symbols.len() + count, symbol as u32);
        }
        symbols
    }

    /// The second symbol of each of some `runs`, which never descend.
    pub fn seconds_of(&self, runs: &[u32]) -> Vec<u32> {
        let (Some(&first), Some(&last)) = (runs.first(), runs.last()) else { return Vec::new() };
        if (last - first) as usize > runs.len() {
            return self.seconds.gather(runs).into_iter().map(|symbol| symbol as u32).collect();
        }
        let seconds = self.seconds.part_to_vec(first..last + 1);
        map_repeated(runs, |run| seconds[(run - first) as usize])
    }

    /// Cuts `rows` where the first symbol changes, and calls `visit(symbol, rows)` for each piece.
    #[inline]
    pub fn for_each_first(&self, rows: &Spans<u32>, mut visit: impl FnMut(u32, Range<u32>)) {
        let first_rows = self.first_rows();
        let mut first = 0;
        for mut rest in rows.iter() {
            let far_ahead = first_rows.get(first + MIN_SEARCHED_DISTANCE);
            if far_ahead.is_some_and(|&row| row <= rest.start) {
                first += first_rows[first..].partition_point(|&row| row <= rest.start) - 1;
            }
            while !rest.is_empty() {
                while first_rows[first + 1] <= rest.start {
                    first += 1;
                }
                let symbol_end = first_rows[first + 1];
                visit(first as u32, rest.start..rest.end.min(symbol_end));
                rest.start = symbol_end;
            }
        }
    }
}
