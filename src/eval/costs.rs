//! Every choice between two ways to the same answer, with the costs that decide it.
//!
//! The costs are rough, and only their ratios matter.

use std::cmp::Reverse;

use super::controls::{Decoding, Matching};
use super::windows::BOUND_BATCH;
use crate::model::{Summary, Table, TopK, TopKMethod};
use crate::segment::{Segment, Times};

/// About how many visits a reader will decode in all, a trip counting as its visits.
#[derive(Clone, Copy)]
pub struct Demand {
    visits: usize,
}

impl Demand {
    /// The demand of this many rows of `table`.
    pub fn of(summary: &Summary, table: Table, rows: usize) -> Self {
        match table {
            Table::Trips => Self { visits: rows * summary.mean_trip_length() },
            Table::Visits => Self { visits: rows },
        }
    }

    /// About how many trips that is.
    pub fn trips(self, summary: &Summary) -> usize {
        self.visits.div_ceil(summary.mean_trip_length())
    }
}

/// A table that holds one column of a whole segment, unpacked.
#[derive(Clone, Copy, Debug)]
pub enum BulkTable {
    VisitTimes,
    /// The same, where they are stored as steps.
    SteppedTimes,
    EndTimes,
    NextRows,
    PreviousVisits,
    Owners,
    TripEnds,
}

// Probing for one visit of the demand costs as much as decoding this many in bulk.
const VISIT_TIME_PROBE: usize = 6;
const END_TIME_PROBE: usize = 3;
const NEXT_ROW_PROBE: usize = 6;
const PREVIOUS_VISIT_PROBE: usize = 2;
const OWNER_PROBE_BESIDES_STEPS: usize = 2;
const STEPPED_PROBE_BESIDES_STEPS: usize = 2;
/// Finding one trip's run costs as much as copying out the ends of this many trips.
const TRIP_ENDS_PROBE: usize = 32;

/// Whether `demand` is great enough for `table` to pay.
pub fn decoding(table: BulkTable, demand: Demand, summary: &Summary) -> Decoding {
    let trip_length = summary.mean_trip_length();
    let probe_cost = match table {
        BulkTable::VisitTimes => VISIT_TIME_PROBE,
        BulkTable::EndTimes => END_TIME_PROBE,
        BulkTable::NextRows => NEXT_ROW_PROBE,
        BulkTable::PreviousVisits => PREVIOUS_VISIT_PROBE,
        // A probe walks back to the trip's start, which on average is half a trip away.
        BulkTable::SteppedTimes => trip_length.div_ceil(2) + STEPPED_PROBE_BESIDES_STEPS,
        BulkTable::Owners => trip_length / 2 + OWNER_PROBE_BESIDES_STEPS,
        BulkTable::TripEnds => TRIP_ENDS_PROBE * trip_length,
    };
    if demand.visits * probe_cost > summary.visits as usize {
        Decoding::Bulk
    } else {
        Decoding::Probe
    }
}

/// A step back costs as much as making room for this many rows in a set of visits.
const SET_ROWS_PER_STEP: usize = 256;
/// Chains of visits cost about as much as this many steps back from each.
const CHAINING_STEPS: usize = 2;
/// Linking a visit costs this many times what the table of all owners costs for each.
const CHAINING_OVER_BULK: usize = 5;

/// Whether to find the owners of `visits`, which are at several nodes, by linking them in chains.
pub fn chains_pay(visits: usize, summary: &Summary) -> bool {
    let all_visits = summary.visits as usize;
    let steps_saved = visits * (summary.mean_trip_length() / 2).saturating_sub(CHAINING_STEPS);
    steps_saved * SET_ROWS_PER_STEP > all_visits && CHAINING_OVER_BULK * visits < all_visits
}

// These are nanoseconds.
/// One descent of a wavelet, of which a window takes two.
const DESCENT: f64 = 130.0;
/// Asking for a window and adding it to its group, where a sweep has spared its descents.
const SWEPT_WINDOW: f64 = 25.0;
/// Counting the rows of one range in one window, and then finding the least or greatest of their times.
const WINDOW_EXTREME: f64 = 1500.0;
/// Setting out to list rows at all.
const LISTING_SETUP: f64 = 2000.0;
/// Marking one candidate row as in or out of the windows.
const ROW_MARK: f64 = 0.5;
/// Following one window's two bounds down the wavelet, to mark the rows between them.
const WINDOW_MARK: f64 = 400.0;
/// Listing one row that is in.
const ROW_LIST: f64 = 12.0;
/// Listing it and decoding its time.
const ROW_DECODE: f64 = 70.0;
/// One step back, of those by which stepped times are worked out.
const STEP: f64 = 20.0;

