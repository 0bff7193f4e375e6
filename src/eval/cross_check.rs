//! Asks a segment a question of each kind in every way, for tests that do not know its trips.

use std::collections::BTreeSet;
use std::ops::Range;

use super::bulk::DecodeCache;
use super::controls::{Controls, Decoding, ForcedStrategies, Matching};
use super::costs::Demand;
use super::decoder::Decoder;
use super::evaluator::Evaluator;
use super::groups::Groups;
use super::row_columns::RowColumns;
use crate::error::Result;
use crate::model::{
    Bins, Count, Filter, Grouping, Key, KeySet, KeyTest, Keys, Measure, NodeColumn, Overlap,
    Passage, PathTest, Query, Statistic, Table, TimeColumn,
};
use crate::segment::{ColumnDraft, Segment};
use crate::succinct::{MISSING, Spans};

/// What the questions are about.
pub struct Topic {
    pub nodes: [Key; 3],
    pub id: Key,
    pub window: Range<i64>,
}

/// The answer to one question.
#[derive(Debug, PartialEq)]
pub enum Answer {
    Counts(Vec<u64>),
    Rows(Spans<u32>),
    Groups(BTreeSet<Vec<i64>>),
    Numbers(Vec<u32>),
    Times(Vec<i64>),
    Ids(Keys),
}

/// Columns of `len` rows, one of each coding.
pub fn sample_columns(len: usize) -> [ColumnDraft<'static>; 6] {
    let rows = || 0..len as i64;
    let drafts = [
        ColumnDraft::of_integers(rows().map(|row| (row % 3 != 1).then_some(10 * row))),
        ColumnDraft::of_integers(rows().map(|row| Some((1 << (row % 2 * 50)) + 2))),
        ColumnDraft::of_integers(rows().map(|row| Some(row / 60))),
        ColumnDraft::of_integers(rows().map(|row| Some(row / 64 * 60 + row % 2))),
        ColumnDraft::of_integers(rows().map(|row| (row % 7 == 0).then_some(row))),
        ColumnDraft::of_texts(rows().map(|row| ["bus", "tram"].get(row as usize % 3).copied())),
    ];
    drafts.map(|draft| draft.expect("the first row has a value"))
}

/// The answers when strategies are chosen by cost. It panics if forced ones give others.
pub fn agreed_answers(segment: &Segment, topic: &Topic) -> Result<Vec<Answer>> {
    let by_cost = answers(segment, topic, &Controls::default())?;
    for decoding in [Decoding::Probe, Decoding::Bulk] {
        for matching in [Matching::Ranges, Matching::Rows] {
            let forced = ForcedStrategies { decoding: Some(decoding), matching: Some(matching) };
            let found = answers(segment, topic, &Controls { forced, ..Controls::default() })?;
            for (index, (found, expected)) in found.iter().zip(&by_cost).enumerate() {
                assert_eq!(found, expected, "answer {index} under {forced:?}");
            }
        }
    }
    Ok(by_cost)
}

fn answers(segment: &Segment, topic: &Topic, controls: &Controls) -> Result<Vec<Answer>> {
    let evaluator = || Evaluator::new(segment, controls);
    let counts = topic.counts();
    let mut totals = vec![0; counts.len()];
    evaluator().add_counts(&counts, &mut totals)?;
    let mut answers = vec![Answer::Counts(totals)];

    let node_numbers: Vec<u32> = (0..segment.alphabet()).collect();
    for table in Table::BOTH {
        for filter in topic.filters(table) {
            answers.push(Answer::Rows(evaluator().select(table, &filter)?.rows));
        }
        for query in topic.queries(table) {
            let mut groups = Groups::new(&query);
            evaluator().aggregate(&query, &node_numbers, &mut groups)?;
            groups.settle(None);
            let columns = 0..query.groupings.len() + query.measures.len();
            let row = |group| columns.clone().map(|column| groups.cell(group, column)).collect();
            answers.push(Answer::Groups((0..groups.len()).map(row).collect()));
        }
        answers.extend(segment.guard(|| decode_columns(segment, table, topic, controls))??);
    }
    Ok(answers)
}

