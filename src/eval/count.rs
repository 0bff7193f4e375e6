//! Counts rows, or finds their least or greatest time, by group.
//!
//! A group is a split of the row ranges, of the time intervals, or of both. Where a grouping is
//! neither, or the split would be too fine to pay, the rows' keys are decoded instead.

use std::ops::Range;

use super::aggregation::Aggregation;
use super::controls::Matching;
use super::costs::{self, RowUse, WindowWork};
use super::evaluator::Evaluator;
use super::groups::{GroupKey, Groups};
use super::owner_table::OwnerParts;
use super::row_columns::RowColumns;
use super::select::Region;
use super::tally::add_to_tally;
use super::windows::{BOUND_BATCH, WindowBatch};
use crate::error::Result;
use crate::model::{BinnedInterval, Statistic};
use crate::segment::Times;
use crate::succinct::Spans;

/// The keys of this many rows are decoded at a time.
pub(super) const KEY_BATCH: usize = 1 << 16;

impl Evaluator<'_> {
    /// Adds the rows of `aggregation` to their groups. Each row counts, even where its statistic is
    /// of distinct trips.
    pub(super) fn count(
        &mut self,
        aggregation: &Aggregation<'_>,
        groups: &mut Groups,
    ) -> Result<()> {
        self.controls.stop.check()?;
        if let Some(trips) = aggregation.count_by_time_pairs(self.segment) {
            groups.add(GroupKey::default(), aggregation.measure, trips.into());
            return Ok(());
        }
        let table = aggregation.table;
        let all_rows = self.segment.all_rows(table);
        for region in self.regions(table, &aggregation.condition, &all_rows)? {
            if aggregation.follows_ranges() {
                self.count_region(aggregation, region, groups)?;
            } else {
                self.count_by_decoding(aggregation, region, groups)?;
            }
        }
        Ok(())
    }

    /// Counts an aggregation that follows ranges, in the cheapest way.
    fn count_region(
        &mut self,
        aggregation: &Aggregation<'_>,
        region: Region,
        groups: &mut Groups,
    ) -> Result<()> {
        let table = aggregation.table;
        let all_times = self.segment.summary.extent(table.indexed_time()).spans();
        let times = match &region.times {
            Some(times) => times.intersect(&all_times),
            None => all_times.clone(),
        };
        let finds_extremes = !aggregation.statistic.is_count();
        let needs_times = finds_extremes || aggregation.time_bins().is_some();
        let window = (times != all_times).then_some(&times);
        let indexed_times = self.segment.indexed_times(table);
        let share_inside = || window.map_or(1.0, |window| indexed_times.share(window));
        let ranges = aggregation.estimate_ranges(self.segment, &region.rows);
        let matches = || (region.rows.len() as f64 * share_inside()) as usize;
        // Where the groups are by node, each of the ranges is one node's.
        let tally_pays = || costs::tally_pays(ranges, region.rows.ranges().len(), matches);
        let tallies = aggregation.can_be_tallied()
            && groups.has_one_measure()
            && self.controls.tallies(tally_pays);

        if needs_times || window.is_some() {
            let intervals: Vec<BinnedInterval> = match aggregation.time_bins() {
                Some((_, bins)) => bins.split(&times),
                None => times.iter().map(|times| BinnedInterval { times, label: 0 }).collect(),
            };
            let work = WindowWork {
                times: indexed_times,
                ranges,
                intervals: intervals.len(),
                finds_extremes,
                rows: region.rows.len(),
                row_use: match (needs_times, tallies) {
                    (true, _) => RowUse::DecodeTime,
                    (false, true) => RowUse::Tally,
                    (false, false) => RowUse::List,
                },
            };
            let cheaper = || costs::window_matching(&work, share_inside);
            if self.controls.matching(cheaper) == Matching::Ranges {
                return self.count_by_windows(aggregation, &region.rows, &intervals, groups);
            }
        }
        if needs_times {
            return self.count_by_decoding(aggregation, region, groups);
        }
        if tallies && let Some(tally) = groups.tally(aggregation.node_numbers) {
            add_to_tally(self.segment, aggregation, &region.rows, window, tally);
            return Ok(());
        }
        let rows = if window.is_some() { self.list_rows(table, region) } else { region.rows };
        groups.expect(ranges.min(rows.len()));
        self.count_by_lengths(aggregation, &rows, groups);
        Ok(())
    }

    /// Where time does not matter, a range's count is its length.
    fn count_by_lengths(
        &self,
        aggregation: &Aggregation<'_>,
        rows: &Spans<u32>,
        groups: &mut Groups,
    ) {
        // Neighbouring ranges often share their group, which is then looked up once.
        let mut last_key = GroupKey::default();
        let mut count = 0;
        aggregation.split_by_nodes(self.segment, rows, |key, range| {
            if key != last_key && count > 0 {
                groups.add(last_key, aggregation.measure, std::mem::take(&mut count));
            }
            last_key = key;
            count += range.len() as i64;
        });
        if count > 0 {
            groups.add(last_key, aggregation.measure, count);
        }
    }

    /// Counts each range of `rows` in each of `intervals`, which ascend.
    fn count_by_windows(
        &self,
        aggregation: &Aggregation<'_>,
        rows: &Spans<u32>,
        intervals: &[BinnedInterval],
        groups: &mut Groups,
    ) -> Result<()> {
        if intervals.is_empty() {
            return Ok(());
        }
        let mut counter =
            WindowCounter::new(self.segment.indexed_times(aggregation.table), aggregation);
        let mut outcome = Ok(());
        aggregation.split_by_nodes(self.segment, rows, |key, range| {
            if outcome.is_err() {
                return;
            }
            counter.push(key, range, intervals);
            if counter.windows.bound_count() >= BOUND_BATCH {
                counter.flush(groups);
                outcome = self.controls.stop.check();
            }
        });
        counter.flush(groups);
        outcome
    }

    /// Decodes each row's key, and its time if the statistic is of one.
    fn count_by_decoding(
        &mut self,
        aggregation: &Aggregation<'_>,
        region: Region,
        groups: &mut Groups,
    ) -> Result<()> {
        let table = aggregation.table;
        let rows = self.list_rows(table, region);
        let demand = self.demand(table, rows.len());
        if aggregation.groups_by_owner() {
            self.decoder(demand).expect_owners_of(&rows, OwnerParts::Trip)?;
        }
        for rows in rows.chunks(KEY_BATCH) {
            self.controls.stop.check()?;
            let mut columns = RowColumns::new(self.decoder(demand), table, rows);
            let values = match aggregation.statistic.time_column() {
                Some(column) => columns.times(column).to_vec(),
                None => vec![1; columns.len()],
            };
            for (key, value) in aggregation.keys_of(&mut columns)?.into_iter().zip(values) {
                groups.add(key, aggregation.measure, value);
            }
        }
        Ok(())
    }
}

