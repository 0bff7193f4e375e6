//! The formats of a result, among which `Accept` chooses.

use std::io::{self, Write};

use arrow::array::RecordBatch;
use arrow::ipc::writer::StreamWriter;
use bytes::Bytes;
use datafusion::execution::SendableRecordBatchStream;
use futures::TryStreamExt;

use super::refusal::JSON_TYPE;
use crate::error::Result;
use crate::model::without_unused_text;
use crate::serve::engine::{Failure, Outcome, ResultMemory, Rows, Unsent};
use crate::session::{Format, Style, write_result};

#[derive(Clone, Copy)]
enum Encoding {
    /// One of those that `dfctr sql` has.
    Text(Format),
    ArrowStream,
}

#[derive(Clone, Copy)]
pub struct ResultFormat {
    pub content_type: &'static str,
    encoding: Encoding,
}

/// The first is for a client that asks for none of them.
const FORMATS: [ResultFormat; 4] = [
    ResultFormat { content_type: JSON_TYPE, encoding: Encoding::Text(Format::Json) },
    ResultFormat {
        content_type: "application/vnd.apache.arrow.stream",
        encoding: Encoding::ArrowStream,
    },
    ResultFormat { content_type: "text/csv; charset=utf-8", encoding: Encoding::Text(Format::Csv) },
    ResultFormat {
        content_type: "application/geo+json",
        encoding: Encoding::Text(Format::GeoJson),
    },
];

impl ResultFormat {
    /// Of those that an `Accept` header names, the first with the highest quality.
    pub fn accepted(header: &str) -> Self {
        let mut best = FORMATS[0];
        let mut best_quality = 0.0;
        for item in header.split(',') {
            let is_named = |format: &&Self| {
                media_type(format.content_type).eq_ignore_ascii_case(media_type(item))
            };
            if let Some(format) = FORMATS.iter().find(is_named)
                && quality(item) > best_quality
            {
                best = *format;
                best_quality = quality(item);
            }
        }
        best
    }

    pub async fn encode(self, rows: Rows) -> Outcome<Bytes> {
        let mut body = Body { bytes: Vec::new(), memory: rows.memory, exhaustion: None };
        let written = match self.encoding {
            Encoding::Text(format) => {
                let style = Style { format, nodes: rows.nodes, ..Style::default() };
                write_result(rows.batches, &style, &mut body, "the result").await.map(drop)
            }
            Encoding::ArrowStream => write_arrow(rows.batches, &mut body).await,
        };
        if let Some(exhaustion) = body.exhaustion {
            return Err(exhaustion);
        }
        written?;
        Ok(Bytes::from_owner(WholeBody { bytes: body.bytes, _memory: body.memory.into_unsent() }))
    }
}

/// A content type, or an item of `Accept`, less its parameters.
fn media_type(item: &str) -> &str {
    item.split(';').next().unwrap_or_default().trim()
}

fn quality(item: &str) -> f32 {
    let stated = item.split(';').find_map(|parameter| parameter.trim().strip_prefix("q="));
    stated.and_then(|number| number.parse().ok()).unwrap_or(1.0)
}

async fn write_arrow(mut batches: SendableRecordBatchStream, body: &mut Body) -> Result<()> {
    let mut writer = StreamWriter::try_new(body, &batches.schema())?;
    while let Some(batch) = batches.try_next().await? {
        let columns = batch.columns().iter().map(without_unused_text).collect();
        writer.write(&RecordBatch::try_new(batch.schema(), columns)?)?;
    }
    Ok(writer.finish()?)
}

/// Bytes that count towards their statement's memory limit.
struct Body {
    bytes: Vec<u8>,
    memory: ResultMemory,
    /// Why a write failed. It is kept here, since a writer passes on only its own kind of error.
    exhaustion: Option<Failure>,
}

impl Write for Body {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        if let Err(exhaustion) = self.memory.grow(bytes.len()) {
            self.exhaustion = Some(exhaustion);
            return Err(io::ErrorKind::OutOfMemory.into());
        }
        self.bytes.write(bytes)
    }

    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}

/// Bytes that count as unsent until the last of them has gone.
struct WholeBody {
    bytes: Vec<u8>,
    _memory: Unsent,
}

impl AsRef<[u8]> for WholeBody {
    fn as_ref(&self) -> &[u8] {
        &self.bytes
    }
}
