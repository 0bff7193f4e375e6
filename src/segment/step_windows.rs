//! Counts and finds stepped times. The coarse buckets settle all rows but those near a bound, whose
//! times are worked out.

use std::ops::Range;

use super::open::Segment;
use super::step_walks::SteppedTimes;
use crate::succinct::{CountBelow, MISSING, Spans, write_bit, zeroed};

/// A step back costs as much as marking this many rows by their buckets.
const MARKS_PER_STEP: f64 = 100.0;
/// The rows whose times are worked out at a time.
const ROW_BATCH: usize = 1 << 14;
/// The doubtful rows that are held before they are added to their counts.
pub(super) const SETTLED_ROWS: usize = 1 << 16;
/// With more bounds than this on one range, its doubtful times are sorted.
const MOST_SCANNED_BOUNDS: usize = 8;

#[derive(Clone, Copy)]
struct TimedRow {
    row: u32,
    time: i64,
}

/// A bound, and the nearer edge of its bucket. The wavelet counts the times below the edge.
#[derive(Clone, Copy)]
struct Doubt {
    bound: i64,
    edge: i64,
}

impl Doubt {
    /// The times that lie on one side of the bound, and on the other of the edge.
    fn times(self) -> Range<i64> {
        self.bound.min(self.edge)..self.bound.max(self.edge)
    }

    /// The count below the bound, from that below the edge and that of the doubtful times.
    fn count(self, below_edge: u32, doubtful: usize) -> u32 {
        let doubtful = doubtful as u32;
        if self.edge < self.bound { below_edge + doubtful } else { below_edge - doubtful }
    }
}

