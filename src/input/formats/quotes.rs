//! Rewrites the quotes of delimited text to the one standard that the parser knows, RFC 4180.
//!
//! Text that follows the standard passes unchanged. Beside it, these are read as they were meant:
//!
//! - `"Mill \"West\""`, as Spark and MySQL escape quotes;
//! - `"Mill "West" Lane"`, whose inner quotes are not escaped at all;
//! - `"Mill" Lane` and `"big`, in which a quote is only a character, as it is in TSV.
//!
//! Every line end is kept, so that the parser counts lines rightly.

use std::collections::VecDeque;
use std::io::{self, BufRead, BufReader, Read};
use std::iter;

use super::compression::BUFFER_BYTES;
use super::text::{TextReader, count_line_ends, line_too_long};
use crate::model::{Findings, MAX_LINE_BYTES, STRAY_QUOTES};

const QUOTE: u8 = b'"';
const BACKSLASH: u8 = b'\\';

/// With fewer columns, too many lines of a long value would look like rows.
const FEWEST_COLUMNS_TO_TELL_ROWS: usize = 3;

/// How a value that begins with a quote is written.
#[derive(Clone, Copy, PartialEq)]
enum Style {
    Standard,
    Backslashes,
    Unescaped,
}

/// What became of the search for the end of a quoted value.
enum Scan {
    /// The closing quote is at this index.
    Closed(usize),
    /// The text ended first.
    Open,
    /// A quote stands where the style allows none.
    Broken,
}

pub struct StandardQuotes {
    text: BufReader<TextReader>,
    delimiter: u8,
    /// The number of columns.
    width: usize,
    /// Lines that were read in search of a closing quote, and are still to be rewritten.
    ahead: VecDeque<Vec<u8>>,
    /// Rewritten text, of which the first `given` bytes have been read.
    output: Vec<u8>,
    given: usize,
    lines_rewritten: u64,
    /// The file has been seen to escape with backslashes, so that is tried first.
    has_backslashes: bool,
    /// Once it is reached: the number of the last line, if it has no line end.
    pub unfinished_line: Option<u64>,
    pub findings: Findings,
}

impl StandardQuotes {
    pub fn new(text: TextReader, delimiter: u8, width: usize) -> Self {
        Self {
            text: BufReader::with_capacity(BUFFER_BYTES, text),
            delimiter,
            width,
            ahead: VecDeque::new(),
            output: Vec::new(),
            given: 0,
            lines_rewritten: 0,
            has_backslashes: false,
            unfinished_line: None,
            findings: Findings::default(),
        }
    }

    /// Fills the output with at least one row, unless the text is at its end.
    fn refill(&mut self) -> io::Result<()> {
        self.output.clear();
        self.given = 0;
        if !self.pass_plain_lines()? && (!self.ahead.is_empty() || self.read_ahead()?) {
            let row = self.ahead.pop_front().unwrap_or_default();
            self.rewrite_row(row)?;
        }
        self.lines_rewritten += count_line_ends(&self.output);
        if self.output.last().is_some_and(|&last| last != b'\n') {
            self.unfinished_line = Some(self.lines_rewritten + 1);
        }
        Ok(())
    }

    /// Copies the whole lines in the buffer that come before any quote, and says if there were any.
    fn pass_plain_lines(&mut self) -> io::Result<bool> {
        if !self.ahead.is_empty() {
            return Ok(false);
        }
        let buffered = self.text.fill_buf()?;
        let plain = buffered.split(|&byte| byte == QUOTE).next().unwrap_or_default();
        let Some(last_line_end) = plain.iter().rposition(|&byte| byte == b'\n') else {
            return Ok(false);
        };
        self.output.extend_from_slice(&plain[..=last_line_end]);
        self.text.consume(last_line_end + 1);
        self.text.get_mut().end_row();
        Ok(true)
    }

    /// Adds a line to those ahead, and says whether there was one.
    fn read_ahead(&mut self) -> io::Result<bool> {
        let mut line = Vec::new();
        if self.text.read_until(b'\n', &mut line)? == 0 {
            return Ok(false);
        }
        self.text.get_mut().end_row();
        self.ahead.push_back(line);
        Ok(true)
    }

    /// Rewrites the row that begins with the line `row`.
    fn rewrite_row(&mut self, mut row: Vec<u8>) -> io::Result<()> {
        let mut start = 0;
        while start < row.len() {
            if row[start] == QUOTE {
                start = self.rewrite_value(&mut row, start)?;
            }
            // What is left of the cell, and its delimiter.
            let end = row.len().min(self.cell_end(&row, start) + 1);
            self.output.extend_from_slice(&row[start..end]);
            start = end;
        }
        Ok(())
    }

    fn cell_end(&self, row: &[u8], start: usize) -> usize {
        let len = row[start..].iter().position(|&byte| byte == self.delimiter || byte == b'\n');
        len.map_or(row.len(), |len| start + len)
    }

