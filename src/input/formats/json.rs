//! JSON objects, one a line or in an array.
//!
//! Each is parsed here before Arrow's decoder gets it, since that decoder cannot say which line is
//! bad, nor go on past it.

use std::sync::Arc;
use std::{iter, mem, slice};

use arrow::array::{ArrayRef, RecordBatch};
use arrow::datatypes::{FieldRef, Schema, SchemaRef};
use arrow::json::ReaderBuilder;
use arrow::json::reader::infer_json_schema_from_iterator;
use serde_json::Value;

use super::chunk::{BadLine, Chunk, ChunkSink};
use super::json_numbers::NumbersSeen;
use super::json_values::{Layout, ValueReader, ValueText, without_non_finite};
use super::text::TextFile;
use crate::error::{Result, invalid};

/// Decoding is taken to need this many bytes of memory for each byte of text.
const MEMORY_PER_TEXT_BYTE: usize = 4;

/// Whether the text begins with an object, or with an array of them.
pub fn looks_like_json(sample: &str) -> bool {
    let start = sample.trim_start();
    let after_bracket = start.strip_prefix('[').unwrap_or(start);
    after_bracket.trim_start().starts_with('{')
}

pub struct JsonFile {
    pub text: TextFile,
    layout: Layout,
    schema: SchemaRef,
}

impl JsonFile {
    /// Reads all of `text`, since any object may bring a new field. `sample` is its start.
    pub fn open(text: TextFile, sample: &str) -> Result<Self> {
        let layout = Layout::of(sample);
        let schema = Arc::new(infer_schema(&text, layout)?);
        Ok(Self { text, layout, schema })
    }

    pub fn fields(&self) -> &[FieldRef] {
        self.schema.fields()
    }

    pub fn read(&self, chunk_bytes: usize, sink: ChunkSink<'_>) -> Result<()> {
        let mut reader = ValueReader::new(&self.text, self.layout)?;
        let mut pending = PendingValues::default();
        while let Some(value) = reader.next_value()? {
            pending.push(value, &self.text);
            if MEMORY_PER_TEXT_BYTE * pending.text_bytes >= chunk_bytes {
                sink(mem::take(&mut pending).into_chunk(&self.schema)?)?;
            }
        }
        if pending.text_bytes > 0 {
            sink(pending.into_chunk(&self.schema)?)?;
        }
        Ok(())
    }
}

/// The schema of the values that are objects. The other values are reported when they are read.
fn infer_schema(text: &TextFile, layout: Layout) -> Result<Schema> {
    let mut reader = ValueReader::new(text, layout)?;
    let mut numbers = NumbersSeen::default();
    let mut last_line = None;
    // Arrow's inference takes only Arrow's errors, so one of ours ends the objects and waits here.
    let mut read_error = None;
    let values =
        iter::from_fn(|| reader.next_value().map_err(|error| read_error = Some(error)).ok()?);
    let objects = values.filter_map(|mut value| {
        last_line = Some(value.line);
        let object = parse_object(&mut value, text).ok()?;
        numbers.observe(&object);
        Some(Ok(object))
    });
    let inferred = infer_json_schema_from_iterator(objects);
    if let Some(error) = read_error {
        return Err(error);
    }
    // An empty array is a table with no columns, like a blank file.
    let Some(last_line) = last_line else { return Ok(Schema::empty()) };
    let inferred = inferred.map_err(|error| invalid!("line {last_line}: {error}"))?;
    if inferred.fields().is_empty() {
        return Err(invalid!("no line of it is a JSON object with fields"));
    }
    Ok(Schema::new(numbers.columns(inferred.fields(), text.rules)))
}

/// The object that `value` is, or the reason why it is none. If it takes a change to make its text
/// valid JSON, that is made.
fn parse_object(value: &mut ValueText, file: &TextFile) -> Result<Value, String> {
    let parsed = serde_json::from_str(file.check(&value.text)?).or_else(|error| {
        let valid = without_non_finite(&value.text);
        let parsed = serde_json::from_slice(&valid).ok().filter(|_| !file.rules.are_literal());
        if parsed.is_some() {
            value.text = valid;
        }
        parsed.ok_or(error)
    });
    match parsed {
        Ok(object @ Value::Object(_)) => Ok(object),
        Ok(_) => Err("it is not a JSON object".to_owned()),
        Err(error) => {
            Err(format!("it is not one whole JSON object (at character {})", error.column()))
        }
    }
}

fn bad_line(value: &ValueText, reason: String) -> BadLine {
    BadLine { line: value.line, reason, text: String::from_utf8_lossy(&value.text).into_owned() }
}

/// The values of the next chunk.
#[derive(Default)]
struct PendingValues {
    objects: Vec<ValueText>,
    bad_lines: Vec<BadLine>,
    /// The length of all the values, good and bad.
    text_bytes: usize,
}

impl PendingValues {
    fn push(&mut self, mut value: ValueText, file: &TextFile) {
        self.text_bytes += value.text.len();
        match parse_object(&mut value, file) {
            Ok(_) => self.objects.push(value),
            Err(reason) => self.bad_lines.push(bad_line(&value, reason)),
        }
    }

    fn into_chunk(mut self, schema: &SchemaRef) -> Result<Chunk> {
        let columns = match decode(&self.objects, schema) {
            Ok(columns) => columns,
            Err(_) => {
                self.reject_undecodable(schema);
                decode(&self.objects, schema)?
            }
        };
        Ok(Chunk {
            columns,
            len: self.objects.len(),
            lines: self.objects.iter().map(|object| object.line).collect(),
            bad_lines: self.bad_lines,
            ..Chunk::default()
        })
    }

    /// Decodes each object alone, to find those with a value whose shape is not its column's.
    fn reject_undecodable(&mut self, schema: &SchemaRef) {
        for object in mem::take(&mut self.objects) {
            match decode(slice::from_ref(&object), schema) {
                Ok(_) => self.objects.push(object),
                Err(error) => self.bad_lines.push(bad_line(&object, error.to_string())),
            }
        }
    }
}

fn decode(objects: &[ValueText], schema: &SchemaRef) -> Result<Vec<ArrayRef>> {
    let mut decoder = ReaderBuilder::new(Arc::clone(schema))
        .with_coerce_primitive(true)
        // A decoder whose batch is full stops reading, so this one's is never full.
        .with_batch_size(objects.len() + 1)
        .build_decoder()?;
    for object in objects {
        decoder.decode(&object.text)?;
    }
    let batch = decoder.flush()?.unwrap_or_else(|| RecordBatch::new_empty(Arc::clone(schema)));
    Ok(batch.columns().to_vec())
}
