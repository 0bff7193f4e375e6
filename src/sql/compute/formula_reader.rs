//! Gives the values of a formula for batches of one segment's rows.

use std::iter;

use arrow::array::{Array, ArrayRef, BooleanArray, UInt64Array};
use arrow::buffer::{BooleanBuffer, Buffer};
use arrow::compute::{concat, take};
use datafusion::physical_expr::expressions::{CastExpr, Column};

use super::compiled::Compiled;
use super::elapsed::StoredElapsed;
use super::memo::Memo;
use super::row_codes::RowCoder;
use crate::error::{Error, Result};
use crate::model::{ColumnSource, Formula, Table, absent_column};
use crate::store::{RowBatch, StoredSegment, time_array};
use crate::succinct::{MISSING, mask_of, places_of_ones};

/// A formula is evaluated once for each code if there are this many rows for each.
const ROWS_PER_CODE: usize = 4;
/// And if there are no more codes than this, since a result is kept for each.
const MOST_RESULTS: usize = 1 << 16;

/// Use it inside the segment's guard. The formula is evaluated only on the rows that it is given, so
/// it fails only if it would on a table of those.
pub struct FormulaReader<'a> {
    formula: &'a Formula,
    compiled: &'a Compiled,
    memo: Option<Memo<'a>>,
    /// The result for each code that the memo has met. It knows each by its place here.
    results: ArrayRef,
    /// The same for a test, in a form that is quicker to look up.
    verdicts: Vec<Option<bool>>,
}

impl<'a> FormulaReader<'a> {
    /// A reader of about `rows` rows of `table` in all.
    pub fn new(
        formula: &'a Formula,
        segment: &'a StoredSegment,
        table: Table,
        rows: usize,
    ) -> Result<Self> {
        let reader = Self::without_memo(formula)?;
        Ok(if is_plain(reader.compiled) { reader } else { reader.with_memo(segment, table, rows) })
    }

    /// Gives it a memo, if that pays for about `rows` rows. Its [`Self::new_values`] are then few.
    pub fn with_memo(self, segment: &'a StoredSegment, table: Table, rows: usize) -> Self {
        let formula = self.formula;
        let has_inputs = !formula.inputs.is_empty();
        let most_codes = (rows / ROWS_PER_CODE).min(MOST_RESULTS) as u64;
        let coder = || {
            let coder =
                has_inputs.then(|| RowCoder::new(segment, table, iter::once((formula, None))))?;
            coder.filter(|coder| coder.code_count() <= most_codes)
        };
        Self { memo: Memo::new(rows, coder), ..self }
    }

    /// A reader that evaluates the formula on every row.
    pub fn without_memo(formula: &'a Formula) -> Result<Self> {
        Ok(Self {
            formula,
            compiled: Compiled::of(formula)?,
            memo: None,
            results: absent_column(0),
            verdicts: Vec::new(),
        })
    }

    /// The columns that it reads.
    pub fn sources(&self) -> impl Iterator<Item = &'a ColumnSource> + use<'a> {
        self.formula.inputs.iter().map(|input| &input.source)
    }

    /// `batch` must not be empty.
    pub fn values(&mut self, batch: &mut RowBatch<'_>) -> Result<ArrayRef> {
        let Some(memo) = &mut self.memo else { return evaluate(self.formula, batch) };
        let places =
            memo.numbers(batch, |rows| add_results(self.formula, rows, &mut self.results))?;
        Ok(take(&self.results, &UInt64Array::from(places), None)?)
    }

    /// Those of the [`Self::values`] that it has not given before, and perhaps others. `None` if
    /// there are none.
    pub fn new_values(&mut self, batch: &mut RowBatch<'_>) -> Result<Option<ArrayRef>> {
        let Some(memo) = &mut self.memo else { return evaluate(self.formula, batch).map(Some) };
        let known = self.results.len();
        memo.learn(batch, |rows| add_results(self.formula, rows, &mut self.results))?;
        let new_count = self.results.len() - known;
        Ok((new_count > 0).then(|| self.results.slice(known, new_count)))
    }