impl SteppedTimes<'_> {
    /// Bounds on the times of each bucket. The wavelet has the first of them in place of each time.
    fn buckets(self) -> impl Iterator<Item = Range<i64>> {
        (0..self.segment.times.floors().len()).map(move |bucket| self.bounds_of(bucket))
    }

    fn bounds_of(self, bucket: usize) -> Range<i64> {
        let floors = self.segment.times.floors();
        let end = match floors.get(bucket + 1) {
            _ if floors[bucket] == MISSING => MISSING + 1,
            Some(&next) => next,
            None => self.segment.summary.times.known.end,
        };
        floors[bucket]..end
    }

    fn doubt_of(self, bound: i64) -> Doubt {
        let bucket = self.bounds_of(self.segment.times.floors().bucket_of(bound));
        let edge = if !bucket.contains(&bound) {
            bound
        } else if bound.abs_diff(bucket.start) < bound.abs_diff(bucket.end) {
            bucket.start
        } else {
            bucket.end
        };
        Doubt { bound, edge }
    }

    /// The buckets that may hold one of `times`.
    fn buckets_reached(self, times: &Spans<i64>) -> Spans<i64> {
        self.buckets().filter(|bucket| times.overlaps(bucket)).collect()
    }

    /// The share of times that lie in the buckets which `wanted` reaches.
    fn share_reached(self, wanted: &Spans<i64>) -> f64 {
        self.segment.times.share(&self.buckets_reached(wanted))
    }

    /// About what share of times lie in `wanted`, if each bucket's are spread evenly.
    pub fn share(self, wanted: &Spans<i64>) -> f64 {
        let width = |times: Range<i64>| times.end.abs_diff(times.start) as f64;
        let wanted_part = |bucket: Range<i64>| {
            wanted.within(bucket.clone()).map(width).sum::<f64>() / width(bucket).max(1.0)
        };
        self.buckets().map(wanted_part).sum::<f64>() * self.bucket_share()
    }

    /// About what share of all times one bucket holds.
    pub fn bucket_share(self) -> f64 {
        1.0 / self.segment.times.floors().len() as f64
    }

    /// About what share of all times lie between so many `bounds` and the nearer edges of their buckets.
    pub fn doubtful_share(self, bounds: usize) -> f64 {
        /// On average a bound is a quarter of its bucket from the nearer edge.
        const BOUNDS_PER_BUCKET: f64 = 4.0;

        (bounds as f64 / BOUNDS_PER_BUCKET * self.bucket_share()).min(1.0)
    }

    /// About how many steps give the times of so many `rows`, which are asked for in so many `calls`.
    /// Each row walks to its trip's start, or else each call walks all the trips.
    pub fn steps_for(self, rows: usize, calls: usize) -> f64 {
        let summary = &self.segment.summary;
        let by_rows = rows as f64 * summary.mean_trip_length() as f64 / 2.0;
        by_rows.min(calls as f64 * f64::from(summary.visits))
    }

    /// As [`Sequence::count_below`](crate::succinct::Sequence::count_below).
    pub fn count_below(self, questions: &[CountBelow]) -> Vec<u32> {
        let doubts: Vec<Doubt> =
            questions.iter().map(|question| self.doubt_of(question.bound)).collect();
        let to_edge = |(question, doubt): (&CountBelow, &Doubt)| CountBelow {
            bound: doubt.edge,
            ..*question
        };
        let at_edges: Vec<CountBelow> = questions.iter().zip(&doubts).map(to_edge).collect();
        let mut counts = self.segment.times.count_below(&at_edges);

        let open = || questions.iter().zip(&doubts).filter(|(_, doubt)| doubt.edge != doubt.bound);
        let rows = open().map(|(question, _)| question.positions()).collect();
        let times = open().map(|(_, doubt)| doubt.times()).collect();
        let mut timed = Vec::new();
        self.for_each_within(&rows, &times, |row, time| {
            timed.push(TimedRow { row, time });
            if timed.len() == SETTLED_ROWS {
                settle_all(&mut timed, questions, &doubts, &mut counts);
            }
        });
        settle_all(&mut timed, questions, &doubts, &mut counts);
        counts
    }

    /// The `rank`th least time of `rows`, from 0.
    pub fn quantile(self, rows: Range<u32>, rank: u32) -> i64 {
        let floors = &self.segment.times;
        let floor = floors.quantile(rows.clone(), rank);
        if floor == MISSING {
            return MISSING;
        }
        let in_earlier = floors.count_below(&[CountBelow::new(&rows, floor)])[0];
        let bucket = self.bounds_of(floors.floors().bucket_of(floor));
        let mut times = Vec::new();
        self.for_each_within(&rows.into(), &bucket.into(), |_, time| times.push(time));
        let (_, time, _) = times.select_nth_unstable((rank - in_earlier) as usize);
        *time
    }

    /// The buckets that lie wholly in `wanted`, and what is wanted of the others.
    fn split_by_doubt(self, wanted: &Spans<i64>) -> (Spans<i64>, Spans<i64>) {
        let (sure, others): (Vec<_>, Vec<_>) =
            self.buckets().partition(|bucket| wanted.covers(bucket));
        (Spans::from_iter(sure), Spans::from_iter(others).intersect(wanted))
    }

    /// The rows among `within` whose time is in `wanted`.
    pub fn matching_rows(self, within: &Spans<u32>, wanted: &Spans<i64>) -> Spans<u32> {
        let (sure, doubtful) = self.split_by_doubt(wanted);
        let mut found = Vec::new();
        self.for_each_within(within, &doubtful, |row, _| found.push(row));
        Spans::of_values(found).union(&self.segment.times.matching_positions(within, &sure))
    }

    /// A bit string that marks those of `rows` whose time is in `wanted`.
    pub fn marks(self, rows: Range<u32>, wanted: &Spans<i64>) -> Vec<u64> {
        let (sure, doubtful) = self.split_by_doubt(wanted);
        let marks = self.segment.times.marks(rows.clone(), &sure);
        let mut marks = marks.unwrap_or_else(|| zeroed(rows.len()));
        self.for_each_within(&rows.clone().into(), &doubtful, |row, _| {
            write_bit(&mut marks, (row - rows.start) as usize, true);
        });
        marks
    }

    /// Calls `visit(row, time)`, in no order, for each of `rows` whose time is in `times`.
    fn for_each_within(self, rows: &Spans<u32>, times: &Spans<i64>, visit: impl FnMut(u32, i64)) {
        if rows.is_empty() || times.is_empty() {
            return;
        }
        let Segment { summary, durations, starts, .. } = self.segment;
        let trip_length = summary.mean_trip_length() as f64;
        let steps_per_row = 1.0 / MARKS_PER_STEP + self.share_reached(times) * trip_length / 2.0;
        let trip_share =
            durations.starts_with_visits_in(times).map_or(1.0, |times| starts.share(&times));
        let steps_per_trip = 1.0 / MARKS_PER_STEP + trip_share * trip_length;
        let steps_by_trips = f64::from(summary.trips) * steps_per_trip
            + durations.irregular.len() as f64 * trip_length;
        if rows.len() as f64 * steps_per_row < steps_by_trips {
            self.find_by_rows(rows, times, visit);
        } else {
            self.find_by_trips(rows, times, visit);
        }
    }

    /// Walks back from each of `rows` whose bucket may hold one of `times`.
    pub(super) fn find_by_rows(
        self,
        rows: &Spans<u32>,
        times: &Spans<i64>,
        mut visit: impl FnMut(u32, i64),
    ) {
        let candidates = self.segment.times.matching_positions(rows, &self.buckets_reached(times));
        for rows in candidates.chunks(ROW_BATCH) {
            for (&row, time) in rows.iter().zip(self.get(&rows)) {
                if times.contains(time) {
                    visit(row, time);
                }
            }
        }
    }

    /// Walks each trip that may have a visit at one of `times`.
    pub(super) fn find_by_trips(
        self,
        rows: &Spans<u32>,
        times: &Spans<i64>,
        mut visit: impl FnMut(u32, i64),
    ) {
        self.for_each_visit(&self.segment.trips_perhaps_in(times), |row, time| {
            if times.contains(time) && rows.contains(row) {
                visit(row, time);
            }
        });
    }
}

