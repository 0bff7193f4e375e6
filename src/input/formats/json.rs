//! JSON objects, one a line or in an array.
//!
//! Each is parsed here before Arrow's decoder gets it, since that decoder cannot say which line is
//! bad, nor go on past it.
//!
//! Any object may bring a new field, so opening a file reads all of it. Its chunks are decoded on
//! the way, with the fields of the first. Only if those prove wrong is the file read again.

use std::sync::Arc;
use std::{iter, mem};

use arrow::datatypes::{FieldRef, Schema, SchemaRef};
use arrow::json::reader::infer_json_schema_from_iterator;
use serde_json::Value;

use super::chunk::ChunkSink;
use super::chunk_copy::CopyWriter;
use super::json_chunks::{EarlyDecoder, PendingValues};
use super::json_numbers::NumbersSeen;
use super::json_values::{Layout, ValueReader, ValueText, without_non_finite};
use super::text::TextFile;
use crate::error::{Result, invalid};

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
    /// `sample` is the start of `text`. The chunks go to `copy`, if the first has all the fields.
    pub fn open(text: TextFile, sample: &str, copy: CopyWriter<'_>) -> Result<Self> {
        let layout = Layout::of(sample);
        let mut early = EarlyDecoder::new(copy, text.rules);
        let schema = Arc::new(infer_schema(&text, layout, &mut early)?);
        early.finish(&schema);
        Ok(Self { text, layout, schema })
    }

    pub fn fields(&self) -> &[FieldRef] {
        self.schema.fields()
    }

    pub fn read(&self, chunk_bytes: usize, sink: ChunkSink<'_>) -> Result<()> {
        let mut reader = ValueReader::new(&self.text, self.layout)?;
        let mut pending = PendingValues::default();
        while let Some(mut value) = reader.next_value()? {
            let fault = parse_object(&mut value, &self.text).err();
            pending.push(value, fault);
            if pending.fills(chunk_bytes) {
                sink(mem::take(&mut pending).into_chunk(&self.schema)?)?;
            }
        }
        if !pending.is_empty() {
            sink(pending.into_chunk(&self.schema)?)?;
        }
        Ok(())
    }
}

/// The schema of the values that are objects. The other values are reported when they are read.
fn infer_schema(text: &TextFile, layout: Layout, early: &mut EarlyDecoder<'_>) -> Result<Schema> {
    let mut reader = ValueReader::new(text, layout)?;
    let mut numbers = NumbersSeen::default();
    let mut last_line = None;
    // Arrow's inference takes only Arrow's errors, so one of ours ends the objects and waits here.
    let mut read_error = None;
    let values =
        iter::from_fn(|| reader.next_value().map_err(|error| read_error = Some(error)).ok()?);
    let objects = values.filter_map(|mut value| {
        last_line = Some(value.line);
        let parsed = parse_object(&mut value, text);
        early.push(value, &parsed);
        let object = parsed.ok()?;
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
