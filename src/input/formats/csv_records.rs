//! Splits delimited text into records, and knows the line of each.

use std::io::{self, Chain, Read};
use std::mem;

use csv::ByteRecord;

use super::csv_header::{Header, csv_parser};
use super::quotes::StandardQuotes;
use super::text::{TextFile, TextReader, count_line_ends};
use crate::error::{Result, invalid};
use crate::model::Findings;

/// A line that is put after the file. The parser takes the end of the text for a closing quote,
/// but a quote that is never closed swallows this line, and so is found out.
const SENTINEL_LINE: &str = "\n\u{1}end\n";

/// The text that the parser is given.
enum ParserInput {
    Literal(TextReader),
    Rewritten(Box<StandardQuotes>),
}

impl Read for ParserInput {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        match self {
            Self::Literal(text) => text.read(buffer),
            Self::Rewritten(text) => text.read(buffer),
        }
    }
}

/// A cursor over the records of a file.
pub struct Records {
    parser: csv::Reader<Chain<ParserInput, &'static [u8]>>,
    pub current: ByteRecord,
}

impl Records {
    pub fn new(file: &TextFile, header: &Header) -> Result<Self> {
        let text = file.reader()?;
        let input = if file.rules.are_literal() {
            ParserInput::Literal(text)
        } else {
            let rewritten =
                StandardQuotes::new(text, header.delimiter, header.fields.len(), file.quoting);
            ParserInput::Rewritten(Box::new(rewritten))
        };
        let parser = csv_parser(input.chain(SENTINEL_LINE.as_bytes()), header.delimiter);
        Ok(Self { parser, current: ByteRecord::new() })
    }

    fn input(&mut self) -> &mut ParserInput {
        let (input, _sentinel) = self.parser.get_mut().get_mut();
        input
    }

    /// Whether the current record is on the last line, and that has no line end.
    pub fn is_unfinished(&mut self) -> bool {
        let line = Some(self.current_line());
        matches!(self.input(), ParserInput::Rewritten(text) if text.unfinished_line == line)
    }

    /// Whether the quotes so far would have misled a reader that knows only the standard.
    pub fn has_rewritten_quotes(&mut self) -> bool {
        matches!(self.input(), ParserInput::Rewritten(text) if text.has_rewritten)
    }

    /// What has been found since this was last called.
    pub fn take_findings(&mut self) -> Findings {
        match self.input() {
            ParserInput::Literal(_) => Findings::default(),
            ParserInput::Rewritten(text) => mem::take(&mut text.findings),
        }
    }

    /// Moves to the next record, and returns whether there is one.
    pub fn advance(&mut self) -> Result<bool> {
        let line = self.parser.position().line();
        let has_record = self
            .parser
            .read_byte_record(&mut self.current)
            .map_err(|error| invalid!("line {line}: {error}"))?;
        if let ParserInput::Literal(text) = self.input() {
            text.end_row();
        }

        let bytes = self.current.as_slice();
        if bytes.ends_with(SENTINEL_LINE.as_bytes()) {
            return Err(invalid!("line {line}: a quote is never closed"));
        }
        Ok(has_record && bytes != SENTINEL_LINE.trim().as_bytes())
    }

    /// The line that the current record begins on. It is counted back from the record's end, since
    /// the parser's position before a record does not count the blank lines that it then skips.
    pub fn current_line(&self) -> u64 {
        let last_line = self.parser.position().line() - 1;
        last_line - count_line_ends(self.current.as_slice())
    }
}
