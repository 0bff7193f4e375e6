//! Splits JSON text into the values that are to be rows: its lines, or the items of its array.

use std::io::{self, BufRead, BufReader};

use super::compression::BUFFER_BYTES;
use super::text::{TextFile, TextReader};
use crate::error::{Result, invalid};

/// What Python writes for the floats that JSON lacks, and what is read in their place.
const NON_FINITE: [(&str, &str); 3] =
    [("NaN", "null"), ("-Infinity", "\"-Infinity\""), ("Infinity", "\"Infinity\"")];

/// How the values of a file are set apart.
#[derive(Clone, Copy, PartialEq)]
pub enum Layout {
    /// Each has a line, so that a broken one does no harm to the next.
    Lines,
    /// They are the items of an array, or objects that are spread over lines.
    Document,
}

impl Layout {
    /// `sample` is the start of the file.
    pub fn of(sample: &str) -> Self {
        let first_line = sample.trim_start().lines().next().unwrap_or_default();
        let is_document = first_line.starts_with('[') || first_line.trim_end() == "{";
        if is_document { Self::Document } else { Self::Lines }
    }
}

/// The text of one value, which may not be valid.
pub struct ValueText {
    /// The line that it begins on, from 1.
    pub line: u64,
    pub text: Vec<u8>,
}

pub struct ValueReader {
    text: BufReader<TextReader>,
    layout: Layout,
    /// The line that is being read, from 1.
    line: u64,
    /// The bracket that opens the document's array has been read, and not the one that closes it.
    is_in_array: bool,
}

impl ValueReader {
    pub fn new(file: &TextFile, layout: Layout) -> Result<Self> {
        let text = BufReader::with_capacity(BUFFER_BYTES, file.reader()?);
        Ok(Self { text, layout, line: 1, is_in_array: false })
    }

    pub fn next_value(&mut self) -> Result<Option<ValueText>> {
        let value = match self.layout {
            Layout::Lines => self.next_line(),
            Layout::Document => self.next_in_document(),
        };
        self.text.get_mut().end_row();
        value.map_err(|error| invalid!("line {}: {error}", self.line))
    }

    fn next_line(&mut self) -> io::Result<Option<ValueText>> {
        loop {
            let mut value = ValueText { line: self.line, text: Vec::new() };
            if self.text.read_until(b'\n', &mut value.text)? == 0 {
                return Ok(None);
            }
            self.line += 1;
            self.text.get_mut().end_row();
            value.text.pop_if(|last| *last == b'\n');
            if !value.text.trim_ascii().is_empty() {
                return Ok(Some(value));
            }
        }
    }

    fn next_in_document(&mut self) -> io::Result<Option<ValueText>> {
        let mut value = ValueText { line: self.line, text: Vec::new() };
        let mut nesting = Nesting::default();
        while let Some(&byte) = self.text.fill_buf()?.first() {
            let is_between_values = nesting.is_outside() && b"[], \t\n".contains(&byte);
            if is_between_values && !value.text.is_empty() {
                return Ok(Some(value));
            }
            self.text.consume(1);
            self.line += u64::from(byte == b'\n');
            let opens_item = byte == b'[' && self.is_in_array;
            if is_between_values && !opens_item {
                self.is_in_array = byte == b'[' || self.is_in_array && byte != b']';
                value.line = self.line;
                continue;
            }
            nesting.step(byte);
            value.text.push(byte);
            if nesting.is_outside() && matches!(byte, b'}' | b']') {
                return Ok(Some(value));
            }
        }
        if self.is_in_array || !value.text.is_empty() {
            return Err(io::Error::other("the JSON document ends before it is closed"));
        }
        Ok(None)
    }
}

/// Follows strings and brackets, byte by byte.
#[derive(Default)]
struct Nesting {
    depth: usize,
    is_in_string: bool,
    is_escaped: bool,
}

impl Nesting {
    fn step(&mut self, byte: u8) {
        match byte {
            _ if self.is_escaped => self.is_escaped = false,
            b'"' => self.is_in_string = !self.is_in_string,
            _ if self.is_in_string => self.is_escaped = byte == b'\\',
            b'{' | b'[' => self.depth += 1,
            b'}' | b']' => self.depth = self.depth.saturating_sub(1),
            _ => {}
        }
    }

    fn is_outside(&self) -> bool {
        self.depth == 0 && !self.is_in_string
    }
}

/// `text` with valid JSON in place of each bare `NaN` and `Infinity`.
pub fn without_non_finite(text: &[u8]) -> Vec<u8> {
    let mut valid = Vec::with_capacity(text.len());
    let mut nesting = Nesting::default();
    let mut rest = text;
    while let Some(&byte) = rest.first() {
        let word = NON_FINITE.iter().find(|(word, _)| rest.starts_with(word.as_bytes()));
        if let Some((word, replacement)) = word.filter(|_| !nesting.is_in_string) {
            valid.extend_from_slice(replacement.as_bytes());
            rest = &rest[word.len()..];
        } else {
            nesting.step(byte);
            valid.push(byte);
            rest = &rest[1..];
        }
    }
    valid
}
