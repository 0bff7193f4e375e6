//! JSON Lines: one object a line.

use std::io::{BufRead, BufReader};
use std::sync::Arc;

use arrow::datatypes::{DataType, FieldRef, Schema, SchemaRef};
use arrow::json::ReaderBuilder;
use arrow::json::reader::infer_json_schema_from_iterator;
use serde_json::Value;

use super::text::Text;
use super::{BadLine, Chunk, Visit, untyped};
use crate::error::{Result, invalid};

pub struct Json {
    text: Text,
    schema: SchemaRef,
}

pub fn looks_like_json(sample: &str) -> bool {
    let start = sample.trim_start();
    start.strip_prefix('[').unwrap_or(start).trim_start().starts_with('{')
}

/// A line's number, its text, and its object or why it has none.
type Line = (u64, Vec<u8>, Result<Value, String>);

/// The lines that are not blank.
fn objects(text: &Text) -> Result<impl Iterator<Item = Result<Line>>> {
    let (reader, gauge) = text.reader()?;
    let lines = BufReader::with_capacity(1 << 16, reader).split(b'\n').zip(1..);
    Ok(lines.filter_map(move |(line, number)| {
        gauge.set(0);
        let line = match line {
            Ok(line) if line.trim_ascii().is_empty() => return None,
            Ok(line) => line,
            Err(error) => return Some(Err(invalid!("line {number}: {error}"))),
        };
        let object = match serde_json::from_slice(&line) {
            Ok(object @ Value::Object(_)) => Ok(object),
            Ok(_) => Err("it is not a JSON object".to_owned()),
            Err(error) => {
                Err(format!("it is not one whole JSON object (at character {})", error.column()))
            }
        };
        Some(Ok((number, line, object)))
    }))
}

impl Json {
    pub fn open(text: Text) -> Result<(Self, Vec<FieldRef>)> {
        let sample = text.sample()?;
        if sample.trim_start().starts_with('[')
            || sample.lines().find(|line| !line.trim().is_empty()).map(str::trim) == Some("{")
        {
            return Err(invalid!(
                "it is one JSON document, and JSON Lines (one object a line) is needed; `jq -c '.[]'` converts an array"
            ));
        }
        let (mut failure, mut last) = (None, 0);
        let good =
            objects(&text)?.map_while(|line| line.map_err(|error| failure = Some(error)).ok());
        let inferred = infer_json_schema_from_iterator(good.filter_map(|(number, _, object)| {
            last = number;
            object.ok().map(Ok)
        }));
        let inferred =
            failure.map_or(inferred.map_err(|error| invalid!("line {last}: {error}")), Err)?;
        // Numbers are kept as typed, like those of a CSV file, so that none is rounded.
        let field = |field: &FieldRef| match field.data_type() {
            DataType::Int64 | DataType::Float64 => untyped(field.name()),
            _ => Arc::clone(field),
        };
        let fields: Vec<FieldRef> = inferred.fields().iter().map(field).collect();
        if fields.is_empty() {
            return Err(invalid!("no line of it is a JSON object with fields"));
        }
        Ok((Self { text, schema: Arc::new(Schema::new(fields.clone())) }, fields))
    }

    pub fn read(&self, chunk_bytes: usize, visit: Visit<'_>) -> Result<()> {
        let (mut lines, mut rows) = (objects(&self.text)?.peekable(), Vec::<Vec<u8>>::new());
        while lines.peek().is_some() {
            let (mut chunk, mut bytes) = (Chunk::default(), 0);
            rows.clear();
            while let Some(next) = lines.next_if(|_| 4 * bytes < chunk_bytes) {
                let (line, text, object) = next?;
                bytes += text.len();
                match object {
                    Ok(_) => {
                        chunk.lines.push(line);
                        rows.push(text);
                    }
                    Err(reason) => chunk.bad_lines.push(BadLine {
                        line,
                        reason,
                        text: String::from_utf8_lossy(&text).into_owned(),
                    }),
                }
            }
            let columns = self.decode(&rows).or_else(|_| {
                // Some value has a shape that its column does not; find out which.
                let all =
                    std::mem::take(&mut rows).into_iter().zip(std::mem::take(&mut chunk.lines));
                for (text, line) in all {
                    match self.decode(std::slice::from_ref(&text)) {
                        Ok(_) => {
                            chunk.lines.push(line);
                            rows.push(text);
                        }
                        Err(error) => chunk.bad_lines.push(BadLine {
                            line,
                            reason: error.to_string(),
                            text: String::from_utf8_lossy(&text).into_owned(),
                        }),
                    }
                }
                self.decode(&rows)
            })?;
            visit(Chunk { columns, len: rows.len(), ..chunk })?;
        }
        Ok(())
    }

    fn decode(&self, rows: &[Vec<u8>]) -> Result<Vec<arrow::array::ArrayRef>> {
        let builder = ReaderBuilder::new(Arc::clone(&self.schema)).with_coerce_primitive(true);
        let mut decoder = builder.with_batch_size(rows.len() + 1).build_decoder()?;
        rows.iter().try_for_each(|row| decoder.decode(row).map(drop))?;
        let batch = decoder
            .flush()?
            .unwrap_or_else(|| arrow::array::RecordBatch::new_empty(Arc::clone(&self.schema)));
        Ok(batch.columns().to_vec())
    }
}
