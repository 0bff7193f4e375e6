//! Writes a result as its batches arrive.

use std::io::Write;

use datafusion::execution::SendableRecordBatchStream;
use futures::TryStreamExt;

use super::csv::{CsvEncoder, Formulas};
use super::encoder::Encoder;
use super::json::JsonEncoder;
use super::table::TableEncoder;
use crate::error::{Error, Result};

/// Text is held back until there is this much, so that a short result takes one write, and a
/// statement that fails early writes nothing.
const FLUSH_BYTES: usize = 64 << 10;

/// How a result is written.
#[derive(Clone, Copy)]
pub enum Format {
    /// Aligned columns, for people.
    Table,
    /// A line of names, and a line for each row.
    Csv(Formulas),
    /// One line: an array with an object for each row.
    Json,
}

/// Writes a result to `sink`, and returns how many rows it had. An error in writing names
/// `sink_name`.
pub async fn write_result(
    batches: SendableRecordBatchStream,
    format: Format,
    sink: &mut impl Write,
    sink_name: &str,
) -> Result<usize> {
    let flush = |text: &[u8]| {
        sink.write_all(text).and_then(|()| sink.flush()).map_err(Error::io(sink_name))
    };
    let schema = batches.schema();
    match format {
        Format::Table => encode(batches, TableEncoder::new(schema), flush).await,
        Format::Csv(formulas) => encode(batches, CsvEncoder::new(schema, formulas), flush).await,
        Format::Json => encode(batches, JsonEncoder::default(), flush).await,
    }
}

async fn encode(
    mut batches: SendableRecordBatchStream,
    mut encoder: impl Encoder,
    mut flush: impl FnMut(&[u8]) -> Result<()>,
) -> Result<usize> {
    let mut text = Vec::new();
    let mut rows = 0;
    encoder.begin(&mut text);
    while let Some(batch) = batches.try_next().await? {
        if batch.num_rows() == 0 || batch.num_columns() == 0 {
            continue;
        }
        rows += batch.num_rows();
        encoder.push(batch, &mut text)?;
        if text.len() >= FLUSH_BYTES {
            flush(&text)?;
            text.clear();
        }
    }
    encoder.finish(&mut text)?;
    flush(&text)?;
    Ok(rows)
}
