//! Results of three columns as a wide CSV table.

use arrow::array::RecordBatch;
use arrow::datatypes::SchemaRef;

use super::csv::{CsvColumn, Formulas, write_field, write_rows};
use super::durations::readable_texts;
use super::encoder::Encoder;
use super::pivot::Pivot;
use crate::error::Result;

pub struct MatrixEncoder {
    pivot: Pivot,
    formulas: Formulas,
}

impl MatrixEncoder {
    pub fn new(schema: SchemaRef, formulas: Formulas) -> Result<Self> {
        Ok(Self { pivot: Pivot::new(schema)?, formulas })
    }
}

impl Encoder for MatrixEncoder {
    fn push(&mut self, batch: RecordBatch, _: &mut Vec<u8>) -> Result<()> {
        self.pivot.push(batch)
    }

    fn finish(&mut self, out: &mut Vec<u8>) -> Result<()> {
        let matrix = self.pivot.finish()?;
        write_field(&matrix.corner, self.formulas, out);
        let labels = CsvColumn::new(&matrix.across, readable_texts, self.formulas)?;
        for place in 0..matrix.across.len() {
            out.push(b',');
            labels.write_cell(place, out);
        }
        out.push(b'\n');
        for batch in matrix.batches() {
            write_rows(&batch?, readable_texts, self.formulas, out)?;
        }
        Ok(())
    }
}
