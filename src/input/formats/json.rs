//! JSON Lines: one object a line.
//!
//! Each line is parsed here before Arrow's decoder gets it, since that decoder cannot say which
//! line is bad, nor go on past it.

use std::io::{BufRead, BufReader};
use std::sync::Arc;
use std::{iter, mem, slice};

use arrow::array::{ArrayRef, RecordBatch};
use arrow::datatypes::{DataType, FieldRef, Schema, SchemaRef};
use arrow::json::ReaderBuilder;
use arrow::json::reader::infer_json_schema_from_iterator;
use serde_json::Value;

use super::chunk::{BadLine, Chunk, ChunkSink};
use super::text::{BUFFER_BYTES, TextFile, TextReader};
use super::untyped::untyped_field;
use crate::error::{Result, invalid};

/// Decoding is taken to need this many bytes of memory for each byte of text.
const MEMORY_PER_TEXT_BYTE: usize = 4;

/// Whether the text begins with an object, or with an array of them.
pub fn looks_like_json(sample: &str) -> bool {
    let start = sample.trim_start();
    let after_bracket = start.strip_prefix('[').unwrap_or(start);
    after_bracket.trim_start().starts_with('{')
}

/// Whether the text is an array, or an object that is spread over lines.
fn is_one_document(sample: &str) -> bool {
    let first_line = sample.trim_start().lines().next().unwrap_or_default();
    first_line.starts_with('[') || first_line.trim_end() == "{"
}

pub struct JsonFile {
    text: TextFile,
    schema: SchemaRef,
}

impl JsonFile {
    /// Reads all of `text`, since any line may bring a new field. `sample` is its start.
    pub fn open(text: TextFile, sample: &str) -> Result<Self> {
        if is_one_document(sample) {
            return Err(invalid!(
                "it is one JSON document, and JSON Lines (one object a line) is needed; \
                 `jq -c '.[]'` converts an array"
            ));
        }
        let inferred = infer_schema(&text)?;
        if inferred.fields().is_empty() {
            return Err(invalid!("no line of it is a JSON object with fields"));
        }
        let fields: Vec<FieldRef> = inferred.fields().iter().map(untyped_if_number).collect();
        Ok(Self { text, schema: Arc::new(Schema::new(fields)) })
    }

    pub fn fields(&self) -> &[FieldRef] {
        self.schema.fields()
    }

    pub fn read(&self, chunk_bytes: usize, sink: ChunkSink<'_>) -> Result<()> {
        let mut reader = LineReader::new(&self.text)?;
        let mut pending = PendingLines::default();
        while let Some(line) = reader.next_line()? {
            pending.push(line);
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

/// The schema of the lines that are objects. The other lines are reported when they are read.
fn infer_schema(text: &TextFile) -> Result<Schema> {
    let mut reader = LineReader::new(text)?;
    // Arrow's inference takes only Arrow's errors, so one of ours ends the objects and waits here.
    let mut read_error = None;
    let objects = iter::from_fn(|| match reader.next_object() {
        Ok(object) => object,
        Err(error) => {
            read_error = Some(error);
            None
        }
    });
    let inferred = infer_json_schema_from_iterator(objects.map(Ok));
    if let Some(error) = read_error {
        return Err(error);
    }
    inferred.map_err(|error| invalid!("line {}: {error}", reader.lines_read))
}

/// Numbers are read as they were written, like those of a CSV file, so that none is rounded.
fn untyped_if_number(field: &FieldRef) -> FieldRef {
    match field.data_type() {
        DataType::Int64 | DataType::Float64 => untyped_field(field.name()),
        _ => Arc::clone(field),
    }
}

/// A line that is not blank.
struct Line {
    /// From 1.
    number: u64,
    /// Without the line end.
    text: Vec<u8>,
}

impl Line {
    /// The line's object, or the reason why it is none.
    fn parse_object(&self) -> Result<Value, String> {
        match serde_json::from_slice(&self.text) {
            Ok(object @ Value::Object(_)) => Ok(object),
            Ok(_) => Err("it is not a JSON object".to_owned()),
            Err(error) => {
                Err(format!("it is not one whole JSON object (at character {})", error.column()))
            }
        }
    }

    fn into_bad_line(self, reason: String) -> BadLine {
        let text = String::from_utf8_lossy(&self.text).into_owned();
        BadLine { line: self.number, reason, text }
    }
}

struct LineReader {
    text: BufReader<TextReader>,
    /// Blank lines count too, so this is the number of the last line that was given.
    lines_read: u64,
}

impl LineReader {
    fn new(file: &TextFile) -> Result<Self> {
        Ok(Self { text: BufReader::with_capacity(BUFFER_BYTES, file.reader()?), lines_read: 0 })
    }

    fn next_line(&mut self) -> Result<Option<Line>> {
        loop {
            let number = self.lines_read + 1;
            let mut text = Vec::new();
            let read = self.text.read_until(b'\n', &mut text);
            if read.map_err(|error| invalid!("line {number}: {error}"))? == 0 {
                return Ok(None);
            }
            self.lines_read = number;
            self.text.get_mut().end_row();

            if text.ends_with(b"\n") {
                text.pop();
            }
            if !text.trim_ascii().is_empty() {
                return Ok(Some(Line { number, text }));
            }
        }
    }

    /// Passes over the lines that are no objects.
    fn next_object(&mut self) -> Result<Option<Value>> {
        while let Some(line) = self.next_line()? {
            if let Ok(object) = line.parse_object() {
                return Ok(Some(object));
            }
        }
        Ok(None)
    }
}

/// The lines of the next chunk.
#[derive(Default)]
struct PendingLines {
    objects: Vec<Line>,
    bad_lines: Vec<BadLine>,
    /// The length of all the lines, good and bad.
    text_bytes: usize,
}

impl PendingLines {
    fn push(&mut self, line: Line) {
        self.text_bytes += line.text.len();
        match line.parse_object() {
            Ok(_) => self.objects.push(line),
            Err(reason) => self.bad_lines.push(line.into_bad_line(reason)),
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
            first_row: 0,
            lines: self.objects.iter().map(|line| line.number).collect(),
            bad_lines: self.bad_lines,
        })
    }

    /// Decodes each object alone, to find those with a value whose shape is not its column's.
    fn reject_undecodable(&mut self, schema: &SchemaRef) {
        for line in mem::take(&mut self.objects) {
            match decode(slice::from_ref(&line), schema) {
                Ok(_) => self.objects.push(line),
                Err(error) => self.bad_lines.push(line.into_bad_line(error.to_string())),
            }
        }
    }
}

fn decode(objects: &[Line], schema: &SchemaRef) -> Result<Vec<ArrayRef>> {
    let mut decoder = ReaderBuilder::new(Arc::clone(schema))
        .with_coerce_primitive(true)
        // A decoder whose batch is full stops reading, so this one's is never full.
        .with_batch_size(objects.len() + 1)
        .build_decoder()?;
    for line in objects {
        decoder.decode(&line.text)?;
    }
    let batch = decoder.flush()?.unwrap_or_else(|| RecordBatch::new_empty(Arc::clone(schema)));
    Ok(batch.columns().to_vec())
}
