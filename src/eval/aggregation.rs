//! One measure of a query, as it is computed in one segment.

use std::ops::Range;

use super::condition::Condition;
use super::groups::GroupKey;
use super::row_columns::RowColumns;
use crate::csa::END;
use crate::error::Result;
use crate::model::{
    Bins, Grouping, NodeColumn, PathTest, Query, Statistic, Table, TimeColumn, all_times,
    known_times,
};
use crate::segment::Segment;
use crate::succinct::Spans;

/// A statistic of the rows that pass a condition, by group.
pub struct Aggregation<'a> {
    pub table: Table,
    pub condition: Condition<'a>,
    /// Each fills the slot of a [`GroupKey`] that has its index.
    pub groupings: Vec<Grouping>,
    pub statistic: Statistic,
    /// Which of the query's measures this is. With `None`, it only makes its groups exist.
    pub measure: Option<usize>,
    /// What stands for each symbol in a group's key.
    pub node_numbers: &'a [u32],
}

impl<'a> Aggregation<'a> {
    /// What must be computed in `segment` to answer `query`.
    pub fn all_of(segment: &Segment, query: &'a Query, node_numbers: &'a [u32]) -> Vec<Self> {
        let query_condition = Condition::resolve(segment, &query.filter);
        let mut aggregations = Vec::new();
        let mut add = |condition: Condition<'a>, statistic, measure| {
            if condition.as_constant() == Some(false) {
                return;
            }
            let table = query.table;
            let groupings = query.groupings.clone();
            let plain = Self { table, condition, groupings, statistic, measure, node_numbers };
            aggregations.push(plain.as_visits(segment).unwrap_or(plain));
        };

