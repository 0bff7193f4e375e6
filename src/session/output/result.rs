//! Writes a result as its batches arrive.

use std::io::Write;

use datafusion::execution::SendableRecordBatchStream;
use futures::TryStreamExt;

use super::csv::{CsvEncoder, Formulas};
use super::encoder::Encoder;
use super::geojson::GeoJsonEncoder;
use super::json::JsonEncoder;
use super::matrix::MatrixEncoder;
use super::plan::PlanEncoder;
use super::screen::{Screen, ScreenEncoder};
use super::shapes::NodesOfSession;
use super::table::{TableEncoder, is_explanation};
use super::vertical::VerticalEncoder;
use crate::error::{Error, Result};

/// Text is held back until there is this much, so that a short result takes one write, and a
/// statement that fails early writes nothing.
const FLUSH_BYTES: usize = 64 << 10;

/// A way to write a result as text. The doc comments are the program's help text.
#[derive(Clone, Copy, Debug, Default, PartialEq, clap::ValueEnum)]
pub enum Format {
    /// Aligned columns
    #[default]
    Table,
    /// A line for each value
    #[value(alias = "line")]
    Vertical,
    /// A line of names, and a line for each row
    Csv,
    /// One line, with an array of objects
    Json,
    /// Three columns as a wide CSV table: the first down, the second across
    Matrix,
    /// Features for a map, placed by node, by node and next_node, or by origin and destination
    #[value(name = "geojson")]
    GeoJson,
}

impl Format {
    /// Whether it suits only some results, and so not the row count of an `INSERT`.
    pub fn needs_certain_columns(self) -> bool {
        matches!(self, Self::Matrix | Self::GeoJson)
    }
}

/// How a result is written.
#[derive(Clone, Default)]
pub struct Style {
    pub format: Format,
    pub formulas: Formulas,
    /// If it is set, a table or a vertical list is cut to fit.
    pub screen: Option<Screen>,
    /// Where GeoJSON gets its shapes.
    pub nodes: NodesOfSession,
}

/// Writes a result to `sink`, and returns how many rows it had. An error in writing names
/// `sink_name`.
pub async fn write_result(
    batches: SendableRecordBatchStream,
    style: &Style,
    sink: &mut impl Write,
    sink_name: &str,
) -> Result<usize> {
    let schema = batches.schema();
    let encoder: Box<dyn Encoder> = match (style.format, style.screen) {
        (Format::Table | Format::Vertical, Some(_)) if is_explanation(&schema) => {
            Box::new(PlanEncoder)
        }
        (Format::Table, Some(screen)) => Box::new(ScreenEncoder::table(schema, screen)),
        (Format::Vertical, Some(screen)) => Box::new(ScreenEncoder::vertical(schema, screen)),
        (Format::Table, None) => Box::new(TableEncoder::new(schema)),
        (Format::Vertical, None) => Box::new(VerticalEncoder::new(&schema)),
        (Format::Csv, _) => Box::new(CsvEncoder::new(schema, style.formulas)),
        (Format::Json, _) => Box::new(JsonEncoder::default()),
        (Format::Matrix, _) => Box::new(MatrixEncoder::new(schema, style.formulas)?),
        (Format::GeoJson, _) => Box::new(GeoJsonEncoder::new(&schema, &style.nodes).await?),
    };
    encode(batches, encoder, sink, sink_name).await
}

pub(super) async fn encode(
    mut batches: SendableRecordBatchStream,
    mut encoder: Box<dyn Encoder>,
    sink: &mut impl Write,
    sink_name: &str,
) -> Result<usize> {
    let mut flush = |bytes: &[u8]| {
        sink.write_all(bytes).and_then(|()| sink.flush()).map_err(Error::io(sink_name))
    };
    let mut bytes = Vec::new();
    let mut rows = 0;
    encoder.begin(&mut bytes);
    while let Some(batch) = batches.try_next().await? {
        if batch.num_rows() == 0 || batch.num_columns() == 0 {
            continue;
        }
        rows += batch.num_rows();
        encoder.push(batch, &mut bytes)?;
        if bytes.len() >= FLUSH_BYTES {
            flush(&bytes)?;
            bytes.clear();
        }
    }
    encoder.finish(&mut bytes)?;
    flush(&bytes)?;
    Ok(rows)
}
