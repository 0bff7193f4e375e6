//! Cuts a script into statements as its lines arrive.
//!
//! A statement ends at a `;` that is outside quotes and comments. The SQL tokenizer cannot find
//! it, since it needs the whole text, and a pipe must get each answer before it sends more.
//!
//! No statement begins with a dot. What does is a command for the program, and ends with its line.

use std::io::{self, BufRead, Read};

use crate::query::{MAX_STATEMENT_BYTES, statement_too_long};

pub const BYTE_ORDER_MARK: char = '\u{feff}';

#[derive(Debug, PartialEq)]
pub enum Entry {
    Statement(String),
    Command(String),
}

/// Takes lines, and gives back the entries that they complete.
#[derive(Default)]
pub struct StatementSplitter {
    /// The lines since the end of the last statement. Each ends with a line feed.
    text: String,
    /// How many bytes of `text` are known to hold no end of a statement. The next byte is outside
    /// any quotes or comment.
    scanned: usize,
    /// Whether a statement has begun: the scan has met something other than space and comments.
    has_content: bool,
}

impl StatementSplitter {
    pub fn push_line(&mut self, line: &str) {
        self.text.push_str(line.trim_start_matches(BYTE_ORDER_MARK));
        if !line.ends_with('\n') {
            self.text.push('\n');
        }
    }

    /// Whether no statement or comment is under way.
    pub fn is_empty(&self) -> bool {
        !self.has_content && self.scanned == self.text.len()
    }

    /// Whether quotes or a comment are still open, once every complete entry has been taken.
    pub fn is_within_quotes(&self) -> bool {
        self.scanned < self.text.len()
    }

    /// Forgets the lines that have not been given back.
    pub fn clear(&mut self) {
        *self = Self::default();
    }

    /// The next entry whose end has arrived. Empty statements are passed over.
    pub fn next_complete(&mut self) -> Option<Entry> {
        loop {
            let rest = &self.text.as_bytes()[self.scanned..];
            match rest {
                [] => return None,
                [b';', ..] => {
                    let statement: String = self.text.drain(..=self.scanned).collect();
                    self.scanned = 0;
                    if self.has_content {
                        self.has_content = false;
                        return Some(Entry::Statement(statement));
                    }
                }
                [b'.', ..] if !self.has_content => {
                    let end = self.scanned + line_length(rest)?;
                    let command = self.text[self.scanned..end].to_owned();
                    self.text.drain(..end);
                    self.scanned = 0;
                    return Some(Entry::Command(command));
                }
                [b'-', b'-', ..] => self.scanned += line_length(rest)?,
                [b'/', b'*', ..] => self.scanned += block_comment_length(rest)?,
                [first, ..] => {
                    self.has_content |= !first.is_ascii_whitespace();
                    self.scanned += token_length(rest)?;
                }
            }
        }
    }

    /// What is left at the script's end, if it is more than space and comments.
    fn take_remainder(&mut self) -> Option<String> {
        let remainder = std::mem::take(self);
        if remainder.is_empty() { None } else { Some(remainder.text) }
    }
}

/// Reads the entries of a script, and no further than the line that ends each.
pub struct ScriptReader<R> {
    script: R,
    splitter: StatementSplitter,
    has_ended: bool,
}

impl<R: BufRead> ScriptReader<R> {
    pub fn new(script: R) -> Self {
        Self { script, splitter: StatementSplitter::default(), has_ended: false }
    }

    /// `None` at the script's end. The last statement needs no `;`.
    pub fn next_entry(&mut self) -> io::Result<Option<Entry>> {
        loop {
            if let Some(entry) = self.splitter.next_complete() {
                return Ok(Some(entry));
            }
            if self.has_ended {
                return Ok(self.splitter.take_remainder().map(Entry::Statement));
            }
            self.read_line()?;
        }
    }