/// Every column of every row of `table`.
fn decode_columns(
    segment: &Segment,
    table: Table,
    topic: &Topic,
    controls: &Controls,
) -> Result<Vec<Answer>> {
    let rows: Vec<u32> = segment.all_rows(table).values().collect();
    let mut cache = DecodeCache::default();
    let demand = Demand::of(&segment.summary, table, rows.len());
    let mut columns =
        RowColumns::new(Decoder::new(segment, controls, &mut cache, demand), table, rows);

    let mut answers = vec![Answer::Ids(columns.ids()?)];
    for column in [NodeColumn::Origin, NodeColumn::Destination] {
        answers.push(Answer::Numbers(columns.symbols(column)?));
    }
    for column in time_columns(table) {
        answers.push(Answer::Times(columns.times(column).to_vec()));
    }
    for column in &segment.other_columns(table).coded {
        answers.push(Answer::Times(column.integers(column.codes(columns.rows()), MISSING)));
        let test = KeyTest { set: KeySet::UpTo(topic.id.clone()), outside: false, null: true };
        answers.push(Answer::Rows(column.matching_rows(&segment.all_rows(table), &test)));
    }
    if table == Table::Trips {
        let [first, second, _] = topic.nodes.clone();
        let [times] = columns.reached([&Passage { nodes: vec![second], after: Some(first) }])?;
        answers.push(Answer::Times(times));
        answers.push(Answer::Times(columns.lengths()));
        answers.push(Answer::Numbers(columns.walked().symbols.clone()));
        answers.push(Answer::Times(columns.walked_times()));
    } else {
        answers.push(Answer::Numbers(columns.symbols(NodeColumn::NextNode)?));
        answers.push(Answer::Numbers(columns.seqs()?.to_vec()));
        answers.push(Answer::Numbers(columns.trip_rows()?.to_vec()));
    }
    Ok(answers)
}

fn time_columns(table: Table) -> [TimeColumn; 2] {
    match table {
        Table::Trips => [TimeColumn::Start, TimeColumn::End],
        Table::Visits => [TimeColumn::Ts, TimeColumn::NextTs],
    }
}

impl Topic {
    fn counts(&self) -> Vec<Count> {
        let [x, y, _] = &self.nodes;
        let at_any_time = [
            Count::starts(x.clone()),
            Count::ends(x.clone()),
            Count::visits(x.clone()),
            Count::uses(x.clone()),
            Count::from_to(x.clone(), y.clone(), Overlap::Strong),
            Count::from_to(x.clone(), y.clone(), Overlap::Weak),
            Count::path(self.nodes.clone()),
            Count::under_way(),
        ];
        let in_window = at_any_time.clone().map(|count| count.during(self.window.clone()));
        [at_any_time, in_window].concat()
    }

    fn during(&self, column: TimeColumn) -> Filter {
        Filter::Time(column, self.window.clone().into())
    }

    fn filters(&self, table: Table) -> Vec<Filter> {
        let pair = || self.nodes[..2].to_vec();
        let [indexed_time, other_time] = time_columns(table);
        let to_first_node =
            Filter::Node(NodeColumn::Destination, KeyTest::equals(self.nodes[0].clone()));
        let mut filters = vec![
            self.during(indexed_time),
            self.during(other_time),
            Filter::Id(KeyTest { set: KeySet::UpTo(self.id.clone()), outside: false, null: false }),
            to_first_node.clone().and(self.during(other_time)),
            self.during(indexed_time).and(to_first_node.at_visits()),
            Filter::Trip {
                via: Table::Visits,
                filter: Box::new(self.during(TimeColumn::Ts)),
                holds: true,
            },
        ];
        match table {
            Table::Trips => filters.extend([
                Filter::Path(PathTest::Consecutive(pair()), true),
                Filter::Path(PathTest::InOrder(pair()), true),
                Filter::Path(PathTest::AnyOf(pair()), false),
            ]),
            Table::Visits => filters.push(Filter::Begins(self.nodes.to_vec())),
        }
        filters
    }

    fn queries(&self, table: Table) -> [Query; 3] {
        let [first_node, second_node] = table.sort_columns();
        let [indexed_time, other_time] = time_columns(table);
        let statistics = [
            Statistic::Rows,
            Statistic::DistinctTrips,
            Statistic::Min(indexed_time),
            Statistic::Max(other_time),
        ];
        let measures =
            statistics.map(|statistic| Measure { statistic, filter: Filter::EVERYTHING });
        let query =
            |filter, groupings| Query { table, filter, groupings, measures: measures.to_vec() };

        let bin_starts = BTreeSet::from([MISSING, self.window.start, self.window.end]);
        let bins = Bins::new(bin_starts.into_iter().map(|start| (start, start)));
        let by_time = Grouping::Time(indexed_time, Some(bins));
        let in_window = Query::total(table, self.during(indexed_time), Statistic::Rows);
        [
            Query { groupings: vec![Grouping::Node(first_node)], ..in_window },
            query(self.during(indexed_time), vec![Grouping::Node(first_node)]),
            query(Filter::EVERYTHING, vec![Grouping::Node(second_node), by_time]),
        ]
    }
}