/// What is done with a row that is found to be in a window.
#[derive(Clone, Copy, PartialEq)]
pub enum RowUse {
    /// Its mark is counted with its neighbours'.
    Tally,
    List,
    DecodeTime,
}

/// The size of a statistic over row ranges × time intervals.
pub struct WindowWork<'a> {
    pub times: Times<'a>,
    pub ranges: usize,
    pub intervals: usize,
    /// A least or greatest time is wanted, not a count.
    pub finds_extremes: bool,
    /// The rows in the ranges.
    pub rows: usize,
    pub row_use: RowUse,
}

impl WindowWork<'_> {
    /// Counting in each window.
    fn counting(&self) -> f64 {
        let intervals = self.intervals as f64;
        let by_descents = intervals * 2.0 * DESCENT;
        let per_range = match self.times {
            _ if self.finds_extremes => intervals * WINDOW_EXTREME,
            Times::Exact(times) => {
                let sweep = times.sweep_cost(self.rows / self.ranges.max(1)) as f64 * DESCENT;
                by_descents.min(sweep + intervals * SWEPT_WINDOW)
            }
            Times::Stepped(_) => by_descents,
        };
        self.ranges as f64 * per_range + self.steps_to_count() * STEP
    }

    /// Stepped times are worked out for the rows near a bound, or in the bucket of an extreme.
    fn steps_to_count(&self) -> f64 {
        let Times::Stepped(times) = self.times else { return 0.0 };
        if self.finds_extremes {
            let buckets_walked = self.intervals as f64 * times.bucket_share();
            return buckets_walked * times.steps_for(self.rows, self.ranges);
        }
        let batches = self.ranges.min((self.ranges * self.intervals).div_ceil(BOUND_BATCH));
        times.doubtful_share(2 * self.intervals) * times.steps_for(self.rows, batches)
    }

    /// Listing the rows, of which `share_inside` lie in a window.
    fn listing(&self, share_inside: f64) -> f64 {
        let per_match = match self.row_use {
            RowUse::Tally => 0.0,
            RowUse::List => ROW_LIST,
            RowUse::DecodeTime => ROW_DECODE,
        };
        let per_row = ROW_MARK + share_inside * per_match;
        // Where times are decoded, the intervals are mostly bins, which need no marks.
        let marked_windows = match self.row_use {
            RowUse::Tally | RowUse::List => self.intervals.min(self.rows),
            RowUse::DecodeTime => 0,
        };
        LISTING_SETUP
            + marked_windows as f64 * WINDOW_MARK
            + self.rows as f64 * per_row
            + self.steps_to_list(share_inside) * STEP
    }

    fn steps_to_list(&self, share_inside: f64) -> f64 {
        let Times::Stepped(times) = self.times else { return 0.0 };
        let share_walked = match self.row_use {
            // A bound's walk goes inwards to its bucket's edge, which is on average twice as far as the
            // nearer edge, or else to the window's other bound.
            RowUse::Tally | RowUse::List => {
                share_inside.min(2.0 * times.doubtful_share(2 * self.intervals))
            }
            RowUse::DecodeTime => share_inside,
        };
        share_walked * times.steps_for(self.rows, 1)
    }
}

/// Whether to count in each window or to list the rows, of which about `share_inside` lie in one.
pub fn window_matching(work: &WindowWork<'_>, share_inside: impl FnOnce() -> f64) -> Matching {
    let counting = work.counting();
    ranges_if(counting < LISTING_SETUP || counting < work.listing(share_inside()))
}

/// Listing a row and adding it to its group costs as much as tallying this many nodes.
const NODES_PER_LISTED_ROW: usize = 8;
/// Fewer nodes than this are added to their groups sooner than a tally is made.
const FEWEST_TALLIED_NODES: usize = 1 << 10;

