//! Makes a wide table of a result of three columns: what goes down, what goes across, and the cells.

use std::collections::BTreeMap;
use std::sync::Arc;

use arrow::array::{ArrayRef, RecordBatch, UInt32Array};
use arrow::compute::{SortOptions, concat_batches, take};
use arrow::datatypes::{Field, Schema, SchemaRef};
use arrow::row::{OwnedRow, RowConverter, SortField};

use super::durations::readable_texts;
use super::text::NULL_TEXT;
use crate::error::{Result, invalid};

const DOWN: usize = 0;
const ACROSS: usize = 1;
const CELLS: usize = 2;

/// With the column of labels, that is as many as a spreadsheet has.
const MOST_ACROSS: usize = 16_383;
const MOST_CELLS: usize = 50_000_000;
/// About how many cells are made at a time.
const CELLS_IN_A_BATCH: usize = 1 << 18;

/// The distinct values of one of the two columns of labels.
struct Axis {
    converter: RowConverter,
    /// Each with its number, which is the order in which they came.
    numbers: BTreeMap<OwnedRow, u32>,
    /// For each number, the first row of the result that has it.
    first_rows: Vec<u32>,
    /// The number of each row of the result.
    of_rows: Vec<u32>,
}

impl Axis {
    fn new(field: &Field) -> Result<Self> {
        let nulls_last = SortOptions::default().nulls_last();
        let order = SortField::new_with_options(field.data_type().clone(), nulls_last);
        let converter = RowConverter::new(vec![order])?;
        Ok(Self {
            converter,
            numbers: BTreeMap::new(),
            first_rows: Vec::new(),
            of_rows: Vec::new(),
        })
    }

    fn push(&mut self, labels: &ArrayRef) -> Result<()> {
        for label in &self.converter.convert_columns(&[Arc::clone(labels)])? {
            let unused = self.len() as u32;
            let number = *self.numbers.entry(label.owned()).or_insert(unused);
            if number == unused {
                self.first_rows.push(self.of_rows.len() as u32);
            }
            self.of_rows.push(number);
        }
        Ok(())
    }

    fn len(&self) -> usize {
        self.numbers.len()
    }

    /// The labels in order, and the place among those of each row's. `column` has all the rows.
    fn sorted(&self, column: &ArrayRef) -> Result<(ArrayRef, Vec<u32>)> {
        let mut place_of_number = vec![0; self.len()];
        for (&number, place) in self.numbers.values().zip(0..) {
            place_of_number[number as usize] = place;
        }
        let rows = self.numbers.values().map(|&number| self.first_rows[number as usize]);
        let labels = take(column, &UInt32Array::from_iter_values(rows), None)?;
        Ok((labels, self.of_rows.iter().map(|&number| place_of_number[number as usize]).collect()))
    }
}

/// Gathers the rows of a result.
pub struct Pivot {
    schema: SchemaRef,
    axes: [Axis; 2],
    batches: Vec<RecordBatch>,
}

impl Pivot {
    pub fn new(schema: SchemaRef) -> Result<Self> {
        let [down, across, _] = &schema.fields()[..] else {
            return Err(invalid!(
                "a matrix needs three columns (what goes down, what goes across, and the cells), \
                 and the result has {}",
                schema.fields().len()
            ));
        };
        Ok(Self { axes: [Axis::new(down)?, Axis::new(across)?], schema, batches: Vec::new() })
    }

    pub fn push(&mut self, batch: RecordBatch) -> Result<()> {
        for (axis, labels) in self.axes.iter_mut().zip(batch.columns()) {
            axis.push(labels)?;
        }
        self.batches.push(batch);
        let [down, across] = self.axes.each_ref().map(Axis::len);
        if across > MOST_ACROSS || down * across > MOST_CELLS {
            return Err(invalid!(
                "the matrix would be at least {down} by {across}, and the limit is {MOST_ACROSS} \
                 across and {MOST_CELLS} cells; group the rows further, or write them as CSV"
            ));
        }
        // With more rows than cells some cell has two, and there is no need to wait for the rest.
        if self.axes[DOWN].of_rows.len() > down * across {
            self.finish()?;
        }
        Ok(())
    }

    /// Fails if two rows are for the same cell.
    pub fn finish(&self) -> Result<Matrix> {
        let rows = concat_batches(&self.schema, &self.batches)?;
        let (down, row_places) = self.axes[DOWN].sorted(rows.column(DOWN))?;
        let (across, column_places) = self.axes[ACROSS].sorted(rows.column(ACROSS))?;
        let places = row_places.into_iter().zip(column_places).zip(0..);
        let mut filled: Vec<FilledCell> =
            places.map(|((row, column), source)| FilledCell { row, column, source }).collect();
        filled.sort_unstable_by_key(FilledCell::place);

        if let Some(pair) = filled.windows(2).find(|pair| pair[0].place() == pair[1].place()) {
            let label = |column: usize| -> Result<String> {
                let cell = readable_texts(&rows.column(column).slice(pair[0].source as usize, 1))?;
                let text = cell[0].as_deref().unwrap_or(NULL_TEXT);
                Ok(format!("{} = {text}", self.schema.field(column).name()))
            };
            return Err(invalid!(
                "a cell of a matrix holds one value, and several rows have {} and {}; group by the \
                 first two columns",
                label(DOWN)?,
                label(ACROSS)?
            ));
        }
        let corner = self.schema.field(DOWN).name().clone();
        Ok(Matrix { corner, down, across, values: Arc::clone(rows.column(CELLS)), filled })
    }
}

struct FilledCell {
    row: u32,
    column: u32,
    /// The row of the result that has its value.
    source: u32,
}

impl FilledCell {
    fn place(&self) -> (u32, u32) {
        (self.row, self.column)
    }
}

pub struct Matrix {
    /// The name of what goes down.
    pub corner: String,
    down: ArrayRef,
    /// The labels of the columns of cells, in order.
    pub across: ArrayRef,
    values: ArrayRef,
    /// In order of place.
    filled: Vec<FilledCell>,
}

impl Matrix {
    /// Its rows. Each has its label and then its cells, which are NULL where the result has none.
    pub fn batches(&self) -> impl Iterator<Item = Result<RecordBatch>> {
        let batch_rows = (CELLS_IN_A_BATCH / self.across.len().max(1)).max(1);
        let starts = (0..self.down.len()).step_by(batch_rows);
        starts.map(move |start| self.batch(start, batch_rows.min(self.down.len() - start)))
    }

    fn batch(&self, start: usize, length: usize) -> Result<RecordBatch> {
        let first_of = |row: usize| self.filled.partition_point(|cell| (cell.row as usize) < row);
        let mut sources = vec![vec![None; length]; self.across.len()];
        for cell in &self.filled[first_of(start)..first_of(start + length)] {
            sources[cell.column as usize][cell.row as usize - start] = Some(cell.source);
        }
        let mut columns = vec![self.down.slice(start, length)];
        for rows in sources {
            columns.push(take(&self.values, &UInt32Array::from(rows), None)?);
        }
        let fields = columns.iter().map(|column| Field::new("", column.data_type().clone(), true));
        Ok(RecordBatch::try_new(Arc::new(Schema::new(Vec::from_iter(fields))), columns)?)
    }
}
