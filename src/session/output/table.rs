//! Results as tables of aligned columns.

use std::sync::Arc;

use arrow::array::{ArrayRef, RecordBatch, StringArray};
use arrow::datatypes::{DataType, Field, Schema, SchemaRef};
use arrow::util::pretty::pretty_format_batches_with_schema;

use super::encoder::Encoder;
use super::text::{NULL_TEXT, cell_texts, printable_line, printable_lines};
use crate::error::Result;

/// Aligning columns needs all their rows, so a long result is written as several tables of about
/// this many rows.
const PAGE_ROWS: usize = 10_000;

/// The columns of an `EXPLAIN`, whose plans are shown on several lines.
const EXPLAIN_COLUMNS: [&str; 2] = ["plan_type", "plan"];

pub struct TableEncoder {
    schema: SchemaRef,
    /// The rows that are not yet written.
    page: Vec<RecordBatch>,
    has_written_page: bool,
}

impl TableEncoder {
    pub fn new(schema: SchemaRef) -> Self {
        Self { schema, page: Vec::new(), has_written_page: false }
    }

    fn write_page(&mut self, out: &mut Vec<u8>) -> Result<()> {
        let printable = if is_explanation(&self.schema) { printable_lines } else { printable_line };

        let text_schema = text_schema(&self.schema);
        let mut text_batches = Vec::new();
        for batch in self.page.drain(..) {
            let columns = batch.columns().iter().map(|column| text_column(column, printable));
            let columns = columns.collect::<Result<_>>()?;
            text_batches.push(RecordBatch::try_new(Arc::clone(&text_schema), columns)?);
        }
        let table = pretty_format_batches_with_schema(text_schema, &text_batches)?;
        out.extend_from_slice(format!("{table}\n").as_bytes());
        self.has_written_page = true;
        Ok(())
    }
}

impl Encoder for TableEncoder {
    fn push(&mut self, batch: RecordBatch, out: &mut Vec<u8>) -> Result<()> {
        self.page.push(batch);
        let page_rows: usize = self.page.iter().map(RecordBatch::num_rows).sum();
        if page_rows >= PAGE_ROWS {
            self.write_page(out)?;
        }
        Ok(())
    }

    fn finish(&mut self, out: &mut Vec<u8>) -> Result<()> {
        // A query with no rows still shows its columns. A statement such as `SET` has none.
        let needs_header = !self.has_written_page && !self.schema.fields().is_empty();
        if !self.page.is_empty() || needs_header {
            self.write_page(out)?;
        }
        Ok(())
    }
}

/// Whether `schema` is that of an `EXPLAIN`.
pub fn is_explanation(schema: &Schema) -> bool {
    schema.fields().iter().map(|field| field.name()).eq(EXPLAIN_COLUMNS)
}

/// A schema of text columns, with the names of `schema` made printable.
fn text_schema(schema: &Schema) -> SchemaRef {
    let names = schema.fields().iter().map(|field| printable_line(field.name()));
    let fields: Vec<Field> = names.map(|name| Field::new(name, DataType::Utf8, false)).collect();
    Arc::new(Schema::new(fields))
}

fn text_column(column: &ArrayRef, printable: fn(&str) -> String) -> Result<ArrayRef> {
    let cells = cell_texts(column)?;
    let texts = cells.iter().map(|cell| printable(cell.as_deref().unwrap_or(NULL_TEXT)));
    Ok(Arc::new(StringArray::from_iter_values(texts)))
}
