//! Finds the runs of many ascending rows.

use std::ops::Range;

use super::run_table::Run;
use super::runs::{ROW_IN_NO_RUN, Runs};
use crate::cpu::dispatch;
use crate::format::require;

/// The runs that are unpacked at once, where the rows that are asked for lie close together.
const BLOCK_RUNS: u32 = 64;

/// It keeps a *block* of neighbouring runs unpacked, among which it moves with no search.
pub struct RunCursor<'a> {
    runs: &'a Runs,
    /// The index of the block's first run.
    block_start: u32,
    seconds: Vec<u32>,
    /// Where each run of the block begins, and where the last ends. Empty at first.
    starts: Vec<u32>,
    /// The place in the block of the run that was found last.
    place: usize,
    /// The first symbol of that run, and the runs that have it.
    first: u32,
    runs_of_first: Range<u32>,
}

impl Runs {
    pub fn cursor(&self) -> RunCursor<'_> {
        RunCursor {
            runs: self,
            block_start: 0,
            seconds: Vec::new(),
            starts: Vec::new(),
            place: 0,
            first: 0,
            runs_of_first: 0..0,
        }
    }

    /// Cuts ascending `ranges` of rows where either symbol changes, and visits each piece.
    #[inline]
    pub fn for_each_run(
        &self,
        ranges: impl Iterator<Item = Range<u32>>,
        mut visit: impl FnMut(Run),
    ) {
        let mut cursor = self.cursor();
        for mut rest in ranges {
            while !rest.is_empty() {
                let run = cursor.run_of(rest.start);
                let rows = rest.start..rest.end.min(run.rows.end);
                rest.start = rows.end;
                visit(Run { rows, ..run });
            }
        }
    }
}

impl RunCursor<'_> {
    /// The whole run that holds `row`, which is no less than the last that was asked for.
    #[inline(always)]
    pub fn run_of(&mut self, row: u32) -> Run {
        if self.starts.last().is_none_or(|&end| end <= row) {
            self.load_block(row);
        }
        while self.starts[self.place + 1] <= row {
            self.place += 1;
        }
        let index = self.block_start + self.place as u32;
        if !self.runs_of_first.contains(&index) {
            let first_runs = &self.runs.first_runs;
            self.first = first_runs.last_at_most_from(self.first, index);
            self.runs_of_first = first_runs.get(self.first)..first_runs.get(self.first + 1);
        }
        let rows = self.starts[self.place]..self.starts[self.place + 1];
        Run { index, first: self.first, second: self.seconds[self.place], rows }
    }

    /// Unpacks a block that begins with the run of `row`.
    fn load_block(&mut self, row: u32) {
        let Runs { starts, seconds, .. } = self.runs;
        let old_end = self.block_start + self.seconds.len() as u32;
        let is_first_block = self.starts.is_empty();
        self.block_start = if is_first_block {
            starts.last_at_most(row)
        } else {
            starts.last_at_most_from(old_end, row)
        };
        require(self.block_start < self.runs.run_count(), ROW_IN_NO_RUN);
        let is_near = !is_first_block && self.block_start - old_end < BLOCK_RUNS;
        let wanted = if is_near { BLOCK_RUNS } else { 1 };
        let end = self.runs.run_count().min(self.block_start + wanted);
        self.place = 0;
        self.seconds.clear();
        self.starts.clear();
        dispatch(
            #[inline(always)]
            || {
                seconds.append_shifted(self.block_start..end, 0, &mut self.seconds);
                starts.append_shifted(self.block_start..end + 1, 0, &mut self.starts);
            },
        );
        // Callers go on from the end of the run, and would never finish.
        require(self.starts.last().is_some_and(|&end| row < end), ROW_IN_NO_RUN);
    }
}
