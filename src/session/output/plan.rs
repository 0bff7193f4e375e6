//! An `EXPLAIN` for a person at a terminal. A plan would mean little if it were cut, and a box around
//! it would be as wide as its longest line.

use arrow::array::RecordBatch;

use super::encoder::Encoder;
use super::text::{cell_texts, printable_lines};
use crate::error::Result;

pub struct PlanEncoder;

impl Encoder for PlanEncoder {
    fn push(&mut self, batch: RecordBatch, out: &mut Vec<u8>) -> Result<()> {
        for (kind, plan) in
            cell_texts(batch.column(0))?.into_iter().zip(cell_texts(batch.column(1))?)
        {
            let text = format!("-- {}\n{}", kind.unwrap_or_default(), plan.unwrap_or_default());
            out.extend(printable_lines(text.trim_end()).bytes());
            out.push(b'\n');
        }
        Ok(())
    }
}
