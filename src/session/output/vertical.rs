//! Results with a line for each value, which suits wide rows.

use arrow::array::RecordBatch;
use arrow::datatypes::Schema;
use unicode_width::UnicodeWidthStr;

use super::durations::readable_texts;
use super::encoder::Encoder;
use super::text::{NULL_TEXT, printable_line};
use crate::error::Result;

pub struct VerticalEncoder {
    /// The columns' names, padded to one width.
    labels: Vec<String>,
    /// Rows are numbered from 1.
    pub next_row: usize,
}

impl VerticalEncoder {
    pub fn new(schema: &Schema) -> Self {
        let names: Vec<String> =
            schema.fields().iter().map(|field| printable_line(field.name())).collect();
        let width = names.iter().map(|name| name.width()).max().unwrap_or_default();
        let padded = |name: &String| format!("{name}{}", " ".repeat(width - name.width()));
        Self { labels: names.iter().map(padded).collect(), next_row: 1 }
    }
}

impl Encoder for VerticalEncoder {
    fn push(&mut self, batch: RecordBatch, out: &mut Vec<u8>) -> Result<()> {
        let columns: Vec<_> = batch.columns().iter().map(readable_texts).collect::<Result<_>>()?;
        for row in 0..batch.num_rows() {
            out.extend(format!("-- row {}\n", self.next_row).bytes());
            self.next_row += 1;
            for (label, cells) in self.labels.iter().zip(&columns) {
                let value = printable_line(cells[row].as_deref().unwrap_or(NULL_TEXT));
                out.extend(format!("{label} | {value}\n").bytes());
            }
        }
        Ok(())
    }
}
