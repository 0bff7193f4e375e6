//! An array of integers that has long runs of equal ones.

use super::bit_string::width_of;
use super::packed::PackedInts;
use super::spans::Spans;
use crate::format::{Reader, Writer, require};

/// `[7, 7, 7, 2, 2]` has the starts `[0, 3, 5]` and the values `[7, 2]`.
pub struct RunInts {
    /// Where each run begins, and where the last ends.
    starts: PackedInts,
    values: PackedInts,
}

impl RunInts {
    /// About how many bits `values` would take, if each alone takes `width`.
    pub fn bits(values: &[i64], width: u32) -> usize {
        let run_count = 1 + values.windows(2).filter(|pair| pair[0] != pair[1]).count();
        run_count * (width + width_of(values.len() as u64)) as usize
    }

    pub fn write(out: &mut Writer, values: &[i64]) {
        let mut starts = vec![0];
        let mut run_values = Vec::new();
        for run in values.chunk_by(i64::eq) {
            starts.push(starts[run_values.len()] + run.len() as u32);
            run_values.push(run[0]);
        }
        PackedInts::write(out, &starts);
        PackedInts::write(out, &run_values);
    }

    pub fn read(from: &mut Reader, len: u32) -> Self {
        let starts = PackedInts::read_boundaries(from);
        require(starts.last() == len, "the runs of a column do not add up to its rows");
        let values = PackedInts::read_exactly(from, starts.len() as usize - 1, "runs");
        Self { starts, values }
    }

    pub fn gather(&self, indices: &[u32]) -> Vec<i64> {
        let mut run = 0;
        let mut run_indices = 0..0;
        let mut value = 0;
        let value_at = |index: &u32| {
            if !run_indices.contains(index) {
                let earlier_run = if *index < run_indices.start { 0 } else { run };
                run = self.starts.last_at_most_from(earlier_run, *index);
                run_indices = self.starts.get(run)..self.starts.get(run + 1);
                value = self.values.get_i64(run);
            }
            value
        };
        indices.iter().map(value_at).collect()
    }

    pub fn matching_indices(&self, within: &Spans<u32>, wanted: &Spans<i128>) -> Spans<u32> {
        let Self { starts, values } = self;
        let Some(hull) = within.hull() else { return Spans::new() };
        let runs = starts.last_at_most(hull.start)..starts.last_at_most(hull.end - 1) + 1;
        let mut found = Spans::new();
        for runs in values.matching_indices(&runs.into(), wanted).iter() {
            found.push(starts.get(runs.start)..starts.get(runs.end));
        }
        found.intersect(within)
    }

    /// Reports damage unless every index lies in just one run.
    pub fn check(&self) {
        let starts = self.starts.slice(0..self.starts.len());
        let ascend = starts.is_sorted_by(|start, next| start < next);
        require(ascend && self.starts.get(0) == 0, "the runs of a column are out of order");
    }
}