    /// Rewrites the value whose first quote is at `start`, and returns where it ends. If it runs
    /// over more lines, they are added to `row`.
    fn rewrite_value(&mut self, row: &mut Vec<u8>, start: usize) -> io::Result<usize> {
        let mut styles = [Style::Standard, Style::Backslashes, Style::Unescaped];
        if self.has_backslashes {
            styles.swap(0, 1);
        }
        let mut open_style = None;
        for style in styles {
            match self.scan(row, start + 1, style) {
                Scan::Closed(end) => return Ok(self.write_quoted(row, start, end, style)),
                Scan::Open if style != Style::Unescaped => open_style = open_style.or(Some(style)),
                Scan::Open | Scan::Broken => {}
            }
        }
        if let Some(style) = open_style
            && let Some(end) = self.close_on_later_line(row, style)?
        {
            return Ok(self.write_quoted(row, start, end, style));
        }
        let end = self.cell_end(row, start);
        self.note_stray_quote();
        self.write_value(&row[start..end], Style::Unescaped);
        Ok(end)
    }

    /// Looks for the closing quote in `text`, from `index` on.
    fn scan(&self, text: &[u8], mut index: usize, style: Style) -> Scan {
        let mut inner_quotes = 0;
        while let Some(&byte) = text.get(index) {
            let next = text.get(index + 1).copied();
            if is_escape(byte, next, style) {
                index += 1;
            } else if byte == QUOTE && self.is_cell_end(&text[index + 1..]) {
                return Scan::Closed(index);
            } else if byte == QUOTE && style == Style::Unescaped {
                inner_quotes += 1;
            } else if byte == QUOTE || byte == self.delimiter && inner_quotes % 2 == 1 {
                return Scan::Broken;
            }
            index += 1;
        }
        Scan::Open
    }

    fn is_cell_end(&self, rest: &[u8]) -> bool {
        let is_padding = |byte: u8| matches!(byte, b' ' | b'\t') && byte != self.delimiter;
        let next = rest.iter().find(|&&byte| !is_padding(byte));
        next.is_none_or(|&byte| byte == self.delimiter || byte == b'\n')
    }

    /// Adds lines to `row` until one closes the value that is open at its end, and returns the
    /// index of the closing quote. If those lines look like rows, the value's first quote is a
    /// stray one: then nothing is added, and the result is `None`.
    fn close_on_later_line(
        &mut self,
        row: &mut Vec<u8>,
        style: Style,
    ) -> io::Result<Option<usize>> {
        let mut count = 0;
        let mut bytes = row.len();
        let mut scan = Scan::Open;
        while matches!(scan, Scan::Open)
            && bytes <= MAX_LINE_BYTES
            && (count < self.ahead.len() || self.read_ahead()?)
        {
            scan = self.scan(&self.ahead[count], 0, style);
            bytes += self.ahead[count].len();
            count += 1;
        }
        let lines = iter::once(&*row).chain(self.ahead.range(..count));
        let cell_counts: Vec<usize> =
            lines.map(|line| line.split(|&byte| byte == self.delimiter).count()).collect();
        let Scan::Closed(index) = scan else {
            let begins_as_rows = cell_counts.iter().take(2).all(|&cells| cells >= self.width);
            // A file that was cut short within a value has no last line end.
            if begins_as_rows && row.ends_with(b"\n") {
                return Ok(None);
            }
            return Err(if bytes > MAX_LINE_BYTES {
                line_too_long()
            } else {
                io::Error::other("a quote is never closed")
            });
        };
        let are_rows = cell_counts.iter().all(|&cells| cells == self.width);
        if are_rows && self.width >= FEWEST_COLUMNS_TO_TELL_ROWS {
            return Ok(None);
        }
        let mut line_start = 0;
        for line in self.ahead.drain(..count) {
            line_start = row.len();
            row.extend(line);
        }
        if row.len() > MAX_LINE_BYTES {
            return Err(line_too_long());
        }
        Ok(Some(line_start + index))
    }

    /// Writes the value between the quotes at `start` and `end`, and returns what follows it.
    fn write_quoted(&mut self, row: &[u8], start: usize, end: usize, style: Style) -> usize {
        match style {
            Style::Standard => self.output.extend_from_slice(&row[start..=end]),
            Style::Backslashes | Style::Unescaped => self.write_value(&row[start + 1..end], style),
        }
        self.has_backslashes |= style == Style::Backslashes;
        if style == Style::Unescaped {
            self.note_stray_quote();
        }
        end + 1
    }

    /// Writes a value, which is escaped in `style`, in standard quotes.
    fn write_value(&mut self, value: &[u8], style: Style) {
        self.output.push(QUOTE);
        let mut bytes = value.iter().copied().peekable();
        while let Some(mut byte) = bytes.next() {
            if is_escape(byte, bytes.peek().copied(), style) {
                byte = bytes.next().unwrap_or(byte);
            }
            if byte == QUOTE {
                self.output.push(QUOTE);
            }
            self.output.push(byte);
        }
        self.output.push(QUOTE);
    }

    fn note_stray_quote(&mut self) {
        let line = self.lines_rewritten + 1;
        let example = || format!("line {line}: a quote is taken for a part of its value");
        self.findings.note(STRAY_QUOTES, 1, example);
    }
}

/// Whether `byte` only says that the `next` stands for itself.
#[inline]
fn is_escape(byte: u8, next: Option<u8>, style: Style) -> bool {
    match style {
        Style::Standard => byte == QUOTE && next == Some(QUOTE),
        Style::Backslashes => byte == BACKSLASH && matches!(next, Some(QUOTE | BACKSLASH)),
        Style::Unescaped => false,
    }
}

impl Read for StandardQuotes {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        if self.given == self.output.len() {
            self.refill()?;
        }
        let read = (&self.output[self.given..]).read(buffer)?;
        self.given += read;
        Ok(read)
    }
}