/// Empties `timed`, which has some of the doubtful rows, into the `counts` of `questions`. Those
/// begin as counts below the edges of `doubts`, and with all such rows are below their bounds.
fn settle_all(
    timed: &mut Vec<TimedRow>,
    questions: &[CountBelow],
    doubts: &[Doubt],
    counts: &mut [u32],
) {
    let have_same_rows = |one: &CountBelow, next: &CountBelow| one.positions() == next.positions();
    let is_one_range = questions.chunk_by(have_same_rows).count() == 1;
    if is_one_range {
        settle_counts(timed, doubts, counts);
    } else {
        timed.sort_unstable_by_key(|timed| timed.row);
        let first_from = |row: u32| timed.partition_point(|timed| timed.row < row);
        let mut places = 0..0;
        for series in questions.chunk_by(have_same_rows) {
            places = places.end..places.end + series.len();
            let own = &timed[first_from(series[0].start)..first_from(series[0].end)];
            settle_counts(own, &doubts[places.clone()], &mut counts[places.clone()]);
        }
    }
    timed.clear();
}

/// The same for questions on one range, in which all of `timed` lie.
fn settle_counts(timed: &[TimedRow], doubts: &[Doubt], counts: &mut [u32]) {
    let sorted = (doubts.len() > MOST_SCANNED_BOUNDS).then(|| {
        let mut times: Vec<i64> = timed.iter().map(|timed| timed.time).collect();
        times.sort_unstable();
        times
    });
    for (count, doubt) in counts.iter_mut().zip(doubts) {
        let times = doubt.times();
        let doubtful = match &sorted {
            Some(sorted) => {
                let below = |bound: i64| sorted.partition_point(|&time| time < bound);
                below(times.end) - below(times.start)
            }
            None => timed.iter().filter(|timed| times.contains(&timed.time)).count(),
        };
        *count = doubt.count(*count, doubtful);
    }
}
