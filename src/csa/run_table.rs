//! Rows sorted by two symbols, kept in plain vectors as the runs in which both stay the same.
//!
//! The rows `(1, 2) (1, 2) (1, 3) (3, 1)`, in an alphabet of four symbols, are three runs:
//!
//! ```text
//! first_runs   0 0 2 2 3     symbol 1 has the runs 0..2, and symbol 3 the runs 2..3
//! seconds      2 3 1
//! starts       0 2 3 4       run 0 has the rows 0..2
//! ```

use std::ops::Range;

use crate::format::Writer;
use crate::succinct::PackedInts;

/// Some or all of the rows of one run.
#[derive(Clone, Debug)]
pub struct Run {
    /// The run's place among all runs.
    pub index: u32,
    /// The node of these visits, or the origin of these trips.
    pub first: u32,
    /// The next symbol of these visits, or the destination of these trips.
    pub second: u32,
    pub rows: Range<u32>,
}

#[derive(Default)]
pub struct RunTable {
    /// For each first symbol, and one more, its first run.
    pub first_runs: Vec<u32>,
    /// For each run, its second symbol.
    pub seconds: Vec<u32>,
    /// For each run, and one more, its first row.
    pub starts: Vec<u32>,
}

impl RunTable {
    pub fn alphabet(&self) -> u32 {
        self.first_runs.len() as u32 - 1
    }

    pub fn run_count(&self) -> usize {
        self.seconds.len()
    }

    /// The rows whose first symbol is `first`.
    pub fn rows(&self, first: u32) -> Range<u32> {
        self.first_row(first)..self.first_row(first + 1)
    }

    pub fn first_row(&self, first: u32) -> u32 {
        self.starts[self.first_runs[first as usize] as usize]
    }

    /// For each first symbol, and one more, its first row.
    pub fn first_rows(&self) -> Vec<u32> {
        self.first_runs.iter().map(|&run| self.starts[run as usize]).collect()
    }

    /// Visits every run, in order.
    pub fn for_each_run(&self, mut visit: impl FnMut(Run)) {
        for (first, runs) in (0..).zip(self.first_runs.windows(2)) {
            for index in runs[0]..runs[1] {
                let second = self.seconds[index as usize];
                let rows = self.starts[index as usize]..self.starts[index as usize + 1];
                visit(Run { index, first, second, rows });
            }
        }
    }

    pub fn write(&self, out: &mut Writer) {
        PackedInts::write(out, &self.first_runs);
        PackedInts::write(out, &self.seconds);
        PackedInts::write(out, &self.starts);
    }
}

/// Makes a [`RunTable`] from its rows, which must come in sorted order.
#[derive(Default)]
pub struct RunTableBuilder {
    table: RunTable,
    last_row: Option<(u32, u32)>,
    row_count: u32,
}

impl RunTableBuilder {
    /// Adds `count` rows, at least one, with these symbols.
    #[inline]
    pub fn push(&mut self, first: u32, second: u32, count: u32) {
        if self.last_row != Some((first, second)) {
            self.last_row = Some((first, second));
            self.begin_run(first);
            self.table.seconds.push(second);
        }
        self.row_count += count;
    }

    /// Every symbol that was pushed must be below `alphabet`.
    pub fn finish(mut self, alphabet: u32) -> RunTable {
        // The last entries of the table are those of a run that would come after all.
        self.begin_run(alphabet);
        self.table
    }

    /// Begins a run. It is also the first run of each symbol up to `first` that has none yet.
    fn begin_run(&mut self, first: u32) {
        let run = self.table.run_count() as u32;
        self.table.first_runs.resize(first as usize + 1, run);
        self.table.starts.push(self.row_count);
    }
}