        let mut sees_every_row = false;
        for (index, measure) in query.measures.iter().enumerate() {
            let mut own_condition = Condition::resolve(segment, &measure.filter);
            if let Some(column) = measure.statistic.time_column() {
                own_condition = own_condition.and(Condition::Time(column, known_times()), segment);
            }
            sees_every_row |= own_condition.as_constant() == Some(true);
            add(
                query_condition.clone().and(own_condition, segment),
                measure.statistic,
                Some(index),
            );
        }
        // A group exists if any row is in it, whether or not a measure looks at that row.
        if !sees_every_row && !query.groupings.is_empty() {
            add(query_condition, Statistic::Rows, None);
        }
        aggregations
    }

    /// The same aggregation of trips asked of visits, where the visits' order suits it better.
    fn as_visits(&self, segment: &Segment) -> Option<Self> {
        if self.table != Table::Trips {
            return None;
        }
        self.as_visits_of_pattern(segment).or_else(|| self.as_last_visits())
    }

    /// The trips that follow a path are the distinct trips of the visits at which it begins.
    fn as_visits_of_pattern(&self, segment: &Segment) -> Option<Self> {
        let Condition::Path { test, holds: true } = &self.condition else { return None };
        if !self.groupings.is_empty() || !self.statistic.is_count() {
            return None;
        }
        let pattern = match test {
            PathTest::Consecutive(nodes) => nodes,
            PathTest::InOrder(nodes) | PathTest::AnyOf(nodes) if nodes.len() == 1 => nodes,
            PathTest::InOrder(_) | PathTest::AnyOf(_) => return None,
        };
        Some(Self {
            table: Table::Visits,
            condition: Condition::begins(segment, pattern),
            groupings: Vec::new(),
            statistic: Statistic::DistinctTrips,
            ..*self
        })
    }

    /// A trip's destination and end time are the node and time of its last visit.
    fn as_last_visits(&self) -> Option<Self> {
        // End times alone are counted sooner from the starts than from every node's last visits.
        let is_total = self.groupings.is_empty() && self.statistic == Statistic::Rows;
        if is_total && self.condition.symbols(NodeColumn::Destination).is_none() {
            return None;
        }
        let statistic = match self.statistic {
            Statistic::Rows | Statistic::DistinctTrips => Statistic::Rows,
            Statistic::Min(TimeColumn::End) => Statistic::Min(TimeColumn::Ts),
            Statistic::Max(TimeColumn::End) => Statistic::Max(TimeColumn::Ts),
            Statistic::Min(_) | Statistic::Max(_) => return None,
        };
        let mut conjuncts = Vec::new();
        for conjunct in self.condition.conjuncts() {
            conjuncts.push(match conjunct {
                Condition::Symbols(NodeColumn::Destination, symbols) => {
                    Condition::Symbols(NodeColumn::Node, symbols.clone())
                }
                Condition::Time(TimeColumn::End, times) => {
                    Condition::Time(TimeColumn::Ts, times.clone())
                }
                _ => return None,
            });
        }
        let mut groupings = Vec::new();
        for grouping in &self.groupings {
            groupings.push(match grouping {
                Grouping::Node(NodeColumn::Destination) => Grouping::Node(NodeColumn::Node),
                Grouping::Time(TimeColumn::End, bins) => {
                    Grouping::Time(TimeColumn::Ts, bins.clone())
                }
                _ => return None,
            });
        }
        let is_last = Condition::Symbols(NodeColumn::NextNode, (END..END + 1).into());
        conjuncts.push(is_last);
        let condition = Condition::All(conjuncts);
        Some(Self { table: Table::Visits, condition, groupings, statistic, ..*self })
    }

    /// Whether each group is made of row ranges × time intervals, and its statistic can be had from
    /// those alone.
    pub fn follows_ranges(&self) -> bool {
        let indexed_time = self.table.indexed_time();
        let splits_regions = |grouping: &Grouping| match grouping {
            Grouping::Node(column) => self.table.sort_columns().contains(column),
            Grouping::Time(column, bins) => *column == indexed_time && bins.is_some(),
        };
        self.groupings.iter().all(splits_regions)
            && self.statistic.time_column().is_none_or(|column| column == indexed_time)
    }

    /// Whether it is a count by just the first column that the rows are sorted by.
    pub fn can_be_tallied(&self) -> bool {
        let by_first_column = [Grouping::Node(self.table.sort_columns()[0])];
        self.groupings == by_first_column && self.statistic.is_count() && self.measure.is_some()
    }

    /// Its value, if it counts trips by when they end, and perhaps start, and the segment has the
    /// pairs of those times.
    pub fn count_by_time_pairs(&self, segment: &Segment) -> Option<u32> {
        let pairs = segment.time_pairs.as_ref()?;
        let ends = self.condition.times(TimeColumn::End)?;
        let is_of_time = |part: &Condition<'_>| matches!(part, Condition::Time(..));
        let fits = self.groupings.is_empty()
            && self.statistic.is_count()
            && self.condition.conjuncts().iter().all(is_of_time);
        let starts = || self.condition.times(TimeColumn::Start).cloned().unwrap_or_else(all_times);
        fits.then(|| pairs.count(&starts(), ends))
    }

    /// Whether a visit's group depends on its trip.
    pub fn groups_by_owner(&self) -> bool {
        self.groupings.iter().any(|grouping| match grouping {
            Grouping::Node(column) => !self.table.sort_columns().contains(column),
            Grouping::Time(..) => false,
        })
    }

    /// The grouping by bins of time, if there is one, with its slot.
    pub fn time_bins(&self) -> Option<(usize, &Bins)> {
        self.groupings.iter().enumerate().find_map(|(slot, grouping)| match grouping {
            Grouping::Time(_, Some(bins)) => Some((slot, bins)),
            _ => None,
        })
    }

    /// The slots of the two columns that the rows are sorted by, where those are groupings.
    fn sort_column_slots(&self) -> [Option<usize>; 2] {
        let slot_of =
            |column| self.groupings.iter().position(|grouping| *grouping == Grouping::Node(column));
        self.table.sort_columns().map(slot_of)
    }

    #[inline]
    fn key_of_symbol(&self, symbol: u32) -> i64 {
        self.node_numbers[symbol as usize].into()
    }

    /// About how many ranges [`Self::split_by_nodes`] will give.
    pub fn estimate_ranges(&self, segment: &Segment, rows: &Spans<u32>) -> usize {
        let runs = segment.runs(self.table);
        let cuts_in_table = match self.sort_column_slots() {
            [None, None] => 0,
            [Some(_), None] => runs.alphabet(),
            [_, Some(_)] => runs.run_count(),
        };
        rows.ranges().len() + rows.len() * cuts_in_table as usize / runs.len() as usize
    }

    /// Cuts `rows` where a grouped node changes, and gives `visit` each range with its nodes' key.
    pub fn split_by_nodes(
        &self,
        segment: &Segment,
        rows: &Spans<u32>,
        mut visit: impl FnMut(GroupKey, Range<u32>),
    ) {
        let runs = segment.runs(self.table);
        match self.sort_column_slots() {
            [None, None] => {
                for range in rows.iter() {
                    visit(GroupKey::default(), range);
                }
            }
            [Some(first_slot), None] => runs.for_each_first(rows, |symbol, range| {
                let mut key = GroupKey::default();
                key[first_slot] = self.key_of_symbol(symbol);
                visit(key, range);
            }),
            [first_slot, Some(second_slot)] => runs.for_each_run(rows.iter(), |run| {
                let mut key = GroupKey::default();
                if let Some(first_slot) = first_slot {
                    key[first_slot] = self.key_of_symbol(run.first);
                }
                key[second_slot] = self.key_of_symbol(run.second);
                visit(key, run.rows);
            }),
        }
    }

    /// The group of each row, from its decoded columns.
    pub fn keys_of(&self, columns: &mut RowColumns<'_>) -> Result<Vec<GroupKey>> {
        let mut keys = vec![GroupKey::default(); columns.len()];
        for (slot, grouping) in self.groupings.iter().enumerate() {
            match grouping {
                Grouping::Node(column) => {
                    for (key, symbol) in keys.iter_mut().zip(columns.symbols(*column)?) {
                        key[slot] = self.key_of_symbol(symbol);
                    }
                }
                Grouping::Time(column, bins) => {
                    for (key, &time) in keys.iter_mut().zip(columns.times(*column)) {
                        key[slot] = bins.as_ref().map_or(time, |bins| bins.label(time));
                    }
                }
            }
        }
        Ok(keys)
    }
}