/// Gathers the windows of one aggregation, and adds what each holds to its group.
struct WindowCounter<'a> {
    times: Times<'a>,
    aggregation: &'a Aggregation<'a>,
    ranges: Vec<KeyedRange>,
    windows: WindowBatch<'a, WindowTag>,
}

/// Rows whose grouped nodes are all those of `key`.
struct KeyedRange {
    key: GroupKey,
    rows: Range<u32>,
}

struct WindowTag {
    /// The index of the window's [`KeyedRange`].
    range: usize,
    /// The label of its bin of time.
    label: i64,
}

impl<'a> WindowCounter<'a> {
    fn new(times: Times<'a>, aggregation: &'a Aggregation<'a>) -> Self {
        Self { times, aggregation, ranges: Vec::new(), windows: WindowBatch::new(times) }
    }

    #[inline]
    fn push(&mut self, key: GroupKey, rows: Range<u32>, intervals: &[BinnedInterval]) {
        let range = self.ranges.len();
        let series = intervals
            .iter()
            .map(|interval| (interval.times.clone(), WindowTag { range, label: interval.label }));
        self.windows.push_series(&rows, series);
        self.ranges.push(KeyedRange { key, rows });
    }

    fn flush(&mut self, groups: &mut Groups) {
        let time_slot = self.aggregation.time_bins().map(|(slot, _)| slot);
        for (tag, ranks) in self.windows.take_ranks() {
            if ranks.is_empty() {
                continue;
            }
            let KeyedRange { key, rows } = &self.ranges[tag.range];
            let value = match self.aggregation.statistic {
                Statistic::Rows | Statistic::DistinctTrips => ranks.len() as i64,
                Statistic::Min(_) => self.times.quantile(rows.clone(), ranks.start),
                Statistic::Max(_) => self.times.quantile(rows.clone(), ranks.end - 1),
            };
            let mut key = *key;
            if let Some(slot) = time_slot {
                key[slot] = tag.label;
            }
            groups.add(key, self.aggregation.measure, value);
        }
        self.ranges.clear();
    }
}
