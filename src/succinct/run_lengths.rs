//! Arrays of integers that are packed one by one or run by run, whichever suits them.

use super::bit_string::width_of;
use super::packed::PackedInts;
use super::spans::Spans;
use crate::format::{Reader, Writer, damaged, require};

// A stored array begins with one of these numbers.
const PLAIN_TAG: u64 = 0;
const RUNS_TAG: u64 = 1;

/// Runs are slower to read, so they are chosen only if they are this many times smaller.
const LEAST_SAVING: usize = 2;

/// An array of integers. `[7, 7, 7, 2, 2]` as runs has the starts `[0, 3, 5]` and the values
/// `[7, 2]`.
pub enum RunInts {
    Plain(PackedInts),
    Runs {
        /// Where each run of equal values begins, and where the last ends.
        starts: PackedInts,
        values: PackedInts,
    },
}

impl RunInts {
    /// Writes at least one value. Each would take `width` bits if it were packed alone.
    pub fn write(out: &mut Writer, values: &[i64], width: u32) {
        let run_count = 1 + values.windows(2).filter(|pair| pair[0] != pair[1]).count();
        let bits_as_runs = run_count * (width + width_of(values.len() as u64)) as usize;
        if LEAST_SAVING * bits_as_runs > values.len() * width as usize {
            out.number(PLAIN_TAG);
            PackedInts::write(out, values);
            return;
        }
        let mut starts = vec![0];
        let mut run_values = Vec::with_capacity(run_count);
        for run in values.chunk_by(i64::eq) {
            starts.push(starts[run_values.len()] + run.len() as u32);
            run_values.push(run[0]);
        }
        out.number(RUNS_TAG);
        PackedInts::write(out, &starts);
        PackedInts::write(out, &run_values);
    }

    /// Reads an array that must hold `len` values.
    pub fn read(from: &mut Reader, len: u32) -> Self {
        match from.number() {
            PLAIN_TAG => Self::Plain(PackedInts::read_exactly(from, len as usize, "values")),
            RUNS_TAG => {
                let starts = PackedInts::read_boundaries(from);
                require(starts.last() == len, "the runs of a column do not add up to its rows");
                let values = PackedInts::read_exactly(from, starts.len() as usize - 1, "runs");
                Self::Runs { starts, values }
            }
            other => damaged(format!("{other} is no layout of a column")),
        }
    }

    /// The values at `indices`, which may come in any order. Ascending ones are quickest.
    pub fn gather(&self, indices: &[u32]) -> Vec<i64> {
        let (starts, values) = match self {
            Self::Plain(values) => return values.gather(indices),
            Self::Runs { starts, values } => (starts, values),
        };
        let mut run = 0;
        let mut run_indices = 0..0;
        let mut value = 0;
        let value_at = |index: &u32| {
            if !run_indices.contains(index) {
                let earlier_run = if *index < run_indices.start { 0 } else { run };
                run = starts.last_at_most_from(earlier_run, *index);
                run_indices = starts.get(run)..starts.get(run + 1);
                value = values.get_i64(run);
            }
            value
        };
        indices.iter().map(value_at).collect()
    }

    /// The indices among `within` whose value is in `wanted`.
    pub fn matching_indices(&self, within: &Spans<u32>, wanted: &Spans<i128>) -> Spans<u32> {
        let (starts, values) = match self {
            Self::Plain(values) => return values.matching_indices(within, wanted),
            Self::Runs { starts, values } => (starts, values),
        };
        let Some(hull) = within.hull() else { return Spans::new() };
        let runs = starts.last_at_most(hull.start)..starts.last_at_most(hull.end - 1) + 1;
        let mut found = Spans::new();
        for runs in values.matching_indices(&runs.into(), wanted).iter() {
            found.push(starts.get(runs.start)..starts.get(runs.end));
        }
        found.intersect(within)
    }

    /// Each value at least once.
    pub fn values(&self) -> impl Iterator<Item = i64> + '_ {
        let (Self::Plain(values) | Self::Runs { values, .. }) = self;
        values.slice_i64(0..values.len())
    }

    /// Reports damage unless every index lies in just one run.
    pub fn check(&self) {
        if let Self::Runs { starts, .. } = self {
            let ascend = starts.slice(0..starts.len()).is_sorted_by(|start, next| start < next);
            require(ascend && starts.get(0) == 0, "the runs of a column are out of order");
        }
    }
}
