//! Cuts a script into statements as its lines arrive.

use std::io::{BufRead, Read};

use crate::session::{LONGEST_STATEMENT, too_long};

#[derive(Default)]
pub struct Statements {
    text: String,
    /// How much of the text is known to hold no end of a statement.
    scanned: usize,
    /// Whether that much holds anything but space and comments.
    has_content: bool,
}

/// The length of the comment that `text` begins with. `None` if it is not yet whole.
fn comment(text: &[u8]) -> Option<usize> {
    if text.starts_with(b"--") {
        return text.iter().position(|&byte| byte == b'\n');
    }
    let (mut depth, mut at) = (0, 0);
    loop {
        match text.get(at..at + 2)? {
            b"/*" => (depth, at) = (depth + 1, at + 2),
            b"*/" if depth == 1 => return Some(at + 2),
            b"*/" => (depth, at) = (depth - 1, at + 2),
            _ => at += 1,
        }
    }
}

/// The length of the word or quoted text that `text` begins with. `None` if it is not yet whole.
fn token(text: &[u8]) -> Option<usize> {
    let word = |text: &[u8]| {
        text.iter().take_while(|byte| byte.is_ascii_alphanumeric() || **byte == b'_').count()
    };
    let closed_by = |mark: &[u8]| {
        Some(text[mark.len()..].windows(mark.len()).position(|it| it == mark)? + 2 * mark.len())
    };
    match text {
        [b'\'' | b'"' | b'`', ..] => closed_by(&text[..1]),
        [b'e' | b'E', b'\'', ..] => {
            let mut at = 2;
            while *text.get(at)? != b'\'' || text.get(at + 1) == Some(&b'\'') {
                at += if b"\\'".contains(&text[at]) { 2 } else { 1 };
            }
            Some(at + 1)
        }
        [b'$', rest @ ..] if rest.get(word(rest)) == Some(&b'$') => {
            closed_by(&text[..word(rest) + 2])
        }
        _ => Some(word(text).max(1)),
    }
}

impl Statements {
    pub fn push_line(&mut self, line: &str) {
        self.text.push_str(line.trim_start_matches('\u{feff}'));
        self.text.extend((!line.ends_with('\n')).then_some('\n'));
    }

    /// Returns false at the script's end.
    pub fn read_line(&mut self, script: &mut impl BufRead) -> std::io::Result<bool> {
        let (mut line, room) =
            (Vec::new(), (LONGEST_STATEMENT + 2).saturating_sub(self.text.len()));
        if script.take(room as u64).read_until(b'\n', &mut line)? == room {
            return Err(std::io::Error::other(too_long()));
        }
        self.push_line(str::from_utf8(&line).map_err(std::io::Error::other)?);
        Ok(!line.is_empty())
    }

    pub fn is_empty(&self) -> bool {
        !self.has_content && self.scanned == self.text.len()
    }

    /// The next statement whose `;` has arrived.
    pub fn next_whole(&mut self) -> Option<String> {
        loop {
            let rest = &self.text.as_bytes()[self.scanned..];
            self.scanned += match rest {
                [] => return None,
                [b';', ..] => {
                    let statement: String =
                        self.text.drain(..=std::mem::take(&mut self.scanned)).collect();
                    if std::mem::take(&mut self.has_content) {
                        return Some(statement);
                    }
                    0
                }
                [b'-', b'-', ..] | [b'/', b'*', ..] => comment(rest)?,
                [byte, ..] => {
                    self.has_content |= !byte.is_ascii_whitespace();
                    token(rest)?
                }
            };
        }
    }

    /// What is left at the script's end, if it is more than space and comments.
    pub fn rest(&mut self) -> Option<String> {
        Some(std::mem::take(self)).filter(|rest| !rest.is_empty()).map(|rest| rest.text)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn only_a_bare_semicolon_ends_a_statement() {
        let first =
            "SELECT 'a;''b', \"c;\", E'\\';', $x$;$x$, $1, 'é' -- d;\n/* e; /* f; */ g; */ ;";
        let mut statements = Statements::default();
        let mut found = Vec::new();
        for line in format!("{first} ; -- nothing\nSELECT 2").lines() {
            statements.push_line(line);
            found.extend(std::iter::from_fn(|| statements.next_whole()));
        }
        assert_eq!(found, [first]);
        assert_eq!(statements.rest().unwrap().trim(), "-- nothing\nSELECT 2");
    }
}