/// Whether to tally each of `nodes`, which lie in so many `spans` of rows and have about so many
/// `matches`.
pub fn tally_pays(nodes: usize, spans: usize, matches: impl FnOnce() -> usize) -> bool {
    nodes >= FEWEST_TALLIED_NODES.max(NODES_PER_LISTED_ROW * spans)
        && NODES_PER_LISTED_ROW * matches() >= nodes
}

/// Walking one visit of a range back to its trip costs this much less than reading a trip's path.
const RANGE_WALK_ADVANTAGE: usize = 4;

/// Whether to test paths by walking back from the visits where a match would lie, or by reading
/// the path of each candidate trip.
pub fn path_matching(matching_visits: usize, candidate_trips: usize) -> Matching {
    ranges_if(matching_visits < RANGE_WALK_ADVANTAGE * candidate_trips)
}

/// Visits are few if they are under all the segment's divided by this.
const FEW_VISITS_DIVISOR: usize = 2;

/// Whether to apply a window to `visits` before a test of their trips. With many, that makes a long
/// list, which is not needed if few trips pass.
pub fn lists_window_first(visits: usize, summary: &Summary) -> bool {
    FEW_VISITS_DIVISOR * visits < summary.visits as usize
}

/// Whether to find the visits of some trips by walking those trips, or by finding the trip of each
/// candidate visit, which is half a walk.
pub fn visit_matching(trips: usize, candidate_visits: usize) -> Matching {
    ranges_if(2 * trips <= candidate_visits)
}

/// A step back costs as much as testing this many trips.
const TRIP_TESTS_PER_STEP: usize = 8;

/// Whether to test all trips and only then look at `candidate_visits`, or to find the trips of those
/// and test them alone.
pub fn trip_test_matching(candidate_visits: usize, summary: &Summary) -> Matching {
    let steps = candidate_visits * summary.mean_trip_length().div_ceil(2);
    ranges_if(steps * TRIP_TESTS_PER_STEP > summary.trips as usize)
}

/// Candidates are few if they are under all trips divided by this.
const FEW_CANDIDATES_DIVISOR: usize = 1024;

/// Whether to find the trips that have some visit by testing all visits, or only those of the
/// `candidate_trips`, which have to be walked.
pub fn visit_test_matching(candidate_trips: usize, summary: &Summary) -> Matching {
    ranges_if(candidate_trips * FEW_CANDIDATES_DIVISOR > summary.trips as usize)
}

/// Whether to count the distinct trips of some visits by walking their ranges back, or by finding
/// the trip of each, which at worst is a pass over the segment.
pub fn distinct_matching(visits: usize, summary: &Summary) -> Matching {
    ranges_if(visits * summary.mean_trip_length() < RANGE_WALK_ADVANTAGE * summary.visits as usize)
}

/// The nodes whose weights are looked at to choose a method.
const SAMPLE_NODES: usize = 256;
/// Counting one range at a time costs this much more than counting it in a batch.
const LONE_COUNT_COST: usize = 4;
/// With fewer nodes than this for each that is wanted, halving cannot pass many over.
const FEWEST_NODES_PER_RESULT: usize = 32;

/// Halving stops at ranges as light as the `k`th node, so it pays when those are few. The `k`th
/// node's weight is judged from a sample of one segment's nodes.
pub fn top_k_method(segment: &Segment, question: &TopK) -> TopKMethod {
    let node_count = segment.node_symbols().len();
    if node_count < LONE_COUNT_COST * SAMPLE_NODES
        || node_count / FEWEST_NODES_PER_RESULT < question.k
    {
        return TopKMethod::Sequential;
    }
    let runs = segment.runs(question.table);
    let sample = segment.node_symbols().step_by(node_count / SAMPLE_NODES);
    let mut weights: Vec<usize> =
        sample.map(|symbol| runs.rows(symbol..symbol + 1).len()).collect();
    weights.sort_unstable_by_key(|&weight| Reverse(weight));
    let kth_weight = weights[question.k * SAMPLE_NODES / node_count].max(1);
    let ranges_to_count = runs.len() as usize / kth_weight;
    if LONE_COUNT_COST * ranges_to_count < node_count {
        TopKMethod::BinaryPartition
    } else {
        TopKMethod::Sequential
    }
}

fn ranges_if(is_cheaper: bool) -> Matching {
    if is_cheaper { Matching::Ranges } else { Matching::Rows }
}
