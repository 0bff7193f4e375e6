//! Checks that a segment's parts agree with each other, by decoding every trip.

use std::sync::Arc;

use super::decode::Decoder;
use crate::format::damaged;
use crate::model::{Extent, Keys, NodeColumn, Table, TimeColumn};

fn require(holds: bool, what: &str) {
    if !holds {
        damaged(what);
    }
}

impl Decoder {
    /// Call it inside the segment's guard.
    pub fn check_structure(&mut self) {
        let segment = Arc::clone(self.segment());
        let summary = &segment.summary;
        let sorted = match segment.nodes() {
            Keys::Ints(nodes) => nodes.is_sorted_by(|a, b| a < b),
            Keys::Texts(nodes) => nodes.is_sorted_by(|a, b| a < b),
        };
        require(sorted, "its nodes are out of order");
        require(
            segment.ids().bounds() == summary.ids,
            "its trip ids are not those that the manifest states",
        );

        let mut seen = vec![false; summary.visits as usize];
        let (mut starts, mut ends) = (Vec::new(), Vec::new());
        self.expect(Table::Trips, summary.trips as usize);
        for trips in segment.all_rows(Table::Trips).chunks(self.walk_size()) {
            let walked = self.walk(&trips);
            let fresh =
                walked.rows.iter().all(|&row| !std::mem::replace(&mut seen[row as usize], true));
            require(fresh, "two trips share a visit");
            let origins = self.symbols(Table::Trips, NodeColumn::Origin, &trips);
            require(
                walked.paths().map(|path| path[0]).eq(origins),
                "a trip does not begin at its origin",
            );
            require(
                walked.paths().map(|path| path.len() as u32).eq(self.lengths(&trips)),
                "a trip's length is wrong",
            );
            let firsts: Vec<u32> =
                walked.offsets[..trips.len()].iter().map(|&at| walked.rows[at as usize]).collect();
            let stored = self.times(TimeColumn::Start, &trips);
            require(self.visit_times(&firsts) == stored, "a trip's start is not its first time");
            starts.extend(stored);
            ends.extend(self.times(TimeColumn::End, &trips));
        }
        require(seen.iter().all(|&seen| seen), "a visit belongs to no trip");
        let visits = segment.all_rows(Table::Visits);
        let times = Extent::of(visits.chunks(1 << 16).flat_map(|rows| self.visit_times(&rows)));
        let found = [times, Extent::of(starts.into_iter()), Extent::of(ends.into_iter())];
        require(
            found.iter().eq([&summary.times, &summary.starts, &summary.ends]),
            "its times are not those that the manifest states",
        );
    }
}
