//! Finds the groups of a segment's rows, and decodes the keys of as few as it can.

use super::formula_reader::{FormulaReader, values_of};
use super::measure_query::MeasureQuery;
use super::memo::Memo;
use super::row_codes::RowCoder;
use super::row_groups::{RowGroups, Stretches};
use super::totals::Totals;
use crate::error::Result;
use crate::store::{RowBatch, StoredSegment};

/// With fewer rows than this in a segment, its bins of time would spare too few evaluations.
const FEWEST_BINNED_ROWS: usize = 1 << 8;
/// Stretches pay if on average they have this many rows.
const SHORTEST_STRETCH: usize = 4;

pub struct GroupFinder<'a> {
    keys: Vec<FormulaReader<'a>>,
    /// Where the keys have codes, only one row with each code is decoded.
    memo: Option<Memo<'a>>,
    /// The keys are of the columns that the rows are sorted by, so all rows of a run share them.
    follows_runs: bool,
}

impl<'a> GroupFinder<'a> {
    /// A finder for about `rows` rows in all.
    pub fn new(query: &'a MeasureQuery, segment: &'a StoredSegment, rows: usize) -> Result<Self> {
        let MeasureQuery { table, groupings, .. } = query;
        let bins = query
            .bins
            .iter()
            .map(|bins| if rows < FEWEST_BINNED_ROWS { None } else { (**bins).as_ref() });
        let coder = || RowCoder::new(segment, *table, groupings.iter().zip(bins));
        let memo = if groupings.is_empty() { None } else { Memo::new(rows, coder) };
        let reader_of = |grouping| match memo {
            // With one memo for all keys, each sees too few rows for its own.
            Some(_) => FormulaReader::without_memo(grouping),
            None => FormulaReader::new(grouping, segment, *table, rows),
        };
        let keys = groupings.iter().map(reader_of).collect::<Result<_>>()?;
        let follows_runs = groupings.iter().all(|grouping| grouping.is_of_sort_columns(*table));
        Ok(Self { keys, memo, follows_runs })
    }

    pub fn groups_of(
        &mut self,
        batch: &mut RowBatch<'_>,
        totals: &mut Totals,
    ) -> Result<RowGroups> {
        if self.keys.is_empty() {
            return Ok(RowGroups::default());
        }
        let most_stretches = batch.len() / SHORTEST_STRETCH;
        let starts = self.follows_runs.then(|| batch.indexed.run_starts(most_stretches));
        let Some(mut bounds) = starts.flatten() else {
            return Ok(RowGroups::of_rows(self.group_of_each(batch, totals)?));
        };
        let groups = self.group_of_each(&mut batch.subset(&bounds)?, totals)?;
        bounds.push(batch.len() as u32);
        Ok(RowGroups::of_stretches(Stretches { bounds, groups }))
    }

    fn group_of_each(
        &mut self,
        batch: &mut RowBatch<'_>,
        totals: &mut Totals,
    ) -> Result<Vec<usize>> {
        let mut find =
            |rows: &mut RowBatch<'_>| Ok(totals.groups_of(&values_of(&mut self.keys, rows)?)?);
        let Some(memo) = &mut self.memo else { return find(batch) };
        Ok(memo.numbers(batch, find)?.into_iter().map(|group| group as usize).collect())
    }
}
