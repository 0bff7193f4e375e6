//! Decodes the values of a JSON file into chunks.

use std::sync::Arc;
use std::{mem, slice};

use arrow::array::{ArrayRef, RecordBatch};
use arrow::datatypes::{Schema, SchemaRef};
use arrow::json::ReaderBuilder;
use arrow::json::reader::infer_json_schema_from_iterator;
use serde_json::Value;

use super::chunk::{BadLine, Chunk};
use super::chunk_copy::CopyWriter;
use super::copy_space::TEXT_CHUNK_BYTES;
use super::json_numbers::NumbersSeen;
use super::json_values::ValueText;
use crate::error::Result;
use crate::model::ReadingRules;

/// Decoding is taken to need this many bytes of memory for each byte of text.
const MEMORY_PER_TEXT_BYTE: usize = 4;

fn bad_line(value: &ValueText, reason: String) -> BadLine {
    BadLine { line: value.line, reason, text: String::from_utf8_lossy(&value.text).into_owned() }
}

/// The values of the next chunk.
#[derive(Default)]
pub struct PendingValues {
    objects: Vec<ValueText>,
    bad_lines: Vec<BadLine>,
    /// The length of all the values, good and bad.
    text_bytes: usize,
}

impl PendingValues {
    /// `fault` is the reason why `value` is no object, if it is none.
    pub fn push(&mut self, value: ValueText, fault: Option<String>) {
        self.text_bytes += value.text.len();
        match fault {
            None => self.objects.push(value),
            Some(reason) => self.bad_lines.push(bad_line(&value, reason)),
        }
    }

    pub fn is_empty(&self) -> bool {
        self.text_bytes == 0
    }

    pub fn fills(&self, chunk_bytes: usize) -> bool {
        MEMORY_PER_TEXT_BYTE * self.text_bytes >= chunk_bytes
    }

    pub fn into_chunk(mut self, schema: &SchemaRef) -> Result<Chunk> {
        let columns = match decode(&self.objects, schema) {
            Ok(columns) => columns,
            Err(_) => {
                self.reject_undecodable(schema);
                decode(&self.objects, schema)?
            }
        };
        Ok(self.with_columns(columns))
    }

    fn with_columns(self, columns: Vec<ArrayRef>) -> Chunk {
        Chunk {
            columns,
            len: self.objects.len(),
            lines: self.objects.iter().map(|object| object.line).collect(),
            bad_lines: self.bad_lines,
            ..Chunk::default()
        }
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

/// Decodes a file while its schema is still being inferred, in the hope that the first chunk has
/// shown all of it.
pub struct EarlyDecoder<'a> {
    /// `None` once that hope has failed.
    copy: Option<CopyWriter<'a>>,
    rules: ReadingRules,
    pending: PendingValues,
    /// The objects of the first chunk, until that is full.
    first_objects: Vec<Value>,
    first_schema: Option<SchemaRef>,
}

impl<'a> EarlyDecoder<'a> {
    pub fn new(copy: CopyWriter<'a>, rules: ReadingRules) -> Self {
        Self {
            copy: Some(copy).filter(CopyWriter::is_writing),
            rules,
            pending: PendingValues::default(),
            first_objects: Vec::new(),
            first_schema: None,
        }
    }

    /// Takes the next value, and the object that it is or the reason why it is none.
    pub fn push(&mut self, value: ValueText, parsed: &Result<Value, String>) {
        if self.copy.is_none() {
            return;
        }
        if self.first_schema.is_none() {
            self.first_objects.extend(parsed.iter().cloned());
        }
        self.pending.push(value, parsed.as_ref().err().cloned());
        if self.pending.fills(TEXT_CHUNK_BYTES) {
            self.copy_pending();
        }
    }

    /// Completes the copy, if it was decoded with the `schema` of the whole file.
    pub fn finish(mut self, schema: &SchemaRef) {
        if !self.pending.is_empty() {
            self.copy_pending();
        }
        if let Some(copy) = self.copy.filter(|_| self.first_schema.as_ref() == Some(schema)) {
            copy.finish();
        }
    }

    fn copy_pending(&mut self) {
        if self.first_schema.is_none() {
            self.first_schema = schema_of(&mem::take(&mut self.first_objects), self.rules);
        }
        let pending = mem::take(&mut self.pending);
        let schema = self.first_schema.as_ref();
        let columns = schema.and_then(|schema| decode(&pending.objects, schema).ok());
        match (columns, &mut self.copy) {
            (Some(columns), Some(copy)) => copy.push(&pending.with_columns(columns)),
            _ => self.copy = None,
        }
    }
}

/// `None` if the objects have no fields, or disagree on their shapes.
fn schema_of(objects: &[Value], rules: ReadingRules) -> Option<SchemaRef> {
    let inferred = infer_json_schema_from_iterator(objects.iter().map(Ok)).ok()?;
    let mut numbers = NumbersSeen::default();
    objects.iter().for_each(|object| numbers.observe(object));
    let columns = numbers.columns(inferred.fields(), rules);
    (!columns.is_empty()).then(|| Arc::new(Schema::new(columns)))
}
