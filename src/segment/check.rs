//! The full check of a segment: every checksum, each structure alone, and then that they agree.
//!
//! It assumes nothing that it has not checked, so no contents can make it panic. No query panics on
//! a segment that passes, and all ways to answer one agree.

use super::durations::Durations;
use super::elapsed::{TimedVisits, holds_elapsed};
use super::open::Segment;
use super::time_pairs::TimePair;
use crate::csa::{END, NO_ROW, Paths};
use crate::error::Result;
use crate::format::{catch_damage, require};
use crate::model::{Extent, Table};
use crate::succinct::MISSING;

/// Every trip of a segment, in order, found by following Ψ from its first visit.
struct FollowedTrips {
    /// Where each trip's visits begin in `rows`, and where the last ends.
    offsets: Vec<u32>,
    rows: Vec<u32>,
}

impl FollowedTrips {
    /// The rows of each trip's visits.
    fn iter(&self) -> impl Iterator<Item = &[u32]> {
        self.offsets.windows(2).map(|ends| &self.rows[ends[0] as usize..ends[1] as usize])
    }
}

impl Segment {
    /// Checks every block against its checksum, which is far quicker than [`Self::check`]. A
    /// remote segment is thereby fetched whole.
    pub fn check_checksums(&self) -> Result<()> {
        Ok(catch_damage(&self.file, || self.container.check_all_blocks())?)
    }

    /// Fails with [`Error::Damaged`](crate::Error::Damaged) unless the segment is sound. Of the
    /// other columns' Parquet and types it checks only the checksums.
    pub fn check(&self) -> Result<()> {
        let check = || {
            self.container.check_all_blocks();
            self.check_keys();
            self.csa.check();
            self.times.check();
            self.starts.check();
            if let Some(steps) = &self.time_steps {
                steps.check();
            }
            for table in Table::BOTH {
                for column in self.other_columns(table).coded.iter().chain(self.elapsed(table)) {
                    column.check();
                }
            }

            let trips = self.follow_trips();
            self.check_paths(&trips);
            self.check_times(&trips);
        };
        Ok(catch_damage(&self.file, check)?)
    }

    fn check_keys(&self) {
        self.stored_nodes.check();
        self.ids.check();
        // Texts are copied out once for each use, so a repeated one must be found before that.
        require(!self.stored_nodes.repeats_a_text(), "it has a node twice");
        require(self.nodes().is_strictly_sorted(), "its nodes are out of order");
        require(
            self.ids.bounds().as_ref() == Some(&self.summary.ids),
            "its trip ids are not those that the manifest states",
        );
    }

    fn follow_trips(&self) -> FollowedTrips {
        let visit_count = self.summary.visits as usize;
        let first_rows = self.csa.first_visit_rows();
        let next_rows = self.csa.next_rows();

        // Ψ leads to each row once, so no trip meets another, or itself again.
        let mut trips = FollowedTrips { offsets: vec![0], rows: Vec::with_capacity(visit_count) };
        for mut row in first_rows {
            require(row != NO_ROW, "a trip has no first visit");
            while row != NO_ROW {
                trips.rows.push(row);
                row = next_rows[row as usize];
            }
            trips.offsets.push(trips.rows.len() as u32);
        }
        require(trips.rows.len() == visit_count, "a visit belongs to no trip");
        trips
    }

