//! Results as CSV. NULL is an empty field, and empty text a quoted one.

use arrow::array::{ArrayRef, RecordBatch};
use arrow::datatypes::SchemaRef;

use super::encoder::Encoder;
use super::text::cell_texts;
use crate::error::Result;
use crate::model::value_type;

/// A field with any of these is quoted. Some spreadsheets also split at semicolons and tabs.
const NEEDS_QUOTES: [char; 6] = [',', ';', '\t', '"', '\n', '\r'];

/// What is done with text that a spreadsheet would run as a formula.
#[derive(Clone, Copy, Default, PartialEq)]
pub enum Formulas {
    /// An apostrophe is put before it, which makes a spreadsheet take it as text.
    #[default]
    Guard,
    /// It is written as it is.
    Keep,
}

pub struct CsvEncoder {
    schema: SchemaRef,
    formulas: Formulas,
}

/// Gives each value of a column as text, or `None` if it is NULL.
type CellTexts = fn(&ArrayRef) -> Result<Vec<Option<String>>>;

/// One column of a batch, ready to be written.
pub struct CsvColumn {
    cells: Vec<Option<String>>,
    formulas: Formulas,
}

impl CsvColumn {
    pub fn new(values: &ArrayRef, texts: CellTexts, formulas: Formulas) -> Result<Self> {
        // Only text is guarded, so that a negative number stays a number.
        let is_text = value_type(values.data_type()).is_string();
        let formulas = if is_text { formulas } else { Formulas::Keep };
        Ok(Self { cells: texts(values)?, formulas })
    }

    pub fn write_cell(&self, row: usize, out: &mut Vec<u8>) {
        if let Some(text) = &self.cells[row] {
            write_field(text, self.formulas, out);
        }
    }
}

impl CsvEncoder {
    pub fn new(schema: SchemaRef, formulas: Formulas) -> Self {
        Self { schema, formulas }
    }
}

impl Encoder for CsvEncoder {
    fn begin(&mut self, out: &mut Vec<u8>) {
        if self.schema.fields().is_empty() {
            return;
        }
        for (position, field) in self.schema.fields().iter().enumerate() {
            if position > 0 {
                out.push(b',');
            }
            write_field(field.name(), self.formulas, out);
        }
        out.push(b'\n');
    }

    fn push(&mut self, batch: RecordBatch, out: &mut Vec<u8>) -> Result<()> {
        write_rows(&batch, cell_texts, self.formulas, out)
    }
}

pub fn write_rows(
    batch: &RecordBatch,
    texts: CellTexts,
    formulas: Formulas,
    out: &mut Vec<u8>,
) -> Result<()> {
    let columns = batch.columns().iter().map(|values| CsvColumn::new(values, texts, formulas));
    let columns: Vec<CsvColumn> = columns.collect::<Result<_>>()?;
    for row in 0..batch.num_rows() {
        for (position, column) in columns.iter().enumerate() {
            if position > 0 {
                out.push(b',');
            }
            column.write_cell(row, out);
        }
        out.push(b'\n');
    }
    Ok(())
}

pub fn write_field(text: &str, formulas: Formulas, out: &mut Vec<u8>) {
    let guard = if formulas == Formulas::Guard && could_be_formula(text) { "'" } else { "" };
    if text.is_empty() || text.contains(NEEDS_QUOTES) {
        let quoted = format!("\"{guard}{}\"", text.replace('"', "\"\""));
        out.extend_from_slice(quoted.as_bytes());
    } else {
        out.extend_from_slice(guard.as_bytes());
        out.extend_from_slice(text.as_bytes());
    }
}

/// Spreadsheets pass over leading space, and some take the full-width signs too.
fn could_be_formula(text: &str) -> bool {
    text.starts_with(['\t', '\r', '\n'])
        || text.trim_start().starts_with(['=', '+', '-', '@', '＝', '＋', '－', '＠'])
}
