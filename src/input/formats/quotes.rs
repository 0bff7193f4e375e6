//! Rewrites the quotes of delimited text to the one standard that the parser knows, RFC 4180.
//!
//! Each value is read by the standard if it can be. Otherwise, these are read as they were meant:
//!
//! - `"Mill \"West\""`, as Spark and MySQL escape quotes;
//! - `"Mill "West" Lane"`, whose inner quotes are not escaped at all;
//! - `"Mill" Lane` and `"big`, in which a quote is only a character, as it is in TSV.
//!
//! A standard value may have several lines that all look like rows, as when one row begins a cell
//! with a stray quote and a later one ends in inches. That is reported, and in TSV they are rows.
//!
//! Every line end is kept, so that the parser counts lines rightly.

use std::collections::VecDeque;
use std::io::{self, BufRead, BufReader, Read};
use std::iter;

use super::compression::BUFFER_BYTES;
use super::text::{TextReader, count_line_ends, line_too_long};
use crate::model::{Findings, MAX_LINE_BYTES, Quoting, STRAY_QUOTES};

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

/// What became of the search for a closing quote on later lines.
enum LaterLines {
    /// They have been added to the row, and the quote is at this index.
    Close(usize),
    /// They are rows of their own.
    AreRows,
    /// They are not, and do not close the value either.
    Fail(io::Error),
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
    /// That of `--quotes`.
    quoting: Option<Quoting>,
    /// The file has been seen to escape with backslashes, so that is tried first.
    has_backslashes: bool,
    /// The first line on which two backslashes were kept, before any was seen to be an escape.
    line_of_two_backslashes: Option<u64>,
    /// Some value did not follow the standard.
    pub has_rewritten: bool,
    /// Once it is reached: the number of the last line, if it has no line end.
    pub unfinished_line: Option<u64>,
    pub findings: Findings,
}

impl StandardQuotes {
    pub fn new(text: TextReader, delimiter: u8, width: usize, quoting: Option<Quoting>) -> Self {
        Self {
            text: BufReader::with_capacity(BUFFER_BYTES, text),
            delimiter,
            width,
            ahead: VecDeque::new(),
            output: Vec::new(),
            given: 0,
            lines_rewritten: 0,
            quoting,
            has_backslashes: false,
            line_of_two_backslashes: None,
            has_rewritten: false,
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
        let plain = &buffered[..memchr::memchr(QUOTE, buffered).unwrap_or(buffered.len())];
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
        let mut failure = None;
        for &style in self.styles() {
            match self.scan(row, start + 1, style) {
                Scan::Closed(end) => return Ok(self.write_quoted(row, start, end, style)),
                Scan::Open if style != Style::Unescaped => match self.search_later(row, style)? {
                    LaterLines::Close(end) => return Ok(self.write_quoted(row, start, end, style)),
                    LaterLines::AreRows => {}
                    LaterLines::Fail(error) => failure = failure.or(Some(error)),
                },
                Scan::Open | Scan::Broken => {}
            }
        }
        if let Some(error) = failure {
            return Err(error);
        }
        let end = self.cell_end(row, start);
        if self.quoting != Some(Quoting::None) {
            self.note_stray_quote();
        }
        self.write_value(&row[start..end], Style::Unescaped);
        Ok(end)
    }

    /// The styles to try, in order.
    fn styles(&self) -> &'static [Style] {
        match self.quoting {
            Some(Quoting::Standard) => &[Style::Standard],
            Some(Quoting::Backslash) => &[Style::Backslashes],
            Some(Quoting::None) => &[],
            None if self.has_backslashes => {
                &[Style::Backslashes, Style::Standard, Style::Unescaped]
            }
            None => &[Style::Standard, Style::Backslashes, Style::Unescaped],
        }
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

    /// Looks on later lines for the end of the value that is open at the end of `row`.
    fn search_later(&mut self, row: &mut Vec<u8>, style: Style) -> io::Result<LaterLines> {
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
            if begins_as_rows && row.ends_with(b"\n") && self.quoting.is_none() {
                return Ok(LaterLines::AreRows);
            }
            return Ok(LaterLines::Fail(if bytes > MAX_LINE_BYTES {
                line_too_long()
            } else {
                io::Error::other("a quote is never closed")
            }));
        };
        let look_like_rows = self.width >= FEWEST_COLUMNS_TO_TELL_ROWS
            && cell_counts.iter().all(|&cells| cells == self.width);
        if look_like_rows && self.quoting.is_none() {
            if self.delimiter == b'\t' {
                return Ok(LaterLines::AreRows);
            }
            let what = "quotes make one value of lines that look like rows; if they are rows, use \
                        --quotes none";
            self.note(self.line(), what);
        }
        let mut line_start = 0;
        for line in self.ahead.drain(..count) {
            line_start = row.len();
            row.extend(line);
        }
        if row.len() > MAX_LINE_BYTES {
            return Err(line_too_long());
        }
        Ok(LaterLines::Close(line_start + index))
    }

    /// Writes the value between the quotes at `start` and `end`, and returns what follows it.
    fn write_quoted(&mut self, row: &[u8], start: usize, end: usize, style: Style) -> usize {
        let value = &row[start + 1..end];
        match style {
            Style::Standard => {
                if self.line_of_two_backslashes.is_none() && has_two_backslashes(value) {
                    self.line_of_two_backslashes = Some(self.line());
                }
                self.output.extend_from_slice(&row[start..=end]);
            }
            Style::Backslashes => {
                if let (false, Some(line)) = (self.has_backslashes, self.line_of_two_backslashes) {
                    let what = "two backslashes are kept, although later ones are escapes; to \
                                read all so, use --quotes backslash";
                    self.note(line, what);
                }
                self.has_backslashes = true;
                self.write_value(value, style);
            }
            Style::Unescaped => {
                self.note_stray_quote();
                self.write_value(value, style);
            }
        }
        end + 1
    }

    /// Writes a value, which is escaped in `style`, in standard quotes.
    fn write_value(&mut self, value: &[u8], style: Style) {
        self.has_rewritten = true;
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

    /// The line on which the row begins that is being rewritten.
    fn line(&self) -> u64 {
        self.lines_rewritten + 1
    }

    fn note_stray_quote(&mut self) {
        self.note(self.line(), "a quote is taken for a part of its value; see --quotes");
    }

    fn note(&mut self, line: u64, what: &str) {
        self.findings.note(STRAY_QUOTES, 1, || format!("line {line}: {what}"));
    }
}

fn has_two_backslashes(value: &[u8]) -> bool {
    value.contains(&BACKSLASH) && value.windows(2).any(|pair| pair == [BACKSLASH; 2])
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
