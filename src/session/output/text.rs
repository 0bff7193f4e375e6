//! Values as text, and text that is safe to show in a terminal.

use arrow::array::ArrayRef;
use arrow::util::display::{ArrayFormatter, FormatOptions};

use crate::error::Result;

/// How a NULL is shown in a table, and within a list or a struct.
pub const NULL_TEXT: &str = "NULL";

/// Each value of `column` as text, or `None` if it is NULL.
pub fn cell_texts(column: &ArrayRef) -> Result<Vec<Option<String>>> {
    let formatter = ArrayFormatter::try_new(column, &FormatOptions::new().with_null(NULL_TEXT))?;
    let nulls = column.logical_nulls();
    let mut cells = Vec::with_capacity(column.len());
    for row in 0..column.len() {
        if nulls.as_ref().is_some_and(|nulls| nulls.is_null(row)) {
            cells.push(None);
        } else {
            cells.push(Some(formatter.value(row).try_to_string()?));
        }
    }
    Ok(cells)
}

/// `text` on one line, with the characters that a terminal would obey written as escapes.
pub fn printable_line(text: &str) -> String {
    escape_where(text, is_terminal_control)
}

/// Like [`printable_line`], but line feeds stay.
pub fn printable_lines(text: &str) -> String {
    escape_where(text, |character| character != '\n' && is_terminal_control(character))
}

fn is_terminal_control(character: char) -> bool {
    let sets_text_direction =
        matches!(character, '\u{202a}'..='\u{202e}' | '\u{2066}'..='\u{2069}');
    character.is_control() || sets_text_direction
}

fn escape_where(text: &str, needs_escape: impl Fn(char) -> bool) -> String {
    let mut escaped = String::with_capacity(text.len());
    for character in text.chars() {
        if needs_escape(character) {
            escaped.extend(character.escape_default());
        } else {
            escaped.push(character);
        }
    }
    escaped
}