    /// Reads at most one statement's worth, so that an endless line cannot fill the memory.
    fn read_line(&mut self) -> io::Result<()> {
        // The longest statement, its line feed, and the one byte that is too many.
        const EXCESSIVE_BYTES: usize = MAX_STATEMENT_BYTES + 2;

        let read_limit = EXCESSIVE_BYTES.saturating_sub(self.splitter.text.len());
        let mut line = Vec::new();
        self.script.by_ref().take(read_limit as u64).read_until(b'\n', &mut line)?;
        if line.len() == read_limit {
            return Err(io::Error::other(statement_too_long()));
        }
        self.splitter.push_line(str::from_utf8(&line).map_err(io::Error::other)?);
        self.has_ended = line.is_empty();
        Ok(())
    }
}

// The functions below measure, in bytes, the thing that `text` begins with. They return `None` if
// its end has not yet arrived.

fn line_length(text: &[u8]) -> Option<usize> {
    text.iter().position(|&byte| byte == b'\n')
}

/// Block comments nest.
fn block_comment_length(text: &[u8]) -> Option<usize> {
    let mut depth = 0;
    let mut length = 0;
    loop {
        match text.get(length..length + 2)? {
            b"/*" => {
                depth += 1;
                length += 2;
            }
            b"*/" => {
                depth -= 1;
                length += 2;
                if depth == 0 {
                    return Some(length);
                }
            }
            _ => length += 1,
        }
    }
}

/// A token is quoted text, a word, or any other single byte.
fn token_length(text: &[u8]) -> Option<usize> {
    match text {
        // A doubled quote needs no care: it closes one token and opens the next.
        [b'\'' | b'"' | b'`', ..] => quoted_length(text, &text[..1]),
        [b'e' | b'E', b'\'', ..] => escape_string_length(text),
        _ => match dollar_quote(text) {
            Some(quote) => quoted_length(text, quote),
            None => Some(word_length(text).max(1)),
        },
    }
}

/// Text that begins with `quote`, and ends at the next.
fn quoted_length(text: &[u8], quote: &[u8]) -> Option<usize> {
    let after_opening = &text[quote.len()..];
    let content_length = after_opening.windows(quote.len()).position(|bytes| bytes == quote)?;
    Some(content_length + 2 * quote.len())
}

/// A string such as `E'it\'s'`, in which a backslash escapes the next byte.
fn escape_string_length(text: &[u8]) -> Option<usize> {
    let mut length = "E'".len();
    loop {
        match text.get(length..)? {
            [] => return None,
            [b'\\', ..] | [b'\'', b'\'', ..] => length += 2,
            [b'\'', ..] => return Some(length + 1),
            _ => length += 1,
        }
    }
}

/// The `$$` or `$tag$` that `text` begins with, if it does. A parameter such as `$1` is none.
fn dollar_quote(text: &[u8]) -> Option<&[u8]> {
    let tag_end = 1 + word_length(text.strip_prefix(b"$")?);
    (text.get(tag_end) == Some(&b'$')).then(|| &text[..=tag_end])
}

fn word_length(text: &[u8]) -> usize {
    text.iter().take_while(|&&byte| byte.is_ascii_alphanumeric() || byte == b'_').count()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn only_a_bare_semicolon_ends_a_statement() {
        let first = "SELECT 'a;''b', \"c;\", E'\\';', $x$;$x$, $1, 'é', t\n.a -- d;\n/* e; /* f; */ g; */ ;";
        let mut splitter = StatementSplitter::default();
        let mut found = Vec::new();
        for line in format!("{first} ; -- a\n .read it's;\n-- nothing\nSELECT 2").lines() {
            splitter.push_line(line);
            found.extend(std::iter::from_fn(|| splitter.next_complete()));
        }
        assert_eq!(found, [Entry::Statement(first.into()), Entry::Command(".read it's;".into())]);
        assert_eq!(splitter.take_remainder().unwrap().trim(), "-- nothing\nSELECT 2");
    }
}
