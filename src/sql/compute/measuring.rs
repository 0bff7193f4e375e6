//! Adds chosen rows of one segment to the [`Totals`] of a query.

use super::engine::BATCH_ROWS;
use super::formula_reader::{FormulaReader, marked_places, values_of};
use super::group_finder::GroupFinder;
use super::measure_query::{MeasureCall, MeasureQuery, Pass};
use super::row_groups::RowGroups;
use super::totals::Totals;
use crate::error::Result;
use crate::eval::Evaluator;
use crate::model::{ColumnSource, Filter, Formula};
use crate::store::{RowBatch, RowCursor, StoredSegment};
use crate::succinct::Spans;

/// One query's work in one segment.
pub struct SegmentMeasuring<'a> {
    pub query: &'a MeasureQuery,
    pub segment: &'a StoredSegment,
    pub evaluator: Evaluator<'a>,
    /// Is shown the totals after each batch. Its error ends the work.
    pub check_size: &'a dyn Fn(&Totals) -> Result<()>,
}

impl SegmentMeasuring<'_> {
    /// Adds `rows`, which have passed the query's filter.
    pub fn add(mut self, rows: &Spans<u32>, totals: &mut Totals) -> Result<()> {
        let Self { query, segment, .. } = self;
        if rows.is_empty() {
            return Ok(());
        }
        segment.index.guard(|| {
            let mut groups = GroupFinder::new(query, segment, rows.len())?;
            let has_work = |pass: &&Pass| !pass.calls.is_empty() || !query.groupings.is_empty();
            for pass in query.passes.iter().filter(has_work) {
                let own_rows = if pass.filter == Filter::EVERYTHING {
                    rows.clone()
                } else {
                    self.evaluator.narrow_rows(query.table, &pass.filter, rows)?
                };
                self.run_pass(pass, own_rows, &mut groups, totals)?;
            }
            Ok(())
        })?
    }

    fn run_pass(
        &mut self,
        pass: &Pass,
        rows: Spans<u32>,
        groups: &mut GroupFinder<'_>,
        totals: &mut Totals,
    ) -> Result<()> {
        let Self { query, segment, .. } = *self;
        let row_count = rows.len();
        let mut tests = readers(query, segment, &query.row_tests, row_count)?;
        tests.extend(readers(query, segment, &pass.row_tests, row_count)?);
        let mut calls = Vec::new();
        for &at in &pass.calls {
            calls.push((at, Arguments::new(query, &query.calls[at], segment, row_count)?));
        }

        let measured: Vec<&ColumnSource> = query.measured_sources(pass).collect();

        let demand = self.evaluator.demand(query.table, row_count);
        let sources = query.sources_of(pass);
        let mut cursor = RowCursor::new(segment, query.table, rows, sources, BATCH_ROWS)?;
        while let Some(mut batch) = cursor.next(segment, self.evaluator.decoder(demand))? {
            with_passing_rows(&mut tests, &measured, &mut batch, &mut |batch| {
                let mut groups = groups.groups_of(batch, totals)?;
                for (call, args) in &mut calls {
                    add_to_call(query, *call, args, batch, &mut groups, totals)?;
                }
                Ok(())
            })?;
            (self.check_size)(totals)?;
        }
        Ok(())
    }
}

/// What one call reads of a pass's rows.
enum Arguments<'a> {
    /// Each argument's value for every row.
    EveryRow(Vec<FormulaReader<'a>>),
    /// The values of its one argument that it has not had yet. That is enough for a call that ignores
    /// repeats, if there is only one group.
    NewValues(Box<FormulaReader<'a>>),
}

impl<'a> Arguments<'a> {
    /// Those of `call`, for about `rows` rows.
    fn new(
        query: &MeasureQuery,
        call: &'a MeasureCall,
        segment: &'a StoredSegment,
        rows: usize,
    ) -> Result<Self> {
        let takes_new_values = call.ignores_repeats() && query.groupings.is_empty();
        let reader = match &call.args[..] {
            // A set costs more for each value than a memo does, so even a bare column gets one.
            [arg] if takes_new_values && call.counts_distinct() => {
                FormulaReader::without_memo(arg)?.with_memo(segment, query.table, rows)
            }
            [arg] if takes_new_values => FormulaReader::new(arg, segment, query.table, rows)?,
            args => return readers(query, segment, args, rows).map(Self::EveryRow),
        };
        Ok(Self::NewValues(Box::new(reader)))
    }
}

/// A reader for each of `formulas`, of about `rows` rows.
fn readers<'a>(
    query: &MeasureQuery,
    segment: &'a StoredSegment,
    formulas: &'a [Formula],
    rows: usize,
) -> Result<Vec<FormulaReader<'a>>> {
    formulas.iter().map(|formula| FormulaReader::new(formula, segment, query.table, rows)).collect()
}

/// Gives the rows of `batch`, which are in these `groups`, to the call at `at`.
fn add_to_call(
    query: &MeasureQuery,
    at: usize,
    args: &mut Arguments<'_>,
    batch: &mut RowBatch<'_>,
    groups: &mut RowGroups,
    totals: &mut Totals,
) -> Result<()> {
    let values = match args {
        Arguments::EveryRow(readers) => values_of(readers, batch)?,
        Arguments::NewValues(reader) => {
            let Some(values) = reader.new_values(batch)? else { return Ok(()) };
            return Ok(totals.add(at, &[values], &[])?);
        }
    };
    if query.calls[at].is_sum()
        && let Some((sums, groups)) = groups.sums(&values[0])
    {
        return Ok(totals.add(at, &[sums], groups)?);
    }
    Ok(totals.add(at, &values, groups.by_row())?)
}

/// Gives `work` the rows of `batch` that pass all `tests`, if any do. A test that can fail sees only
/// the rows that have passed those before it. `work` reads the `measured` columns.
fn with_passing_rows(
    tests: &mut [FormulaReader<'_>],
    measured: &[&ColumnSource],
    batch: &mut RowBatch<'_>,
    work: &mut dyn FnMut(&mut RowBatch<'_>) -> Result<()>,
) -> Result<()> {
    let Some((first, mut later_tests)) = tests.split_first_mut() else { return work(batch) };
    let mut marks = first.marks(true, batch)?;
    // While most rows pass, testing the others too is quicker than taking them out.
    while 2 * marks.count_set_bits() > batch.len() {
        let Some(next) = later_tests.first_mut() else { break };
        let Some(next_marks) = next.unguarded_marks(batch)? else { break };
        marks = &marks & &next_marks;
        later_tests = &mut later_tests[1..];
    }
    match marks.count_set_bits() {
        0 => Ok(()),
        count if count == batch.len() => with_passing_rows(later_tests, measured, batch, work),
        _ => {
            let tested = later_tests.iter().flat_map(FormulaReader::sources);
            batch.keep_only(&Vec::from_iter(tested.chain(measured.iter().copied())));
            let mut passing = batch.subset(&marked_places(&marks))?;
            with_passing_rows(later_tests, measured, &mut passing, work)
        }
    }
}
