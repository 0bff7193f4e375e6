//! Finds the rows of a segment that pass a formula, for the evaluator.

use super::formula_reader::{FormulaReader, marked_places};
use crate::error::Result;
use crate::eval::{Controls, Decoder, Evaluator, FormulaEngine, FormulaTest};
use crate::model::{ColumnSource, NamedColumn};
use crate::store::{RowCursor, StoredSegment};
use crate::succinct::Spans;

/// The rows that are decoded and evaluated at a time.
pub const BATCH_ROWS: usize = 1 << 14;

/// An evaluator of any filter in `segment`.
pub fn evaluator<'a>(segment: &'a StoredSegment, controls: &'a Controls) -> Evaluator<'a> {
    Evaluator::new(&segment.index, controls).with_engine(segment)
}

impl FormulaEngine for StoredSegment {
    fn passing_rows(
        &self,
        test: FormulaTest<'_>,
        within: &Spans<u32>,
        decoder: Decoder<'_>,
    ) -> Result<Spans<u32>> {
        if let Some(passing) = rows_with_key(self, test, within) {
            return Ok(passing);
        }
        if test.formula.is_of_sort_columns(test.table) {
            return test_each_run(self, test, within, decoder);
        }
        test_each_row(self, test, within.clone(), decoder)
    }
}

/// The rows that pass, if the test can be put to a column's codes with no evaluation.
fn rows_with_key(
    segment: &StoredSegment,
    test: FormulaTest<'_>,
    within: &Spans<u32>,
) -> Option<Spans<u32>> {
    let key_test = test.formula.key_test.as_ref()?;
    let [NamedColumn { source: ColumnSource::Stored(key), .. }] = &test.formula.inputs[..] else {
        return None;
    };
    let column = segment.coded_column(test.table, key).filter(|column| column.holds_keys())?;
    Some(column.codes.matching_rows(within, key_test))
}

/// For a test of the two columns that the rows are sorted by, such as `origin = destination`, a
/// run's first row speaks for all.
fn test_each_run(
    segment: &StoredSegment,
    test: FormulaTest<'_>,
    within: &Spans<u32>,
    decoder: Decoder<'_>,
) -> Result<Spans<u32>> {
    let runs = segment.index.runs(test.table);
    let mut first_rows = Spans::new();
    let mut last_run = None;
    runs.for_each_run(within.iter(), |run| {
        if last_run.replace(run.index) != Some(run.index) {
            first_rows.push(run.rows.start..run.rows.start + 1);
        }
    });
    let mut passing = Spans::new();
    runs.for_each_run(test_each_row(segment, test, first_rows, decoder)?.iter(), |run| {
        passing.push(run.rows.start..runs.start(run.index + 1));
    });
    Ok(passing.intersect(within))
}

fn test_each_row(
    segment: &StoredSegment,
    test: FormulaTest<'_>,
    rows: Spans<u32>,
    mut decoder: Decoder<'_>,
) -> Result<Spans<u32>> {
    let FormulaTest { formula, wanted, table } = test;
    let mut reader = FormulaReader::new(formula, segment, table, rows.len())?;
    let sources = formula.inputs.iter().map(|input| &input.source);
    let mut cursor = RowCursor::new(segment, table, rows, sources, BATCH_ROWS)?;
    let mut passing = Spans::new();
    while let Some(mut batch) = cursor.next(segment, decoder.reborrow())? {
        for place in marked_places(&reader.marks(wanted, &mut batch)?) {
            let row = batch.indexed.rows()[place as usize];
            passing.push(row..row + 1);
        }
    }
    Ok(passing)
}