    /// Checks what is stored of each trip's path: its ends, its length and its repeats.
    fn check_paths(&self, trips: &FollowedTrips) {
        let mut stated_last_rows = Vec::new();
        self.csa.trips.for_each_run(std::iter::once(0..self.summary.trips), |run| {
            stated_last_rows.extend(self.csa.last_rows(&run));
        });
        let last_rows = trips.iter().map(|rows| rows[rows.len() - 1]);
        require(last_rows.eq(stated_last_rows), "a trip does not end at its destination");

        let lengths = || trips.iter().map(|rows| rows.len() as u32);
        require(
            lengths().max() == Some(self.summary.longest_trip),
            "its longest trip is not the one that the manifest states",
        );
        if let Some(stored) = &self.lengths {
            require(lengths().eq(stored.to_vec()), "a trip's length is wrong");
        }

        let mut row_symbols = vec![END; trips.rows.len()];
        self.csa.visits.for_each_run(std::iter::once(0..self.summary.visits), |run| {
            row_symbols[run.rows.start as usize..run.rows.end as usize].fill(run.first);
        });
        let symbols: Vec<u32> = trips.rows.iter().map(|&row| row_symbols[row as usize]).collect();
        let mut visit_order = vec![0; trips.rows.len()];
        for (place, &row) in (0..).zip(&trips.rows) {
            visit_order[row as usize] = place;
        }
        let paths = Paths { offsets: &trips.offsets, symbols: &symbols, alphabet: self.alphabet() };
        require(
            self.repeats.are_those_of(&paths, &visit_order),
            "its repeated visits are not those of its trips",
        );
    }

    /// Checks that the wavelet has the bucket of each of the `times` that the steps give.
    fn check_floors(&self, times: &[i64]) {
        require(!self.times.has_offsets(), "it has both exact times and steps");
        let floors = self.times.floors();
        for (&time, floor) in times.iter().zip(self.times.to_vec()) {
            let is_in_bucket = floors[floors.bucket_of(time)] == floor
                && (floor..i64::MAX).contains(&time)
                && (floor == MISSING) == (time == MISSING);
            require(is_in_bucket, "the steps of a trip lead out of a visit's bucket");
        }
    }

    fn check_times(&self, trips: &FollowedTrips) {
        let times = self.visit_times().to_vec();
        if self.time_steps.is_some() {
            self.check_floors(&times);
        }
        let starts: Vec<i64> = trips.iter().map(|rows| times[rows[0] as usize]).collect();
        let ends: Vec<i64> =
            trips.iter().map(|rows| times[rows[rows.len() - 1] as usize]).collect();
        require(self.starts.to_vec() == starts, "a trip's start is not its first time");

        self.csa.trips.for_each_run(std::iter::once(0..self.summary.trips), |run| {
            let run_starts = &starts[run.rows.start as usize..run.rows.end as usize];
            require(run_starts.is_sorted(), "its trips are out of order");
        });
        for (trip, (&start, &end)) in (0..).zip(starts.iter().zip(&ends)) {
            require(self.durations.holds_for(trip, start, end), "a trip's duration is wrong");
        }
        if let Some(stored) = &self.durations.visit_offsets {
            let regular = (0..)
                .zip(trips.iter())
                .filter(|&(trip, _)| !self.durations.irregular.contains(trip));
            let by_trip = regular.map(|(_, rows)| rows.iter().map(|&row| times[row as usize]));
            let agree = Durations::offsets_of(by_trip).as_ref() == Some(stored);
            require(agree, "its visits lie further from their trips' starts than it states");
        }
        if let Some(stored) = &self.time_pairs {
            let stored = stored.to_vec();
            let agree = TimePair::all_of(&starts, &ends, stored.len()) == Some(stored);
            require(agree, "its pairs of times are not those of its trips");
        }
        if let Some(stored) = self.elapsed(Table::Trips) {
            let pairs = starts.iter().copied().zip(ends.iter().copied());
            let agree = holds_elapsed(stored, self.summary.trips, (0..).zip(pairs));
            require(agree, "a trip's time is not its end less its start");
        }
        if let Some(stored) = self.elapsed(Table::Visits) {
            let by_trip: Vec<i64> = trips.rows.iter().map(|&row| times[row as usize]).collect();
            let visits = TimedVisits { offsets: &trips.offsets, times: &by_trip };
            let links = trips.rows.iter().copied().zip(visits.links());
            let agree = holds_elapsed(stored, self.summary.visits, links);
            require(agree, "a link's time is not that between its visits");
        }
        require(
            Extent::of(&times) == self.summary.times
                && Extent::of(&starts) == self.summary.starts
                && Extent::of(&ends) == self.summary.ends,
            "its times are not those that the manifest states",
        );
    }
}