    /// Marks the rows of `batch` for which the formula, a test, has the value `wanted`.
    pub fn marks(&mut self, wanted: bool, batch: &mut RowBatch<'_>) -> Result<BooleanBuffer> {
        let Some(memo) = &mut self.memo else {
            let verdicts = self.compiled.as_verdicts(&evaluate(self.formula, batch)?)?;
            return Ok(marks_of(wanted, &verdicts));
        };
        let places =
            memo.numbers(batch, |rows| add_results(self.formula, rows, &mut self.results))?;
        let known = self.verdicts.len();
        let new_results = self.results.slice(known, self.results.len() - known);
        self.verdicts.extend(&self.compiled.as_verdicts(&new_results)?);

        let passes = |place: u64| self.verdicts[place as usize] == Some(wanted);
        let words = places.chunks(64).map(|places| mask_of(places, passes));
        Ok(BooleanBuffer::new(Buffer::from_iter(words), 0, places.len()))
    }

    /// Marks the rows that pass it, in a `batch` that still has those which an earlier test rejects.
    /// `None` if they must be taken out first.
    pub fn unguarded_marks(&mut self, batch: &mut RowBatch<'_>) -> Result<Option<BooleanBuffer>> {
        if self.formula.can_fail {
            return Ok(None);
        }
        match self.marks(true, batch) {
            // Even a safe formula fails on times that are centuries apart. The memo then has codes
            // that wait for their results in vain.
            Err(Error::Engine(_)) => {
                self.memo = None;
                Ok(None)
            }
            marks => marks.map(Some),
        }
    }
}

/// The places of the rows that are marked.
pub fn marked_places(marks: &BooleanBuffer) -> Vec<u32> {
    places_of_ones(marks.bit_chunks().iter_padded(), marks.count_set_bits())
}

/// Appends the value of `formula` for each of `rows` to `results`, and returns their places there.
fn add_results(
    formula: &Formula,
    rows: &mut RowBatch<'_>,
    results: &mut ArrayRef,
) -> Result<Vec<usize>> {
    let new = evaluate(formula, rows)?;
    let known = results.len();
    *results = if known == 0 { new } else { concat(&[results, &new])? };
    Ok((known..results.len()).collect())
}

/// The values of each of `readers`.
pub fn values_of(
    readers: &mut [FormulaReader<'_>],
    batch: &mut RowBatch<'_>,
) -> Result<Vec<ArrayRef>> {
    readers.iter_mut().map(|reader| reader.values(batch)).collect()
}

/// Whether it only reads a column, perhaps with a cast, which a memo could not make quicker.
fn is_plain(compiled: &Compiled) -> bool {
    match compiled.expr.downcast_ref::<CastExpr>() {
        Some(cast) => cast.expr().is::<Column>() && cast.cast_type().is_numeric(),
        None => compiled.is_column(),
    }
}

fn marks_of(wanted: bool, verdicts: &BooleanArray) -> BooleanBuffer {
    let passes = if wanted { verdicts.values().clone() } else { !verdicts.values() };
    match verdicts.nulls() {
        Some(nulls) => &passes & nulls.inner(),
        None => passes,
    }
}

/// The value of `formula` for each row, with no memo.
fn evaluate(formula: &Formula, batch: &mut RowBatch<'_>) -> Result<ArrayRef> {
    let compiled = Compiled::of(formula)?;
    let mut columns = Vec::with_capacity(formula.inputs.len());
    for (input, field) in formula.inputs.iter().zip(compiled.schema.fields()) {
        let Some(elapsed) =
            StoredElapsed::in_place_of(&input.source, formula, &batch.segment.index)
        else {
            columns.push(batch.column(&input.source, field.data_type())?);
            continue;
        };
        let times = if input.source.time_column() == Some(elapsed.table.indexed_time()) {
            vec![0; batch.len()]
        } else {
            elapsed.column.integers_at(batch.indexed.rows_in(elapsed.table)?, MISSING)
        };
        columns.push(time_array(times, field.data_type())?);
    }
    Ok(compiled.evaluate(columns, batch.len())?)
}
